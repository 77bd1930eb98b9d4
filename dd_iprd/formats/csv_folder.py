"""Writes tables as CSV files, one for each series."""

import csv
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ..analysis.tables import Table

_ROWS_AT_ONCE = 2**14


def as_text(name: str) -> str:
    """A spreadsheet would otherwise take some names for formulas."""
    is_formula = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name


def write_csv(
    names: Iterable[str], pieces_of: Callable[[str], Iterable[Table]], folder: Path
) -> None:
    folder.mkdir()
    for name in names:
        write_table(folder / f"{quote(name, safe=' ')[:240]}.csv", pieces_of(name))


def write_table(path: Path, pieces: Iterable[Table]) -> None:
    # Excel knows UTF-8 only by its byte-order mark.
    with open(path, "x", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        for index, table in enumerate(pieces):
            if index == 0:
                writer.writerow(as_text(label) for label, _ in table)
            for start in range(0, len(table[0][1]), _ROWS_AT_ONCE):
                columns = (_cells(rows[start : start + _ROWS_AT_ONCE]) for _, rows in table)
                writer.writerows(zip(*columns, strict=True))


def _cells(column: np.ndarray) -> list[object]:
    cells: list[object] = column.tolist()
    if column.dtype != object:
        return cells
    return [as_text(cell) if isinstance(cell, str) else cell for cell in cells]
