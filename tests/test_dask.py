"""Real `dask scheduler` and `dask worker` processes, on loopback."""

import os
import pickle
import pickletools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest
import xarray as xr

from dealermodel import DealerModelError, run_study, simulate
from dealermodel.provenance import versions
from dealermodel.runs import checkpoint
from dealermodel.sweep.cluster import Cluster as Reducer
from dealermodel.sweep.cluster import connect
from dealermodel.sweep.layout import Layout

from .helpers import plain_traders
from .helpers.cluster import Cluster
from .helpers.link import throttled
from .helpers.project import SUMMARY, edit, free_port, wait_for

PROFILE = "--workflow-profile=dask"

pytestmark = pytest.mark.systems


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


def test_a_worker_that_is_told_to_end_saves_its_run(project, cluster):
    worker = cluster.add_worker()
    project.configure(N=7, t_end=1e10, seeds=1, top={"scheduler": cluster.address})
    simulate(t_end=1)  # so that the worker has nothing to compile
    project.start(PROFILE, SUMMARY)
    folder = project.results / ".checkpoints"
    (first_save,) = wait_for(lambda: checkpoint.shares_done(folder)).values()
    project.wait_for_work(worker, seconds=0.7)
    worker.terminate()
    worker.wait(60)
    (last_save,) = checkpoint.shares_done(folder).values()
    assert last_save > first_save


def test_one_core_fills_the_cluster_and_ctrl_c_empties_it(project, cluster):
    cluster.add_worker(threads=6)
    project.configure(N="2..9", t_end=1e10, seeds=1)
    arguments = (PROFILE, SUMMARY, "--config", f"scheduler={cluster.address}")
    process = project.start(*arguments, cores=1)
    wait_for(lambda: cluster.executing() == 6)
    jobs = psutil.Process(process.pid).children()
    assert not [link for job in jobs for link in job.net_connections() if link.status == "LISTEN"]
    os.killpg(process.pid, signal.SIGINT)
    wait_for(lambda: cluster.executing() == 0)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("engine/scales.py", "0.016, max", "0.015, max", "has a different engine"),
        (
            "__init__.py",
            "from typing import TYPE_CHECKING",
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


def test_a_run_names_the_workers_code_and_a_store_its_writers(cluster, tmp_path):
    edit(cluster.own_package() / "__init__.py", '__version__ = "', '__version__ = "9')
    cluster.add_worker()
    runs = run_study(model="lattice", n_b=2, t_end=5, client=cluster.client, results=tmp_path)
    ours = versions()
    assert runs.versions["dealermodel"] == f"9{ours['dealermodel']}"
    assert runs.versions["commit"] == "unknown"  # the copy has no repository
    assert runs.versions["store_dealermodel"] == ours["dealermodel"]
    assert runs.versions["store_commit"] == ours["commit"]


def test_mismatched_versions_are_told_only_by_the_job_that_computes(
    cluster, tmp_path, caplog, recwarn
):
    def pretend(dask_scheduler):
        for worker in dask_scheduler.workers.values():
            worker.versions["packages"]["tornado"] = "0.1"

    cluster.add_worker()
    cluster.client.run_on_scheduler(pretend)
    with connect(cluster.address, 5, Layout(tmp_path)) as connected:
        assert "Mismatched versions" not in caplog.text
        for _ in range(2):
            connected.compute([], print, 1)
    assert caplog.text.count("Mismatched versions") == 1
    assert not [each for each in recwarn if "Mismatched versions" in str(each.message)]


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


def test_a_result_that_takes_seconds_to_fetch_is_fetched_once(project, cluster):
    cluster.add_worker()
    with throttled(cluster.port, bytes_per_second=1_250_000 / 2) as link:
        top = {"scheduler": f"tcp://127.0.0.1:{link.port}"}
        project.configure(N=10, t_end=2e4, seeds=1, keep_trades=100_000, top=top)
        (run,) = project.run(PROFILE, "--until", "simulate_on_cluster")
    assert 1_400_000 < run.file.stat().st_size < link.received < 1.2 * run.file.stat().st_size


def test_no_code_travels_so_a_worker_may_have_another_python(cluster, tmp_path, monkeypatch):
    cluster.add_worker()
    sent, submit = [], cluster.client.submit

    def noted(*task, **options):
        sent.append(pickle.dumps(task))  # unlike cloudpickle, this refuses a closure
        return submit(*task, **options)

    monkeypatch.setattr(cluster.client, "submit", noted)
    run_study(N=2, t_end=1, seeds=200, client=cluster.client, results=tmp_path)
    assert 1 < len(sent) < 20  # in bundles
    names = {x for _, x, _ in pickletools.genops(sent[0]) if str(x).startswith("dealermodel")}
    assert names == {"dealermodel.sweep.worker:compute_files"}


def test_a_precision_and_the_store_on_a_cluster_that_shares_the_disk(project, cluster, tmp_path):
    cluster.add_worker(2)
    keys = {"N": [3, 4], "t_end": 50, "seeds": 8, "precision": {"tail_mass": 0.03}}
    keys |= {"frames": 100, "observe": {"width": "max(r) - min(r)"}}
    project.configure(top={"scheduler": cluster.address}, **keys)
    project.run(PROFILE, SUMMARY)
    assert "reducing on the cluster" in (project.results / "logs/store/s.log").read_text()
    xr.testing.assert_identical(project.store(), run_study(results=tmp_path / "here", **keys))

    with dask.config.set(scheduler=Reducer(cluster.client, 5).get):
        there = project.store().chunk(N=1).profile.sum().compute()
    assert there == pytest.approx(project.store().profile.sum())


def test_traders_of_ones_own_travel_as_data_and_so_do_their_failures(cluster, tmp_path):
    cluster.add_worker()
    keys = plain_traders.KEYS | {"N": [2, 3], "t_end": 5, "seeds": 2, "scheme": "continuous"}
    there = run_study(client=cluster.client, results=tmp_path / "there", **keys)
    xr.testing.assert_identical(there, run_study(results=tmp_path / "here", **keys))
    with pytest.raises(DealerModelError, match=r"volatility = 0\.5 - rank is negative"):
        run_study(client=cluster.client, results=tmp_path, N=2, seeds=1, volatility="0.5 - rank")


def test_a_python_function_travels_as_its_values(cluster, tmp_path):
    cluster.add_worker()
    lock = threading.Lock()  # which cannot be pickled

    def held(r):
        with lock:
            return r**4

    keys = {"N": [2, 3], "potential": held, "t_end": 50, "record": "counts"}
    there = run_study(client=cluster.client, results=tmp_path / "there", **keys)
    xr.testing.assert_identical(there, run_study(results=tmp_path / "here", **keys))


def test_a_run_that_kills_its_workers_is_given_up_in_words(cluster, tmp_path):
    def kill_each_worker():
        for _ in range(4):
            doomed = cluster.add_worker()
            wait_for(cluster.executing)
            doomed.kill()
            wait_for(lambda: not cluster.client.nthreads())

    with ThreadPoolExecutor() as pool:
        killing = pool.submit(kill_each_worker)
        with pytest.raises(DealerModelError, match="4 workers died while they held this run"):
            run_study(N=2, t_end=1e10, seeds=1, client=cluster.address, results=tmp_path)
        killing.result()
