"""The one-page report, and the captions that it shares with Snakemake's."""
