"""One run: its identity, its random stream, and its execution."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from numpy.random import SeedSequence

from .. import engine
from ..engine import CheckpointHook
from ..engine.faults import TradersError
from ..engine.releases import Correction
from ..errors import DealerModelError
from ..models import Parameters
from ..models.bounds import Bounds, check
from ..models.own_traders import explain_failure
from ..models.variables import Result
from ..provenance import digest, versions

#: These arguments do not seed the random numbers. Most change only what is kept of a run, and
#: `wall_foot` changes its path only once a trader is on the wall.
_NOT_SEEDING = ("bins", "frames", "keep_trades", "record", "wall_foot")


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to compute the runs of a point, as plain data.

    Attributes:
        engine: The name of the engine that computes them.
        fingerprint: Stands for the numbers that this version of the engine gives.
        arguments: What the engine is called with.
        bounds: What no run of the point can exceed. This is no part of a run's identity.
        formulas: The text of the traders' formulas, for messages. That is no part of it either.
    """

    engine: str
    fingerprint: str
    arguments: Mapping[str, Any]
    bounds: Bounds = field(default=Bounds(), compare=False)
    formulas: Mapping[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, point: Parameters) -> Self:
        """Make the recipe of a point, for the engine that is installed here.

        Args:
            point: A point of any model.

        Returns:
            Its recipe. Points with equal recipes share their runs.
        """
        name = point.engine_name
        arguments = point.arguments
        fingerprint = engine.fingerprint(name, arguments)
        return cls(name, fingerprint, arguments, point.bounds, point.formulas_as_typed)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a recipe on a worker.

        Args:
            data: What `as_data` gave. A client of an earlier release sends no bounds.

        Returns:
            The recipe.
        """
        bounds = Bounds(*data.get("bounds", ()))
        formulas = dict(data.get("formulas", ()))
        return cls(data["engine"], data["fingerprint"], data["arguments"], bounds, formulas)

    def as_data(self) -> dict[str, Any]:
        """Prepare the recipe for a worker, which then needs no pickled class.

        Returns:
            Its fields, in built-in types alone.
        """
        formulas = [list(pair) for pair in self.formulas.items()]  # their order matters
        return asdict(self) | {"bounds": list(self.bounds), "formulas": formulas}

    @cached_property
    def key(self) -> str:
        """The hash under which the point's runs are cached."""
        return digest([self.engine, self.fingerprint, self.arguments])

    def retired(self) -> list[tuple["Recipe", Correction]]:
        """List the recipes that this point had before its engine was corrected.

        Returns:
            Each such recipe, with the correction that retired it.
        """
        earlier = engine.fingerprints(self.engine, self.arguments)
        return [(replace(self, fingerprint=name), why) for name, why in earlier if why]

    def seed_sequence(self, seed: int) -> SeedSequence:
        """Start the random stream of one run.

        Args:
            seed: The run's seed.

        Returns:
            A stream that is independent of every other point's and seed's. It depends neither on
            the code's version nor on what is recorded.
        """
        physics = {key: x for key, x in self.arguments.items() if key not in _NOT_SEEDING}
        return SeedSequence(int(digest([self.engine, physics, seed]), 16))

    def compute(self, seed: int, checkpoint: CheckpointHook = lambda: None) -> Result:
        """Compute one run, and check it against the bounds.

        Args:
            seed: The run's seed.
            checkpoint: Is called between slices of the run, and may save or stop it.

        Returns:
            The engine's numbers and arrays by name, and the `versions` of the code.

        Raises:
            DealerModelError: If the run reaches a state that its model forbids.
        """
        return self.computer()(seed, checkpoint)

    def computer(self) -> Callable[[int, CheckpointHook], Result]:
        """Load the engine once for many seeds, since checking its code outlasts a short run.

        Returns:
            A function like `compute`, which takes the seed and the checkpoint.

        Raises:
            DealerModelError: If the engine here has another fingerprint.
        """
        here = engine.fingerprint(self.engine, self.arguments)
        if here != self.fingerprint:
            raise DealerModelError(
                f"the {self.engine} engine here is {here}, not {self.fingerprint}"
            )
        run = engine.load(self.engine).run
        origin = {"versions": versions("numba", "numpy")}

        def compute(seed: int, checkpoint: CheckpointHook) -> Result:
            with self.failures_explained():
                result = run(self.seed_sequence(seed), checkpoint, **self.arguments)
            check(self.bounds, result)
            return result | origin

        return compute

    @contextmanager
    def failures_explained(self) -> Iterator[None]:
        """Word the failure of a run whose traders are the user's own.

        Returns:
            A context in which to call the engine.

        Raises:
            DealerModelError: With the formula at fault, and the time.
        """
        try:
            yield
        except TradersError as error:
            raise DealerModelError(explain_failure(error, self.formulas)) from None
