"""Runs in a user's own potential, against the exact solution and against each other."""

import numpy as np
import pytest
import xarray as xr

from dealermodel import open_store, sample_path, simulate, simulate_transient, theory
from dealermodel.analysis import estimate, kinetics, potential_of, summarise
from dealermodel.analysis.distributions import mean_virial, survival
from dealermodel.analysis.estimates import mean_interval
from dealermodel.analysis.masses import density_between, mass_below
from dealermodel.analysis.predictions import exact_mass_below, exact_mean_square
from dealermodel.claims import check

from .helpers.samples import assert_agrees, point, stored, study
from .test_plotted_numbers import assert_drawn, assert_scatter_about, curves, dots, panels

WELL = "a*(r^2 - b^2)^2"


@pytest.mark.parametrize(
    ("formula", "U", "t_end"),
    [
        ("r^4/4", lambda r: r**4 / 4, 3e4),
        ("0.2*abs(r)", lambda r: 0.2 * abs(r), 1e4),
        ("(r^2 - 0.5)^2", lambda r: (r**2 - 0.5) ** 2, 3e3),
        ("-r^2", lambda r: -(r**2), 1e4),
    ],
)
def test_two_traders_follow_the_exact_solution(formula, U, t_end):
    runs = point(N=2, potential=formula, scheme="continuous", t_end=t_end, keep_trades=0)
    keys, x = {"potential": U, "L": 2, "sigma": 1}, np.array([0.2, 0.5, 0.8])
    assert_agrees(mean_interval(runs), tau := theory.mean_interval(**keys))
    assert_agrees(runs.mean_square, exact_mean_square(keys))
    assert_agrees(mass_below(runs, x), exact_mass_below(runs, x, keys))
    assert_agrees(runs.centre_diffusion, 1 / 4)
    longer = survival(runs).sel(interval_lower=[0.3 * tau, 2 * tau], method="nearest")
    assert_agrees(longer, theory.ReducedEquation(U).interval_survival(longer.interval_lower))


@pytest.mark.systems
@pytest.mark.parametrize(
    ("keys", "twin"),
    [
        # With leaps of two steps, the bias of so coarse an Euler step is 2 % and must be kept.
        ({"N": 3, "dt": 8e-3, "t_end": 2e4}, {"exponent": 4, "u": 0.9}),
        ({"N": 7, "scheme": "continuous", "dt": 2e-3, "t_end": 1500}, {"engine": "direct"}),
        (
            {"N": 4, "spreads": [0.5, 1.2], "trend": 2, "dt": 1e-3, "t_end": 600},
            {"exponent": 4, "u": 0.9},
        ),
    ],
)
def test_leaping_gives_what_every_step_gives(keys, twin):
    formula = {"potential": "0.81*r^4/4"}
    fast = point(keep_trades=0, **keys, **formula)
    slow = point(keep_trades=0, **keys, **twin, **(formula if "engine" in twin else {}))
    assert_agrees(mean_interval(fast), *mean_interval(slow))
    for name in ("mean_square", "tail_mass", "centre_diffusion"):
        assert_agrees(fast[name], *estimate(slow[name]))


def test_a_cusp_leaves_no_spike_in_the_profile():
    """Without the blur of the force, the first of these bins is several per cent too high."""
    runs = point(N=2, potential="0.2*abs(r)", scheme="continuous", t_end=3000, keep_trades=0)
    edges = np.array([0, 0.01, 0.03, 0.06, 0.12])
    exact = np.diff(exact_mass_below(runs, edges)) / np.diff(edges)
    assert_agrees(density_between(runs, edges, folded=True), exact)


def test_the_harmonic_formula_agrees_with_the_harmonic_engine_and_the_sum_rule():
    keys = {"N": 12, "u": 1.2, "L": 3, "sigma": 1.5, "scheme": "continuous", "t_end": 2000}
    ours, exact = point(potential="u^2*r^2/2", **keys), point(**keys)
    assert_agrees(mean_interval(ours), *mean_interval(exact))
    assert_agrees(ours.mean_square, *estimate(exact.mean_square))
    virial, doubt = mean_virial(ours)
    assert abs(virial - 1.2**2 * ours.mean_square).max() < doubt < 1e-3
    assert_agrees(ours.transactions / ours.sampled_time * 3**2 / 2 + 24 * virial, 1.5**2 * 11)


@pytest.mark.systems
def test_an_ensemble_relaxes_as_the_reduced_equation_does():
    runs = point(
        model="transient", potential="2*(r^2 - 0.25)^2", scheme="continuous", markets=300, times=0.5
    )
    x = np.array([-0.4, 0, 0.4])
    solved = kinetics.solved_mass_below(kinetics.solve_reduced(runs), x)
    assert_agrees(mass_below(runs, x), solved)
    alone = simulate_transient(potential="2*(r^2 - 0.25)^2", markets=2000, times=0.5, dt=1e-3)
    assert mass_below(alone, x).values == pytest.approx(solved, abs=0.05)


def test_a_sample_path_feels_the_potential():
    asks = sample_path(2, potential=lambda r: 30 * (r**2 - 0.36) ** 2, t_end=20, frames=200).ask
    assert abs(asks - asks.mean("trader"))[20:].mean() == pytest.approx(0.6, abs=0.03)


@pytest.fixture(scope="module")
def wells():
    constants = {"a": 1, "b": [0.5, 0.75]}
    keys = {"scheme": "continuous", "t_end": 400, "t_init": 5, "keep_trades": 0}
    return study(N=[2, 20], potential=WELL, constants=constants, **keys)


