"""One run: its identity, its random stream, and its execution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from numpy.random import SeedSequence

from .. import engine
from ..engine import Checkpoint
from ..engine.releases import Correction
from ..errors import DealerModelError
from ..models import Parameters
from ..models.variables import Result
from ..provenance import digest, versions

#: These arguments change what is kept of a run, and not its path.
_RECORDING_ONLY = ("bins", "keep_trades", "record")


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to compute the runs of a point, as plain data."""

    engine: str
    fingerprint: str
    arguments: Mapping[str, Any]

    @classmethod
    def of(cls, point: Parameters) -> Self:
        name, arguments = point.engine_name, point.arguments
        return cls(name, engine.fingerprint(name, arguments), arguments)

    @cached_property
    def key(self) -> str:
        return digest([self.engine, self.fingerprint, self.arguments])

    def retired(self) -> list[tuple["Recipe", Correction]]:
        """The same point under the fingerprints that corrections of its engine have retired."""
        earlier = engine.fingerprints(self.engine, self.arguments)
        return [(replace(self, fingerprint=name), why) for name, why in earlier if why]

    def seed_sequence(self, seed: int) -> SeedSequence:
        """Independent between points, whatever the code's version and whatever is recorded."""
        physics = {key: x for key, x in self.arguments.items() if key not in _RECORDING_ONLY}
        return SeedSequence(int(digest([self.engine, physics, seed]), 16))

    def compute(self, seed: int, checkpoint: Checkpoint = lambda: None) -> Result:
        return self.computer()(seed, checkpoint)

    def computer(self) -> Callable[[int, Checkpoint], Result]:
        """`compute` for many seeds. Checking the engine's code takes longer than a short run."""
        if (here := engine.fingerprint(self.engine, self.arguments)) != self.fingerprint:
            raise DealerModelError(
                f"the {self.engine} engine here is {here}, not {self.fingerprint}"
            )
        run, origin = engine.load(self.engine).run, {"versions": versions("numba", "numpy")}

        def compute(seed: int, checkpoint: Checkpoint) -> Result:
            return run(self.seed_sequence(seed), checkpoint, **self.arguments) | origin

        return compute
