import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from dealermodel.workflow import warm
from dealermodel.workflow.environment import WARM_VARIABLE

from .helpers.project import Project, run_python

#: Each line takes about as long to compile as the other.
KERNELS = [
    "d.simulate(t_end=1); d.simulate(t_end=1, spreads=[1]); d.simulate_lattice(2, t_end=1); "
    "d.simulate_coloured(1, t_end=1); d.simulate(t_end=1, requote=0)",
    "d.simulate(t_end=1, engine='direct'); d.simulate(t_end=1, engine='direct', spreads=[1]); "
    "d.simulate_transient(markets=1); Recipe.of(d.models.FarTail(N=3, t_end=1)).compute(0); "
    "d.simulate(t_end=1, frames=2)",
]


def pytest_configure():
    """Let the tests' processes be interrupted, as they would be in a terminal.

    Under `nohup` or `&` they would inherit an ignored signal. A handler is not inherited.
    """
    for number in (signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_sessionstart(session):
    """Compile each kernel once, or every worker would wait for its own copy."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every job would compile the package
    if session.config.getoption("numprocesses", None):
        head = "import dealermodel as d; from dealermodel.runs import Recipe; "
        with ThreadPoolExecutor() as pool:
            list(pool.map(run_python, [head + code for code in KERNELS]))


@pytest.fixture(scope="session", autouse=True)
def _no_site_slurm(tmp_path_factory):
    """Snakemake's Slurm plugin calls scontrol at every start. Keep it from any real cluster."""
    empty = tmp_path_factory.mktemp("slurm") / "slurm.conf"
    empty.touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(empty))
        patch.delenv("DEALERMODEL_CONFIG", raising=False)
        yield


@pytest.fixture(scope="session")
def warm_address():
    """One warm process serves all the workflows of the tests, which spares each its imports."""
    with warm.serving():
        yield os.environ.pop(WARM_VARIABLE, "")


@pytest.fixture
def project(tmp_path, warm_address):
    with Project(tmp_path / "work") as project:
        project.env[WARM_VARIABLE] = warm_address
        yield project
