"""What the traders' formulas say: their volatility and drift, their requotes, and the memories.

The functions here put the market's state into the rows of a `Program`, execute the sections that
this can have changed, and refuse results that make no sense. Times are in steps, unless they go
into a formula.
"""

from typing import NamedTuple

import numpy as np

from . import programs
from .faults import CENTRE, DRIFT, FIRST_MEMORY, REQUOTE, VOLATILITY
from .jit import Floats, Record, greater, inline, new_record
from .normals import Stream, normal
from .programs import Program, are_within, execute

#: A value beyond this counts as infinite, so that its square is still a number.
HUGE = 1e100


class Conduct(NamedTuple):
    """The formulas of a run, and the state on which they depend."""

    program: Program
    dt: float
    is_steady: bool  # whether the volatility and the drift change only at transactions
    feels_r: bool  # whether the drift depends on r
    volatility: Floats  # the two values that each trader holds for now
    drift: Floats
    ages: Floats  # at the market's last transaction, in steps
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
    changing_rows = (programs.R, programs.AGE, programs.WAIT)
    feels_r = lengths[programs.DRIFT_OF_R] > 0 or program.drift == programs.R
    changes = lengths[programs.EACH_STEP] > 0 or feels_r
    changes |= program.volatility in changing_rows or program.drift in changing_rows
    return Conduct(
        program=program,
        dt=dt,
        is_steady=not changes,
        feels_r=bool(feels_r),
        volatility=np.zeros(N),
        drift=np.zeros(N),
        ages=np.zeros(N),
        updated=np.zeros(len(memory_starts)),
        state=new_record(
            wait=0.0,  # in steps
            noisiest=0.0,  # the largest of the traders' variances in a step
            fault=CENTRE,  # what is wrong, if the run has failed
        ),
    )


@inline
def _execute(program: Program, first: int, last: int, begin: int, end: int) -> None:
    """Execute the sections from `first` to `last`, both included, for a range of traders."""
    start = program.sections[first]
    stop = program.sections[last + 1]
    if stop > start:
        execute(program.code, program.values, program.slopes, start, stop, begin, end)


@inline
def fail(conduct: Conduct, fault: int) -> None:
    """End the run. A kernel's exception cannot carry numbers, so the state says what is wrong."""
    conduct.state.fault = fault
    raise FloatingPointError


@inline
def evaluate(conduct: Conduct, r: Floats, ahead: float, first_section: int) -> None:
    """Evaluate the volatility and the drift in the book `r`, so many steps `ahead` of now."""
    program = conduct.program
    values = program.values
    wait = conduct.state.wait + ahead
    if not conduct.is_steady:
        for i in range(len(r)):
            values[programs.R, i] = r[i]
            values[programs.AGE, i] = (conduct.ages[i] + wait) * conduct.dt
            values[programs.WAIT, i] = wait * conduct.dt
    _execute(program, first_section, programs.DRIFT_OF_R, 0, len(r))
    if not are_within(values[program.volatility], 0.0, HUGE):
        fail(conduct, VOLATILITY)
    if not are_within(values[program.drift], -HUGE, HUGE):
        fail(conduct, DRIFT)


@inline
def hold(conduct: Conduct, variances: Floats) -> None:
    """Let the traders act on the values that were last evaluated, and note their variances."""
    volatility = conduct.program.values[conduct.program.volatility]
    drift = conduct.program.values[conduct.program.drift]
    noisiest = 0.0
    for i in range(len(variances)):
        conduct.volatility[i] = volatility[i]
        conduct.drift[i] = drift[i]
        variances[i] = volatility[i] * volatility[i] * conduct.dt
        noisiest = greater(noisiest, variances[i])
    conduct.state.noisiest = noisiest


@inline
def correct_ends(conduct: Conduct, ends: Floats, centre: float, time: float) -> None:
    """Mix in the drift at the predicted `ends` of a step of this `time`, by Heun's method.

    A predicted end may lie past a transaction, where no trader gets and a formula need have no
    value. The step then stays as it is.
    """
    program = conduct.program
    for i in range(len(ends)):
        program.values[programs.R, i] = ends[i] - centre
    _execute(program, programs.DRIFT_OF_R, programs.DRIFT_OF_R, 0, len(ends))
    drift = program.values[program.drift]
    if are_within(drift, -HUGE, HUGE):
        for i in range(len(ends)):
            ends[i] += (drift[i] - conduct.drift[i]) * (time / 2)


@inline
def remember(conduct: Conduct, stream: Stream, change: float) -> None:
    """Take in a transaction with this price change, and update all the memories at once."""
    program = conduct.program
    values = program.values
    interval = conduct.state.wait * conduct.dt
    for i in range(len(conduct.ages)):
        conduct.ages[i] += conduct.state.wait
        values[programs.WAIT, i] = interval
        values[programs.LAST_INTERVAL, i] = interval
        values[programs.LAST_CHANGE, i] = change
    conduct.state.wait = 0.0
    for k in range(len(conduct.updated)):
        values[programs.NOISE, 0] = normal(stream)
        _execute(program, programs.FIRST_UPDATE + k, programs.FIRST_UPDATE + k, 0, 1)
        if not are_within(values[program.updates[k], :1], -HUGE, HUGE):
            fail(conduct, FIRST_MEMORY + k)
        conduct.updated[k] = values[program.updates[k], 0]
    for k in range(len(conduct.updated)):
        for i in range(len(conduct.ages)):
            values[programs.FIRST_MEMORY + k, i] = conduct.updated[k]


@inline
def requote(conduct: Conduct, stream: Stream, trader: int, r: float, side: float) -> float:
    """Return how far from the price a trader requotes, who was at `r` and took this `side`."""
    program = conduct.program
    values = program.values
    values[programs.R, trader] = r
    values[programs.AGE, trader] = conduct.ages[trader] * conduct.dt
    values[programs.SIDE, trader] = side
    values[programs.NOISE, trader] = normal(stream)
    conduct.ages[trader] = 0.0
    _execute(program, programs.REQUOTE, programs.REQUOTE, trader, trader + 1)
    if not are_within(values[program.requote, trader : trader + 1], -HUGE, HUGE):
        fail(conduct, REQUOTE)
    return float(values[program.requote, trader])
