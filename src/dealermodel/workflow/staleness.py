"""Decide which stores, tables and figures are stale.

Snakemake cannot decide this. It compares dates, which a copy or `--touch` upsets. It does not see
edits to imported code, and it forgets a changed config when `.snakemake/` is deleted. So:

1. A `Product` is the files that one job makes. Its identity is a hash of the runs that it shows
   and of the code that makes it. That is known from the config alone, before anything runs.
2. The job writes a `Receipt` after the files. It has that identity, and the files' checksums.
3. A product is fresh if its receipt has the present identity, and its files match the receipt.
   Otherwise it is stale. The `Ledger` holds this verdict for every product of a config.

`tickets.py` then passes the verdict on to Snakemake.
"""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from .. import engine
from .._helpers import files, sources
from .._helpers.wording import shown
from ..config import Config, Study
from ..config.readers import width_in_inches
from ..errors import ConfigError, DealerModelError
from ..figures.catalogue import PlannedFigure, StudyOutline, figures_of
from ..figures.names import FIGURE_NAME, advice_on_names, figure_named
from ..provenance import digest, versions
from ..sweep.layout import Layout
from ..sweep.stores.checks import Checksum, Contents, checksums_of
from .steps import STEPS, Step
from .tickets import ProductTicket, Ticket

#: `steps.py` imports these, but not every product depends on them. Each step names its own `code`,
#: and the Dask client changes no number.
_NOT_SHARED_CODE = (*(part for step in STEPS.values() for part in step.code), "sweep/cluster.py")


class ProductKey(NamedTuple):
    """What tells the products of a config apart."""

    step: str
    study: str = ""
    figure: str = ""

    @classmethod
    def of(cls, step: str, wildcards: Mapping[str, str]) -> "ProductKey":
        return cls(step, wildcards.get("study", ""), wildcards.get("figure", ""))


@dataclass(frozen=True, eq=False)
class Product:
    """The files that one job makes."""

    layout: Layout
    step: str
    wildcards: dict[str, str]  # of the step's rule
    data: Any  # anything that changes when the numbers behind the files do
    inputs: tuple["Product", ...] = ()
    arguments: dict[str, Any] = field(default_factory=dict)  # for the step's function
    wanted: bool = True  # if not, it is made only when it is asked for by name
    study_code: sources.Files = ()  # the files that turn its study's keys into numbers

    @property
    def key(self) -> ProductKey:
        return ProductKey.of(self.step, self.wildcards)

    @cached_property
    def code(self) -> sources.Files:
        """The source files that make this product, and those that make its inputs."""
        code = set(sources.imported_by("workflow/steps.py", without=_NOT_SHARED_CODE))
        code.update(sources.imported_by(*STEPS[self.step].code), self.study_code)
        for product in self.inputs:
            code.update(product.code)
        return tuple(sorted(code))

    @cached_property
    def identity(self) -> str:
        return digest([self.step, self.wildcards, self.data, sources.digest(self.code)])

    @property
    def receipt_path(self) -> Path:
        name = f".{self.step}-{self.key.figure}" if self.key.figure else f".{self.step}"
        return _receipts_folder(self.layout, self.key.study) / name

    def receipt(self) -> "Receipt":
        return Receipt.read(self.receipt_path, self.layout.root)

    def is_fresh(self) -> bool:
        return self.receipt().confirms(self.identity)

    def ticket(self, common: Ticket, obsolete: dict[str, list[str]]) -> ProductTicket:
        """Return all that the product's job needs to know, but for the names of its files."""
        return {
            **common,
            "step": self.step,
            "arguments": self.arguments,
            "identity": self.identity,
            "receipt_path": str(self.receipt_path),
            "code_files": list(self.code),
            "code_digest": sources.digest(self.code),
            "input_identities": {str(each.receipt_path): each.identity for each in self.inputs},
            "obsolete": obsolete,
        }


