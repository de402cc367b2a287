"""One run: its identity, its random stream, and its execution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from . import engine
from .config import Parameters
from .engine import Checkpoint
from .errors import DealerModelError
from .provenance import digest, versions

if TYPE_CHECKING:
    from numpy.random import SeedSequence

#: What an engine returns: arrays and numbers by name, and the versions that computed them.
Result = dict[str, Any]

_RECORDING_ONLY = ("bins", "keep_trades")


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to compute the runs of a point, as plain data."""

    engine: str
    fingerprint: str
    arguments: Mapping[str, Any]

    @classmethod
    def of(cls, point: Parameters) -> Self:
        return cls(point.engine_name, engine.fingerprint(point.engine_name), point.arguments)

    @cached_property
    def key(self) -> str:
        return digest([self.engine, self.fingerprint, self.arguments])

    def seed_sequence(self, seed: int) -> "SeedSequence":
        """Independent between points, whatever the code's version and whatever is recorded."""
        from numpy.random import SeedSequence

        physics = {key: x for key, x in self.arguments.items() if key not in _RECORDING_ONLY}
        return SeedSequence(int(digest([self.engine, physics, seed]), 16))

    def compute(self, seed: int, checkpoint: Checkpoint = lambda: None) -> Result:
        if (here := engine.fingerprint(self.engine)) != self.fingerprint:
            raise DealerModelError(
                f"the {self.engine} engine here is {here}, not {self.fingerprint}"
            )
        result: Result = engine.load(self.engine).run(
            self.seed_sequence(seed), checkpoint, **self.arguments
        )
        return result | {"versions": versions("numba", "numpy")}
