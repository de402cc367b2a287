"""The traders' formulas as a program: a table of operations on rows of numbers.

A formula arrives in postfix order, as in ``1.0 rank 2.0 / +``. `assemble` turns each of its
operations into an instruction, which reads one or two rows of `Program.values` and writes another.
A row has a column for each trader. One compiled function, `execute`, carries out every program, so
no formula is ever compiled, and none is executed as text.

The instructions are sorted into sections by what they depend on. So an operation is repeated only
as often as its result can change.
"""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from . import faults
from .jit import Floats, Integers, careful, keep_out_of_line

#: The names that a formula may use, in the order of their rows. The memories' rows follow these.
VARIABLES = ("r", "rank", "age", "wait", "side", "last_interval", "last_change", "noise")
R, RANK, AGE, WAIT, SIDE, LAST_INTERVAL, LAST_CHANGE, NOISE, FIRST_MEMORY = range(9)

# The sections of a program. The first four make up the volatility and the drift.
ONCE = 0  # all that depends only on constants and `rank`
AFTER_TRANSACTION = 1
EACH_STEP = 2  # all that depends on r, `age` or `wait`, except for the next section
DRIFT_OF_R = 3  # the part of the drift that depends on r, which Heun's method needs twice a step
REQUOTE = 4
FIRST_UPDATE = 5  # from here on, each memory has a section

#: A result beyond this counts as infinite, so that its square is still a number.
HUGE = 1e100
#: A whole power up to this is a product.
LARGEST_PRODUCT = 16

#: What an instruction can do with x and y. Three operations are not those of formulas:
#: `odd_power` is sgn(x) |x|^y, `slope` looks up U′(x) in a table of y cells per price, and `check`
#: ends the program unless x is between y and `HUGE`.
Operation = IntEnum(
    "Operation",
    "check add subtract multiply divide min max abs sqrt power odd_power slope exp expm1 log "
    "log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh erf erfc",
)
_SIGNS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_OF_TWO = ("add", "subtract", "multiply", "divide", "min", "max", "power", "odd_power", "slope")


class Program(NamedTuple):
    """The formulas of a run, and their present values."""

    # An instruction has its operation, the row that it writes, the two that it reads, and whether
    # its result is the same for all traders. A check has its fault in place of the row it writes.
    code: Integers
    sections: Integers  # the first instruction of each, and then the number of instructions
    values: Floats
    slopes: Floats  # U′ in each cell of |r|
    volatility: int  # the rows that hold the formulas' results
    drift: int
    requote: int
    updates: Integers


class _Value(NamedTuple):
    """What is known of a row while a program is assembled."""

    row: int
    section: int  # the last section in which it can change
    is_common: bool  # whether it is the same for all traders
    uses_r: bool = False


def assemble(
    N: int, volatility: str, drift: str, requote: str, updates: Sequence[str], slopes: Floats
) -> Program:
    """Make the program of a run.

    Args:
        N: The number of traders.
        volatility: A formula in postfix order. It calls the memories memory0, memory1 and so on.
        drift: The same for the drift.
        requote: The same for the requote.
        updates: The same for the update of each memory.
        slopes: The table of the operation `slope`.

    Returns:
        The program. The rows of the variables are 0, and nothing has been executed.
    """
    assembler = _Assembler(len(updates))
    volatility_row = assembler.add(volatility, faults.VOLATILITY)
    drift_row = assembler.add(drift, faults.DRIFT)
    requote_row = assembler.add(requote, faults.REQUOTE)
    update_rows = [assembler.add(x, faults.FIRST_MEMORY + k) for k, x in enumerate(updates)]

    values = np.zeros((assembler.rows, N))
    for row, number in assembler.numbers.items():
        values[row] = number
    code = [instruction for section in assembler.sections for instruction in section]
    return Program(
        code=np.array(code, np.int64).reshape(-1, 5),
        sections=np.cumsum([0, *map(len, assembler.sections)]),
        values=values,
        slopes=slopes,
        volatility=volatility_row,
        drift=drift_row,
        requote=requote_row,
        updates=np.array(update_rows, np.int64),
    )


