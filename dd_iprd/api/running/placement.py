"""How the particles of a run were asked for, in brief, so that a restart can tell a change."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.confinement import Part
from ...model.geometry import Shape
from ...model.regions import Overlap
from ...model.system import as_plain

_MOST_LISTED = 16


class Placement:
    def __init__(self) -> None:
        self._requests: dict[str, list[dict[str, Any]]] = {}
        self._checksums: dict[str, list[int]] = {}

    def note_random(self, name: str, count: int, region: Shape | None, **options: Any) -> None:
        """`name` is that of a species, a template or a molecule."""
        request = {"count": count, "region": _described(region), **options}
        if len(requests := self._requests.setdefault(name, [])) < _MOST_LISTED:
            requests.append(request)
        else:
            self.note_given(name, count, list(repr(request).encode()))

    def note_given(self, name: str, count: int, *numbers: ArrayLike) -> None:
        """`numbers` are the positions, and for a topology also its species and edges."""
        entry = self._checksums.setdefault(name, [0, 0])
        entry[0] += count
        for array in numbers:
            entry[1] = zlib.crc32(np.ascontiguousarray(array, "<f8").tobytes(), entry[1])

    def summary(self, is_relaxed: bool) -> dict[str, Any] | None:
        """For JSON. None if nothing was added."""
        if not self._requests and not self._checksums:
            return None
        given = {
            name: {"count": count, "checksum_of_positions": f"{crc:08x}"}
            for name, (count, crc) in self._checksums.items()
        }
        return {"random": self._requests, "given": given, "relax": is_relaxed}


def _described(region: Shape | None) -> Any:
    if isinstance(region, Overlap):
        return [_described(region.of), _described(region.region)]
    return as_plain(region.of if isinstance(region, Part) else region)  # the walls are the model's
