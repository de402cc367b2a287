"""How kernels are compiled, in one place."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from .compiled import keep_on_disk

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
#: A NumPy record: the mutable scalars of a kernel, passed as a single pointer.
Record = Any
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Kernels never allocate, so they need not count references to the arrays they pass around.
    # The option is private to numba: tests/test_host.py fails if it stops having this effect.
    "_nrt": False,
    # Enough to vectorise min and max. Nothing may be reordered or fused, because a result must
    # not depend on the vector width of the machine that computed it.
    "fastmath": {"nnan", "nsz"},
}


def inline(function: F) -> F:
    """Compile a small function into the kernels that call it."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(forceinline=True, **wrappers, **_OPTIONS)(function))


def view(function: F) -> F:
    """Like `inline`, for a function that returns a view: pasted in, it needs no reference count."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return cast(F, keep_on_disk(numba.njit(nogil=True, forceinline=False, **_OPTIONS)(function)))


def _keep_out_of_line(typing_context: Any) -> Any:
    """Stop LLVM from copying the calling function into each of its callers."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("noinline")

    return numba.void(), mark


keep_out_of_line: Callable[[], None] = intrinsic(_keep_out_of_line)


def _instruction(name: str, kind: Any) -> Any:
    """An LLVM instruction of two numbers, as a function that kernels can call."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = arguments[0].type
        function = builder.module.declare_intrinsic(
            name, [number], ir.FunctionType(number, [number] * 2)
        )
        return builder.call(function, arguments)

    return intrinsic(lambda typing_context, a, b: (kind(kind, kind), emit))


# Unlike Python's min and max, these are vectorised when a loop reduces over them.
lesser: Callable[[float, float], float] = _instruction("llvm.minnum", numba.float64)
greater: Callable[[float, float], float] = _instruction("llvm.maxnum", numba.float64)


def record(**fields: float) -> Record:
    """A record with these fields, each an integer or a float like its initial value."""
    values = tuple(fields.values())
    return np.array([values], _layout(tuple(fields), tuple(map(type, values))))[0]


@cache
def _layout(names: tuple[str, ...], kinds: tuple[type, ...]) -> np.dtype:
    return np.dtype((np.record, np.dtype(list(zip(names, kinds, strict=True)), align=True)))
