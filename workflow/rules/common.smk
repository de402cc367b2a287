# The package decides what is stale, and the rules ask it through `invocation`. The paths that it
# returns are final, so local() keeps a module's prefix off them.

import re

import dealermodel.workflow.job
import dealermodel.workflow.steps
from dealermodel.report.captions import Caption
from dealermodel.workflow.invocation import Invocation, command_for, steps_before
from dealermodel.workflow.sizing import megabytes, minutes
from dealermodel.figures.names import FIGURE_NAME

invocation = Invocation(workflow, config)
sweep = invocation  # Snakefiles that were written for earlier releases use this name

ENVIRONMENT = "../envs/dealermodel.yaml"

# A job on a cluster's node reads only its ticket, and so does not know the studies.
DEALER_STUDIES = [] if invocation.host.is_spawned else list(invocation.config.studies)
# Each rule sets this, since a global constraint would bind a user's own wildcard {study} too.
STUDY_NAME = "|".join(map(re.escape, DEALER_STUDIES)) or "[^/]+"


def ticket(step):
    """A job's first input: a file that is newer than its outputs exactly when they are stale."""
    return lambda wildcards: local(invocation.ticket(step, dict(wildcards.items())))


def inputs_of(step, reads=None):
    """A job's other inputs, as the table of steps has them. `reads` is checked against the table."""
    earlier_steps = steps_before(step, reads)

    def inputs(wildcards):
        wildcards = dict(wildcards.items())
        paths = local(invocation.outputs(*earlier_steps, study=wildcards.get("study")))
        # While the outputs are fresh, the dates of the inputs must not count.
        return ancient(paths) if invocation.stays(step, wildcards) else paths

    return inputs


def made_by(*steps, study=None):
    """The files that the config asks of some steps, or of all."""
    return lambda wildcards: local(invocation.outputs(*steps, study=study))


def threads_to_store(wildcards):
    return invocation.threads_to_store(wildcards.study)


# The rest is for the jobs that compute runs.


def job_ticket(wildcards):
    return local(invocation.job_ticket(wildcards.job))


def simulations(wildcards):
    """The markers of all the jobs that compute a study's runs."""
    rule_names = ["simulate", "refine", "simulate_on_cluster"]
    return local(invocation.simulations(wildcards.study, *rule_names))


def first_seeds(wildcards):
    """The markers of the jobs that must be done before a study can be refined."""
    return local(invocation.before_refining(wildcards.job))


def job_threads(wildcards):
    return invocation.needs(wildcards.job)["threads"]


def job_priority(wildcards):
    """The longest jobs start first, and all of them before any table or figure."""
    return 10 + round(invocation.needs(wildcards.job)["seconds"])


def job_megabytes(wildcards, input, threads, attempt, rulename):
    limits = invocation.host.limits(rulename, wildcards, input)
    return megabytes(
        invocation.needs(wildcards.job), threads, attempt, limits.megabytes
    )


def job_minutes(wildcards, input, threads, attempt, rulename):
    limits = invocation.host.limits(rulename, wildcards, input)
    return minutes(invocation.needs(wildcards.job), threads, attempt, limits.minutes)
