"""The kinetic equations in time, and an ensemble of markets beside them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from .._helpers.wording import listed, number_name
from ..analysis import kinetics
from ..analysis.masses import density_between, edges_near
from ..analysis.points import parameters_of, physics
from ..analysis.predictions import reduced_equation, reduced_grid
from ..theory import ReducedEquation
from . import layout, plotting
from .catalogue import a_few
from .labels import PHI_LABEL, R_LABEL, add_caption, sentences
from .plotting import COLOURS, REFERENCE, THEORY, Look

DENSITY_LABEL = "$P_t(r)$ [1/price]"
#: The ensemble is shown at no more than this many times.
_MOST_TIMES = 6
#: The full equation is solved at this many times, and its marginals are shown at three of them.
_FULL_TIMES = 51
_MARGINAL_ROWS = (5, 20, 50)
_SMALL_DOTS: Look = {"linestyle": "none", "markersize": 2.5}


# The figure `transient`


def transient(point: xr.Dataset) -> Figure:
    """Draw an ensemble's order book as it relaxes, against the reduced equation.

    Args:
        point: The runs at one point of a study of the model `transient`.

    Returns:
        The figure `transient`.
    """
    if reduced_grid(point) is None:
        return _ensemble_alone(point)
    figure, axes = layout.new_figure(point, 2, 1, height_ratios=(2.4, 1), sharex=True, height=4.6)
    book_ax, residual_ax = axes
    solved = kinetics.solve_reduced(point)
    edges = _ensemble_edges(point)
    solved_in_bins = np.diff(kinetics.solved_mass_below(solved, edges)) / np.diff(edges)
    for row, look in plotting.with_looks(range(point.sizes["time"]), _MOST_TIMES):
        density = density_between(point.isel(time=row), edges)
        residual = density - solved_in_bins[row]
        name = _time_name(point, row)
        book_ax.plot(solved.r, solved[row], color=look["color"], lw=0.8, label=f"_equation, {name}")
        plotting.seed_means(book_ax, density.x, density, label=name, **look)
        plotting.seed_means(residual_ax, density.x, residual, label=f"_{name}", **look)
    plotting.legend_entry(book_ax, "reduced equation", lw=0.8)
    book_ax.set_ylabel(DENSITY_LABEL)
    plotting.legend(book_ax, loc="upper left")
    residual_ax.axhline(0, lw=0.6, label="_equation", **THEORY)
    residual_ax.set(xlabel=R_LABEL, ylabel="residual [1/price]")
    plotting.name_panels(axes, "The order book in time", "Simulation minus equation")
    drawn = (
        f"(a) Many two-trader markets that all start at r = {parameters_of(point).initial_r:g} "
        "(points), and the solution of the reduced master–Liouville equation (lines). "
        "(b) The ensemble minus the solution's average over each bin."
    )
    drawn = sentences(drawn, _times_left_out(point))
    to_see = "Where the equation holds, these scatter about zero by their error bars."
    return add_caption(figure, point, drawn, to_see)


def _time_name(point: xr.Dataset, row: int) -> str:
    return f"$t = {number_name(point.time[row].item(), point.time.values)}$"


def _times_left_out(point: xr.Dataset) -> str:
    times = point.time.values.tolist()
    rest = sorted(set(times) - set(a_few(times, _MOST_TIMES)))
    return f"The figure leaves out t = {listed(rest)}." if rest else ""


def _ensemble_edges(point: xr.Dataset) -> np.ndarray:
    return edges_near(point, np.linspace(-0.5, 0.5, 41) * point.L)


def _ensemble_alone(point: xr.Dataset) -> Figure:
    """Draw the ensemble without the equation, for a potential that no grid resolves."""
    figure, (ax,) = layout.new_figure(point, 1, 1)
    edges = _ensemble_edges(point)
    for row, look in plotting.with_looks(range(point.sizes["time"]), _MOST_TIMES):
        density = density_between(point.isel(time=row), edges)
        plotting.seed_means(ax, density.x, density, label=_time_name(point, row), **look)
    ax.set(xlabel=R_LABEL, ylabel=DENSITY_LABEL)
    plotting.legend(ax, loc="upper left")
    drawn = f"Many two-trader markets that all start at r = {parameters_of(point).initial_r:g}."
    drawn = sentences(drawn, _times_left_out(point))
    to_see = "No grid of the reduced equation resolves this potential, so no solution is drawn."
    return add_caption(figure, point, drawn, to_see, widened=False)


def _no_solution(point: xr.Dataset) -> Figure:
    """Draw what stands in for an equation's figure if no grid resolves the potential."""
    reason = "It is too steep or too rough for the kinetic equation's finest grid."
    return layout.only_a_message(point, "No grid resolves this potential", reason, shows_runs=False)


