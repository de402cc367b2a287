import io
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from rich.console import Console

from dealermodel import run_study
from dealermodel.analysis import summarise
from dealermodel.sweep import plan, progress, runner, study

from .helpers.project import SUMMARY, TINY, wait_for


def test_it_shares_the_workflows_cache_both_ways(project):
    run_study(N=range(2, 4), results=project.results, **TINY)
    project.configure(N=[2, 3, 4], u=[0, 0.5])
    assert len(project.run(SUMMARY)) == 8
    before = project.cache()
    runs = run_study(N=np.arange(2, 5), u=np.linspace(0, 0.5, 2), results=project.results, **TINY)
    assert project.cache() == before
    xr.testing.assert_identical(runs, project.store())
    np.testing.assert_allclose(
        summarise(runs).mean_square.values.ravel(), project.summary().mean_square
    )


@pytest.mark.systems
def test_processes_and_a_store_on_disk_give_the_same(tmp_path, monkeypatch):
    keys = {"N": [2, 3], "t_end": 5, "seeds": 6}
    in_threads = run_study(results=tmp_path / "a", **keys)
    monkeypatch.setattr(runner, "RUNS_WORTH_PROCESSES", 1)
    monkeypatch.setattr(study, "LOADED_BYTES", 0)
    for _ in range(2):
        runs = run_study(results=tmp_path / "b", cores=2, **keys)
    assert len(list(tmp_path.glob("b/.work/stores/*"))) == 1
    xr.testing.assert_identical(runs, in_threads)


@pytest.mark.systems
def test_an_interrupt_keeps_the_finished_runs(tmp_path):
    code = "import dealermodel; dealermodel.run_study(N=7, t_end=3e4, seeds=10_000)"
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
    ) as process:
        kept = wait_for(lambda: set(tmp_path.rglob("*.npz")))
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith(b"KeyboardInterrupt\n")
    assert kept <= set(tmp_path.rglob("*.npz"))


@pytest.mark.parametrize("width", [40, 140])
def test_progress_in_a_terminal(tmp_path, monkeypatch, width):
    screen = io.StringIO()
    console = Console(
        file=screen, force_terminal=True, force_interactive=True, width=width, color_system=None
    )
    monkeypatch.setattr(progress, "new_console", lambda: console)
    run_study(N=3, t_end=20, precision={"mean_square": 0.5}, results=tmp_path)
    for text in ("0/8+ runs", "100 %", "(target ±50 %)", "All runs are done."):
        assert text in " ".join(screen.getvalue().split())


def test_progress_in_a_notebook(tmp_path, monkeypatch):
    from IPython.core.interactiveshell import InteractiveShell

    shell, shown = InteractiveShell.instance(), []
    monkeypatch.setattr(shell.display_pub, "publish", lambda data, **_: shown.append(data))
    monkeypatch.setattr(progress, "new_console", lambda: Console(force_jupyter=True))
    run_study(N=3, results=tmp_path, **TINY)
    InteractiveShell.clear_instance()
    assert "0/2 runs" in shown[0]["text/html"]
    assert "2/2 runs" in shown[-1]["text/html"]


def test_progress_without_a_terminal_is_a_line_now_and_then(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.01)
    run_study(N=7, t_end=3e4, results=tmp_path)
    lines = capsys.readouterr().err.splitlines()
    assert any("% of the simulation is done" in line for line in lines)
    assert all(line.startswith("[") for line in lines)


def test_it_names_the_formula_for_a_slow_exponent(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(plan, "SLOW_SECONDS", 0)
    run_study(N=7, u=1, exponent=4, t_end=2, seeds=1, results=tmp_path)
    assert "`potential: u^2*abs(r)^4/4`" in capsys.readouterr().err
