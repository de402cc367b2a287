rule claims:
    input:
        if_stale("claims"),
        of_every_study("results/{study}/runs.zarr"),
    output:
        report("results/claims.csv", caption="../report/claims.rst", category="Claims"),
    log:
        "results/logs/claims.log",
    priority: 1
    localrule: True
    params:
        job=sweep.command,
    message:
        "Checking the claims"
    shell:
        "exec {params.job} claims --log {log:q}"


rule page:
    input:
        if_stale("report"),
        lambda wildcards: sweep.outputs(but="report"),
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    localrule: True
    params:
        job=sweep.command,
    message:
        "Writing results/report.html"
    shell:
        "exec {params.job} report --log {log:q}"
