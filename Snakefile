# config → runs → study store → summary → figures → report
#
# The config is config/config.yaml, or else the files given with --configfile.


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/reduce.smk"
include: "workflow/rules/report.smk"


report: "workflow/report/workflow.rst"


onstart:
    sweep.start()


rule all:
    default_target: True
    input:
        lambda wildcards: sweep.outputs(),
