"""Find out how much a Slurm site lets a job ask for."""

import math
import os
import pwd
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from .commands import ask, on_cluster, scontrol_fields


class Destination(NamedTuple):
    """Where a job is sent. What is empty is left to the site's default."""

    partition: str = ""
    account: str = ""
    qos: str = ""
    cluster: str = ""

    @classmethod
    def of(cls, resources: Mapping[str, Any], qos: str | None = None) -> "Destination":
        """Read a job's resources as Snakemake's Slurm plugin does. `qos` is that of --slurm-qos."""

        def first(*values: object) -> str:
            return next((str(value) for value in values if value), "")

        accounts = first(resources.get("slurm_account"), os.environ.get("SBATCH_ACCOUNT"))
        clusters = map(resources.get, ("cluster", "clusters", "slurm_cluster"))
        return cls(
            partition=first(resources.get("slurm_partition")),
            account=re.split(r"[,\s]", accounts)[0].lower(),
            qos=first(qos, resources.get("qos"), os.environ.get("SBATCH_QOS")),
            cluster=first(*clusters, os.environ.get("SBATCH_CLUSTERS")),
        )


class Limits(NamedTuple):
    """The most that is allowed. It is infinite if there is no limit, or if none can be found."""

    minutes: float = math.inf  # of one job
    megabytes: float = math.inf  # of one job
    submitted_jobs: float = math.inf  # of this user, pending or running


class _Association(NamedTuple):
    """The terms on which this user may use an account."""

    account: str
    partition: str  # empty for any
    max_wall: str
    max_submit: str
    default_qos: str
    allowed_qos: str


@cache
def limits_at(destination: Destination) -> Limits:
    """Return the tightest limits of a partition, an account and their QOS.

    Slurm lets some of these override others, but to ask for less than is allowed does no harm.
    """
    partitions = _chosen_partitions(destination)
    if not partitions:  # Slurm does not answer, or will itself say what is wrong
        return Limits()
    names = [partition["PartitionName"] for partition in partitions]
    account = destination.account or _default_account(destination.cluster)
    associations = [
        each
        for each in _associations(destination.cluster)
        if each.account == account and each.partition in ("", *names)
    ]
    qos_names = {partition.get("QoS") for partition in partitions}
    qos_names |= {destination.qos or _default_qos(each) for each in associations}

    times = [partition.get("MaxTime", "") for partition in partitions]
    times += [each.max_wall for each in associations]
    counts = [each.max_submit for each in associations]
    for name, max_wall, max_submit in _ask_accounts("qos", "Name,MaxWall,MaxSubmitPU"):
        if name in qos_names:
            times.append(max_wall)
            counts.append(max_submit)
    sizes = [_as_number(partition.get("MaxMemPerNode", "")) for partition in partitions]
    sizes += [_largest_node(name, destination.cluster) for name in names]
    return Limits(
        minutes=min(map(as_minutes, times)),
        megabytes=min(size or math.inf for size in sizes),
        submitted_jobs=min(map(_as_number, counts), default=math.inf),
    )


def as_minutes(text: str) -> float:
    """Read a time limit as Slurm prints it.

    >>> as_minutes("00:05:00"), as_minutes("2-12:00:00"), as_minutes("UNLIMITED")
    (5, 3600, inf)
    """
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):\d+", text)
    if not match:
        return math.inf
    days, hours, minutes = map(int, match.groups("0"))
    return max((24 * days + hours) * 60 + minutes, 1)  # to ask for 0 would mean no limit


def usable_accounts(cluster: str = "") -> list[str]:
    """List the accounts under which this user may submit jobs."""
    return sorted({each.account for each in _associations(cluster) if each.max_submit != "0"})


def other_open_partitions(destination: Destination) -> list[str]:
    """List the partitions that are up and admit the job's account, but for those it was sent to."""
    account = destination.account or _default_account(destination.cluster)
    tried = [partition["PartitionName"] for partition in _chosen_partitions(destination)]
    names = []
    for partition in _partitions(destination.cluster):
        allowed = partition.get("AllowAccounts", "ALL").split(",")
        denied = partition.get("DenyAccounts", "").split(",")
        admits = not account or (account not in denied and (account in allowed or "ALL" in allowed))
        if admits and partition.get("State") == "UP" and partition["PartitionName"] not in tried:
            names.append(partition["PartitionName"])
    return names


def _as_number(text: str) -> float:
    return int(text) if text.isdecimal() else math.inf


def _partitions(cluster: str) -> list[dict[str, str]]:
    answer = ask("scontrol", *on_cluster(cluster), "--all", "--oneliner", "show", "partition")
    lines = [line for line in answer.output.splitlines() if line.startswith("PartitionName=")]
    return [scontrol_fields(line) for line in lines]


def _chosen_partitions(destination: Destination) -> list[dict[str, str]]:
    partitions = _partitions(destination.cluster)
    if not destination.partition:
        return [each for each in partitions if each.get("Default") == "YES"]
    names = destination.partition.split(",")
    return [each for each in partitions if each["PartitionName"] in names]


def _largest_node(partition: str, cluster: str) -> float:
    options = ["--noheader", "--exact", f"--partition={partition}", "--format=%m"]
    words = ask("sinfo", *on_cluster(cluster), *options).output.split()
    return max((int(word) for word in words if word.isdecimal()), default=math.inf)


def _ask_accounts(entity: str, columns: str, *conditions: str) -> list[list[str]]:
    """Return rows of Slurm's accounting database. There are none at a site without one."""
    command = ["sacctmgr", "--noheader", "--parsable2", "show", entity, *conditions]
    return ask(*command, f"format={columns}").rows(columns.count(",") + 1)


def _user() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # as in some containers
        return os.environ.get("USER", "nobody")


def _cluster_name(cluster: str) -> str:
    if cluster:
        return cluster
    match = re.search(r"^ClusterName\s*= (\S+)", ask("scontrol", "show", "config").output, re.M)
    return match[1] if match else ""


def _associations(cluster: str) -> list[_Association]:
    columns = "Account,Partition,MaxWall,MaxSubmit,DefaultQOS,QOS"
    conditions = [f"user={_user()}", f"cluster={_cluster_name(cluster)}"]
    return [_Association(*row) for row in _ask_accounts("association", columns, *conditions)]


def _default_account(cluster: str) -> str:
    conditions = [f"name={_user()}", f"cluster={_cluster_name(cluster)}"]
    rows = _ask_accounts("user", "DefaultAccount", *conditions)
    return rows[0][0] if rows else ""


def _default_qos(association: _Association) -> str:
    allowed = association.allowed_qos.split(",")
    return association.default_qos or (allowed[0] if len(allowed) == 1 else "normal")
