"""Real `dask scheduler` and `dask worker` processes, on loopback."""

import os
import signal

import psutil
import pytest
from distributed import Client

from dealermodel import simulate

from .project import SUMMARY, Project, edit, free_port, wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PROFILE = "--workflow-profile=dask"


class Cluster(Project):
    """Its processes work in a folder of their own, so they share no files with the project."""

    def __enter__(self):
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self.spawn("dask", "scheduler", "--port", port, *LOOPBACK)
        self.client = Client(self.address, timeout=60, set_as_default=False)
        return self

    def __exit__(self, *_):
        self.client.close()
        super().__exit__()

    def add_worker(self, threads=1):
        count = len(self.client.nthreads())
        worker = self.spawn(
            "dask", "worker", self.address, "--nthreads", threads, "--no-nanny", *LOOPBACK
        )
        self.client.wait_for_workers(count + 1, timeout=60)
        return worker

    def executing(self):
        return sum(self.client.run(lambda dask_worker: len(dask_worker.state.executing)).values())


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path / "cluster") as cluster:
        yield cluster


def test_a_killed_worker_costs_only_its_run(project, cluster):
    doomed, _ = cluster.add_worker(), cluster.add_worker()
    project.configure(N=[5, 6], t_end=5e4, seeds=5, top={"scheduler": cluster.address})
    process = project.start(PROFILE, SUMMARY, cores=1)
    wait_for(lambda: project.cache() and cluster.executing() == 2)
    kept = project.cache()
    doomed.kill()
    project.finish(process)
    assert kept.items() <= project.cache().items()
    assert len(project.cache()) == 10
    assert not list(cluster.folder.rglob("*.npz"))
    assert (
        project.store().mean_square.sel(N=5, u=0, seed=4)
        == simulate(5, 0, 4, t_end=5e4).mean_square
    )


def test_one_core_fills_the_cluster_and_ctrl_c_empties_it(project, cluster):
    cluster.add_worker(threads=6)
    project.configure(N="2..9", t_end=1e10, seeds=1)
    arguments = (PROFILE, SUMMARY, "--config", f"scheduler={cluster.address}")
    process = project.start(
        *arguments, cores=1, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for(lambda: cluster.executing() == 6)
    (job,) = psutil.Process(process.pid).children()
    assert not [link for link in job.net_connections() if link.status == "LISTEN"]
    os.killpg(process.pid, signal.SIGINT)
    wait_for(lambda: cluster.executing() == 0)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("engine/leaping.py", "import math", "import math  # edited", "has a different engine"),
        (
            "__init__.py",
            "import importlib",
            "raise ModuleNotFoundError('none')",
            "cannot import dealermodel",
        ),
    ],
)
def test_an_unfit_worker_is_named_and_its_results_stay_out(
    project, cluster, name, old, new, message
):
    edit(cluster.own_package() / name, old, new)
    cluster.add_worker()
    project.configure(N=3, top={"scheduler": cluster.address})
    assert project.run(PROFILE, SUMMARY, ok=False) == []
    assert message in project.output
    assert "Traceback" not in project.output


def test_a_cluster_that_never_gets_a_worker(project, cluster):
    project.configure(N=3, top={"scheduler": cluster.address, "worker_timeout": 2})
    project.run(PROFILE, SUMMARY, ok=False)
    assert "has had no worker for 2 s" in project.output


def test_a_scheduler_that_dies(project, cluster):
    cluster.add_worker()
    project.configure(N=3, t_end=1e10, top={"scheduler": cluster.address})
    process = project.start(PROFILE, SUMMARY)
    wait_for(cluster.executing)
    cluster.client.close()
    cluster.scheduler.kill()
    assert "lost the Dask scheduler" in project.finish(process, ok=False)
    assert "Traceback" not in project.output


def test_an_unreachable_or_missing_scheduler(project):
    project.configure(N=3)
    project.run(PROFILE, ok=False)
    assert "the dask profile needs an address" in project.output
    project.configure(N=[2, 3], top={"scheduler": f"tcp://127.0.0.1:{free_port()}"})
    project.run(PROFILE, SUMMARY, ok=False)
    assert project.output.count("cannot reach the Dask scheduler") == 1
    assert "Traceback" not in project.output
