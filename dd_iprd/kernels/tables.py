"""Rows grouped by a small integer, as the kernels look them up."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def group_rows(
    rows: NDArray[np.void], groups: ArrayLike, n_groups: int
) -> tuple[NDArray[np.void], NDArray[np.int32]]:
    """Returns the rows in group order, and (n_groups + 1,) offsets into them.

    A blank row follows, so that a loop may read the first row of a group that has none.
    """
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(np.asarray(groups)[order], np.arange(n_groups + 1))
    return np.append(rows[order], np.zeros(1, rows.dtype)), starts.astype(np.int32)
