"""From what a user typed to validated, canonical parameters."""

from typing import TYPE_CHECKING

from .. import lazy

if TYPE_CHECKING:
    from ..models import MODELS, Coloured, Dealer, Lattice, Parameters, Transient
    from .studies import Config, Study, load_config, parse_config

__all__ = [
    "MODELS",
    "Coloured",
    "Config",
    "Dealer",
    "Lattice",
    "Parameters",
    "Study",
    "Transient",
    "load_config",
    "parse_config",
]

# The models read their values with `config.values`, so this file must not import them itself.
__getattr__ = lazy.attributes(
    __name__,
    dict.fromkeys(__all__, "..models")
    | dict.fromkeys(("Config", "Study", "load_config", "parse_config"), ".studies"),
)
