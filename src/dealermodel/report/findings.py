"""What a set of results shows, in a few sentences and a few figures."""

import csv
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ..config import Study


def findings(results: Path, studies: Iterable[Study]) -> list[str]:
    with (results / "claims.csv").open(encoding="utf-8") as file:
        counts = Counter(row["verdict"] for row in csv.DictReader(file))
    return [", ".join(f"{verdict}: {count}" for verdict, count in counts.items())]


def main_figures(pictures: Iterable[Path], studies: Iterable[Study]) -> list[Path]:
    return list(pictures)[:2]
