"""A run that is stopped goes on from its checkpoint, to the same numbers."""

import os
import signal

import numpy as np
import pytest

from dealermodel import simulate
from dealermodel.models import Coloured, Dealer, FarTail, Lattice, Transient
from dealermodel.runs import Recipe, checkpoint
from dealermodel.runs.checkpoint import Saver, StoppedError

from .helpers import plain_traders
from .helpers.project import SUMMARY, wait_for


def one_slice_further(recipe, folder):
    """The result, or None if the run has been stopped after one more slice."""
    looks = iter([False, True])
    saving = Saver(folder, recipe, 0, 0, lambda: bool(saving._state) and next(looks))
    try:
        return recipe.compute(0, saving)
    except StoppedError:
        return None


@pytest.mark.systems
@pytest.mark.parametrize(
    "point",
    [
        Dealer(N=7, u=1, t_end=8000),
        Dealer(N=300, scheme="continuous", t_init=15, t_end=25),
        Dealer(N=5, u=1, exponent=4, t_init=30, t_end=60),
        Dealer(N=20, spreads="gamma", trend=2, t_init=300, t_end=1500),
        Dealer(N=7, potential="r^4", record=("counts", "prices"), t_init=500, t_end=1500),
        Dealer.from_user(plain_traders.KEYS | {"N": 4, "frames": 20, "t_end": 30}),
        Dealer(N=7, volatility="0.5 + rank", scheme="continuous", t_end=4000),
        FarTail(N=6, depth=0.75, t_end=5000),
        Transient(markets=500, times=(0.1, 0.1001, 0.5)),
        Coloured(epsilon=0.01, t_end=3000),
        Lattice(n_b=32, t_end=15000),
    ],
    ids=lambda point: point.engine_name,
)
def test_a_run_that_is_stopped_after_every_slice_equals_an_unbroken_one(point, tmp_path):
    recipe, shares = Recipe.of(point), []
    while not (result := one_slice_further(recipe, tmp_path)):
        shares += checkpoint.shares_done(tmp_path).values()
    np.testing.assert_equal(result, recipe.compute(0))
    assert len(shares) >= 3
    assert 0 < shares[0] < shares[-1] < 1


def test_a_short_run_writes_nothing(tmp_path):
    recipe = Recipe.of(Dealer(N=3, t_end=100))
    recipe.compute(0, Saver(tmp_path, recipe, 0, 60, lambda: False))
    assert not list(tmp_path.iterdir())


def test_a_damaged_checkpoint_is_named_and_dropped(tmp_path, caplog):
    recipe = Recipe.of(Dealer(N=7, t_end=3000))
    one_slice_further(recipe, tmp_path)
    (path,) = tmp_path.iterdir()
    data = path.read_bytes()
    path.write_bytes(data[:999] + bytes([data[999] ^ 1]) + data[1000:])
    result = recipe.compute(0, Saver(tmp_path, recipe, 0, 60, lambda: False))
    np.testing.assert_equal(result, recipe.compute(0))
    assert (path.name in caplog.text, path.exists()) == (True, False)


@pytest.mark.systems
def test_the_workflow_resumes_inside_a_run(project):
    def shares():
        return list(checkpoint.shares_done(project.results / ".checkpoints").values())

    project.configure(N=7, t_end=3e5, seeds=1, top={"checkpoint_seconds": 0.2})
    process = project.start(SUMMARY)
    wait_for(lambda: shares() > [0.2])
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (share,) = shares()

    assert "1 unused runs" in project.command(
        "prune", project.write("other.yaml", "studies: {s: {N: 2}}")
    )
    status = project.command("status")
    assert "No workflow is running" in status
    assert f"{int(100 * share)} % of the simulation is done" in status
    project.run(SUMMARY)
    (log,) = project.results.glob("logs/simulate/*")
    assert f"at {100 * share:.1f} %" in log.read_text()
    assert project.store().mean_square.item() == simulate(7, t_end=3e5).mean_square
    assert not list(project.results.glob(".checkpoints/*.checkpoint"))
