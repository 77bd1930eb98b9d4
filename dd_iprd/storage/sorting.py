"""Sorts more rows than should be in memory at once."""

import itertools
import tempfile
from collections.abc import Iterator

import numpy as np

from ..halo.world import Rows

_SAMPLES_IN_PIECE = 1024


def sorted_by_id(pieces: Iterator[Rows], folder: str) -> Iterator[Rows]:
    """Records with distinct ids, in pieces of about their length. `folder` gets a spare file."""
    pieces = (rows[rows["id"].argsort()] for rows in pieces)
    first = next(pieces)
    if (second := next(pieces, None)) is None:
        yield first
        return
    with tempfile.TemporaryFile(dir=folder) as spare:

        def read(start: int, end: int) -> Rows:
            spare.seek(start * first.itemsize)
            return np.frombuffer(spare.read((end - start) * first.itemsize), first.dtype)

        ends, samples, stride = [0], [], max(1, len(first) // _SAMPLES_IN_PIECE)
        for rows in itertools.chain((first, second), pieces):
            spare.write(rows.tobytes())
            ends.append(ends[-1] + len(rows))
            samples.append(rows["id"][::stride].copy())
        borders = np.sort(np.concatenate(samples))[:: len(samples[0])][1:]
        cuts = [
            [start, *(start + read(start, end)["id"].searchsorted(borders)).tolist(), end]
            for start, end in itertools.pairwise(ends)
        ]
        for k in range(len(borders) + 1):
            rows = np.concatenate([read(cut[k], cut[k + 1]) for cut in cuts])
            yield rows[rows["id"].argsort()]
