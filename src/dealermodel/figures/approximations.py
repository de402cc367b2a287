"""The lattice and the coloured-noise model, on their way to the continuous one."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import theory
from .._helpers.wording import number_name
from ..analysis.estimates import mean_interval, mean_square
from ..analysis.masses import density_between, edges_near
from ..analysis.points import physics
from . import layout, plotting
from .catalogue import a_few
from .labels import PHI_LABEL, R_LABEL, TAU_LABEL, add_caption, left_out, sentences
from .plotting import COLOURS, REFERENCE, THEORY

#: A finer lattice has smaller markers, so that those of a coarser one show behind them.
_MARKER_SIZES = (9, 7, 5, 3)
_MOST_PROFILES = 4


def lattice(runs: xr.Dataset) -> Figure:
    """Draw the lattice's steady state, and its mean square as the spacing goes to 0.

    Args:
        runs: A study of the lattice model over `n_b`, with one value of every other key.

    Returns:
        The figure `lattice`.
    """
    figure, axes = layout.new_figure(runs, 1, 2, height=3.1)
    occupation_ax, limit_ax = axes
    _occupation_panel(occupation_ax, runs)
    _continuum_limit_panel(limit_ax, runs)
    plotting.name_panels(axes, "Steady state", r"The limit $l \to 0$")
    drawn = (
        "Two traders on a lattice of prices of spacing l, with walls at ±n_b sites. (a) The "
        "occupation of the sites, and the tent of the continuous model. (b) The mean square of r, "
        "simulated and from the lattice's master equation."
    )
    shown = {"n_b": a_few(runs.n_b.values, len(_MARKER_SIZES))}
    drawn = sentences(drawn, left_out(runs, shown, "Panel (a)"))
    to_see = "The master equation reaches the dashed continuum as l² → 0."
    return add_caption(figure, runs, drawn, to_see)


def _occupation_panel(ax: Axes, runs: xr.Dataset) -> None:
    r = np.array([0, runs.L / 2])
    ax.plot(r, theory.tent(r, runs.L), lw=0.8, label="tent", **THEORY)
    lattices = plotting.with_looks(runs.n_b.values, len(_MARKER_SIZES))
    for size, (n_b, look) in zip(_MARKER_SIZES, lattices, strict=False):
        spacing = runs.L / (2 * n_b)
        occupation = runs.occupation.sel(n_b=n_b)[:, :n_b]
        look |= {"label": f"$n_b = {n_b}$", "markersize": size}
        plotting.seed_means(ax, spacing * occupation.site, occupation / spacing, **look)
    ax.set(xlabel="$|r|$ [price]", ylabel="$P(k)/l$ [1/price]")
    plotting.legend(ax, loc="upper right")


def _continuum_limit_panel(ax: Axes, runs: xr.Dataset) -> None:
    equations = [theory.lattice_equation(n_b, runs.L, runs.sigma) for n_b in runs.n_b.values]
    spacings = np.array([equation.spacing for equation in equations])
    solved = [
        (equation.steady_state() * equation.r**2).sum() * equation.spacing for equation in equations
    ]
    ax.plot(spacings**2, solved, lw=0.8, label="master equation", **THEORY)
    ax.axhline(runs.L**2 / 24, label="continuum", **REFERENCE)
    plotting.seed_means(ax, spacings**2, mean_square(runs), label="simulation", markersize=4)
    ax.set(xlabel="$l^2$ [price$^2$]", ylabel=r"$\langle r^2\rangle$ [price$^2$]")
    plotting.legend(ax, loc="lower left")


def coloured(runs: xr.Dataset) -> Figure:
    """Draw the profile and the mean interval under coloured noise, as that noise turns white.

    Args:
        runs: A study of coloured noise over `epsilon`, with one value of every other key.

    Returns:
        The figure `coloured_noise`.
    """
    figure, axes = layout.new_figure(runs, 1, 2, height=3.1)
    profile_ax, limit_ax = axes
    _coloured_profile_panel(profile_ax, runs)
    _white_limit_panel(limit_ax, runs)
    plotting.name_panels(axes, "Profile", r"The limit $\epsilon \to 0$")
    drawn = (
        "Two traders driven by Ornstein–Uhlenbeck noise of correlation time ε. (a) The density of "
        "r, and the exact one for white noise. (b) The mean time between transactions."
    )
    shown = {"epsilon": a_few(runs.epsilon.values, _MOST_PROFILES)}
    drawn = sentences(drawn, left_out(runs, shown, "Panel (a)"))
    return add_caption(figure, runs, drawn, "Both should approach white noise as ε → 0.")


def _coloured_profile_panel(ax: Axes, runs: xr.Dataset) -> None:
    r = np.linspace(-0.55, 0.55, 441) * runs.L
    ax.plot(r, theory.profile(r, **physics(runs)), lw=0.8, label="white noise", **THEORY)
    edges = edges_near(runs, np.linspace(-0.5, 0.5, 41) * runs.L)
    for epsilon, look in plotting.with_looks(runs.epsilon.values, _MOST_PROFILES):
        density = density_between(runs.sel(epsilon=epsilon), edges)
        label = rf"$\epsilon = {number_name(epsilon, runs.epsilon.values)}$"
        plotting.seed_means(ax, density.x, density, label=label, **look)
    ax.set(xlabel=R_LABEL, ylabel=PHI_LABEL)
    plotting.legend(ax, 0.1, loc="upper left")


def _white_limit_panel(ax: Axes, runs: xr.Dataset) -> None:
    mean, error = mean_interval(runs)
    plotting.error_bars(ax, np.sqrt(runs.epsilon), mean, error, label="simulation", markersize=4)
    white = theory.mean_interval(**physics(runs))
    if np.isfinite(white):
        ax.axhline(white, label="white noise", **REFERENCE)
    if runs.u == 0:
        root = np.array([0, np.sqrt(runs.epsilon[-1].item())])
        tau = theory.coloured_mean_interval(root**2, runs.L, runs.sigma)
        ax.plot(root, tau, color=COLOURS[0], lw=0.8, label=r"first order in $\sqrt{\epsilon}$")
    ax.set(xlabel=r"$\sqrt{\epsilon}$ [time$^{1/2}$]", ylabel=TAU_LABEL, xlim=(0, None))
    plotting.legend(ax, loc="upper left")
