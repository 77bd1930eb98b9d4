"""How far two overlapping hard spheres move apart; docs/methods.md has the reasons."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from ...kernels._c cimport Close, Site
from ...kernels._pair_terms cimport MixingRule
from ...kernels._rows cimport RowBuffer, rows_from

# `unlinked` is the part of the diffusion constant that a site's links leave it. `give` is how far
# the sphere gives way to a push, up to 1.
SPHERE = np.dtype([("radius", "f8"), ("diffusion", "f8"), ("unlinked", "f8"), ("give", "f8")])

cdef struct Sphere:
    double radius, diffusion, unlinked, give

# A mirror on a curved surface heaps pairs at contact. It is even once it throws them farther by
# this many times the step's length over the contact distance.
cdef double CURVATURE = 1.2


@cython.final
cdef class ContactRule(MixingRule):
    """An overlap is a parabola, whose force on each sphere is its way apart over its `give`."""

    cdef RowBuffer spheres
    cdef double unit_stiffness, timestep, kbt
    cdef bint mirrors
    cdef public double last_timestep

    def __init__(self, spheres, double unit_stiffness, double timestep, bint mirrors, double kbt):
        """`spheres` has a SPHERE for each species. Set `last_timestep` before asking for a weight."""
        self.spheres, self.unit_stiffness = rows_from(spheres), unit_stiffness
        self.timestep, self.mirrors, self.kbt = timestep, mirrors, kbt

    def stiffness_of(self, int32_t first, int32_t second):
        return self.stiffness(self.sum_of(first, second))

    def weight_of(self, int32_t first, int32_t second):
        return self.virial_weight(first, second)

    cdef inline Sphere sum_of(self, int32_t first, int32_t second) noexcept nogil:
        cdef const Sphere *a = <Sphere *>self.spheres.at(first)
        cdef const Sphere *b = <Sphere *>self.spheres.at(second)
        return Sphere(a.radius + b.radius, a.diffusion + b.diffusion, a.unlinked + b.unlinked,
                      a.give + b.give)

    cdef inline double stiffness(self, Sphere pair) noexcept nogil:
        cdef double rebound, share, times = 1
        if self.mirrors:
            rebound = 1 + CURVATURE * min(sqrt(2 * self.timestep * pair.diffusion) / pair.radius, 0.5)
            # Links take back part of the noise, and a full mirror would then part the pair too far.
            share = pair.unlinked / (pair.diffusion or 1)
            times += rebound * share * sqrt(share)
        return self.unit_stiffness * times / (pair.give or 1)

    cdef void evaluate(self, Close *close, const Site *sites) noexcept nogil:
        cdef Sphere pair
        cdef double r, push
        cdef int32_t k, first, second
        for k in range(close.count):
            first, second = sites[close.first[k]].species, sites[close.second[k]].species
            pair, close.push[k], close.energy[k] = self.sum_of(first, second), 0, 0
            if (close.kind[k] and close.r2[k] < pair.radius * pair.radius
                    and self.has_volume(first) and self.has_volume(second)):
                r = sqrt(close.r2[k])
                push = self.stiffness(pair) * (pair.radius - r)
                close.push[k], close.energy[k] = push / r if r else 0, 0.5 * push * (pair.radius - r)

    cdef inline bint has_volume(self, int32_t species) noexcept nogil:
        return (<Sphere *>self.spheres.at(species)).radius > 0

    cdef double virial_weight(self, int32_t first, int32_t second) noexcept nogil:
        """An overlap counts as the force that would move the pair as far in one step."""
        cdef Sphere pair = self.sum_of(first, second)
        cdef double spread = pair.diffusion * self.last_timestep
        return self.kbt / spread / (self.unit_stiffness / pair.give) if spread else 0
