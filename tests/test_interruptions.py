"""Interruptions and damage cost no finished work, and leave nothing that passes for whole."""

import os
import re
import resource
import signal

import psutil
import pytest

from dealermodel import simulate

from .helpers.project import SUMMARY, alive, edit, run_python, wait_for


def busy_family(process):
    """Snakemake and its jobs, once a job is well into a run."""

    def is_busy(job):
        return "compute" in job.cmdline() and sum(job.cpu_times()[:2]) > 2.5

    simulate(t_end=1)  # so that the job spends none of that time on compiling
    parent = psutil.Process(process.pid)
    wait_for(lambda: any(map(is_busy, alive(parent.children()))))
    return [parent, *parent.children(recursive=True)]


@pytest.mark.parametrize(
    ("send", "number"),
    [
        (os.killpg, signal.SIGINT),
        pytest.param(os.kill, signal.SIGINT, marks=pytest.mark.systems),
        pytest.param(os.kill, signal.SIGTERM, marks=pytest.mark.systems),
        pytest.param(os.kill, signal.SIGKILL, marks=pytest.mark.systems),
        pytest.param(os.killpg, signal.SIGHUP, marks=pytest.mark.systems),
    ],
    ids=["Ctrl-C", "interrupt Snakemake alone", "terminate it alone", "kill it alone", "hang up"],
)
def test_an_endless_run_saves_its_state_and_leaves_no_process(project, send, number):
    project.alone()
    project.configure(N=7, t_end=1e10, seeds=1)
    process = project.start(SUMMARY)
    family = busy_family(process)
    assert not [
        link for each in family for link in each.net_connections() if link.status == "LISTEN"
    ]
    send(process.pid, number)
    wait_for(lambda: not alive(family), seconds=30)
    assert process.wait() != 0
    assert project.cache() == {}
    assert len(list(project.results.glob(".checkpoints/*"))) == 1


INTERRUPTED_IN_ANOTHER_THREAD = """
import faulthandler, signal, threading, time
from dealermodel import run_study, simulate

def interrupt_this_thread():
    while not any(x.name.startswith("ThreadPoolExecutor") for x in threading.enumerate()):
        time.sleep(0.05)
    time.sleep(1)
    signal.pthread_kill(threading.get_ident(), signal.SIGINT)

simulate(t_end=1)
signal.signal(signal.SIGINT, signal.default_int_handler)
faulthandler.dump_traceback_later(60, exit=True)
threading.Thread(target=interrupt_this_thread).start()
try:
    run_study(N=7, t_end=1e10, seeds=3, cores=1, progress=False)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.systems
def test_a_signal_that_reaches_another_thread_stops_the_runs_too(tmp_path):
    assert run_python(INTERRUPTED_IN_ANOTHER_THREAD, cwd=tmp_path) == "stopped\n"
    assert len(list(tmp_path.glob("results/.checkpoints/*"))) == 1


@pytest.mark.systems
def test_a_second_workflow_is_kept_out(project):
    project.configure(N=7, t_end=1e10)
    busy_family(project.start(SUMMARY, cores=1))
    project.run(SUMMARY, ok=False)
    assert "another workflow is running" in project.output
    assert "A workflow is running" in project.command("status")
    assert "0/2 runs" in project.output


@pytest.mark.systems
def test_the_same_command_resumes_after_kill_9(project):
    project.alone()
    project.configure(N=[5, 6], t_end=5e4, seeds=8)
    for moment in (
        lambda: len(project.cache()) >= 3,
        lambda: list(project.results.glob("s/.runs.zarr.*")),
    ):
        kept = project.cache()
        process = project.start(SUMMARY)
        wait_for(moment)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        assert kept.items() <= project.cache().items()
        assert not (project.folder / SUMMARY).exists()
    assert project.run(SUMMARY) == []
    assert not list(project.results.glob("s/.runs.zarr.*"))
    resumed = project.store().mean_square.sel(N=6, u=0)
    assert resumed.values.tolist() == [
        simulate(6, 0, seed, t_end=5e4).mean_square for seed in range(8)
    ]


@pytest.mark.systems
def test_damaged_cache_files_are_named_and_recomputed(project):
    project.configure(N="3..6", seeds=1)
    runs = project.run(SUMMARY)
    cut, flipped, gone, _ = (run.file for run in runs)
    good = project.cached_bytes()
    cut.write_bytes(cut.read_bytes()[:1000])
    data = flipped.read_bytes()
    flipped.write_bytes(data[:3000] + b"?" + data[3001:])
    gone.unlink()
    assert project.run(SUMMARY) == runs[:3]
    assert all(
        f"{path.relative_to(project.folder)} is truncated or corrupt" in project.output
        for path in (cut, flipped)
    )
    assert project.cached_bytes() == good

    profile = project.store().profile
    (project.results / "s/runs.zarr/profile/0.0.0.0").unlink()
    assert project.run(SUMMARY) == []
    assert project.store().profile.equals(profile)


@pytest.mark.systems
def test_newer_formats_are_refused_by_name_and_left_alone(project):
    project.configure(N=3)
    run = project.run(SUMMARY)[0].file
    data = run.read_bytes()
    run.write_bytes(data[:-1] + b"3")
    assert project.run(SUMMARY, ok=False) == []
    assert f"{run.name} has format 3" in project.output

    run.write_bytes(data)
    edit(project.results / "s/runs.zarr/.zattrs", '"format_version": 2', '"format_version": 12')
    project.run(SUMMARY, ok=False)
    assert "runs.zarr has format 12" in project.output
    assert (project.results / "s/runs.zarr/profile").exists()


@pytest.mark.systems
def test_a_full_disk(project):
    project.alone()

    def disk_that_holds(size):
        return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}

    simulate(t_end=1)  # so that numba has nothing left to write
    project.configure(N="20..27", t_end=1500, seeds=1)
    assert project.run(SUMMARY, ok=False, **disk_that_holds(100_000)) == []
    assert "The disk is full" in project.output
    assert len(project.run(SUMMARY, ok=False, **disk_that_holds(300_000))) == 8
    assert "runs.zarr'. The disk is full" in project.output
    assert "Traceback" not in project.output
    assert not (project.results / "s/runs.zarr").exists()
    assert project.run(SUMMARY) == []


@pytest.mark.systems
def test_a_failing_run_does_not_cost_its_siblings(project):
    package = project.own_package()
    project.configure(model="lattice", n_b=[2, 3], seeds=3)
    works = "result = run("
    fails = "assert seed != 1, 'bad luck'\n            result = run("
    edit(package / "runs/recipe.py", works, fails)
    output = project.command("run", project.config, ok=False)  # it shows the cause, not a log
    assert len(project.cache()) == 4
    assert "Error: 2 of 6 runs failed" in output
    assert re.search(r"n_b = \d, t_end = 50, seed 1: AssertionError: bad luck", output)
    assert len(output.splitlines()) < 12
    edit(package / "runs/recipe.py", fails, works)
    assert len(project.run(SUMMARY)) == 2


@pytest.mark.systems
def test_nowhere_to_cache_compiled_code(project):
    package = project.own_package()
    project.env |= {"NUMBA_CACHE_DIR": f"{os.devnull}/numba"}
    files = sorted(package.rglob("*"))
    for path in files:
        path.chmod(0o555)
    project.configure(model="lattice", n_b=2)
    try:
        assert len(project.run(SUMMARY)) == 2
    finally:
        for path in files:
            path.chmod(0o755)
    added = set(package.rglob("*")) - set(files)  # root can write Python's bytecode even there
    assert not [path for path in added if path.is_file() and path.suffix != ".pyc"]
