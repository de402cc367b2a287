"""What is valid about a study but may mislead. Every way of running one warns of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._helpers.wording import spelled
from ..potentials.functions import Function
from ..potentials.shapes import LEAP_BIAS
from .base import Parameters
from .dealer import Dealer
from .far_tail import FarTail
from .formula_keys import Unset, names_in
from .frames import LEAST_COVER, cover, covering_count
from .trader_steps import MOST_TRANSACTIONS_PER_STEP
from .white_noise import WhiteNoise

#: A run of the user's own traders with more transactions than this is probably not meant.
MOST_TRANSACTIONS = 5e9
#: A step should take at most this share of the time in which a trader crosses the potential's well.
MOST_OF_THE_WELL = 0.2


def warnings_about(points: Sequence[Parameters]) -> Iterator[str]:
    """Yield the warnings about a study. Each kind comes once, for the point where it is worst."""
    yield from _on_the_warm_up(points)
    yield from _on_the_step(points)
    yield from _on_the_frames([x for x in points if isinstance(x, Dealer) and x.frames])
    yield from _on_own_traders([x for x in points if isinstance(x, Dealer) and x.has_own_traders])
    white = [x for x in points if isinstance(x, WhiteNoise)]
    yield from _on_the_power_law([x for x in white if not x.has_formula])
    yield from _on_formulas([x for x in white if x.has_formula])
    yield from _on_equal_functions([x for x in white if isinstance(x.potential, Function)])


def _on_the_warm_up(points: Sequence[Parameters]) -> Iterator[str]:
    worst = max(points, key=_warm_up_lacking)
    if _warm_up_lacking(worst) > 0:
        is_trapped = isinstance(worst, Dealer) and worst.U.relaxation_time == worst.relaxation_time
        cause = f" for the barrier of the potential at {_place(worst)}" if is_trapped else ""
        yield (
            f"t_init = {worst.resolved('t_init'):g} is short{cause}; relaxing can take about "
            f"{worst.relaxation_time:.3g}. The results may still show the start."
        )


def _on_the_step(points: Sequence[Parameters]) -> Iterator[str]:
    busiest = max(points, key=_transactions_per_step)
    due = _transactions_per_step(busiest)
    if (
        due > MOST_TRANSACTIONS_PER_STEP
        and busiest.has_own_traders
        and not busiest.misses_crossings
    ):
        yield (
            f"dt = {busiest.resolved('dt'):g} is long for {busiest.label}: {due:.2g} transactions "
            "are due in a step, and intervals are recorded in whole steps."
        )
    elif due > MOST_TRANSACTIONS_PER_STEP:
        yield (
            f"dt = {busiest.resolved('dt'):g} is long for {busiest.label}: {due:.2g} transactions "
            "are due in a step, which makes at most one. The results are not those of the model."
        )
    steepest = max(points, key=_share_of_the_well)
    share = _share_of_the_well(steepest)
    if share > MOST_OF_THE_WELL:
        dt = steepest.resolved("dt")
        yield (
            f"dt = {dt:g} is long for the potential at {steepest.label}, and widens the "
            f"profile. Try dt = {dt * 0.02 / share:.1g}."
        )


def _on_the_frames(points: Sequence[Dealer]) -> Iterator[str]:
    if not points:
        return
    worst = min(points, key=lambda x: cover(x.frames, x.leaps))
    share = cover(worst.frames, worst.leaps)
    if share < LEAST_COVER:
        yield (
            f"frames = {worst.frames} cover only the last {100 * share:.0f} % of a run at "
            f"{worst.label}, since they are a whole number of leaps apart, and a leap there takes "
            f"{worst.leap * worst.step:.3g}. "
            f"{covering_count(worst.frames, worst.leaps)} would cover it."
        )


def _on_own_traders(points: Sequence[Dealer]) -> Iterator[str]:
    with_both = [x for x in points if x.strength and "u" in _names_of_traders(x)]
    if with_both:
        yield (
            f"the traders' formulas use u = {with_both[0].u:g}, which also puts them in the "
            "paper's potential. To have the formulas alone, use a constant in place of u."
        )
    fastest = max(points, key=lambda x: x.expected_rate * x.t_end, default=None)
    if fastest and fastest.expected_rate * fastest.t_end > MOST_TRANSACTIONS:
        yield (
            f"the traders at {_place(fastest)} are so fast that t_end = {fastest.t_end:g} holds "
            f"about {fastest.expected_rate * fastest.t_end:.0e} transactions, "
            "which takes hours or more."
        )
    without_sigma = [x for x in points if x.sigma != 1 and "sigma" not in _names_of_traders(x)]
    if without_sigma:
        first = without_sigma[0]
        yield (
            f"sigma = {first.sigma:g} does not set the noise, because volatility = "
            f"{first.volatility} does not use it."
        )


def _names_of_traders(point: Parameters) -> set[str]:
    return names_in(point.formulas_as_typed.values())


def _on_the_power_law(points: Sequence[WhiteNoise]) -> Iterator[str]:
    left_empty = [x for x in points if x.u and isinstance(x.potential, Unset)]
    if left_empty:
        yield (
            f"potential is empty, so u = {left_empty[0].u:g} runs in the paper's u²|r|^p/p. Say so "
            "with the potential power, or set u to 0 for no potential."
        )
    exponents = [x.exponent for x in points if x.exponent != 2]
    if exponents and not any(x.u for x in points):
        yield f"exponent = {exponents[0]:g} has no effect, because u = 0. Give u."


def _on_formulas(points: Sequence[WhiteNoise]) -> Iterator[str]:
    if not points:
        return
    using_u = [x for x in points if "u" in names_in([x.potential])]
    if using_u and not any(x.u for x in using_u):
        yield f"u = 0, so it takes its terms out of potential = {using_u[0].potential}. Give u."
    ignoring_u = [x for x in points if x.u and "u" not in names_in([x.potential])]
    ignoring_u = [x for x in ignoring_u if "u" not in _names_of_traders(x)]
    if ignoring_u:
        first = ignoring_u[0]
        yield (
            f"u = {first.u:g} has no effect, because potential = {first.potential} does not use it."
        )
    offsets = [x.potential for x in points if _is_mere_offset(x)]
    if offsets:
        yield f"potential = {offsets[0]} does not vary with r, so it runs as no potential."
    roughest = min(points, key=lambda x: x.table.shape.longest_leap / x.step)
    longest = roughest.table.shape.longest_leap
    if roughest.is_tabulated and roughest.step > longest:
        yield (
            f"dt = {roughest.step:g} is long for the potential at {_place(roughest)}, and may bias "
            f"the results by over {100 * LEAP_BIAS:g} %. Try dt = {longest / 2:.1g}."
        )


def _on_equal_functions(points: Sequence[WhiteNoise]) -> Iterator[str]:
    tables_by_name: dict[str, list[int]] = {}
    for x in points:
        tables_by_name.setdefault(x.potential, []).append(hash(tuple(x.table.data.values())))
    first_names: dict[tuple[int, ...], str] = {}
    for name, tables in tables_by_name.items():
        first = first_names.setdefault(tuple(tables), name)
        if first != name:
            yield (
                f"{first} and {name} have the same shape where traders go, so they share their "
                "runs. Lambdas that are made in a loop all see its last value, unless written as "
                "in `lambda r, a=a: a * r**2`."
            )
            return


def _is_mere_offset(point: WhiteNoise) -> bool:
    """A formula in r may well be flat for some value of a constant, and 0 is meant to be flat."""
    is_flat = not point.is_tabulated and point.table.shape.values[0] != 0
    return is_flat and "r" not in names_in([point.potential])


def _place(point: Parameters) -> str:
    """Return the point's axes and constants, in words."""
    constants = dict(getattr(point, "constants", ()))
    return ", ".join(filter(None, [point.label, spelled(constants)]))


def _warm_up_lacking(point: Parameters) -> float:
    """Return the share of the relaxation time that the warm-up leaves uncovered."""
    return 1 - getattr(point, "t_init", np.inf) / point.relaxation_time


def _transactions_per_step(point: Parameters) -> float:
    if isinstance(point, Dealer):
        return point.expected_rate * point.step
    if isinstance(point, FarTail):
        return point.N / 2 * point.step / point.time_scale
    return 0.0


def _share_of_the_well(point: Parameters) -> float:
    """Return σ²Δt over the square of the width of the power law's well."""
    if not isinstance(point, WhiteNoise | FarTail) or point.has_formula:
        return 0.0
    p = getattr(point, "exponent", 2)
    if p == 2 and point.scheme == "continuous":  # that scheme's harmonic step is exact
        return 0.0
    return float(point.sigma**2 * point.step * (4 * point.u**2 / (p * point.sigma**2)) ** (2 / p))
