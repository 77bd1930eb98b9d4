"""Tables as the kernels look them up: by a small integer, or by a pair of them."""

import mmap
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

SHORT_TABLE = 16  # as in c/shared.h


def group_rows(
    rows: NDArray[np.void], groups: ArrayLike, n_groups: int
) -> tuple[NDArray[np.void], NDArray[np.int32]]:
    """Returns the rows in group order, and (n_groups + 1,) offsets into them."""
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(np.asarray(groups)[order], np.arange(n_groups + 1))
    return rows[order], starts.astype(np.int32)


def sparse_zeros(count: int, dtype: DTypeLike, huge_pages: bool = False) -> NDArray[Any]:
    """Zeros that cost memory only where they are written to, a page at a time."""
    try:
        memory = mmap.mmap(-1, max(count * np.dtype(dtype).itemsize, 1), flags=mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError from None
    if hasattr(mmap, "MADV_NOHUGEPAGE"):
        with suppress(OSError):  # the system has no huge pages
            memory.madvise(mmap.MADV_HUGEPAGE if huge_pages else mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, dtype, count)


def pair_table(size: int, pairs: ArrayLike, values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """(size, size) with the values at (n, 2) pairs in both orders, and else 0. It is padded."""
    table = sparse_zeros(size * size + SHORT_TABLE, dtype)[: size * size].reshape(size, size)
    first, second = np.array(pairs, np.intp).reshape(-1, 2).T
    table[first, second] = table[second, first] = values
    return table


def cubics_through(values: ArrayLike) -> NDArray[np.float64]:
    """(n - 1, 4) for each interval, the coefficients that match its ends' values and slopes."""
    points = np.asarray(values, float)
    slopes, rises = np.gradient(points, edge_order=2), np.diff(points)
    start, end = slopes[:-1], slopes[1:]
    return np.transpose([points[:-1], start, 3 * rises - 2 * start - end, start + end - 2 * rises])
