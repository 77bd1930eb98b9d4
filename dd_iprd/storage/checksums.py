"""Checksums of samples, to which each rank adds the rows that it happens to write or read."""

import numpy as np

from ..halo.world import Rows, World, as_bytes, row_size

_WORDS = 2**14  # at a time, so that they stay in the cache
_PLACES = np.arange(_WORDS, dtype=np.uint64)


def share_of_checksum(start: int, rows: Rows) -> int:
    """For rows that begin at row `start` of a dataset. The shares of all its rows are added.

    It is the sum of each word times an odd number that grows with its place, so both a changed
    word and a misplaced block alter it.
    """
    size = row_size(rows)
    words = as_bytes(rows).view(np.uint8 if size % 4 else np.uint32)
    first, total = start * size // words.itemsize, 0
    for low in range(0, len(words), _WORDS):
        piece = words[low : low + _WORDS].astype(np.uint64)
        total += (2 * (first + low) + 1) * int(piece.sum()) + 2 * int(piece @ _PLACES[: len(piece)])
    return total


def checksums_of(world: World, shares: dict[str, int]) -> dict[str, str]:
    """Adds up the ranks' shares for each dataset. Collective."""
    totals = world.total(np.array([share % 2**64 for share in shares.values()], np.uint64))
    return {name: f"{total:016x}" for name, total in zip(shares, totals.tolist(), strict=True)}
