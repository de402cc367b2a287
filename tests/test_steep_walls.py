"""Traders who start on a steep wall, or are thrown onto one, slide off it as they should."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dealermodel import DealerModelError, simulate, simulate_transient
from dealermodel.analysis import summarise
from dealermodel.models import Dealer, Transient

from .helpers.samples import study

THROWN = {
    "N": 4,
    "spreads": [0.1, 1.9, 1.9, 1.9],
    "potential": "(r/1.05)^40 - r^2",
    "scheme": "continuous",
}


@pytest.mark.parametrize("scheme", ["continuous", "paper"])
@pytest.mark.parametrize(("width", "power"), [(0.4, 16), (0.5, 20)])
def test_an_ensemble_slides_down_from_a_start_on_the_wall(width, power, scheme):
    keys = {"potential": f"(r/{width})^{power}", "start": 0.9, "times": [0.002], "bins": 3000}
    runs = study(model="transient", scheme=scheme, dt=1e-6, markets=200, seeds=2, **keys)
    summary = summarise(runs).squeeze()

    def velocity(t, r):
        return -power / width * (r / width) ** (power - 1)

    noiseless = solve_ivp(velocity, [0, 0.002], [0.9], "Radau", rtol=1e-8).y[0, -1]
    assert runs.mean_transactions.max() == 0
    # The noise moves the mean by about 1 %, since the wall is curved.
    assert summary.mean_r == pytest.approx(noiseless, rel=0.02)


def test_a_well_behind_a_barrier_is_resolved_if_the_ensemble_starts_there():
    potential = "60*exp(-((abs(r) - 0.5)/0.2)^2) - 20*exp(-((abs(r) - 0.9)/0.02)^2)"
    inside = Transient(potential=potential, start=0.0, scheme="continuous")
    outside = Transient(potential=potential, start=0.9, scheme="continuous")
    curvature = 2 * 20 / 0.02**2
    assert outside.step * curvature < 0.05 < inside.step * curvature


def test_a_wall_too_abrupt_to_follow_fails_and_does_not_hang():
    potential = "(r/0.4)^16 + 1e30*max(0, abs(r) - 0.75)"
    with pytest.raises(ArithmeticError, match="too abrupt"):
        simulate_transient(potential=potential, start=0.9, times=1e-4, dt=1e-6, markets=1)


@pytest.mark.systems
def test_a_bystander_who_is_thrown_onto_the_wall_comes_back(monkeypatch):
    keys = THROWN | {"t_init": 1, "t_end": 60, "dt": 4e-6}
    assert 0.3 < simulate(**keys).mean_square < 0.5

    monkeypatch.setattr(Dealer, "wall_foot", None)
    with pytest.raises(DealerModelError, match="a state that the model forbids"):
        simulate(**keys)


@pytest.mark.parametrize(
    "point",
    [
        Dealer(N=4, potential="(r/1.05)^40 - r^2"),
        Dealer(N=4, potential="r^4", spreads=[0.5, 1.5]),
        Transient(potential="200*r^2", start=0.95, scheme="continuous"),
    ],
)
def test_steps_stay_whole_where_they_are_stable(point):
    assert "wall_foot" not in point.arguments
    assert np.isfinite(point.bounds.farthest)
