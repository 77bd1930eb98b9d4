"""Rows grouped by a small integer, as the kernels look them up."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def group_rows(
    rows: NDArray[np.void], groups: ArrayLike, n_groups: int
) -> tuple[NDArray[np.void], NDArray[np.int32]]:
    """Returns the rows in group order, and (n_groups + 1,) offsets into them."""
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(np.asarray(groups)[order], np.arange(n_groups + 1))
    return rows[order], starts.astype(np.int32)
