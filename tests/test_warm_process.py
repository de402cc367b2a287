"""The warm process, of which tables and figures are forks."""

import os
import sys
from pathlib import Path

import psutil
import pytest

from dealermodel.workflow import warm
from dealermodel.workflow.environment import WARM_VARIABLE

from .helpers.project import SUMMARY, alive, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a warm process")


def job(project, **options):
    """A job whose ticket is `ticket.json`."""
    files = ["--input", "ticket.json", "--output", "table.csv", "--log", "job.log"]
    return project.spawn("dealermodel.workflow.job", "derive", *files, **options)


def test_a_fork_answers_with_the_jobs_status_in_its_folder_and_on_its_stream(project):
    output = project.finish(
        job(project, env=project.env | {"PYTHONPROFILEIMPORTTIME": "1"}), ok=False
    )
    assert "No such file or directory: 'ticket.json'" in output
    assert "ticket.json" in (project.folder / "job.log").read_text()
    assert "xarray" not in output  # the job itself imported nothing


def test_it_has_no_other_thread_when_it_forks(project, warm_address):
    """A lock that another thread held would stay locked in the fork."""
    project.finish(job(project), ok=False)
    (server,) = (x for x in alive(psutil.Process().children()) if warm.SERVE in x.cmdline())
    assert server.num_threads() == 1


@pytest.mark.systems
def test_it_ends_when_its_parent_is_killed(project):
    project.alone()
    project.write(
        "parent.py",
        "import time\nfrom dealermodel.workflow import warm\n"
        "with warm.serving():\n    print(warm.delegate([]), flush=True)\n    time.sleep(400)",
    )
    parent = project.spawn("parent")
    wait_for(lambda: parent.log.read_text().endswith("1\n"))
    servers = psutil.Process(parent.pid).children()
    parent.kill()
    assert servers
    wait_for(lambda: not alive(servers))


def test_a_fork_ends_with_its_job(project):
    def forks():
        return [x for x in alive(psutil.Process().children(True)) if x.cwd() == str(project.folder)]

    os.mkfifo(project.folder / "ticket.json")  # on which it waits for ever
    process = job(project)
    wait_for((project.folder / "job.log").exists)
    (fork,) = (x for x in forks() if x.pid != process.pid)
    process.kill()
    wait_for(lambda: not alive([fork]))
    assert "Error: stopped" in (project.folder / "job.log").read_text()


@pytest.mark.systems
def test_without_it_a_job_makes_the_same_file(project):
    project.configure(model="lattice", n_b=2)
    project.run(SUMMARY)
    forked = (project.folder / SUMMARY).read_bytes()
    project.env[WARM_VARIABLE] = str(project.folder / "gone")
    project.run(SUMMARY, "--forcerun", "summary")
    assert (project.scheduled(), (project.folder / SUMMARY).read_bytes()) == ({"summary"}, forked)


def test_it_leaves_no_process_and_no_socket():
    before = set(psutil.Process().children())
    with warm.serving():
        folder = Path(os.environ[WARM_VARIABLE]).parent
        (server,) = set(psutil.Process().children()) - before
        assert folder.stat().st_mode & 0o077 == 0
    assert (alive([server]), folder.exists(), WARM_VARIABLE in os.environ) == ([], False, False)