def products_of(
    config: Config, layout: Layout, figure_names: Collection[str] = ()
) -> dict[ProductKey, Product]:
    """Return the products that the `STEPS` can make for a config, with any further figures."""
    figures = {
        name: _figures(study, layout, figure_names) for name, study in config.studies.items()
    }
    _refuse_absent_figures(config, figures)
    products: list[Product] = []
    for name, study in config.studies.items():
        products += _products_of_study(study, figures[name], layout)
    for name, step in STEPS.items():
        if step.one_per == "config":
            inputs = _inputs_among(products, step)
            arguments = _arguments_for(step, config.studies.values())
            data: list[Any] = [product.identity for product in inputs]
            if step.shows_keys:
                data.append(arguments)
            products.append(Product(layout, name, {}, data, inputs, arguments))
    return {product.key: product for product in products}


def _figures(study: Study, layout: Layout, asked: Collection[str]) -> list[PlannedFigure]:
    """Return a study's listed figures, and any that its config, a receipt or `asked` names."""
    outline = outline_of(study)
    figures = list(figures_of(outline))
    receipts = _receipts_folder(layout, study.name).glob(".figures-*")
    names = {path.name.removeprefix(".figures-") for path in receipts}
    names.update(study.figures.names, asked)
    for name in sorted(names - {figure.name for figure in figures}):
        figure = figure_named(name, outline)
        if figure:
            figures.append(figure)
    width = width_in_inches(study.figure_width) if study.figure_width else None
    return [figure._replace(width=width) for figure in figures]


def outline_of(study: Study) -> StudyOutline:
    return StudyOutline(type(study.points[0]), study.grid, study.settings)


def _products_of_study(
    study: Study, figures: Sequence[PlannedFigure], layout: Layout
) -> list[Product]:
    contents = Contents(study)
    all_points = contents.hash()
    products: list[Product] = []
    for name, step in STEPS.items():
        inputs = _inputs_among(products, step)
        if step.one_per == "study":
            products.append(
                Product(
                    layout,
                    name,
                    wildcards={"study": study.name},
                    data=all_points,
                    inputs=inputs,
                    arguments=_arguments_for(step, [study]),
                    wanted=step.applies_to(study),
                    study_code=contents.code,
                )
            )
        elif step.one_per == "figure":
            for figure in figures:
                # A figure that is named after one value of a key outlasts a change of the others.
                # Its caption tells of all the values of any other key.
                named = {key: figure.selection[key] for key in figure.named_keys}
                data = [contents.hash(named), figure.width]
                if figure.kind.simulates:
                    data.append(engine.fingerprint())
                products.append(
                    Product(
                        layout,
                        name,
                        wildcards={"study": study.name, "figure": figure.name},
                        data=data,
                        inputs=inputs,
                        arguments={"figure": figure._asdict()},
                        wanted=_is_wanted(figure, study),
                        study_code=contents.code,
                    )
                )
    return products


def _inputs_among(products: Iterable[Product], step: Step) -> tuple[Product, ...]:
    return tuple(each for each in products if each.wanted and each.step in step.reads)


def _arguments_for(step: Step, studies: Iterable[Study]) -> dict[str, Any]:
    if step.takes_studies:
        return {"studies": {study.name: study.keys for study in studies}}
    return {}


def _is_wanted(figure: PlannedFigure, study: Study) -> bool:
    names, is_only_those = study.figures
    if figure.name in names:
        return True
    if figure.is_listed and ("all" in names or figure.kind.name in names):
        return True
    return figure.is_usual and not is_only_those


def _refuse_absent_figures(config: Config, figures: Mapping[str, list[PlannedFigure]]) -> None:
    """Raise an error if a study's key `figures` names one that cannot be drawn.

    Where studies share that key, as they do through `defaults`, one of them having it is enough.
    """
    for name, study in config.studies.items():
        available = []
        for other in config.studies.values():
            if other.figures == study.figures:
                available += figures[other.name]
        for asked in sorted(set(study.figures.names) - {"all"}):
            if not any(figure.is_called(asked) for figure in available):
                raise ConfigError(
                    f"studies.{name}.figures: its grid has no figure {shown(asked)}; "
                    f"{advice_on_names(outline_of(study))}"
                )


