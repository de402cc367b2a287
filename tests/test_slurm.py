"""The Slurm profile, against real Slurm daemons that take every job and keep no accounts."""

import signal

import pytest

from dealermodel import run_study, simulate

from .helpers.project import ROOT, SUMMARY, Project, wait_for
from .helpers.slurm import private_slurm

pytestmark = pytest.mark.systems


@pytest.fixture
def slurm(project):
    with private_slurm() as slurm:
        project.env |= slurm.env
        yield slurm


QUICK = ["--seconds-between-status-checks=1", "--slurm-init-seconds-before-status-checks=1"]


def start(project, *arguments, targets=(SUMMARY,)):
    return project.spawn(
        "dealermodel", "run", project.config, *targets, "--profile", "slurm", *QUICK, *arguments
    )


def assert_same_as_on_a_laptop(project, tmp_path):
    with Project(tmp_path / "laptop") as laptop:
        laptop.env = project.env
        laptop.config.write_text(project.config.read_text())
        laptop.run(SUMMARY)
        assert laptop.cached_bytes() == project.cached_bytes()
        assert (laptop.folder / SUMMARY).read_bytes() == (project.folder / SUMMARY).read_bytes()


def test_a_cancelled_job_continues_from_its_finished_runs(project, slurm, tmp_path):
    own = {"requote": "noise/10", "scheme": "continuous", "observe": {"width": "max(r) - min(r)"}}
    project.configure(N=7, t_end=6e4, seeds=10, **own)
    config = project.config.read_text()
    site = ["--default-resources", "slurm_partition=other", "slurm_account=physics"]
    process = project.start(SUMMARY, "--workflow-profile=slurm", *QUICK, *site)
    wait_for(project.cache)
    slurm("scancel", slurm.jobs("%i", "running")[0][0])
    kept = project.cache()
    project.config.write_text("studies: [edited while the job waits")
    project.finish(process)

    assert len(kept) < 10
    assert kept.items() <= project.cache().items()
    # Only the runs went to the queue, and their second attempt asked for twice the time.
    assert slurm.jobs("%T %P %a %l") == [
        ["CANCELLED", "other", "physics", "4:00"],
        ["COMPLETED", "other", "physics", "7:00"],
    ]
    project.config.write_text(config)
    assert_same_as_on_a_laptop(project, tmp_path)


def test_requests_follow_the_cost_and_sigterm_empties_the_queue(project, slurm):
    """Eight runs of 208 s go to three slots, as jobs of two, three and three runs."""
    project.configure({"dear": {"N": 100_000, "t_end": 500, "seeds": 8}})
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")  # so the jobs only wait
    process = start(project, "--jobs=3", targets=[])
    wait_for(lambda: len(slurm.jobs("%i")) == 3)
    assert sorted(slurm.jobs("%c %l")) == [["2", "19:00"], ["2", "24:00"], ["2", "24:00"]]
    process.terminate()
    project.finish(process, ok=False)
    assert slurm.jobs("%T") == [["CANCELLED"]] * 3


def test_a_few_more_seeds_and_a_precision_beside_a_folder_named_slurm(project, slurm, tmp_path):
    keys = {"N": 3, "t_end": 50, "potential": "a*r^4", "constants": {"a": [0.1]}}
    run_study(results=project.results, seeds=6, **keys)
    project.configure(seeds=8, precision={"mean_square": 0.005}, **keys)
    project.write("slurm/job.log", "")
    project.finish(start(project))
    assert slurm.jobs("%T %c") == [["COMPLETED", "1"]] * 2
    assert project.summary().seeds[0] > 8
    assert_same_as_on_a_laptop(project, tmp_path)


def test_a_run_longer_than_its_time_limit_finishes(project, slurm):
    """The limit is cut short by hand. Slurm looks at limits twice a minute, so the run is held."""
    project.configure(N=7, t_end=8e5, seeds=1, top={"checkpoint_seconds": 0.5})
    process = start(project)
    wait_for(lambda: list(project.results.glob(".checkpoints/*.checkpoint")))
    ((job,),) = slurm.jobs("%i")
    slurm("scancel", "--signal=STOP", job)
    slurm("scontrol", "update", f"JobId={job}", "EndTime=now+1")
    project.finish(process)
    assert slurm.jobs("%T") == [["TIMEOUT"], ["COMPLETED"]]
    (log,) = project.results.glob("logs/simulate/*")
    assert "resumed" in log.read_text()
    assert project.store().mean_square.item() == simulate(7, t_end=8e5).mean_square


def test_of_the_jobs_that_slurm_forgets_only_ours_are_judged(project, tmp_path):
    rules = f"configfile: 'my.yaml'\ninclude: {str(ROOT / 'workflow/Snakefile')!r}\n"
    mine = "rule mine:\n output: 'mine.txt'\n shell: 'echo ran >> attempts; touch {output}'\n"
    project.write("Snakefile", rules + mine)
    project.configure(N=3)
    with private_slurm(MinJobAge=2) as slurm, Project(tmp_path / "plain") as plain:
        project.env |= slurm.env
        plain.env = project.env
        plain.configure(N=3)
        only_ours = start(plain)
        wait_for(lambda: slurm.jobs("%i", "running"))
        only_ours.send_signal(signal.SIGSTOP)
        profile = f"--workflow-profile={ROOT / 'profiles/slurm'}"
        mixed = project.spawn("snakemake", profile, *QUICK, "mine.txt", SUMMARY)
        wait_for(lambda: mixed.log.read_text().count("has been submitted") == 2)
        mixed.send_signal(signal.SIGSTOP)
        wait_for(lambda: not slurm.jobs("%i"), seconds=200)
        for process in (mixed, only_ours):
            process.send_signal(signal.SIGCONT)
        plain.finish(only_ours)
        output = project.finish(mixed, ok=False)
        assert slurm.jobs("%i") == []  # nor is any submitted again
        assert plain.summary().seeds[0] == 2
    assert output.count("has been submitted") == 2
    assert output.count("nothing can tell how it ended") == 1
    assert (project.folder / "mine.txt").exists()
    assert (project.folder / "attempts").read_text() == "ran\n"
    assert project.summary().seeds[0] == 2


def test_a_running_job_that_squeue_does_not_list_is_not_submitted_again(project, slurm):
    project.write("bin/squeue", "#!/bin/sh\n").chmod(0o755)
    project.env["PATH"] = f"{project.folder / 'bin'}:{project.env['PATH']}"
    project.configure(N=3)
    project.finish(start(project))
    assert slurm.jobs("%T") == [["COMPLETED"]]
