"""Real Dask workers that are shut out of the results folder, die, pause or fall silent."""

import os
import shutil
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import dask.array
import pytest
import xarray as xr
from distributed import Event

from dealermodel import DealerModelError, run_study
from dealermodel.config import parse_config
from dealermodel.runs import checkpoint
from dealermodel.sweep import health
from dealermodel.sweep.cluster import Cluster as Reducer
from dealermodel.sweep.layout import Layout
from dealermodel.sweep.progress import ProgressReporter

from .helpers.cluster import Cluster
from .helpers.project import free_port, need, wait_for

pytestmark = pytest.mark.systems

CHEAP = {"model": "lattice", "n_b": 2, "t_end": 5, "seeds": 1, "progress": False}
LONG = CHEAP | {"t_end": 5e7, "seeds": 2}  # of all engines, this one compiles fastest


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path / "cluster")
    cluster.env["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"  # so one death is enough
    cluster.env["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "3s"
    with cluster:
        yield cluster


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(health, "PATIENCE_SECONDS", 0.5)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run_study(results=tmp_path_factory.mktemp("results"), **LONG)


@pytest.fixture
def twofold(cluster, tmp_path, monkeypatch):
    """A path that leads the client to one folder and the workers to another, as mounts can."""
    need(sys.platform == "linux", "/proc")
    monkeypatch.chdir(tmp_path)
    return Path("/proc/self/cwd/results")


def bound_by_permissions():
    if os.geteuid() != 0:
        return []
    need(shutil.which("setpriv"), "setpriv")
    return ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]


@contextmanager
def computing(cluster, results, **keys):
    """Run a study in a thread. A failed test closes the client, which ends that thread."""
    with ThreadPoolExecutor() as pool:
        try:
            yield pool.submit(run_study, client=cluster.client, results=results, **keys)
        except BaseException:
            cluster.client.close()
            raise


def test_a_worker_that_may_not_enter_the_results_or_only_read_them(cluster, twofold, tmp_path):
    cluster.add_worker(through=bound_by_permissions())
    theirs = cluster.folder / "results"
    theirs.mkdir()
    (theirs / ".work").symlink_to(tmp_path / "results/.work")  # so the proof of sharing is there
    for mode, t_end in ((0o000, 5), (0o555, 6)):
        theirs.chmod(mode)
        keys = CHEAP | {"t_end": t_end}
        runs = run_study(client=cluster.client, results=twofold, **keys)
        xr.testing.assert_identical(runs, run_study(results=tmp_path / "here", **keys))
        assert not Reducer(cluster.client, 5, Layout(twofold)).can_reduce()
    theirs.chmod(0o755)
    assert Reducer(cluster.client, 5, Layout(twofold)).can_reduce()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can start a worker as another user")
def test_another_users_worker_hands_its_checkpoints_back(cluster, tmp_path, unbroken):
    need(shutil.which("setpriv"), "setpriv")
    cluster.folder.chmod(0o777)
    may_read_all = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    as_nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", *may_read_all]
    cluster.add_worker(1, "--local-directory=.", through=as_nobody)
    with computing(cluster, tmp_path / "results", checkpoint_seconds=0.05, **LONG) as study:
        wait_for(lambda: checkpoint.begun(tmp_path / "results/.checkpoints") or study.done())
        assert not study.done(), study.result()
        xr.testing.assert_equal(study.result(), unbroken)
    assert not list(tmp_path.glob("results/.checkpoints/*"))


def test_a_run_goes_on_without_a_shared_disk_and_so_does_one_that_waited(
    cluster, twofold, unbroken, monkeypatch
):
    handed_back = []
    write = checkpoint.files.write

    def noted(path, content):
        if path.suffix == checkpoint.SUFFIX:
            handed_back.append((path.name, checkpoint.share_done_in(content)))
            raise PermissionError("read-only")  # so the states can only be passed on
        write(path, content)

    monkeypatch.setattr(checkpoint.files, "write", noted)
    doomed = cluster.add_worker()
    with computing(cluster, twofold, checkpoint_seconds=0.02, **LONG) as study:
        wait_for(lambda: len(handed_back) > 2)
        doomed.kill()
        wait_for(lambda: not cluster.client.nthreads())
        cluster.add_worker()
        xr.testing.assert_identical(study.result(), unbroken)
    for name in dict(handed_back):
        shares = [share for each, share in handed_back if each == name]
        assert shares == sorted(set(shares))  # no run ever started again
    assert not list(cluster.folder.rglob(f"*{checkpoint.SUFFIX}"))


def test_a_finished_run_leaves_the_cluster_so_no_worker_computes_it_again(
    cluster, tmp_path, monkeypatch
):
    """Dask computes a result again if its worker ends while a client still holds its future."""
    futures = []  # as a thread's variable or a traceback may keep them
    submit = cluster.client.submit

    def kept(*task, **options):
        futures.append(submit(*task, **options))
        return futures[-1]

    monkeypatch.setattr(cluster.client, "submit", kept)
    cluster.add_worker()
    run_study(client=cluster.client, results=tmp_path, **CHEAP)
    assert futures
    wait_for(lambda: not any(cluster.client.has_what().values()))


def test_workers_that_keep_dying_are_named_and_their_runs_are_tried_last(
    cluster, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(health, "PATIENCE_SECONDS", 1000)  # or the lack of a worker is told instead
    doomed = cluster.add_worker()
    doomed.send_signal(signal.SIGSTOP)  # so it takes a task, and computes nothing
    with computing(cluster, tmp_path, **CHEAP | {"n_b": range(2, 12), "seeds": 50}) as study:
        wait_for(lambda: any(cluster.client.processing().values()))
        doomed.kill()
        wait_for(lambda: "its workers keep dying" in caplog.text)
        cluster.add_worker()
        assert study.result().sizes["n_b"] == 10


def test_a_paused_worker_is_named_and_not_waited_for(cluster, tmp_path, caplog):
    cluster.add_worker(1, "--memory-limit=20MiB")
    wait_for(lambda: "paused" in str(cluster.client.scheduler_info(n_workers=1)["workers"]))
    reason = "Dask has paused the worker at tcp://127.0.0.1:[0-9]+ near the memory limit of 20"
    with pytest.raises(DealerModelError, match=f"nothing for 2 s: {reason}.*--memory-limit"):
        run_study(client=cluster.client, results=tmp_path, worker_timeout=2, **CHEAP)
    assert "Waiting for the Dask cluster: Dask has paused" in caplog.text
    # A store or a sum is made here instead.
    assert Reducer(cluster.client, 1e6).get({"x": (os.getpid,)}, ["x"])[0] == os.getpid()
    assert (
        dask.array.ones(6, chunks=2).sum().compute(scheduler=Reducer(cluster.client, 1e6).get) == 6
    )


def test_a_run_waits_for_a_busy_worker_and_leaves_it_once_that_pauses(cluster, tmp_path):
    def lower_the_limit(dask_worker):
        dask_worker.memory_manager.memory_limit = 1

    cluster.add_worker(1, "--memory-limit=4GB")
    other_task = cluster.client.submit(lambda: Event("may end").wait())
    wait_for(cluster.executing)
    keys = {key: value for key, value in CHEAP.items() if key != "progress"}
    display = ProgressReporter(parse_config({"studies": {"s": keys}}), Layout(tmp_path))
    with (
        display.reporting(shows_display=False),
        computing(cluster, tmp_path, worker_timeout=1000, **CHEAP) as study,
    ):
        wait_for(lambda: "its workers are busy with other tasks" in display.view().sentence)
        cluster.client.run(lower_the_limit)
        wait_for(lambda: "paused" in str(cluster.client.scheduler_info(n_workers=1)["workers"]))
        Event("may end", cluster.client).set()
        other_task.result()
        wait_for(lambda: "Dask has paused" in display.view().sentence)
        cluster.add_worker()
        wait_for(study.done)
        assert study.result().sizes["seed"] == 1


def test_a_task_of_ours_is_never_taken_for_another_users(cluster):
    cluster.add_worker()
    watch = health.Watch(cluster.client)
    addresses = list(cluster.client.nthreads())
    for key, is_foreign in ((watch.new_key(), False), ("foreign", True)):
        blocker = cluster.client.submit(lambda name: Event(name).wait(), f"end {key}", key=key)
        wait_for(cluster.client.call_stack)
        blocker.release()  # it keeps its thread all the same
        waiting = cluster.client.submit(os.getpid, key=watch.new_key())
        wait_for(lambda key=waiting.key: key in str(cluster.client.processing()))
        assert watch._ask_what_runs([waiting], addresses).are_busy_for_others == is_foreign
        Event(f"end {key}", cluster.client).set()
        waiting.result()


def test_a_frozen_worker_is_named_and_not_waited_for(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(health, "SILENT_SECONDS", 1)
    cluster.add_worker().send_signal(signal.SIGSTOP)
    with pytest.raises(DealerModelError, match="nothing is heard from the worker at tcp"):
        run_study(client=cluster.client, results=tmp_path, worker_timeout=1, **CHEAP)


def test_a_worker_that_froze_before_the_command_is_known_at_first_sight(
    cluster, tmp_path, monkeypatch, caplog
):
    def longest_silence():
        workers = cluster.client.scheduler_info(n_workers=-1)["workers"].values()
        return time.time() - min(worker["last_seen"] for worker in workers)

    monkeypatch.setattr(health, "SILENT_SECONDS", 2)
    cluster.add_worker().send_signal(signal.SIGSTOP)
    (frozen,) = cluster.client.nthreads()
    cluster.client.set_metadata(health.QUEUE_KEY, "job 7 is SUSPENDED")
    cluster.add_worker()
    wait_for(lambda: longest_silence() > 2.5)
    watch = health.Watch(cluster.client)
    watch.look()
    assert frozen in watch.silent

    monkeypatch.setattr(Reducer, "_are_all_fit", lambda *_: True)
    assert not Reducer(cluster.client, 5, Layout(tmp_path)).can_reduce()
    run_study(client=cluster.client, results=tmp_path, **CHEAP)
    assert f"nothing is heard from the worker at {frozen} (job 7 is SUSPENDED)" in caplog.text


def test_a_worker_that_the_scheduler_cannot_reach(cluster, tmp_path):
    wrong = f"tcp://127.0.0.1:{free_port()}"
    real = f"tcp://127.0.0.1:{free_port()}"
    cluster.add_worker(1, "--listen-address", real, "--contact-address", wrong)
    with pytest.raises(DealerModelError, match=f"cannot reach the worker at {wrong}.*--interface"):
        run_study(client=cluster.client, results=tmp_path, worker_timeout=1, **CHEAP)
