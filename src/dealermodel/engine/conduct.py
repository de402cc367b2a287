"""What the traders' formulas say: their volatility and drift, their requotes, and the memories.

The functions here put the market's state into the rows of a `Program`, execute the sections that
this can have changed, and refuse results that make no sense.
"""

from typing import NamedTuple

import numpy as np

from . import faults, programs
from .jit import Floats, Record, any_integer, greater, inline, new_record, pasted
from .normals import Stream, normal
from .programs import Program, execute


class Conduct(NamedTuple):
    """The formulas of a run, and the state on which they depend."""

    program: Program
    dt: float
    is_steady: bool  # whether the volatility and the drift change only at transactions
    feels_r: bool  # whether the drift depends on r
    volatility: Floats  # the two values that each trader holds for now
    drift: Floats
    ages: Floats  # at the market's last transaction
    updated: Floats  # scratch space for the memories
    state: Record


def new_conduct(
    program: Program, dt: float, first_interval: float, memory_starts: list[float]
) -> Conduct:
    """Put the variables of a program into their state at the start of a run."""
    values = program.values
    N = values.shape[1]
    values[programs.RANK] = (np.arange(N) + 0.5) / N
    values[programs.LAST_INTERVAL] = first_interval
    for k, start in enumerate(memory_starts):
        values[programs.FIRST_MEMORY + k] = start
    lengths = np.diff(program.sections)
    return Conduct(
        program=program,
        dt=dt,
        is_steady=not lengths[[programs.EACH_STEP, programs.DRIFT_OF_R]].any(),
        feels_r=bool(lengths[programs.DRIFT_OF_R]),
        volatility=np.zeros(N),
        drift=np.zeros(N),
        ages=np.zeros(N),
        updated=np.zeros(len(memory_starts)),
        state=new_record(
            wait=0.0,  # in steps
            noisiest=0.0,  # the largest of the traders' variances in a step
            volatility_change=0.0,  # see `hold`
            drift_change=0.0,
            fault=faults.NONE,  # what is wrong, if the run has failed
        ),
    )


@pasted
def _execute(program: Program, first: int, last: int, begin: int, end: int) -> int:
    """Execute the sections from `first` to `last`, both included, for a range of traders."""
    start = program.sections[first]
    stop = program.sections[last + 1]
    if stop == start:
        return faults.NONE
    return execute(
        program.code,
        program.values,
        program.slopes,
        start,
        stop,
        any_integer(begin),
        any_integer(end),
    )


@inline
def stop_at(state: Record, fault: int) -> None:
    """End the run if there is a fault. A kernel's exception has no numbers, so we keep it here."""
    if fault != faults.NONE:
        state.fault = fault
        raise FloatingPointError


@pasted
def evaluate(conduct: Conduct, r: Floats, ahead: float, first_section: int) -> None:
    """Evaluate the volatility and the drift in the book `r`, so many steps `ahead` of now."""
    values = conduct.program.values
    wait = (conduct.state.wait + ahead) * conduct.dt
    if not conduct.is_steady:
        for i in range(len(r)):
            values[programs.R, i] = r[i]
            values[programs.AGE, i] = conduct.ages[i] + wait
            values[programs.WAIT, i] = wait
    fault = _execute(conduct.program, any_integer(first_section), programs.DRIFT_OF_R, 0, len(r))
    stop_at(conduct.state, fault)


@inline
def hold(
    conduct: Conduct,
    variances: Floats,
) -> None:
    """Let the traders act on the values that were last evaluated, and note their variances.

    The state also gets the sums of the squared changes from the values that were held before. A
    change of the drift that all traders share does not count, since it leaves the book alone.
    """
    volatility = conduct.program.values[conduct.program.volatility]
    drift = conduct.program.values[conduct.program.drift]
    shared = drift[0] - conduct.drift[0]  # taken out first, so that a large one costs no digits
    noisiest = of_noise = of_drift = squares_of_drift = 0.0
    for i in range(len(variances)):
        change = drift[i] - conduct.drift[i] - shared
        of_drift += change
        squares_of_drift += change**2
        of_noise += (volatility[i] - conduct.volatility[i]) ** 2
        conduct.volatility[i] = volatility[i]
        conduct.drift[i] = drift[i]
        variances[i] = volatility[i] ** 2 * conduct.dt
        noisiest = greater(noisiest, variances[i])
    conduct.state.noisiest = noisiest
    conduct.state.volatility_change = of_noise
    conduct.state.drift_change = squares_of_drift - of_drift**2 / len(variances)


@pasted
def correct_ends(conduct: Conduct, ends: Floats, centre: float, time: float) -> None:
    """Mix in the drift at the predicted `ends` of a step of this `time`, by Heun's method.

    A predicted end may lie past a transaction, where no trader gets and a formula need have no
    value. The step then stays as it is.
    """
    program = conduct.program
    for i in range(len(ends)):
        program.values[programs.R, i] = ends[i] - centre
    section = any_integer(programs.DRIFT_OF_R)
    if _execute(program, section, programs.DRIFT_OF_R, 0, len(ends)) == faults.NONE:
        drift = program.values[program.drift]
        for i in range(len(ends)):
            ends[i] += (drift[i] - conduct.drift[i]) * (time / 2)


@pasted
def remember(conduct: Conduct, stream: Stream, change: float) -> None:
    """Take in a transaction with this price change, and update all the memories at once."""
    program = conduct.program
    values = program.values
    interval = conduct.state.wait * conduct.dt
    conduct.state.wait = 0.0
    for i in range(len(conduct.ages)):
        conduct.ages[i] += interval
        values[programs.WAIT, i] = interval
        values[programs.LAST_INTERVAL, i] = interval
        values[programs.LAST_CHANGE, i] = change
    for k in range(len(conduct.updated)):
        values[programs.NOISE, 0] = normal(stream)
        _execute_for_one(conduct, programs.FIRST_UPDATE + k, any_integer(0))
        conduct.updated[k] = values[program.updates[k], 0]
    for k in range(len(conduct.updated)):
        for i in range(len(conduct.ages)):
            values[programs.FIRST_MEMORY + k, i] = conduct.updated[k]


@pasted
def requote(conduct: Conduct, stream: Stream, trader: int, r: float, side: float) -> float:
    """Return how far from the price a trader requotes, who was at `r` and took this `side`."""
    values = conduct.program.values
    values[programs.R, trader] = r
    values[programs.AGE, trader] = conduct.ages[trader]
    values[programs.SIDE, trader] = side
    values[programs.NOISE, trader] = normal(stream)
    conduct.ages[trader] = 0.0
    _execute_for_one(conduct, any_integer(programs.REQUOTE), trader)
    return float(values[conduct.program.requote, trader])


@pasted
def _execute_for_one(conduct: Conduct, section: int, trader: int) -> None:
    stop_at(conduct.state, _execute(conduct.program, section, section, trader, trader + 1))
