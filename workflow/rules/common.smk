import re

from dealermodel.report.captions import CAPTIONS
from dealermodel.workflow import NOW, Sweep

# Reads the config, compares it with what is on disk, and prints the table of runs.
sweep = Sweep(workflow)


wildcard_constraints:
    study="|".join(map(re.escape, sweep.config.studies)),


def if_stale(step):
    return lambda wildcards: sweep.trigger(step, wildcards.get("study"))


def of_every_study(pattern):
    return expand(pattern, study=sweep.config.studies)
