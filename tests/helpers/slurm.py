"""A private one-node Slurm that listens on loopback and lives in one folder.

By default it is friendly: it takes every job, and keeps no accounts. A strict one has a database,
and the `ACCOUNTS` and `STRICT_PARTITIONS` below.
"""

import getpass
import os
import secrets
import shlex
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

from .project import free_port, need, wait_for

SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"
CLIENTS = ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun")
DATABASE_TOOLS = ("slurmdbd", "mariadbd", "mariadb", "mariadb-install-db")

FRIENDLY_PARTITIONS = {"main": "Default=YES", "other": ""}
#: A job in `urgent` cancels those in `spare` that are in its way.
STRICT_PARTITIONS = {
    "main": "Default=YES MaxTime=2-0 PriorityTier=2 PreemptMode=OFF",
    "brief": "MaxTime=5 PriorityTier=2 PreemptMode=OFF",
    "spare": "PriorityTier=1 PreemptMode=CANCEL",
    "urgent": "PriorityTier=2 PreemptMode=OFF",
}
#: The user's limits under each account. The first is the default.
ACCOUNTS = {
    "guest": ["MaxSubmitJobs=0"],
    "physics": [],
    "pair": ["MaxSubmitJobs=2"],
    "hasty": ["MaxWall=7"],
}


class Slurm:
    def __init__(self, folder):
        self.env = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PATH": f"{folder / 'bin'}:{SEARCH_PATH}",
        }

    def __call__(self, *command):
        return subprocess.run(
            command, env=os.environ | self.env, capture_output=True, text=True
        ).stdout

    def jobs(self, fields, states="all"):
        lines = self("squeue", "--noheader", f"--states={states}", "--sort=i", f"--format={fields}")
        return [line.split() for line in lines.splitlines()]

    def empty_the_queue(self):
        self("scancel", f"--user={getpass.getuser()}")
        wait_for(lambda: not self.jobs("%i", "pending,running,completing"))


def _configure(folder, partitions, **changes):
    host, user = socket.gethostname().split(".")[0], getpass.getuser()
    settings = {
        "ClusterName": "tests",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": user,
        "SlurmdUser": user,
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": folder,
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SchedulerParameters": "batch_sched_delay=0",
        "SlurmdParameters": "config_overrides",
        "MailProg": shutil.which("true"),
        "MinJobAge": 3600,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000",
    }
    lines = [f"{key}={value}" for key, value in (settings | changes).items()]
    lines += [f"PartitionName={name} Nodes={host} {rest}" for name, rest in partitions.items()]
    (folder / "slurm.conf").write_text("\n".join([*lines, ""]))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(secrets.token_bytes(256))

    # Inside a job, Snakemake clears every SLURM_ variable before it calls srun.
    (folder / "bin").mkdir()
    for name in CLIENTS:
        real = shlex.quote(shutil.which(name, path=SEARCH_PATH))
        (folder / "bin" / name).write_text(
            f'#!/bin/sh\nexport SLURM_CONF={folder}/slurm.conf\nexec {real} "$@"\n'
        )
        (folder / "bin" / name).chmod(0o755)


def _strict_settings(folder, accounting_port):
    return {
        "AccountingStorageType": "accounting_storage/slurmdbd",
        "AccountingStorageHost": "127.0.0.1",
        "AccountingStoragePort": accounting_port,
        "AccountingStoragePass": folder / "munge.socket",
        "AccountingStorageEnforce": "limits,qos",
        "PreemptType": "preempt/partition_prio",
        "PreemptMode": "CANCEL",
        "SelectTypeParameters": "CR_CPU_Memory",
        "DefMemPerCPU": 50,
        # Without these, a pending or a requeued job would wait for a minute or two.
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "AuthInfo": f"socket={folder}/munge.socket,cred_expire=5",
    }


def _start_accounting(folder, slurm, daemon, accounting_port):
    """Start a database, and Slurm's daemon in front of it. Then enter the accounts."""
    user = getpass.getuser()
    password = secrets.token_hex()
    database_port = free_port()
    common = ["--no-defaults", f"--datadir={folder}/database", f"--user={user}"]
    common += ["--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0"]
    slurm("mariadb-install-db", *common, "--skip-test-db")
    first_commands = folder / "database.sql"
    first_commands.touch(0o600)
    first_commands.write_text(
        f"GRANT ALL ON accounts.* TO 'tests'@'127.0.0.1' IDENTIFIED BY '{password}';\n"
    )
    daemon(
        "mariadbd",
        *common,
        "--bind-address=127.0.0.1",
        "--skip-name-resolve",
        f"--port={database_port}",
        f"--socket={folder}/database.socket",
        f"--init-file={first_commands}",
    )
    wait_for(lambda: "ready for connections" in (folder / "mariadbd.log").read_text())

    settings = {
        "AuthInfo": f"socket={folder}/munge.socket",
        "SlurmUser": user,
        "PidFile": folder / "accounting.pid",
        "DbdHost": socket.gethostname().split(".")[0],
        "DbdAddr": "127.0.0.1",
        "DbdPort": accounting_port,
        "CommunicationParameters": "NoInAddrAny",
        "StorageType": "accounting_storage/mysql",
        "StorageHost": "127.0.0.1",
        "StoragePort": database_port,
        "StorageLoc": "accounts",
        "StorageUser": "tests",
        "StoragePass": password,
    }
    (folder / "slurmdbd.conf").touch(0o600)
    (folder / "slurmdbd.conf").write_text("".join(f"{key}={x}\n" for key, x in settings.items()))
    daemon("slurmdbd", "-D")
    wait_for(lambda: "normal" in slurm("sacctmgr", "show", "qos"))

    slurm("sacctmgr", "--immediate", "add", "cluster", "tests")
    for account, limits in ACCOUNTS.items():
        slurm("sacctmgr", "--immediate", "add", "account", account)
        slurm("sacctmgr", "--immediate", "add", "user", user, f"Account={account}", *limits)
    default = next(iter(ACCOUNTS))
    slurm("sacctmgr", "--immediate", "modify", "user", user, "set", f"DefaultAccount={default}")


@contextmanager
def private_slurm(strict=False, **changes):
    tools = ("munged", "slurmctld", "slurmd", *CLIENTS)
    need(all(shutil.which(name, path=SEARCH_PATH) for name in tools), "Slurm's daemons and munge")
    if strict:
        has_tools = all(shutil.which(name, path=SEARCH_PATH) for name in DATABASE_TOOLS)
        need(has_tools, "slurmdbd and MariaDB")
    need(
        find_spec("snakemake_executor_plugin_slurm"),
        "the slurm extra: make test-systems EXTRAS=dev,slurm,queue,jobqueue",
    )
    # The daemons bind to whatever address the host's name has.
    need(socket.gethostbyname(socket.gethostname()).startswith("127."), "a host name on loopback")

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        accounting_port = free_port()
        if strict:
            changes = _strict_settings(folder, accounting_port) | changes
        _configure(folder, STRICT_PARTITIONS if strict else FRIENDLY_PARTITIONS, **changes)
        slurm = Slurm(folder)

        def daemon(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            process = subprocess.Popen(command, env=os.environ | slurm.env, stdout=log, stderr=log)
            stack.callback(process.wait, 60)
            stack.callback(process.terminate)

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        daemon(
            "munged",
            "--foreground",
            *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()),
        )
        wait_for((folder / "munge.socket").exists)
        if strict:
            _start_accounting(folder, slurm, daemon, accounting_port)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D")
        wait_for(lambda: "idle" in slurm("sinfo"))
        try:
            yield slurm
        finally:
            slurm.empty_the_queue()
