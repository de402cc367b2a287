rule claims:
    input:
        recipe("claims"),
        made_by("store"),
    output:
        report("results/claims.csv", caption="../report/claims.rst", category="Claims"),
    log:
        "results/logs/claims.log",
    priority: 2
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Checking the claims"
    shell:
        DERIVE


rule page:
    input:
        recipe("page"),
        made_by("store", "summary", "turnover", "extrapolation", "figures", "claims"),
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Writing the report"
    shell:
        DERIVE
