rule claims:
    input:
        ticket("claims"),
        inputs_of("claims", "store"),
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


rule methods:
    input:
        ticket("methods"),
        inputs_of("methods", "store", "summary"),
    output:
        "results/methods.md",
    log:
        "results/logs/methods.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Writing the methods"
    shell:
        DERIVE


rule page:
    input:
        ticket("page"),
        inputs_of(
            "page",
            "store",
            "summary",
            "turnover",
            "extrapolation",
            "figures",
            "claims",
            "methods",
        ),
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
