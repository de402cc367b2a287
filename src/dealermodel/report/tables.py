"""Read the tables of a results folder, and name the values of their keys."""

import csv
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._helpers.wording import from_text_cell, told_apart
from ..config import Study
from ..models.trader_steps import TOO_LONG

#: One row of a table, by the names of its columns
Row = dict[str, Any]


def read_table(path: Path, study: Study | None = None) -> list[Row]:
    """Read a CSV of ours. Numbers become floats, but a formula or a study called 007 stays text.

    Args:
        path: The file.
        study: The study whose table it is, which tells the columns that hold formulas.
    """
    text_columns = {"study" if path.name == "claims.csv" else "potential"}
    if study:
        text_columns |= {key for key, values in study.grid.items() if isinstance(values[0], str)}

    def read_cell(column: str, text: str) -> Any:
        if column not in text_columns:
            with suppress(ValueError):
                return float(text)
        return from_text_cell(text)

    rows = []
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            rows.append({column: read_cell(column, text) for column, text in row.items()})
    return rows


def warning_on_step(rows: Sequence[Row]) -> str:
    """Sum up the notes of a summary that find the step too long for the user's own traders."""
    count = sum(TOO_LONG in str(row.get("note")) for row in rows)
    if not count:
        return ""
    where = f"at {count} of the {len(rows)} points " if len(rows) > 1 else ""
    return f"{where}the step was {TOO_LONG}. The notes of summary.csv name a shorter one."


def value_names(study: Study, digits: int = 6) -> dict[str, dict[Any, str]]:
    """For each axis of real numbers, round its values no further than tells them apart."""
    axes = dict(study.grid)
    times = {time for point in study.points for time in getattr(point, "snapshots", ())}
    if times:
        axes["time"] = tuple(times)
    return {
        key: dict(zip(values, told_apart(values, digits), strict=True))
        for key, values in axes.items()
        if isinstance(values[0], float)
    }


def with_value_names(row: Row, names: Mapping[str, Mapping[Any, str]]) -> Row:
    """Replace each value that has one of these `value_names` by that name."""
    return {key: names.get(key, {}).get(value, value) for key, value in row.items()}


def varied_keys(study: Study) -> list[str]:
    """Return the keys and constants that have more than one value."""
    return [key for key, values in study.grid.items() if len(values) > 1]
