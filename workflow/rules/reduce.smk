# These steps take seconds, so they run where Snakemake does and never wait in a queue.


rule store:
    input:
        if_stale("store"),
        lambda wildcards: sweep.simulations(wildcards.study),
    output:
        directory("results/{study}/runs.zarr"),
    log:
        "results/logs/store/{study}.log",
    localrule: True
    params:
        job=sweep.command,
    message:
        "Storing the runs of {wildcards.study}"
    shell:
        "exec {params.job} store {wildcards.study:q} --log {log:q}"


rule summary:
    input:
        if_stale("summary"),
        rules.store.output,
    output:
        report(
            "results/{study}/summary.csv",
            caption="../report/summary.rst",
            category="{study}",
        ),
    log:
        "results/logs/summary/{study}.log",
    localrule: True
    params:
        job=sweep.command,
    message:
        "Summarising {wildcards.study}"
    shell:
        "exec {params.job} summary {wildcards.study:q} --log {log:q}"


rule turnover:
    input:
        if_stale("turnover"),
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
    localrule: True
    params:
        job=sweep.command,
    message:
        "Finding the turnover of {wildcards.study}"
    shell:
        "exec {params.job} turnover {wildcards.study:q} --log {log:q}"


rule figures:
    input:
        if_stale("figures"),
        rules.store.output,
    output:
        report(
            directory("results/{study}/figures"),
            patterns=["{name}.png"],
            caption="../report/figure.rst",
            category="{study}",
        ),
    log:
        "results/logs/figures/{study}.log",
    localrule: True
    params:
        job=sweep.command,
        captions=CAPTIONS,
    message:
        "Drawing the figures of {wildcards.study}"
    shell:
        "exec {params.job} figures {wildcards.study:q} --log {log:q}"