# The figure `reduced_equation`


def reduced(point: xr.Dataset) -> Figure:
    """Draw the reduced equation's steady state, its currents and its relaxation rates.

    Args:
        point: One point of a study of the model `transient`. Only its parameters are used.

    Returns:
        The figure `reduced_equation`.
    """
    if reduced_grid(point) is None:
        return _no_solution(point)
    figure, axes = layout.new_figure(point, 2, 2, shows_runs=False)
    steady_ax, current_ax, jump_ax, rate_ax = axes
    equation = reduced_equation(point)
    steady_state = equation.steady_state()
    _steady_state_panel(steady_ax, point, equation, steady_state)
    _current_panel(current_ax, equation, steady_state)
    _jump_panel(jump_ax, point, equation, steady_state)
    _rate_panel(rate_ax, equation)
    plotting.name_panels(
        axes, "Steady state", "Its currents", "Jump currents from the start", "Relaxation rates"
    )
    drawn = (
        "The reduced master–Liouville equation of two traders, solved on a grid. (a) Its steady "
        "state, and the closed form. (b) The currents in that state. (c) The currents through the "
        f"walls, after a start at r = {parameters_of(point).initial_r:g}. (d) The slowest rates "
        "λ of its modes exp(−λt)."
    )
    to_see = "In the steady state, each wall passes half of the transactions."
    return add_caption(figure, point, drawn, to_see, shows_runs=False)


def _steady_state_panel(
    ax: Axes, point: xr.Dataset, equation: ReducedEquation, steady_state: np.ndarray
) -> None:
    r = equation.r
    ax.plot(r, theory.profile(r, **physics(point)), lw=0.8, label="closed form", **THEORY)
    stride = equation.cells // 20
    some = slice(stride - 1, None, stride)
    ax.plot(r[some], steady_state[some], "o", color=COLOURS[0], markersize=3, label="solver")
    ax.set(xlabel=R_LABEL, ylabel=PHI_LABEL)
    plotting.legend(ax, 0.2, loc="upper left")


def _current_panel(ax: Axes, equation: ReducedEquation, steady_state: np.ndarray) -> None:
    currents = equation.currents(steady_state)
    ax.plot(currents.r, currents.diffusive, color=COLOURS[0], lw=2, label="diffusive")
    ax.plot(currents.r, currents.potential, color=COLOURS[1], linestyle="-.", label="potential")
    ax.plot(currents.r, currents.diffusive + currents.potential, lw=0.7, label="total", **THEORY)
    ax.set(xlabel=R_LABEL, ylabel="$j(r)$ [1/time]")
    plotting.legend(ax, 0.2, loc="upper left")


def _jump_panel(
    ax: Axes, point: xr.Dataset, equation: ReducedEquation, steady_state: np.ndarray
) -> None:
    t = np.linspace(0, point.time[-1].item(), 201)
    densities = equation.evolve(parameters_of(point).initial_r, t)
    at_lower_wall, at_upper_wall = equation.currents(densities).jump.T
    steady_jump = equation.currents(steady_state).jump[0]
    ax.plot(t, at_upper_wall, color=COLOURS[0], label="at $+L/2$")
    ax.plot(t, at_lower_wall, color=COLOURS[1], linestyle="-.", label="at $-L/2$")
    ax.axhline(steady_jump, label=r"$1/(2\langle\tau\rangle)$", **REFERENCE)
    ax.set(xlabel="$t$ [time]", ylabel="$J$ [1/time]")
    plotting.legend(ax, 0.2, loc="upper right")


def _rate_panel(ax: Axes, equation: ReducedEquation) -> None:
    rates = equation.relaxation_rates(8, symmetric=False)
    even_rates = equation.relaxation_rates(4, symmetric=True)
    ax.plot(rates.real, rates.imag, "o", color=COLOURS[0], label="all modes")
    ax.plot(even_rates.real, even_rates.imag, "x", color=COLOURS[1], label="even modes")
    reach = max(1.3 * np.abs(even_rates.imag).max(), 0.1 * even_rates.real.max())
    ax.set(xlabel=r"Re $\lambda$ [1/time]", ylabel=r"Im $\lambda$ [1/time]")
    ax.set(xlim=(0, None), ylim=(-reach, reach))
    plotting.legend(ax, 0.2, loc="upper left")


# The figure `full_equation`