def test_a_constant_is_an_axis(wells):
    assert summarise(wells).mean_interval.dims == ("N", "u", "b")
    assert (wells.potential, wells.constants) == (WELL, {"a": 1, "b": [0.5, 0.75]})
    keys = {"scheme": "continuous", "t_end": 400, "t_init": 5, "keep_trades": 0}
    alone = simulate(2, seed=3, potential=WELL, constants={"a": 1, "b": 0.75}, **keys)
    np.testing.assert_equal(
        wells.profile.sel(N=2, u=0, b=0.75, seed=3).values, alone.profile.values
    )


def test_a_point_that_lacks_its_precision_is_named_by_its_constant(capsys):
    keys = {"precision": {"mean_square": 1e-6}, "max_seeds": 8, "t_end": 5}
    study(N=2, potential="a*r^4", constants={"a": [0.5]}, **keys)
    assert "a = 0.5" in capsys.readouterr().err


def test_a_store_explains_a_run_from_a_python_function(tmp_path):
    keys = {"N": [2, 3], "L": [1, 2], "potential": [lambda r: -(r**2), np.cosh], "t_end": 5}
    runs = open_store(stored(tmp_path, seeds=2, **keys))
    runs.to_netcdf(tmp_path / "copy.nc")
    for each in (runs, xr.load_dataset(tmp_path / "copy.nc", decode_timedelta=False)):
        assert each.potential.values[1].startswith("function cosh")
        repulsive, cosh = (potential_of(each.sel(N=3, L=2).isel(potential=k)) for k in (0, 1))
        assert (cosh(-1.3), repulsive(0.77)) == pytest.approx((np.cosh(1.3), -(0.77**2)))


def test_a_selection_is_never_taken_for_another_potential(wells):
    with pytest.raises(ValueError, match="vary N, b"):
        potential_of(wells)
    with pytest.raises(ValueError, match="lost the coordinate potential_energy"):
        check({"s": wells[list(wells.data_vars)]})


def test_only_the_claims_that_hold_in_this_potential_are_tested(wells):
    claims = check({"s": wells}).set_index("claim")
    assert "differs" not in set(claims.verdict)
    assert [text[:38] for text in claims.index] == [
        "In a potential, the profile is the gen",
        "In any potential, the mean interval is",
        "In any potential, intervals follow the",
        "The sum rule: transactions and the pot",
        "The centre of mass diffuses with D = σ",
        "No trader is further than (1 − 1/N) L ",
    ]
    wrong = wells.assign_coords(potential_energy=1.5 * wells.potential_energy)
    assert list(check({"s": wrong}).verdict[[0, 3]]) == ["differs"] * 2


def test_many_traders_follow_the_mean_field():
    runs = study(N=300, potential="r^4/2", t_init=2, t_end=30, keep_trades=0)
    for scale, verdict in ((1, "agrees"), (0.1, "differs")):
        claims = check({"s": runs.assign_coords(potential_energy=scale * runs.potential_energy)})
        assert list(claims[claims.claim.str.contains("mean field")].verdict) == [verdict]


def test_the_figures_show_the_potential_and_its_theory(wells):
    def U(r):
        return (r**2 - 0.75**2) ** 2

    book, shape, _ = panels(wells, "potential-N2")
    assert_drawn(shape, U)
    assert_drawn(book, lambda r: theory.profile(r, potential=U))
    assert_scatter_about(dots(book, "$b$ = 0.75"), lambda r: theory.profile(r, potential=U))
    book, _ = panels(wells, "potential-N20")
    assert_drawn(book, lambda r: theory.profile(r, sigma=2**0.5, potential=U))

    law, by_N, by_b = panels(wells, "intervals")
    tau = theory.mean_interval(potential=U)
    x, y = curves(law)[1]
    density = np.log(10) * x * tau * theory.ReducedEquation(U).interval_density(x * tau)
    np.testing.assert_allclose(y, density, atol=0.06)
    assert curves(by_b)[0][1, 1] == pytest.approx(tau)
    assert curves(by_N)[1][1] == pytest.approx(theory.mean_interval(0, 2, 2**0.5, potential=U) / 10)
    assert r"$a\,(r^{2} - b^{2})^{2}$" in law.figure.get_suptitle()


def test_a_potential_is_drawn_only_as_far_as_it_is_known():
    runs = study(N=2, spreads=[0.4, 0.6], potential="-exp(-20*r^2)", t_end=5, seeds=2)
    ((r, U),) = curves(panels(runs, "potential")[1])
    np.testing.assert_allclose(U, -np.exp(-20 * r**2), atol=1e-4)


@pytest.mark.systems
def test_the_workflow_runs_a_formula_and_computes_only_a_new_constant(project):
    keys = {"N": 2, "potential": "-a*r**2", "t_end": 50, "seeds": 4}
    project.configure(constants={"a": [1]}, precision={"mean_square": 0.5}, **keys)
    project.run("results/s/summary.csv")
    before = project.cache()
    project.configure(**keys | {"potential": "-k * r^2", "constants": {"k": [1, 2]}})
    project.run()
    assert len(project.written_since(before)) == 4
    assert list(project.summary().k) == [1, 2]
    assert "-k * r^2" in (project.results / "report.html").read_text()
    assert (project.results / "s/figures/against-k.png").exists()
