# These steps take seconds, so they run where Snakemake does and never wait in a queue.


rule store:
    input:
        recipe("store"),
        rules.runs_cached.output,
    output:
        directory("results/{study}/runs.zarr"),
    log:
        "results/logs/store/{study}.log",
    priority: 3
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    threads: threads_to_store
    message:
        "Storing the runs of {wildcards.study}"
    shell:
        DERIVE


rule summary:
    input:
        recipe("summary"),
        rules.store.output,
    output:
        report(
            "results/{study}/summary.csv",
            caption="../report/summary.rst",
            category="{study}",
        ),
    log:
        "results/logs/summary/{study}.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Summarising {wildcards.study}"
    shell:
        DERIVE


# For a study that varies N
rule turnover:
    input:
        recipe("turnover"),
        rules.store.output,
    output:
        "results/{study}/tails.csv",
        report(
            "results/{study}/turnover.csv",
            caption="../report/turnover.rst",
            category="{study}",
        ),
    log:
        "results/logs/turnover/{study}.log",
    priority: 1
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Finding the turnover of {wildcards.study}"
    shell:
        DERIVE


# For a study that varies dt
rule extrapolation:
    input:
        recipe("extrapolation"),
        rules.store.output,
    output:
        report(
            "results/{study}/extrapolation.csv",
            caption="../report/extrapolation.rst",
            category="{study}",
        ),
    log:
        "results/logs/extrapolation/{study}.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Extrapolating {wildcards.study} to dt = 0"
    shell:
        DERIVE


# One job for each figure, so that they are drawn side by side
rule figures:
    input:
        recipe("figures"),
        store_for_figure,
    output:
        report(
            "results/{study}/figures/{figure}.png",
            caption="../report/figure.rst",
            category="{study}",
        ),
        "results/{study}/figures/{figure}.pdf",
    log:
        "results/logs/figures/{study}/{figure}.log",
    wildcard_constraints:
        figure=FIGURE_NAME,
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        caption=lambda wildcards: CAPTIONS[wildcards.figure.split("-")[0]],
    message:
        "Drawing {wildcards.study}/{wildcards.figure}"
    shell:
        DERIVE


# `snakemake results/<study>/figures` asks for all of a study's figures. The folder is no rule's
# output, because Snakemake would then delete it with the user's own files in it.
for folder_study in () if sweep.host.is_spawned else sweep.config.studies:

    rule:
        name:
            f"results/{folder_study}/figures"
        input:
            made_by("figures", study=folder_study),
        localrule: True