@dataclass(frozen=True)
class Receipt:
    """What a job has made, and from what."""

    identity: str
    checksums: dict[Path, Checksum]
    written: float  # the time, by the file system's clock
    versions: dict[str, str] = field(default_factory=dict)  # if the step `records_versions`

    @classmethod
    def read(cls, path: Path, root: Path) -> Self:
        """Read a receipt in the results folder `root`. A missing or damaged one comes out empty."""
        try:
            content = json.loads(path.read_text())
            checksums = {}
            for name, numbers in content.get("made", {}).items():
                checksums[root / name] = Checksum(*numbers)
            for name, size in content.get("sizes", {}).items():  # as release 0.1.0 wrote them
                checksums[root / name.removeprefix("results/")] = Checksum(size)
            written = path.stat().st_ctime
            return cls(content["identity"], checksums, written, content.get("versions", {}))
        except (OSError, ValueError, KeyError, AttributeError, TypeError):
            return cls("", {}, 0)

    def confirms(self, identity: str) -> bool:
        """Tell whether the files were made for this identity, and are all unchanged."""
        return self.identity == identity and all(map(self.is_unchanged, self.checksums))

    def is_unchanged(self, path: Path) -> bool:
        """Tell whether a file is as its job left it. It is read only if it was touched since."""
        try:
            checksum = self.checksums[path]
            info = path.stat()
            if info.st_ctime < self.written or checksum.crc is None:
                return info.st_size == checksum.size
            return Checksum.of(path.read_bytes()) == checksum
        except (OSError, KeyError):
            return False


def _receipts_folder(layout: Layout, study: str) -> Path:
    return layout.work / "receipts" / study


def check_inputs(ticket: ProductTicket, output: Path) -> list[Receipt]:
    """Before a job: return the receipts of its inputs, or raise an error if one is stale."""
    receipts = []
    for path, identity in ticket["input_identities"].items():
        receipt = Receipt.read(Path(path), Path(ticket["results"]))
        if receipt.identity != identity:
            raise DealerModelError(
                f"{output} would be made from out-of-date files; run the whole workflow"
            )
        receipts.append(receipt)
    return receipts


def delete_obsolete(ticket: ProductTicket) -> None:
    """After a job: delete the obsolete files of its ticket, but none that the user has edited."""
    for receipt_path, paths in ticket["obsolete"].items():
        receipt = Receipt.read(Path(receipt_path), Path(ticket["results"]))
        for path in map(Path, paths):
            if receipt.is_unchanged(path):
                path.unlink()
        Path(receipt_path).unlink(missing_ok=True)


def write_receipt(ticket: ProductTicket, outputs: Iterable[Path]) -> None:
    """After a job: record what it has made."""
    identity = ticket["identity"]
    if sources.running_digest(sources.within(*ticket["code_files"])) != ticket["code_digest"]:
        identity = "made while its code was being edited"
    checksums = {}
    for output in outputs:
        for path, checksum in checksums_of(output).items():
            checksums[os.path.relpath(path, ticket["results"])] = checksum
    libraries = STEPS[ticket["step"]].records_versions
    used = versions(*libraries) if libraries else {}
    content = {"identity": identity, "made": checksums, "versions": used}
    files.write(Path(ticket["receipt_path"]), json.dumps(content))


