"""One series of many runs as one table."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..model.errors import InputError
from ..storage.reader import Source
from .tables import Table, table_pieces


def stacked_pieces(runs: Iterable[tuple[Mapping[str, Any], Source]], name: str) -> Iterator[Table]:
    """Each run comes with the cells that lead its rows, such as the number of its replica."""
    labels: list[str] = []
    empty: Table = []
    for cells, run in runs:
        for piece in table_pieces(run, name) if name in run.series else ():
            n_rows = len(piece[0][1])
            leading = [(key, np.full(n_rows, cell, object)) for key, cell in cells.items()]
            if not n_rows:
                empty = leading + piece
            elif (own := [label for label, _ in piece]) == (labels := labels or own):
                yield leading + piece
            else:
                raise InputError(
                    f"{name!r} has other columns in {run.path!r} than in the runs before, so they "
                    "make no one table; read the runs one by one."
                )
    if not labels:
        yield empty


def replica_pieces(replicas: Iterable[Source], name: str) -> Iterator[Table]:
    return stacked_pieces((({"replica": k}, run) for k, run in enumerate(replicas)), name)


def frame_of(pieces: Iterable[Table]) -> Any:
    import pandas

    tables = list(pieces)
    columns = (np.concatenate([rows for _, rows in parts]) for parts in zip(*tables, strict=True))
    # From a list, pandas finds the type of a column, and takes None for a missing number.
    frame = pandas.DataFrame(
        {k: rows.tolist() if rows.dtype == object else rows for k, rows in enumerate(columns)}
    )
    return frame.set_axis([label for label, _ in tables[0]], axis="columns")
