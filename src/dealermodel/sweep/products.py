"""What the workflow derives from the runs, and whether it is still true.

A product's identity is a hash of its studies and of the code that makes it. A receipt, written
last, records that identity and the files made. Neither depends on timestamps or on Snakemake's
own records, which a user may delete.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from ..config import Config, Study
from ..provenance import digest, require_readable
from ..runs import Recipe
from .layout import RECEIPTS, RESULTS, remove, whole

PACKAGE = Path(__file__).parents[1]

#: step: (its outputs, the parts of the package that it does not depend on)
STEPS = {
    "store": (("runs.zarr",), ("theory", "analysis", "claims", "figures", "report")),
    "summary": (("summary.csv",), ("claims", "figures", "report")),
    "turnover": (("tails.csv", "turnover.csv"), ("claims", "figures", "report")),
    "figures": (("figures",), ("claims", "report")),
    "claims": (("claims.csv",), ("figures", "report")),
    "report": (("report.html",), ()),
}
_OVERALL = ("claims", "report")


@cache
def _code_digest(without: tuple[str, ...]) -> str:
    code = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("[!.]*")):
        name = path.relative_to(PACKAGE)
        if path.suffix in (".py", ".html") and name.parts[0] not in without:
            code.update(name.as_posix().encode() + b"\0" + path.read_bytes())
    return code.hexdigest()


@dataclass(frozen=True)
class Product:
    step: str
    studies: tuple[Study, ...]

    @property
    def folder(self) -> Path:
        return RESULTS if self.step in _OVERALL else RESULTS / self.studies[0].name

    @property
    def outputs(self) -> list[Path]:
        return [self.folder / name for name in STEPS[self.step][0]]

    @property
    def receipt(self) -> Path:
        return RECEIPTS / self.folder.relative_to(RESULTS) / f".{self.step}"

    @property
    def wanted(self) -> bool:
        return self.step != "turnover" or len(self.studies[0].grid.get("N", ())) > 1

    @cached_property
    def identity(self) -> str:
        studies = [
            [
                study.name,
                study.settings,
                study.grid,
                study.seeds,
                self.step == "report" and study.note,
            ]
            + [Recipe.of(point).key for point in study.points]
            for study in self.studies
        ]
        return digest([self.step, _code_digest(STEPS[self.step][1]), studies])

    @cached_property
    def fresh(self) -> bool:
        try:
            receipt = json.loads(self.receipt.read_text())
            return receipt["identity"] == self.identity and all(
                Path(name).stat().st_size == size for name, size in receipt["sizes"].items()
            )
        except (OSError, ValueError, KeyError):
            return False

    def write_receipt(self) -> None:
        paths = [path for output in self.outputs for path in (output, *output.rglob("*"))]
        sizes = {str(path): path.stat().st_size for path in paths if path.is_file()}
        with whole(self.receipt) as draft:
            draft.write_text(json.dumps({"identity": self.identity, "sizes": sizes}))

    def refuse_newer(self) -> None:
        """A store that a later release wrote must not be overwritten."""
        for store in self.outputs:
            try:
                version = int(json.loads((store / ".zattrs").read_text())["format_version"])
            except (OSError, ValueError, KeyError):
                continue
            require_readable(store, version)

    def discard(self) -> None:
        for path in (self.receipt, *self.outputs):
            remove(path)


def products_of(config: Config) -> dict[tuple[str, str | None], Product]:
    """Every product, by its step and the name of its study."""
    studies = tuple(config.studies.values())
    products: dict[tuple[str, str | None], Product] = {
        (step, study.name): Product(step, (study,))
        for study in studies
        for step in STEPS
        if step not in _OVERALL
    }
    return products | {(step, None): Product(step, studies) for step in _OVERALL}
