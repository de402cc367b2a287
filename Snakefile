# The workflow is in workflow/Snakefile. Its config is config/config.yaml, or else the files that
# are given with --configfile.


include: "workflow/Snakefile"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        rules.everything.input,
