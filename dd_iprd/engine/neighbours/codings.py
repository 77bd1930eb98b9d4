"""Chooses how positions become the codes of kernels/c/codes.h. It affects speed alone."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels.tables import SHORT_TABLE
from ...model.geometry import Box

_STEPS = 256
_SPAN = 4.5  # in reaches, of which a run of three cells has about four
_MOST_IN_REACH = 120  # steps, so that two radii fit a signed byte
_MOST_FROM_ORIGIN = 2.0**48  # steps, so that a double still tells them apart
# Rounding moves two codes by up to the root of 3 steps, and far from the origin by 0.1 more.
# Their test allows for 1.5, and each radius for this.
_ROUNDING = 0.2


def coding_for(
    box: Box, radii: ArrayLike, skin: float
) -> tuple[list[float], NDArray[np.int64], int]:
    """The members of a Coding, for species with these radii that may be listed with a skin."""
    sizes = np.asarray(radii, float)
    reach = 2 * float(sizes.max(initial=0)) or max(box.size)
    # Codes repeat after this span, so a shorter one lets in more of the far candidates.
    span = min(max(_SPAN * reach, 2.2 * reach + 1.2 * skin), 2 * _SPAN * reach)
    least = reach * _STEPS / _MOST_IN_REACH
    if shortest := min((length for length in box.period if length >= least), default=0):
        span = shortest / max(math.floor(shortest / span + 0.3), 1)
    steps = [
        _STEPS * math.floor(length / span * (1 + 1e-12)) / length if length else _STEPS / span
        for length in box.period
    ]
    steps = [
        step if step * limit <= _MOST_FROM_ORIGIN else 0.0
        for step, limit in zip(steps, box.limits.tolist(), strict=True)
    ]
    table = np.zeros(max(len(sizes), SHORT_TABLE), np.int64)
    table[: len(sizes)] = np.ceil(sizes * (_STEPS / span) + _ROUNDING)
    return steps, table << 24, len(sizes) if (table[: len(sizes)] != table[0]).any() else 1