class Ledger:
    """The products of a config, with their files, and which of them are stale.

    Args:
        config: The studies.
        layout: The results folder.
        patterns: For each step, the outputs of its rule, such as "results/{study}/summary.csv".
            Rules that were copied from an earlier release may lack a step.

    Attributes:
        products: The products of the steps that have a rule.
        stale: Those that were not fresh when the ledger was made.
    """

    def __init__(self, config: Config, layout: Layout, patterns: Mapping[str, list[str]]) -> None:
        self.config = config
        self.layout = layout
        self._patterns = patterns
        self.products: dict[ProductKey, Product] = {}
        self.stale: set[Product] = set()
        self._add_products()

    def _add_products(self, figure_names: Collection[str] = ()) -> None:
        for key, product in products_of(self.config, self.layout, figure_names).items():
            if product.step in self._patterns and key not in self.products:
                self.products[key] = product
                if not product.is_fresh():
                    self.stale.add(product)

    def add_figures_among(self, targets: Iterable[str]) -> None:
        """Add the figures that only a path on the command line asks for."""
        stems = {Path(target).stem for target in targets}
        names = {stem for stem in stems if re.fullmatch(FIGURE_NAME, stem)}
        if names:
            self._add_products(names)

    def why_no_figure(self, study: str, figure: str) -> str:
        """Explain why a rule has asked for a figure that is not among the products."""
        outline = outline_of(self.config.studies[study])
        if figure_named(figure, outline):
            return f"a rule needs the figure {figure}; add it to studies.{study}.figures"
        return f"this config gives {study} no figure {figure}; {advice_on_names(outline)}"

    def files(self, product: Product) -> list[Path]:
        """List the outputs that the product's rule declares."""
        patterns = self._patterns[product.step]
        return [Path(pattern.format(**product.wildcards)) for pattern in patterns]

    def wanted_files(self, steps: Collection[str] = (), study: str | None = None) -> Iterator[Path]:
        """Yield the files that the config asks for; by default, those of all steps and studies."""
        for product in self.products.values():
            is_of_study = study is None or product.key.study == study
            is_of_step = not steps or product.step in steps
            if product.wanted and is_of_study and is_of_step:
                yield from self.files(product)

    def _dates(self, product: Product) -> dict[Path, float]:
        """Return the dates by which Snakemake judges the product's files."""
        dates = {}
        for output in self.files(product):
            for path in (output, output / ".snakemake_timestamp"):
                if path.exists():
                    dates[path] = path.stat().st_mtime
        return dates

    def last_changed(self, product: Product) -> float:
        return max(self._dates(product).values(), default=0)

    def redate_future_files(self) -> None:
        """Date fresh files back from the future, or Snakemake would reject what is made of them."""
        self.layout.lock.touch()
        now = self.layout.lock.stat().st_mtime  # the file system may have a clock of its own
        for product in set(self.products.values()) - self.stale:
            for path, date in self._dates(product).items():
                if date > now:
                    os.utime(path)

    def out_of_date_files(self) -> list[Path]:
        """List the files that now exist under one of our names, and do not show this config."""
        found: set[Path] = set()
        for product in self.stale:
            if not product.is_fresh():
                found.update(path for path in self.files(product) if path.exists())
        ours = {path for product in self.products.values() for path in self.files(product)}
        found.update(path for path in self._files_named_like_figures() if path not in ours)
        return sorted(found)

    def _files_named_like_figures(self) -> Iterator[Path]:
        for study in self.config.studies:
            for pattern in self._patterns["figures"]:
                folder = Path(pattern.format(study=study, figure="")).parent
                for path in folder.glob(f"*{Path(pattern).suffix}"):
                    if re.fullmatch(FIGURE_NAME, path.stem):
                        yield path

    def obsolete_files(self) -> dict[str, list[str]]:
        """Return the files that only an earlier config had, by the paths of their receipts."""
        kept = [each for each in self.products.values() if each.wanted or each not in self.stale]
        kept_receipts = {product.receipt_path for product in kept}
        kept_files = {path for product in kept for path in self.files(product)}
        obsolete = {}
        for study in self.config.studies:
            receipts = set(_receipts_folder(self.layout, study).glob(".*"))
            for receipt_path in sorted(receipts - kept_receipts):
                made = Receipt.read(receipt_path, self.layout.root).checksums
                obsolete[str(receipt_path)] = [str(path) for path in made if path not in kept_files]
        return obsolete
