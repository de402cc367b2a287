"""Constants of release 0.1.0 that only its own rules and jobs use."""

from pathlib import Path

from dealermodel.sweep.layout import DEFAULT

WORK = DEFAULT.work
SCRATCH, RECEIPTS, MARKERS = WORK / "scratch", WORK / "receipts", WORK / "simulated"
LOCK, FROZEN_CONFIG = WORK / "lock", WORK / "config.json"
NOW = Path(".snakemake", "now")
SECONDS_PER_THREAD = 300
DEFAULT_BACKLOG = 1000
