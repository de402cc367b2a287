"""Say what to add to the command, when Slurm refuses a job or can never start it."""

import math
import re

from .slurm_limits import Destination, limits_at, other_open_partitions, usable_accounts

#: Slurm's words for a limit on the number of jobs in the queue
SUBMIT_LIMIT = re.compile(r"(Assoc|QOS)?(Max|Grp)Submit\w+")
#: Slurm adds this to every refusal for a limit, so its words do not tell which limit it was.
_ANY_LIMIT = re.compile(r"Job violates accounting/QOS policy.*")


def advise(words: str, destination: Destination) -> str:
    """Choose the advice for a refusal of `sbatch`, or for a reason to pend.

    Args:
        words: What Slurm has said. A site can add refusals in its own words.
        destination: Where the job was sent.

    Returns:
        One or two sentences.
    """
    words = _ANY_LIMIT.sub("", words)

    def mentions(pattern: str) -> bool:
        return bool(re.search(pattern, words, re.IGNORECASE))

    if mentions(r"No such file.*'s(info|acct|acctmgr)'|sbatch: (command )?not found"):
        return "This machine lacks Slurm's commands. Run this on the cluster's login node."
    if mentions("not.permitted.to.use.this.partition"):
        return _choose_partition(destination)
    if SUBMIT_LIMIT.search(words) or mentions(r"\baccount(?!ing)|\bproject\b"):
        return _choose_account(destination)
    if mentions(r"time ?limit|wall|MinutesPerJob"):
        return _ask_for_less_time(destination)
    if mentions(r"memory|MaxMem|MinMem"):
        return _set_the_memory(destination)
    if mentions(r"cpu|processors|node configuration|PartitionConfig"):
        return (
            "Ask for fewer CPUs with --max-threads N, or choose another partition. "
            f"{_choose_partition(destination)}"
        )
    if mentions("qos"):
        return "Add --slurm-qos NAME, with a QOS that your account and partition allow."
    if mentions("partition"):
        return _choose_partition(destination)
    if mentions("reservation"):
        return "Give --slurm-reservation a name that `scontrol show reservation` lists."
    return (
        "Add what your site needs after --default-resources: slurm_account=NAME, "
        "slurm_partition=NAME, constraint=FEATURE, or slurm_extra=\"'--option=value'\"."
    )


def _choose_account(destination: Destination) -> str:
    advice = f"Add {_default_resources(destination._replace(account='NAME'))}."
    accounts = usable_accounts(destination.cluster)
    return f"{advice} Your accounts: {', '.join(accounts)}." if accounts else advice


def _choose_partition(destination: Destination) -> str:
    advice = f"Add {_default_resources(destination._replace(partition='NAME'))}."
    names = other_open_partitions(destination)
    return f"{advice} The partitions: {', '.join(names)}." if names else advice


def _default_resources(destination: Destination) -> str:
    """Write the whole flag, since it replaces all the default resources of a profile."""
    values = {"slurm_account": destination.account, "slurm_partition": destination.partition}
    pairs = [f"{name}={value}" for name, value in values.items() if value]
    return " ".join(["--default-resources", *pairs])


def _set_the_memory(destination: Destination) -> str:
    advice = "Set the memory with --set-resources simulate:mem_mb=MB refine:mem_mb=MB."
    limit = limits_at(destination).megabytes
    return f"{advice} The partition allows {limit:.0f} MB." if limit < math.inf else advice


def _ask_for_less_time(destination: Destination) -> str:
    limit = limits_at(destination).minutes
    minutes = f"{limit:.0f}" if limit < math.inf else "MINUTES"
    return (
        f"Ask for less time with --set-resources simulate:runtime={minutes} "
        f"refine:runtime={minutes}. A longer run goes on from its checkpoint in the next job."
    )