class _Assembler:
    """Gives each number and each result a row, and each operation an instruction."""

    def __init__(self, memories: int) -> None:
        self.rows = FIRST_MEMORY + memories
        self.numbers: dict[int, float] = {}
        self.sections: list[list[list[int]]] = [[] for _ in range(FIRST_UPDATE + memories)]
        self.variables: Mapping[str, _Value] = {
            "r": _Value(R, EACH_STEP, is_common=False, uses_r=True),
            "rank": _Value(RANK, ONCE, is_common=False),
            "age": _Value(AGE, EACH_STEP, is_common=False),
            "wait": _Value(WAIT, EACH_STEP, is_common=True),
            "side": _Value(SIDE, AFTER_TRANSACTION, is_common=False),
            "last_interval": _Value(LAST_INTERVAL, AFTER_TRANSACTION, is_common=True),
            "last_change": _Value(LAST_CHANGE, AFTER_TRANSACTION, is_common=True),
            "noise": _Value(NOISE, AFTER_TRANSACTION, is_common=False),
        } | {
            f"memory{k}": _Value(FIRST_MEMORY + k, AFTER_TRANSACTION, is_common=True)
            for k in range(memories)
        }
        self.fault = faults.NONE  # which formula is being added

    def add(self, formula: str, fault: int) -> int:
        """Add a formula, with a check that gives this `fault`. Return the row of its result."""
        self.fault = fault
        stack: list[_Value] = []
        for word in formula.split():
            name = _SIGNS.get(word, word)
            if name in _OF_TWO:
                right = stack.pop()
                stack[-1] = self._operate(name, stack[-1], right)
            elif name == "neg" or name in Operation.__members__:
                stack[-1] = self._operate(name, stack[-1], stack[-1])
            elif name in self.variables:
                stack.append(self.variables[name])
            else:
                stack.append(self._number(float(word)))
        (result,) = stack
        lowest = self._number(0.0 if fault == faults.VOLATILITY else -HUGE)
        self._append([Operation["check"], fault, result.row, lowest.row], result)
        return result.row

    def _number(self, number: float) -> _Value:
        self.numbers[self.rows] = number
        self.rows += 1
        return _Value(self.rows - 1, ONCE, is_common=True)

    def _operate(self, name: str, left: _Value, right: _Value) -> _Value:
        if name == "neg":
            return self._operate("multiply", left, self._number(-1.0))
        exponent = self.numbers.get(right.row)
        if name == "power" and exponent in range(1, LARGEST_PRODUCT + 1):
            return self._product(left, int(self.numbers[right.row]))
        result = _Value(
            row=self.rows,
            section=max(left.section, right.section),
            is_common=left.is_common and right.is_common,
            uses_r=left.uses_r or right.uses_r,
        )
        self.rows += 1
        self._append([Operation[name], result.row, left.row, right.row], result)
        return result

    def _append(self, instruction: list[int], result: _Value) -> None:
        """Put an instruction into the section that is executed whenever its result can change."""
        section = result.section
        if self.fault >= faults.REQUOTE and section != ONCE:
            section = REQUOTE + self.fault - faults.REQUOTE
        elif self.fault == faults.DRIFT and result.uses_r:
            section = DRIFT_OF_R
        self.sections[section].append([*instruction, result.is_common])

    def _product(self, base: _Value, power: int) -> _Value:
        """Raise to a whole power by repeated squaring."""
        if power == 1:
            return base
        root = self._product(base, power // 2)
        square = self._operate("multiply", root, root)
        return self._operate("multiply", square, base) if power % 2 else square


@careful
def execute(
    code: Integers, values: Floats, slopes: Floats, first: int, last: int, begin: int, end: int
) -> int:
    """Carry out the instructions from `first` to `last`, for the traders from `begin` to `end`.

    The result is the fault of the first check that fails, or `faults.NONE`.
    """
    keep_out_of_line()
    # With signed indices, the test for a negative one would stop the loops vectorising.
    traders = range(np.uint64(begin), np.uint64(end))
    for line in range(np.uint64(first), np.uint64(last)):
        operation = code[line, 0]
        result = values[np.uint64(code[line, 1])]  # a fault is small enough to be a row, too
        x = values[np.uint64(code[line, 2])]
        y = values[np.uint64(code[line, 3])]
        if operation == Operation.check:
            valid = 0
            for i in traders:  # a loop that may end early would not vectorise
                valid += (y[i] <= x[i]) & (x[i] <= HUGE)
            if valid < end - begin:
                return int(code[line, 1])
        elif operation == Operation.add:
            for i in traders:
                result[i] = x[i] + y[i]
        elif operation == Operation.subtract:
            for i in traders:
                result[i] = x[i] - y[i]
        elif operation == Operation.multiply:
            for i in traders:
                result[i] = x[i] * y[i]
        elif operation == Operation.divide:
            for i in traders:
                result[i] = x[i] / y[i]
        elif operation == Operation.min:
            for i in traders:
                result[i] = x[i] if x[i] < y[i] or math.isnan(x[i]) else y[i]
        elif operation == Operation.max:
            for i in traders:
                result[i] = x[i] if x[i] > y[i] or math.isnan(x[i]) else y[i]
        elif operation == Operation.sqrt:
            for i in traders:
                result[i] = math.sqrt(x[i])
        elif operation == Operation.abs:
            for i in traders:
                result[i] = abs(x[i])
        elif operation == Operation.slope:
            for i in traders:
                cell = min(abs(x[i]) * y[i], len(slopes) - 1.0)
                result[i] = math.copysign(1.0, x[i]) * slopes[np.uint64(cell)]
        elif code[line, 4]:
            common = _function(operation, x[begin], y[begin])
            for i in traders:
                result[i] = common
        else:
            for i in traders:
                result[i] = _function(operation, x[i], y[i])
    return faults.NONE


@careful
def _function(operation: int, x: float, y: float) -> float:
    """Apply one of the operations that have no loop of their own. NaN always gives NaN."""
    keep_out_of_line()
    if math.isnan(x) or math.isnan(y):
        return math.nan
    if operation == Operation.power:
        return math.pow(x, y)
    if operation == Operation.odd_power:
        return math.copysign(math.pow(abs(x), y), x) if x else 0.0
    if operation == Operation.exp:
        return math.exp(x)
    if operation == Operation.expm1:
        return math.expm1(x)
    if operation == Operation.log:
        return math.log(x)
    if operation == Operation.log10:
        return math.log10(x)
    if operation == Operation.log1p:
        return math.log1p(x)
    if operation == Operation.sin:
        return math.sin(x)
    if operation == Operation.cos:
        return math.cos(x)
    if operation == Operation.tan:
        return math.tan(x)
    if operation == Operation.asin:
        return math.asin(x)
    if operation == Operation.acos:
        return math.acos(x)
    if operation == Operation.atan:
        return math.atan(x)
    if operation == Operation.sinh:
        return math.sinh(x)
    if operation == Operation.cosh:
        return math.cosh(x)
    if operation == Operation.tanh:
        return math.tanh(x)
    if operation == Operation.asinh:
        return math.asinh(x)
    if operation == Operation.erf:
        return math.erf(x)
    return math.erfc(x)
