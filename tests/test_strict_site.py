"""A real Slurm that keeps accounts, and that refuses, limits and preempts. The tests share it.

It also stands behind the profile `queue`, through Slurm's own imitation of PBS's commands.
"""

import re
import shutil
import signal
from contextlib import suppress
from importlib.util import find_spec

import psutil
import pytest

from dealermodel import simulate
from dealermodel.workflow.queues import slurm_limits
from dealermodel.workflow.queues.slurm_limits import Destination, Limits
from dealermodel.workflow.queues.slurm_states import Poll
from dealermodel.workflow.queues.status import Phase, Status

from .helpers.project import ROOT, SUMMARY, need, wait_for
from .helpers.slurm import private_slurm

pytestmark = pytest.mark.systems

SLURM = ["--profile=slurm", "--slurm-init-seconds-before-status-checks=1"]
LONG_RUN = {"N": 7, "t_end": 8e5, "seeds": 1, "top": {"checkpoint_seconds": 0.5}}
#: One run that is estimated to take minutes. It is only ever planned.
DEAR_RUN = {"N": 100_000, "t_end": 500, "seeds": 1}


@pytest.fixture(scope="module")
def shared_slurm():
    with private_slurm(strict=True) as slurm:
        yield slurm


class Site:
    """The shared Slurm, as one test sees it: without the jobs of earlier tests."""

    def __init__(self, slurm):
        self.slurm = slurm
        self._earlier = {job for (job,) in slurm.jobs("%i")}

    def jobs(self, fields, states="all"):
        rows = self.slurm.jobs(f"%i %j {fields}", states)
        return [rest for job, name, *rest in rows if job not in self._earlier and name != "rival"]

    def running_job(self):
        return wait_for(lambda: self.jobs("%i", "running"))[0][0]

    def start_rival(self, *options):
        command = ["sbatch", "--parsable", "--job-name=rival", "--output=/dev/null", *options]
        return self.slurm(*command, "--wrap=sleep 600").strip()


