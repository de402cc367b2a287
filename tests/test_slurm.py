"""The Slurm profile and the dask-jobqueue recipe, against real Slurm daemons."""

import re
from importlib.util import find_spec

import pytest

from .project import ROOT, SUMMARY, Project, free_port, need, wait_for
from .slurm import private_slurm


@pytest.fixture
def slurm(project):
    with private_slurm() as slurm:
        project.env |= slurm.env
        yield slurm


def start(project, *arguments):
    common = ["--profile", "slurm", "--seconds-between-status-checks=2"]
    return project.spawn("dealermodel", "run", project.config, SUMMARY, *common, *arguments)


def assert_same_as_on_a_laptop(project, tmp_path):
    with Project(tmp_path / "laptop") as laptop:
        laptop.config.write_text(project.config.read_text())
        laptop.run(SUMMARY)
        assert laptop.cached_bytes() == project.cached_bytes()
        assert (laptop.folder / SUMMARY).read_bytes() == (project.folder / SUMMARY).read_bytes()


def test_a_cancelled_job_continues_from_its_finished_runs(project, slurm, tmp_path):
    project.configure(N=7, t_end=6e4, seeds=10)
    config = project.config.read_text()
    process = start(
        project, "--default-resources", "slurm_partition=other", "slurm_account=physics"
    )
    wait_for(project.cache)
    slurm("scancel", slurm.jobs("%i", "running")[0][0])
    kept = project.cache()
    project.config.write_text("edited while the job waits")
    project.finish(process)

    assert len(kept) < 10
    assert kept.items() <= project.cache().items()
    # Only the point went to the queue, and its second attempt asked for twice the time.
    assert slurm.jobs("%T %P %a %l") == [
        ["CANCELLED", "other", "physics", "4:00"],
        ["COMPLETED", "other", "physics", "7:00"],
    ]
    project.config.write_text(config)
    assert_same_as_on_a_laptop(project, tmp_path)


def test_requests_follow_the_cost_and_a_timeout_is_retried(project, slurm):
    project.configure(N=[2, 100_000], t_end=500, seeds=8)
    start(project)
    wait_for(lambda: len(slurm.jobs("%i")) == 2)
    (_, *small), (job, *large) = sorted(slurm.jobs("%i %c %m %l"), key=lambda row: row[1])
    assert (small[0], small[2]) == ("1", "4:00")
    assert (large[0], large[2]) == ("4", "24:00")
    assert int(large[1].rstrip("M")) > int(small[1].rstrip("M"))

    # A job whose time ends before its step has begun is recorded as failed, not as timed out.
    wait_for(lambda: list(project.results.glob("logs/simulate/N100000-*.log")))
    slurm("scontrol", "update", f"JobId={job}", "EndTime=now+2")
    wait_for(lambda: ["4", "48:00"] in slurm.jobs("%c %l"), seconds=240)
    assert slurm.jobs("%i", "timeout") == [[job]]


def test_the_jobqueue_recipe(project, slurm, tmp_path):
    need(find_spec("dask_jobqueue"), "the jobqueue extra")
    recipe = re.search(r"```python\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.S)[1]
    (project.folder / "cluster.py").write_text(recipe)
    port = free_port()
    cluster = project.spawn("cluster", "127.0.0.1", port)
    project.configure(N=[2, 3])
    project.run(
        "--workflow-profile=dask", SUMMARY, "--config", f"scheduler=tcp://127.0.0.1:{port}", cores=1
    )
    assert ["dask-worker"] in slurm.jobs("%j")
    cluster.terminate()
    assert_same_as_on_a_laptop(project, tmp_path)
