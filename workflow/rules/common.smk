# The paths that the package returns are final. local() keeps a module's prefix off them.

import re

from dealermodel.report.captions import Caption
from dealermodel.workflow.invocation import JOB_COMMAND, Invocation
from dealermodel.workflow.ledger import FIGURE_NAME
from dealermodel.workflow.sizing import megabytes, minutes

sweep = Invocation(workflow, config)

# Every job is one of these two commands. Its first input is its ticket, a small file that holds
# all that it needs to know, and that is newer than its outputs exactly when they are stale.
FILES = "--input {input:q} --output {output:q} --threads {threads} --log {log:q}"
COMPUTE = f"exec {JOB_COMMAND} compute {FILES}"
DERIVE = f"exec {JOB_COMMAND} derive {FILES}"
ENVIRONMENT = "../envs/dealermodel.yaml"
# Set in each rule, since a global constraint would bind a user's own wildcard {study} too
STUDY_NAME = (
    "[^/]+" if sweep.host.is_spawned else "|".join(map(re.escape, sweep.config.studies))
)


def ticket(step):
    return lambda wildcards: local(sweep.ticket(step, dict(wildcards.items())))


def job_ticket(wildcards):
    return local(sweep.job_ticket(wildcards.job))


def made_by(*steps, study=None):
    return lambda wildcards: local(sweep.outputs(*steps, study=study))


def simulations(wildcards):
    steps = "simulate", "refine", "simulate_on_cluster"
    return local(sweep.simulations(wildcards.study, *steps))


def first_seeds(wildcards):
    return local(sweep.before_refining(wildcards.job))


def inputs_of(step, *steps):
    """The outputs of `steps`. Their dates do not count while the product of `step` is fresh."""

    def inputs(wildcards):
        place = dict(wildcards.items())
        paths = local(sweep.outputs(*steps, study=place.get("study")))
        return ancient(paths) if sweep.stays(step, place) else paths

    return inputs


def job_threads(wildcards):
    return sweep.needs(wildcards.job)["threads"]


def job_priority(wildcards):
    return 10 + round(sweep.needs(wildcards.job)["seconds"])


def job_megabytes(wildcards, threads, attempt):
    return megabytes(sweep.needs(wildcards.job), threads, attempt)


def job_minutes(wildcards, threads, attempt):
    return minutes(sweep.needs(wildcards.job), threads, attempt)


def threads_to_store(wildcards):
    return sweep.threads_to_store(wildcards.study)
