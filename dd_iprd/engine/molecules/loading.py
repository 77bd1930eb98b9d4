"""Adds molecules that already have positions, states and bonds, as a checkpoint holds them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.geometry import Points
from ...model.topologies import Template
from ..state import State
from ..topologies.placement import copies_of


class StoredMolecules(NamedTuple):
    """m molecules of one kind, with n sites each."""

    labels: NDArray[np.int64]
    """(m,) the id of each one's first site. Its others count on from there."""
    positions: Points
    """(m, n, 3)"""
    species: NDArray[np.int64]
    """(m, n)"""
    mates: NDArray[np.int64]
    """(m, n) the id of the site that each is bound to, or -1."""
    bonds: NDArray[np.int64]
    """(m, n) the place of that bond's rule among the model's, or 0."""


def add_stored_molecules(state: State, index: int, stored: StoredMolecules | None) -> None:
    """Collective. Any rank may bring molecules of the kind `index`, or none."""
    assert state.model.sites is not None
    molecule = state.model.sites.molecules[index]
    names = tuple(molecule.species_of(site.type)[site.state] for site in molecule.sites)
    template = Template(molecule.name, molecule.name, names, (), molecule.links)
    nothing = np.empty(0, np.int64), np.empty((0, len(names), 3))
    records = copies_of(state, template, *(stored[:2] if stored else nothing))
    records["place"] -= records["topology"]
    if stored:
        records["species"] = stored.species.ravel()
        records["mate"], records["bond"] = stored.mates.ravel(), stored.bonds.ravel()
    state.add(records)
