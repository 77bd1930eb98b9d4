"""The particle that queries and topologies hand out. Its array is made only when it is asked for."""

import dataclasses

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..kernels._buffer cimport address_of

cdef object empty = np.empty


@cython.final
@cython.no_gc
cdef class Particle:
    """A copy of one particle: its position (3,) in bare lengths, its species' name and its id."""

    # So that `dataclasses.asdict` and `replace` take it.
    __match_args__ = "pos", "type", "id"
    __dataclass_fields__ = dataclasses.make_dataclass(
        "Particle", __match_args__, init=False, repr=False, eq=False
    ).__dataclass_fields__

    def __init__(self, pos, type, id):
        self.array, self.type, self.id = pos, type, id

    @property
    def pos(self):
        """(3,) in bare lengths."""
        if self.array is None:
            self.array = empty(3)
            memcpy(address_of(self.array), self.x, sizeof(self.x))
        return self.array

    def __reduce__(self):
        return Particle, (self.pos, self.type, self.id)

    def __setstate__(self, state):
        """For the pickles of version 0.1.0."""
        self.array, self.type, self.id = state

    def __repr__(self):
        return f"Particle(pos={self.pos!r}, type={self.type!r}, id={self.id})"


cdef Particle new_particle(const double *x, str name, int64_t id):
    cdef Particle particle = Particle.__new__(Particle)
    memcpy(particle.x, x, sizeof(particle.x))
    particle.type, particle.id = name, id
    return particle


def particles_of(positions, species, ids, list names):
    """From (n, 3) positions and (n,) numbers. `names` are those of the species."""
    positions = np.ascontiguousarray(positions, float)
    species, ids = np.ascontiguousarray(species, np.int64), np.ascontiguousarray(ids, np.int64)
    cdef const double *x = <double *>address_of(positions)
    cdef const int64_t *number = <int64_t *>address_of(species)
    cdef const int64_t *id = <int64_t *>address_of(ids)
    cdef Py_ssize_t k
    return [new_particle(x + 3 * k, names[number[k]], id[k]) for k in range(len(ids))]