@pytest.fixture
def site(shared_slurm, project, monkeypatch):
    project.env |= shared_slurm.env | {"XDG_CONFIG_HOME": str(project.folder / "home")}
    for name, value in shared_slurm.env.items():
        monkeypatch.setenv(name, value)
    slurm_limits.limits_at.cache_clear()
    yield Site(shared_slurm)
    shared_slurm.empty_the_queue()
    # A node that is set down loses track of a process of its job, which would then stay for good.
    for process in psutil.process_iter(["cwd", "cmdline"]):
        is_ours = process.info["cwd"] == str(project.folder)
        if is_ours and "slurm-jobstep" in (process.info["cmdline"] or ()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    shared_slurm("scontrol", "update", "PartitionName=brief", "State=UP")


def start(project, *options, targets=(SUMMARY,)):
    quick = "--seconds-between-status-checks=1"
    return project.spawn("dealermodel", "run", project.config, *targets, quick, *options)


def send_to(account, partition="main"):
    return ["--default-resources", f"slurm_account={account}", f"slurm_partition={partition}"]


def wait_for_checkpoint(project):
    """Until the run saves its state once more."""

    def dates():
        return [path.stat().st_mtime for path in project.results.glob(".checkpoints/*.checkpoint")]

    before = dates()
    wait_for(lambda: dates() not in ([], before))


def assert_long_run_was_resumed(project):
    (log,) = project.results.glob("logs/simulate/*")
    assert "resumed" in log.read_text()
    assert project.store().mean_square.item() == simulate(7, t_end=8e5).mean_square


@pytest.mark.parametrize(
    ("options", "words", "advice"),
    [
        ([], "AssocMaxSubmitJobLimit", "slurm_account=NAME. Your accounts: hasty, pair, physics"),
        (
            send_to("physics", "nowhere"),
            "Invalid partition name",
            "slurm_account=physics slurm_partition=NAME. The partitions: main, brief",
        ),
        (
            [*send_to("physics"), "--set-resources", "simulate:mem_mb=99000"],
            "Memory specification can not be satisfied",
            "simulate:mem_mb=MB",
        ),
    ],
)
def test_a_refusal_is_final_and_comes_with_advice(project, site, options, words, advice):
    project.configure(N=3)
    output = project.finish(start(project, *SLURM, *options), ok=False)
    assert output.count(words) == 1
    assert advice in output
    assert "without a word" not in output
    assert "Traceback" not in output
    (log,) = project.folder.glob(".snakemake/log/*")
    assert log.read_text().count("Simulating") == 1


def test_a_partition_that_is_closed_to_the_account_is_not_waited_for(project, site):
    project.configure(N=3)
    site.slurm("scontrol", "create", "PartitionName=closed", "Nodes=ALL", "AllowAccounts=pair")
    output = project.finish(start(project, *SLURM, *send_to("physics", "closed")), ok=False)
    assert "a job can never start" in output
    assert "slurm_partition=NAME. The partitions: main, brief, spare, urgent." in output


def test_a_run_outlasts_preemption_requeueing_and_its_node_under_the_sites_profile(project, site):
    """With one retry, and a job that is ended twice, only its progress can keep it going."""
    site_profile = project.write(
        "home/snakemake/slurm/config.yaml",
        "retries: 1\ndefault-resources: {slurm_account: physics, slurm_partition: spare}\n",
    )
    project.configure(**LONG_RUN)
    process = start(project, *SLURM)
    wait_for_checkpoint(project)
    rival = site.start_rival("--account=physics", "--partition=urgent", "--exclusive")
    wait_for(lambda: site.jobs("%T") == [["PREEMPTED"], ["PENDING"]])
    wait_for(lambda: "No job is running: 1 pending (" in project.command("status"))
    site.slurm("scancel", rival)

    wait_for_checkpoint(project)
    job = site.running_job()
    site.slurm("scontrol", "requeuehold", job)
    wait_for(lambda: "`scontrol release JOB`" in process.log.read_text())
    site.slurm("scontrol", "release", job)

    wait_for_checkpoint(project)
    ((node,),) = site.jobs("%N", "running")
    site.slurm("scontrol", "update", f"JobId={job}", "Requeue=0")
    site.slurm("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=test")
    site.slurm("scontrol", "update", f"NodeName={node}", "State=RESUME")  # there is no other
    output = project.finish(process)

    assert f"profiles {ROOT / 'profiles/slurm'} and {site_profile.parent}." in output
    assert "has ended: preempted" in output
    # Slurm lists the submission that avoided its only node, which it refused, as failed.
    jobs = site.jobs("%T %a %P %l %m", "preempted,node_fail,cancelled,completed")
    assert [job[:3] for job in jobs] == [
        [state, "physics", "spare"] for state in ("PREEMPTED", "NODE_FAIL", "COMPLETED")
    ]
    assert jobs[0][3:] == jobs[1][3:] == jobs[2][3:]  # neither is a reason to ask for more
    assert_long_run_was_resumed(project)


def test_jobs_beyond_a_limit_wait_their_turn_and_a_dry_run_counts_them(project, site):
    project.configure({"a": {"N": 2}, "b": {"N": 3}, "c": {"N": 4}})
    targets = [f"results/{name}/runs.zarr" for name in "abc"]
    options = [*SLURM, "--retries=0", *send_to("pair")]
    planned = project.finish(start(project, "--dry-run", *options, targets=targets))
    output = project.finish(start(project, *options, targets=targets))
    assert output.count("limits your submitted jobs to 2 (AssocMaxSubmitJobLimit)") == 1
    assert "--jobs 2" in output
    assert "Error" not in output
    assert site.jobs("%T %l") == [["COMPLETED", "4:00"]] * 3
    assert "Jobs for the queue: 3. The largest ask for 1 CPU, 4 min" in planned


def test_a_job_asks_for_no_more_than_its_partition_allows_and_no_wait_is_endless(project, site):
    site.slurm("scontrol", "update", "PartitionName=brief", "State=DOWN")
    project.configure(**DEAR_RUN)
    options = [*SLURM, *send_to("physics", "brief"), "--resources", "queue_timeout=4"]
    output = project.finish(start(project, *options), ok=False)
    assert "No job is running: 1 pending (PartitionDown). `sinfo`" in output
    assert "no job has run for 4 s" in output
    assert site.jobs("%T %l") == [["CANCELLED", "5:00"]]


def test_a_job_that_can_never_start_is_cancelled_and_not_retried(project, site):
    project.configure(N=3)
    options = [*SLURM, *send_to("physics", "brief"), "--set-resources", "simulate:runtime=30"]
    output = project.finish(start(project, *options), ok=False)
    assert "can never start: pending (PartitionTimeLimit)" in output
    assert "simulate:runtime=5 " in output
    assert site.jobs("%T") == [["CANCELLED"]]


@pytest.mark.parametrize("profile", [[*SLURM, *send_to("physics")], ["--profile=queue"]])
def test_a_job_that_fails_before_its_rule_starts_is_quoted(project, site, profile):
    torque_profile(project, "physics")
    project.configure(N=3)
    options = [*profile, "--precommand=no-such-program", "--retries=1"]
    output = project.finish(start(project, *options), ok=False)
    assert len(re.findall(r"Error: \w+ job .*no-such-program.*not found", output)) == 2
    assert "used up its 1 retries" in output


def test_the_limits_of_partitions_accounts_and_qos_are_found(site):
    limits = ["MaxWall=3", "MaxSubmitJobsPerUser=9"]
    site.slurm("sacctmgr", "--immediate", "add", "qos", "debug", *limits)
    unlimited = Limits().minutes
    expected = {
        Destination(): Limits(2880, 8000, 0),
        Destination("spare", "pair"): Limits(unlimited, 8000, 2),
        Destination("main,brief", "physics"): Limits(5, 8000, unlimited),
        Destination("main", "hasty"): Limits(7, 8000, unlimited),
        Destination("main", "physics", "debug"): Limits(3, 8000, 9),
        Destination("nowhere"): Limits(),
    }
    assert {each: slurm_limits.limits_at(each) for each in expected} == expected


def test_the_accounts_tell_how_a_job_ended_that_the_controller_has_forgotten(
    project, site, monkeypatch
):
    job = site.start_rival("--account=physics", "--hold")
    monkeypatch.setenv("SQUEUE_PARTITION", "brief")  # a user's own filter
    assert Poll([job]).status_of(job).reason == "pending (JobHeldUser)"
    site.slurm("scancel", job)
    wait_for(lambda: "CANCELLED by" in site.slurm("sacct", "-P", f"--jobs={job}"))

    project.write("bin/squeue", "#!/bin/sh\n").chmod(0o755)
    project.write("bin/scontrol", "#!/bin/sh\necho Invalid job id >&2; exit 1\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(project.folder / "bin"), prepend=":")
    poll = Poll([job, "99999"])
    assert poll.status_of(job).phase == Phase.KILLED
    assert poll.status_of(job).reason.startswith("cancelled by user ")
    assert poll.status_of("99999") == Status(Phase.GONE, "forgotten by Slurm")


def torque_profile(project, account):
    """Save the manual's line for Torque as the site's profile, as the manual says to."""
    need(find_spec("snakemake_executor_plugin_cluster_generic"), "the queue extra")
    need(shutil.which("qsub"), "Debian's slurm-wlm-torque")
    manual = (ROOT / "docs/clusters.md").read_text()
    lines = re.search(r"^# Torque\n(.*?)\n\n", manual, re.M | re.S)[1]
    assert "-A physics" in lines
    project.write("home/snakemake/queue/config.yaml", lines.replace("-A physics", f"-A {account}"))


def test_a_killed_job_of_pbs_goes_on_from_its_checkpoint(project, site):
    torque_profile(project, "physics")
    project.configure(**LONG_RUN)
    process = start(project, "--profile=queue")
    wait_for_checkpoint(project)
    job = site.running_job()
    site.slurm("scancel", job)
    output = project.finish(process)
    assert f"PBS job {job} has ended: killed by signal 15" in output
    assert site.jobs("%T")[1:] == [["COMPLETED"]]
    assert_long_run_was_resumed(project)


def test_a_refusal_of_pbs_is_final(project, site):
    torque_profile(project, "nobody")
    project.configure(N=3)
    output = project.finish(start(project, "--profile=queue"), ok=False)
    assert output.count("Invalid account") == 1
    assert "the queue refuses the job" in output


def test_the_profile_queue_tells_why_jobs_wait_and_cancels_them_at_ctrl_c(project, site):
    need(find_spec("snakemake_executor_plugin_cluster_generic"), "the queue extra")
    project.configure(N=3)
    submit = "--cluster-generic-submit-cmd=sbatch --account=physics --hold"
    process = start(project, "--profile=queue", submit)
    wait_for(lambda: "No job is running: 1 pending (JobHeldUser)" in process.log.read_text())
    process.send_signal(signal.SIGINT)
    project.finish(process, ok=False)
    assert site.jobs("%T") == [["CANCELLED"]]