def full(point: xr.Dataset) -> Figure:
    """Draw the full equation's joint density, its two marginals and its currents at the walls.

    Args:
        point: One point of a study of the model `transient`. Only its parameters are used.

    Returns:
        The figure `full_equation`.
    """
    if reduced_grid(point) is None:
        return _no_solution(point)
    figure, axes = layout.new_figure(point, 2, 2, shows_runs=False)
    joint_ax, relative_ax, centre_ax, taker_ax = axes
    t = np.linspace(0, 0.5, _FULL_TIMES) * parameters_of(point).time_scale
    solution = kinetics.solve_full(point, t, 40)
    _joint_density_panel(figure, joint_ax, point, solution)
    _relative_marginal_panel(relative_ax, point, solution, t)
    _centre_marginal_panel(centre_ax, point, solution, t)
    _taker_panel(taker_ax, solution, t)
    plotting.name_panels(
        axes,
        f"Joint density at $t = {t[-1]:g}$",
        "Marginal in $r$",
        r"Marginal in $z_\mathrm{cm}$",
        "Wall current by taker",
    )
    drawn = (
        "The full master–Liouville equation of two traders, solved on a grid from a start at "
        f"r = {parameters_of(point).initial_r:g}. (a) The density between the dashed walls. "
        "(b, c) Its "
        "marginals (points). (d) The current through each wall, split by the trader whose move "
        "caused the transaction (the taker)."
    )
    to_see = "The marginals should follow the reduced equation and a Gaussian of variance σ²t/2."
    return add_caption(figure, point, drawn, to_see, shows_runs=False)


def _joint_density_panel(figure: Figure, ax: Axes, point: xr.Dataset, solution: xr.Dataset) -> None:
    window = slice(-1.25 * point.L, 1.25 * point.L)
    last = solution.density.isel(time=-1).sel(z1=window, z2=window)
    mesh = ax.pcolormesh(
        last.z1, last.z2, last.T, cmap="Blues", rasterized=True, label="_joint density"
    )
    figure.colorbar(mesh, ax=ax, label="$P_t(z_1, z_2)$ [1/price$^2$]")
    z1 = np.array(ax.get_xlim())
    for wall in (-1, 1):
        z2 = z1 - wall * parameters_of(point).effective_spread
        ax.plot(z1, z2, scalex=False, scaley=False, lw=0.7, label=f"_wall {wall:+}", **REFERENCE)
    ax.set(xlabel="$z_1$ [price]", ylabel="$z_2$ [price]")


def _relative_marginal_panel(
    ax: Axes, point: xr.Dataset, solution: xr.Dataset, t: np.ndarray
) -> None:
    equation = reduced_equation(point)
    for row, look in plotting.with_looks(_MARGINAL_ROWS):
        now = solution.isel(time=row)
        ax.plot(now.r[1::2], now.relative[1::2], label=f"$t = {t[row]:g}$", **look, **_SMALL_DOTS)
        density = equation.evolve(parameters_of(point).initial_r, t[row])
        label = f"_reduced equation, t = {t[row]:g}"
        ax.plot(equation.r, density, color=look["color"], lw=0.8, label=label)
    plotting.legend_entry(ax, "reduced equation", lw=0.8)
    ax.set(xlabel=R_LABEL, ylabel=DENSITY_LABEL)
    plotting.legend(ax, loc="upper left")


def _centre_marginal_panel(
    ax: Axes, point: xr.Dataset, solution: xr.Dataset, t: np.ndarray
) -> None:
    z = np.linspace(-1, 1, 401) * point.L
    for row, look in plotting.with_looks(_MARGINAL_ROWS):
        now = solution.isel(time=row)
        ax.plot(now.z_cm[::4], now.centre[::4], label=f"$t = {t[row]:g}$", **look, **_SMALL_DOTS)
        variance = point.sigma**2 * t[row] / 2
        gaussian = np.exp(-(z**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        ax.plot(z, gaussian, color=look["color"], lw=0.8, label=f"_Gaussian, t = {t[row]:g}")
    if not kinetics.fits_the_full_grid(point):
        plotting.explain_empty(ax, "The grid is too coarse\nfor this potential")
    plotting.legend_entry(ax, "Gaussian", lw=0.8)
    ax.set(xlabel=r"$z_\mathrm{cm}$ [price]", ylabel=r"$P_t(z_\mathrm{cm})$ [1/price]")
    ax.set_xlim(z[0], z[-1])
    plotting.legend(ax, loc="upper left")


def _taker_panel(ax: Axes, solution: xr.Dataset, t: np.ndarray) -> None:
    for wall, name, colour in (
        (1, "$z_1 - z_2 = +L$", COLOURS[0]),
        (-1, "$z_1 - z_2 = -L$", COLOURS[1]),
    ):
        first = solution.wall_current.sel(wall=wall, taker=1)
        second = solution.wall_current.sel(wall=wall, taker=2)
        ax.plot(t, first, color=colour, label=f"{name}, taker 1")
        ax.plot(t[::3], second[::3], "o", color=colour, markersize=3, label=f"{name}, taker 2")
    ax.set(xlabel="$t$ [time]", ylabel="$J$ [1/time]")
    plotting.legend(ax, 0.4, loc="upper right")
