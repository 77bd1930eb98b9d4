"""Writes each series of a run as a CSV file."""

import csv
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ..analysis.tables import table_pieces
from ..storage.reader import Source

_ROWS_AT_ONCE = 2**14


def as_text(name: str) -> str:
    """A spreadsheet would otherwise take some names for formulas."""
    is_formula = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name


def write_csv(run: Source, folder: Path) -> None:
    folder.mkdir()
    for name in run.series:
        path = folder / f"{quote(name, safe=' ')[:240]}.csv"
        # Excel knows UTF-8 only by its byte-order mark.
        with open(path, "x", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            for index, table in enumerate(table_pieces(run, name)):
                if index == 0:
                    writer.writerow(as_text(label) for label, _ in table)
                for start in range(0, len(table[0][1]), _ROWS_AT_ONCE):
                    columns = (_cells(rows[start : start + _ROWS_AT_ONCE]) for _, rows in table)
                    writer.writerows(zip(*columns, strict=True))


def _cells(column: np.ndarray) -> list[object]:
    return list(map(as_text, column) if column.dtype == object else column.tolist())
