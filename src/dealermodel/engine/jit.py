"""How kernels are compiled, and how their machine code is kept on disk.

Both use private names of numba, so pyproject.toml puts an upper bound on its version.
"""

import gc
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic
from numpy.typing import NDArray
from platformdirs import user_cache_path

from .._helpers import files, sources
from .fingerprinting import FILES, fingerprint

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
#: A NumPy record: the mutable scalars of a kernel, passed as a single pointer.
Record = Any
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Kernels never allocate, so they need not count references to the arrays they pass around.
    # The option is private to numba: tests/test_private_names.py fails if it loses this effect.
    "_nrt": False,
    # These two are enough to vectorise min and max. Nothing may be reordered or fused, because a
    # result must not depend on the vector width of the machine that computed it.
    "fastmath": {"nnan", "nsz"},
}


def kernel(function: F) -> F:
    """Compile a function that Python calls.

    Args:
        function: A function of numbers, arrays, records and named tuples of them. It must not
            allocate arrays.

    Returns:
        The compiled function. It releases the GIL, and its machine code is cached on disk.
    """
    return cast(F, _keep_on_disk(numba.njit(nogil=True, forceinline=False, **_OPTIONS)(function)))


def inline(function: F) -> F:
    """Compile a small function into the kernels that call it. Python cannot call the result."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(forceinline=True, **wrappers, **_OPTIONS)(function))


def careful(function: F) -> F:
    """Compile a function for kernels to call, in which a number may be NaN.

    All other compiled code takes for granted that none is, and so cannot even test for one.
    """
    options = _OPTIONS | {"fastmath": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(forceinline=False, **options)(function))


def pasted(function: F) -> F:
    """Paste a function into its callers before compiling them.

    An `inline` function is first optimised alone, with all that it calls. For a large one, or one
    that calls a large one, that takes longer than pasting.
    """
    return view(function)


def view(function: F) -> F:
    """Compile a function that returns a view of an array into the kernels that call it.

    Returning a view needs a reference count, which kernels lack. So numba pastes this function's
    body into its caller before compiling, and nothing is returned at all.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


#: Numba compiles a function anew for each integer that a call spells out, unless it is wrapped.
any_integer = cast(Callable[[int], int], np.int64)


def new_record(**fields: float) -> Record:
    """Make a set of named numbers that a kernel can change, and that a checkpoint can save.

    Args:
        **fields: The initial values. A field is an integer or a float, as its initial value is.

    Returns:
        A NumPy record, whose fields are its attributes.
    """
    values = tuple(fields.values())
    return np.array([values], _record_type(tuple(fields), tuple(map(type, values))))[0]


@cache
def _record_type(names: tuple[str, ...], kinds: tuple[type, ...]) -> np.dtype:
    return np.dtype((np.record, np.dtype(list(zip(names, kinds, strict=True)), align=True)))


# Instructions for LLVM


def _keep_out_of_line(typing_context: Any) -> Any:
    """Stop LLVM from copying the calling function into each of its callers."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("noinline")

    return numba.void(), mark


keep_out_of_line: Callable[[], None] = intrinsic(_keep_out_of_line)


def _instruction(name: str, kind: Any) -> Any:
    """Wrap an LLVM instruction of two numbers as a function that kernels can call."""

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


# The cache on disk. It affects no result, so `fingerprinting` leaves it out of the source hashes.


def _keep_on_disk(compiled: Any) -> Any:
    """Make a kernel load its machine code from disk, and save it there.

    Numba notices edits only to the file that defines a cached function, and would keep running
    old code inlined from other files. So each version of the engine gets a folder of its own.
    """
    config: Any = numba.config
    if config.DISABLE_JIT:
        raise RuntimeError("the engines run only when compiled: unset NUMBA_DISABLE_JIT")
    _watch_compilations()
    folder = _cache_folder()
    if folder:
        usual_folder = config.CACHE_DIR
        config.CACHE_DIR = str(folder)
        try:
            compiled._cache = _ForgivingCache(compiled.py_func)
        finally:
            config.CACHE_DIR = usual_folder
    return compiled


@cache
def _cache_folder() -> Path | None:
    """Return the folder for this version's machine code, or None if it cannot be written."""
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("dealermodel")
    folder = Path(root, fingerprint())
    return folder if files.is_writable(folder) else None


@cache
def _watch_compilations() -> None:
    event.register("numba:compile", _RareCollections())


class _RareCollections(event.Listener):  # type: ignore[misc]
    """Collects garbage less often while a kernel of ours compiles, which saves a fifth of the time.

    Numba compiles one function at a time, but within that those that it calls.
    """

    def __init__(self) -> None:
        self.thresholds: list[tuple[int, ...]] = []  # as they were before each of those

    def on_start(self, started: Any) -> None:
        self.thresholds.append(gc.get_threshold())
        module = started.data["dispatcher"].py_func.__module__
        if str(module).startswith(f"{__package__}."):
            gc.set_threshold(1_000_000)

    def on_end(self, ended: Any) -> None:
        if self.thresholds:  # or it began before we were watching
            gc.set_threshold(*self.thresholds.pop())


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache for which trouble with the disk costs a compilation, and never a run.

    Numba has no public way to survive a damaged cache file, so this replaces a kernel's private
    `_cache`. tests/test_user_environment.py fails if numba changes that.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        # After an edit, this may not be the code that the folder is named for.
        if sources.are_untouched(FILES):
            with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
                super().save_overload(signature, code)
