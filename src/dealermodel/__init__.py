"""The stochastic dealer model: simulation, exact theory, and the sweeps that compare them."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ConfigError, DealerModelError

if TYPE_CHECKING:
    from . import theory
    from .simulation import (
        sample_path,
        simulate,
        simulate_coloured,
        simulate_lattice,
        simulate_transient,
    )
    from .sweep.stores import open_store

__version__ = "0.1.0"
__all__ = [
    "ConfigError",
    "DealerModelError",
    "open_store",
    "sample_path",
    "simulate",
    "simulate_coloured",
    "simulate_lattice",
    "simulate_transient",
    "theory",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and each workflow job start quickly."""
    if name == "theory":
        return importlib.import_module(".theory", __name__)
    if name in __all__:
        module = ".sweep.stores" if name == "open_store" else ".simulation"
        return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
