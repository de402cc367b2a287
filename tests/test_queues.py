"""What the answers of a queue mean. Small scripts give the answers, and no test waits."""

import asyncio
import math
import os
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from dealermodel.workflow import sizing, tickets
from dealermodel.workflow.host.retries import Retries
from dealermodel.workflow.host.slurm import SlurmFollower
from dealermodel.workflow.queues.slurm_advice import advise
from dealermodel.workflow.queues.slurm_limits import Destination, limits_at
from dealermodel.workflow.queues.slurm_states import STATES, Poll, Record
from dealermodel.workflow.queues.status import FAILURES, Phase, Status
from dealermodel.workflow.queues.status_command import Channel
from dealermodel.workflow.queues.systems import SYSTEMS, recognise
from dealermodel.workflow.queues.watch import QueueWatch


@pytest.fixture
def answers(tmp_path, monkeypatch):
    """Make a program print a text. No other program can be found, so no real queue is asked."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))
    limits_at.cache_clear()

    def answers(program, text, code=0):
        stream = 2 if code else 1
        script = f"#!/bin/sh\n/bin/cat >&{stream} <<'END'\n{text}\nEND\nexit {code}\n"
        (folder / program).write_text(script)
        (folder / program).chmod(0o755)

    yield answers
    limits_at.cache_clear()


ENDED = "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"
NOT_ENDED = (
    "COMPLETING CONFIGURING EXPEDITING LAUNCH_FAILED POWER_UP_NODE RECONFIG_FAIL REQUEUED "
    "REQUEUE_FED REQUEUE_HOLD RESIZING RESV_DEL_HOLD REVOKED RUNNING SIGNALING SPECIAL_EXIT "
    "STAGE_OUT STOPPED SUSPENDED UPDATE_DB"
)


def test_every_state_of_slurm_is_read_by_squeue_and_by_sacct(answers):
    assert {*ENDED.split(), *NOT_ENDED.split(), "COMPLETED"} == set(STATES)
    states = [*STATES, "PENDING", "CANCELLED by 1000", "CANCELLED+", "OF_A_LATER_SLURM"]
    jobs = {str(number): state for number, state in enumerate(states)}
    failed = {job for job, state in jobs.items() if state.split()[0].strip("+") in ENDED.split()}
    done = {job for job, state in jobs.items() if state == "COMPLETED"}

    def in_phases(poll, *phases):
        return {job for job in jobs if poll.status_of(job).phase in phases}

    answers("squeue", "\n".join(f"{job}|{state}|None|main|" for job, state in jobs.items()))
    by_squeue = Poll(jobs)
    answers("squeue", "")
    answers("scontrol", "slurm_load_jobs error: Invalid job id specified", code=1)
    answers("sacct", "\n".join(f"{job}|{state}" for job, state in jobs.items()))
    by_sacct = Poll(jobs)
    for poll in (by_squeue, by_sacct):
        assert in_phases(poll, *FAILURES) == failed
        assert in_phases(poll, Phase.DONE) == done
    assert in_phases(by_squeue, Phase.GONE) == set()
    # A job that the controller has forgotten is not running, whatever the accounts say.
    assert in_phases(by_sacct, Phase.GONE) == set(jobs) - failed - done


def test_the_controller_is_believed_before_the_accounts(answers):
    answers("squeue", "CLUSTER: far\n7_2|PENDING|BeginTime|main|")
    answers("scontrol", "JobId=8 JobName=x\n   JobState=PENDING Reason=Priority Dependency=(null)")
    answers("sacct", "7_2|PREEMPTED\n8|NODE_FAIL")
    poll = Poll(["7_2", "8"], "far")
    assert poll.status_of("7_2") == Status(Phase.WAITING, "pending (BeginTime)")
    assert poll.status_of("8") == Status(Phase.WAITING, "pending (Priority)")


def test_no_job_is_judged_while_slurm_does_not_answer(answers):
    answers("squeue", "Unable to contact slurm controller (connect failure)", code=1)
    poll = Poll(["7"])
    assert poll.status_of("7").phase == Phase.UNKNOWN
    assert "Unable to contact" in poll.status_of("7").reason
    assert not poll.finds_no_job


@pytest.mark.parametrize(
    ("phase", "reasons"),
    [
        (
            Phase.WAITING,
            "None Priority Resources QOSMaxJobsPerUserLimit AssocGrpCPURunMinutesLimit",
        ),
        (Phase.STALLED, "JobHeldAdmin PartitionDown AssocGrpCPUMinutesLimit"),
        (Phase.STALLED, "QOSUsageThreshold InvalidAccount launch_failed_requeued_held"),
        (Phase.IMPOSSIBLE, "PartitionTimeLimit PartitionConfig QOSMaxWallDurationPerJobLimit"),
        (Phase.IMPOSSIBLE, "AssocMaxMemPerNode QOSMinCpuNotSatisfied QOSNotAllowed BadConstraints"),
    ],
)
def test_reasons_to_pend(phase, reasons):
    assert {Record("PENDING", each, "main").status.phase for each in reasons.split()} == {phase}
    closed = "Job's account not permitted to use this partition (main allows a not b)"
    assert Record("PENDING", closed, "main").status.phase == Phase.IMPOSSIBLE
    assert Record("PENDING", "PartitionTimeLimit", "brief,main").status.phase == Phase.WAITING


@pytest.mark.parametrize(
    ("reason", "nodes", "other_job", "phase"),
    [
        ("Nodes required for job are DOWN, DRAINED or reserved", "down\nmixed", "", Phase.WAITING),
        ("ReqNodeNotAvail, Reserved for maintenance", "maint", "", Phase.WAITING),
        ("ReqNodeNotAvail, UnavailableNodes:a", "drained\nidle*", "", Phase.STALLED),
        ("QOSMaxCpuPerUserLimit", "idle", "8|RUNNING|None|main|a", Phase.WAITING),
        ("QOSMaxCpuPerUserLimit", "idle", "", Phase.STALLED),
    ],
)
def test_reasons_that_depend_on_the_rest_of_the_site(answers, reason, nodes, other_job, phase):
    answers("squeue", f"7|PENDING|{reason}|main|\n{other_job}")
    answers("sinfo", nodes)
    assert Poll(["7"]).status_of("7").phase == phase


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("You must give a project", "--default-resources slurm_account=NAME slurm_partition=main"),
        ("QOSMaxWallDurationPerJobLimit; Job violates accounting/QOS policy", "simulate:runtime="),
        ("QOSMaxCpuPerJobLimit; Job violates accounting/QOS policy (time limits)", "--max-threads"),
        ("Invalid qos specification", "--slurm-qos"),
        ("User's group not permitted to use this partition", "slurm_partition=NAME"),
        ("Requested reservation is invalid", "--slurm-reservation"),
        ("[Errno 2] No such file or directory: 'sinfo'", "login node"),
        ("Invalid feature specification", "constraint=FEATURE"),
    ],
)
def test_advice_fits_the_refusal(answers, words, advice):
    assert advice in advise(words, Destination("main"))


RUNNING = Status(Phase.RUNNING)
PENDING = Status(Phase.WAITING, "pending (Priority)")
HELD = Status(Phase.STALLED, "held", "Release it.")


def test_the_reason_is_told_once_whenever_nothing_runs():
    lines = []
    watch = QueueWatch(60, lines.append, has_display=False)
    watch.review({1: RUNNING, 2: PENDING})
    assert (watch.sentence, watch.is_idle) == ("Jobs: 1 running, 1 pending (Priority).", False)
    for _ in range(3):
        watch.review({2: PENDING, 3: PENDING})
    assert lines == ["No job is running: 2 pending (Priority)."]
    watch.review({2: HELD})
    assert lines[1:] == ["No job is running: 1 held. Release it."]
    watch.review({})
    assert (watch.sentence, watch.is_idle) == ("", False)


def test_jobs_are_given_up_only_once_all_have_been_stuck_for_the_timeout():
    watch = QueueWatch(60, [].append, has_display=True)
    assert watch.review({1: HELD, 2: PENDING}, now=0) == {}
    assert watch.review({1: HELD, 2: PENDING}, now=1e6) == {}
    assert watch.review({1: HELD}, now=1e6 + 1) == {}
    assert watch.review({1: HELD}, now=1e6 + 60) == {}
    assert "given up: held. Release it." in watch.review({1: HELD}, now=1e6 + 61)[1]
    watch.review({2: RUNNING}, now=1e6 + 70)
    watch.review({2: RUNNING}, now=2e6)
    assert watch.idle_seconds == 1e6 + 70


def test_a_passing_reason_does_not_end_a_job():
    watch = QueueWatch(60, [].append, has_display=True)
    never = Status(Phase.IMPOSSIBLE, "pending (PartitionConfig)")
    assert watch.review({1: never, 2: never, 3: RUNNING}) == {}
    assert list(watch.review({1: never, 2: PENDING, 3: RUNNING})) == [1]


def test_retries_ask_for_more_but_stay_within_the_limits():
    ticket = {"seconds": 60, "threads": 1, "megabytes": 50}
    attempts = range(1, 6)
    assert [sizing.minutes(ticket, 1, each) for each in attempts] == [6, 12, 24, 48, 48]
    assert [sizing.minutes(ticket, 1, each, most=15) for each in attempts] == [6, 12, 15, 15, 15]
    assert [sizing.megabytes(ticket, 1, each, most=3000) for each in (1, 2, 3)] == [
        1300,
        2600,
        3000,
    ]
    assert sizing.megabytes(ticket, 1, 2, most=1) == 1300  # less could not do the work


class OurJob:
    """As much of a job as `Retries` reads."""

    rule = SimpleNamespace(shellcmd="python -m dealermodel.workflow.job")
    is_local = False
    restart_times = 10
    attempt = 1

    def __init__(self, ticket=None):
        self.input = [ticket]
        self.resources = {}


def test_only_attempts_without_progress_use_up_the_retries(tmp_path):
    ticket = tmp_path / "ticket.json"
    tickets.write(ticket, {"results": str(tmp_path), "recipe_keys": ["ours"]})
    (tmp_path / ".checkpoints").mkdir()
    retries = Retries(in_queue=True)
    job = OurJob(ticket)

    def fail_after_saving(key, date):
        (tmp_path / f".checkpoints/{key}-seed-0.checkpoint").touch()
        os.utime(tmp_path / f".checkpoints/{key}-seed-0.checkpoint", (date, date))
        retries.count_failure(job)
        job.attempt += 1
        return job.attempt

    retries.evicted.add(job)
    assert fail_after_saving("ours", 1) == 1
    assert [fail_after_saving("ours", date) for date in range(2, 22)] == [2, 3] + [4] * 18
    assert [fail_after_saving("another", date) for date in (30, 31, 32)] == [5, 6, 7]
    retries.futile.add(job)
    assert fail_after_saving("ours", 40) == 12


@pytest.mark.parametrize(
    ("words", "other_jobs", "is_given_up"),
    [
        ("QOSMaxSubmitJobPerUserLimit", "", True),  # so the limit is zero
        ("QOSMaxSubmitJobPerUserLimit", "9|RUNNING|None|main|node", False),
        ("AssocGrpSubmitJobsLimit", "", False),  # colleagues may be filling it
        ("Unable to contact slurm controller (connect failure)", "", False),
    ],
)
def test_a_refusal_that_may_pass_is_waited_out(answers, words, other_jobs, is_given_up):
    answers("squeue", other_jobs)
    errors = []

    class Executor:
        settings = SimpleNamespace(init_seconds_before_status_checks=180, qos=None)
        workflow = SimpleNamespace(executor_settings=settings)

        def run_job(self, job):
            submission = SimpleNamespace(job=job, external_jobid=None)
            self.report_job_error(submission, msg=words)

        def report_job_error(self, job_info, msg=None, **kwargs):
            errors.append(msg)

        async def check_active_jobs(self, active_jobs):
            yield

    async def poll_twice(executor):
        for _ in range(2):
            assert [each async for each in executor.check_active_jobs([])] == []

    watch = QueueWatch(math.inf, [].append, has_display=True)
    with ExitStack() as stack:
        SlurmFollower(watch, Retries(in_queue=True)).install(stack, Executor)
        executor = Executor()
        executor.run_job(OurJob())
        asyncio.run(poll_twice(executor))
    assert words in watch.sentence
    assert [words in error for error in errors] == [True] * is_given_up
    assert executor.next_seconds_between_status_checks <= 20


def pbs(state, comment=""):
    return f"Job Id: 7.head\n    job_state = {state}\n    comment = {comment}\n    queue = main"


def sge(state):
    return f"job-ID prior name user state at\n---\n77 0.5 a me r now\n 7 0.5 b me {state} now"


@pytest.mark.parametrize(
    ("system", "text", "code", "phase", "reason"),
    [
        ("PBS", pbs("R", "Job run at noon"), 0, Phase.RUNNING, ""),
        ("PBS", pbs("Q", "Not Running: Insuff\n\ticient"), 0, Phase.WAITING, "Insufficient)"),
        ("PBS", pbs("Q", "Can Never Run: ncpus"), 0, Phase.IMPOSSIBLE, "ncpus"),
        ("PBS", pbs("H"), 0, Phase.STALLED, "held"),
        ("PBS", pbs("C"), 0, Phase.GONE, ""),
        ("PBS", "qstat: 7.head Job has finished, use -x or -H", 35, Phase.GONE, ""),
        ("PBS", "qstat: Unknown Job Id 7.head", 153, Phase.GONE, ""),
        ("PBS", "qstat: cannot connect to server", 255, Phase.UNKNOWN, "cannot connect"),
        ("SGE", sge("Rr"), 0, Phase.RUNNING, ""),
        ("SGE", sge("qw"), 0, Phase.WAITING, "queued"),
        ("SGE", sge("tS"), 0, Phase.WAITING, "suspended"),
        ("SGE", sge("hqw"), 0, Phase.STALLED, "held"),
        ("SGE", sge("dr"), 0, Phase.STALLED, "deleted"),
        ("SGE", sge("Eqw"), 0, Phase.IMPOSSIBLE, "error"),
        ("SGE", "", 0, Phase.GONE, ""),
        ("SGE", "error: unable to contact qmaster", 1, Phase.UNKNOWN, "qmaster"),
        ("LSF", "RUN|-", 0, Phase.RUNNING, ""),
        ("LSF", "PEND|Job slot limit reached;", 0, Phase.WAITING, "(Job slot limit reached)"),
        ("LSF", "PSUSP|-", 0, Phase.STALLED, "held"),
        ("LSF", "DONE|-", 0, Phase.DONE, ""),
        ("LSF", "EXIT|-", 0, Phase.FAILED, ""),
        ("LSF", "Job <7> is not found", 255, Phase.GONE, ""),
        ("LSF", "LSF is down. Please wait", 255, Phase.UNKNOWN, "LSF is down"),
    ],
)
def test_states_of_other_queues(answers, system, text, code, phase, reason):
    answers("bjobs" if system == "LSF" else "qstat", text, code)
    status = SYSTEMS[system].status_of("7")
    assert status.phase == phase
    assert reason in status.reason


def test_the_system_and_the_id_are_recognised(answers):
    assert recognise("qsub -V") is None
    for program in ("qstat", "bjobs", "squeue"):
        answers(program, "")
    commands = ["qsub -V", "/opt/bin/bsub -n 2", "sbatch", "our-submit"]
    assert list(map(recognise, commands)) == ["PBS", "LSF", "Slurm", "PBS"]
    answers("qconf", "")
    assert recognise("qsub -V") == "SGE"
    assert SYSTEMS["PBS"].id_in("12.head-1.site") == "12.head-1.site"
    assert SYSTEMS["SGE"].id_in('Your job 12 ("snakejob.3.sh") has been submitted') == "12"
    assert SYSTEMS["LSF"].id_in("Job <12> is submitted to queue <long2>.") == "12"


@pytest.mark.parametrize(
    ("state", "exit_code", "latency", "phase"),
    [
        ("C", "0", 1e9, Phase.DONE),
        ("C", "1", 1e9, Phase.FAILED),
        ("C", "143", 1e9, Phase.KILLED),
        ("C", "", 1e9, Phase.STALLED),
        ("C", "", 0, Phase.KILLED),
        ("Q", "143", 0, Phase.WAITING),  # it was requeued
    ],
)
def test_a_job_that_has_left_is_judged_by_its_exit_code(
    answers, tmp_path, state, exit_code, latency, phase
):
    answers("qstat", pbs(state))
    (tmp_path / "7.exit").write_text(exit_code)
    channel = Channel("PBS", str(tmp_path), str(tmp_path), latency)
    status = channel.check("7.head")
    assert status.phase == phase
    assert channel.noted() == ({} if phase == Phase.DONE else {"7.head": status})
    channel.give_up("7.head")
    assert channel.check("7.head").phase in FAILURES
