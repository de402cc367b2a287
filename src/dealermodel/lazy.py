"""Import on first use, so that the command line and each workflow job start quickly."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from typing import Any

from . import released


def attributes(module: str, homes: Mapping[str, str] | None = None) -> Callable[[str], Any]:
    """A module's `__getattr__`: for the names that live in `homes`, and a package's submodules."""
    homes = {**released.moved(module), **(homes or {})}

    def find(name: str) -> Any:
        if name in homes:
            return getattr(importlib.import_module(homes[name], module), name)
        is_package = (
            name.isidentifier() and name[0] != "_" and hasattr(sys.modules[module], "__path__")
        )
        if is_package and importlib.util.find_spec(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find
