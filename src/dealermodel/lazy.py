"""Import on first use, so that the command line and each workflow job start quickly."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from typing import Any

from . import aliases


def attributes(module: str, homes: Mapping[str, str] | None = None) -> Callable[[str], Any]:
    """A module's `__getattr__`: for the names in `homes`, a package's submodules, and old names."""

    def find(name: str) -> Any:
        if homes and name in homes:
            return getattr(importlib.import_module(homes[name], module), name)
        is_package = (
            name.isidentifier() and name[0] != "_" and hasattr(sys.modules[module], "__path__")
        )
        if is_package and importlib.util.find_spec(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        return aliases.find(module, name)

    return find
