"""Potentials as a table. Filament models give a few forms to very many tuples of species."""

import base64
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .potentials import PairPotential
from .topologies import BondedPotential

Potential = BondedPotential | PairPotential
"""Its first field holds two to four species."""
_ENTRY = np.dtype("<i4")


@dataclass(frozen=True)
class PotentialTable:
    forms: tuple[Potential, ...]
    """Each distinct potential once, without species."""
    rows: NDArray[np.int32]
    """(n, 5) each potential's form, and the numbers of its species, filled up with -1."""

    @classmethod
    def of(cls, potentials: Iterable[Potential], numbers: dict[str, int]) -> "PotentialTable":
        """`numbers` are those of the species."""
        forms: dict[tuple[Any, ...], int] = {}
        entries: list[int] = []
        for potential in potentials:
            species, *values = vars(potential).values()
            entries.append(forms.setdefault((type(potential), *values), len(forms)))
            entries += map(numbers.__getitem__, species)
            entries += (-1, -1)[len(species) - 2 :]
        rows = np.array(entries, np.int32).reshape(-1, 5)
        return cls(tuple(kind((), *values) for kind, *values in forms), rows)

    def packed_rows(self) -> str:
        """Column by column, as those repeat themselves."""
        return base64.b64encode(zlib.compress(self.rows.T.astype(_ENTRY).tobytes())).decode()


def unpacked(
    forms: tuple[Potential, ...], species: tuple[str, ...], count: int, rows: str
) -> tuple[Potential, ...]:
    """The potentials of a table with `count` packed rows. `species` are the names by number."""
    data = zlib.decompressobj().decompress(base64.b64decode(rows), 5 * _ENTRY.itemsize * count + 1)
    makers: list[tuple[Any, list[Any]]] = [
        (type(form), [*vars(form).values()][1:]) for form in forms
    ]
    return tuple(
        makers[form][0](
            tuple([species[number] for number in path if number >= 0]), *makers[form][1]
        )
        for form, *path in np.frombuffer(data, _ENTRY).reshape(5, count).T.tolist()
    )
