"""The manual's recipe for dask-jobqueue, on real Slurm daemons."""

import re
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest

from dealermodel import DealerModelError, run_study, simulate
from dealermodel.runs import checkpoint

from .helpers.project import ROOT, free_port, need, wait_for
from .helpers.slurm import private_slurm

pytestmark = pytest.mark.systems

RECIPE = re.findall(r"```python\n(.*?)```", (ROOT / "docs/dask.md").read_text(), re.S)[-1]


@pytest.fixture
def slurm(project):
    need(find_spec("dask_jobqueue"), "the jobqueue extra")
    # As with cgroups, this kills all of a job once its shell has ended.
    with private_slurm(ProctrackType="proctrack/pgid") as slurm:
        project.env |= slurm.env | {"DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "0.1s"}
        yield slurm


def start_cluster(project, recipe=RECIPE):
    project.write("cluster.py", recipe)
    port = free_port()
    return project.spawn("cluster", "127.0.0.1", port), f"tcp://127.0.0.1:{port}"


def share_done(project):
    return sum(checkpoint.shares_done(project.results / ".checkpoints").values())


def worker_of(slurm, job):
    pids = re.findall(r"^\d+", slurm("scontrol", "listpids", job), re.M)
    return max(map(psutil.Process, map(int, pids)), key=lambda each: each.cpu_times().user)


def test_a_run_is_saved_when_its_job_ends_and_goes_on_after_dask_gives_it_up(project, slurm):
    """Slurm signals a cancelled job as it does one that is preempted or out of time."""
    unbroken = simulate(7, t_end=1e6)  # and so no worker has anything to compile
    project.env["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"  # one death, and not four
    cluster, address = start_cluster(project, RECIPE.replace("sleep(10)", "sleep(0.5)"))
    project.configure(N=7, t_end=1e6, seeds=1, top={"scheduler": address})
    process = project.start("--workflow-profile=dask", "results/s/runs.zarr")

    first_save = wait_for(lambda: share_done(project))
    ((job,),) = slurm.jobs("%i", "running")
    project.wait_for_work(worker_of(slurm, job), seconds=0.6)
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")  # so the next job must wait
    slurm("scancel", job)
    wait_for(lambda: "is PENDING, reason: PartitionDown" in process.log.read_text())
    assert "is PENDING, reason: PartitionDown" in project.command("status")
    assert share_done(project) > first_save

    slurm("scontrol", "update", "PartitionName=main", "State=UP")
    project.finish(process)
    (log,) = project.results.glob("logs/simulate/*")
    assert "a run has outlived 1 workers, and goes on" in log.read_text()
    assert project.store().mean_square.item() == unbroken.mean_square
    cluster.terminate()
    cluster.wait(60)
    assert not slurm.jobs("%i", "pending,running")


def test_jobs_that_slurm_would_refuse_stop_the_recipe(project, slurm):
    cluster, _ = start_cluster(project, RECIPE.replace("cores=2,", "cores=2, queue='none',"))
    output = project.finish(cluster, ok=False)
    assert "Invalid partition" in output
    assert "Slurm refuses these jobs" in output


def test_a_job_that_ends_before_its_worker_connects_ends_the_wait(project, slurm):
    other_clusters_job = ["--hold", "--job-name=dask-worker", "--output=/dev/null", "--wrap=true"]
    other = slurm("sbatch", "--parsable", *other_clusters_job).strip()
    recipe = RECIPE.replace("sleep(10)", "sleep(0.2)").replace("trap : TERM", "echo broken; exit 3")
    _, address = start_cluster(project, recipe)
    with pytest.raises(DealerModelError, match="no worker is coming") as error:
        run_study(N=2, seeds=1, client=address, worker_timeout=60, results=project.results)
    (log,) = re.findall(r"ended before its worker connected, see (\S+\.out)", str(error.value))
    assert "broken" in Path(log).read_text()
    assert f"job {int(other)} " not in str(error.value)
