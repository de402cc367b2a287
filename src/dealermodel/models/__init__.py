"""The models. Each file here defines one: its keys, limits, cost, engine arguments and variables.

A model is found by being here, so a new one needs no entry in any list.
"""

import importlib
import pkgutil

from .base import Parameters
from .coloured import Coloured
from .dealer import Dealer
from .far_tail import FarTail
from .keys import Key
from .lattice import Lattice
from .transient import Transient

__all__ = ["KEYS", "MODELS", "Coloured", "Dealer", "FarTail", "Lattice", "Parameters", "Transient"]

#: Each model by the value of the config key `model`
MODELS: dict[str, type[Parameters]] = {Dealer.model: Dealer} | {
    each.model: each
    for module in pkgutil.iter_modules(__path__)
    for each in vars(importlib.import_module(f".{module.name}", __name__)).values()
    if isinstance(each, type) and issubclass(each, Parameters) and "model" in vars(each)
    if each.__module__.endswith(f".{module.name}")  # and is not just imported there
}
#: The keys of all models. The same key means the same in each.
KEYS: dict[str, Key] = {
    name: key for model in MODELS.values() for name, key in model.declared().items()
}
