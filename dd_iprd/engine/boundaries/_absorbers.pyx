"""Absorbers: decays on one side of a shape, which also take what touched it during a move.

Like any decay, one passes over a particle that has bonds.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._buffer cimport append_to
from ...kernels._c cimport unit_exponential
from ...kernels._particles cimport Particles
from ...kernels._random cimport Bits, Generator
from ...kernels._schedule cimport DRAW, NOTHING, Operation
from ...kernels._shapes cimport Shape
from ...kernels._workspace cimport Event, Part, Workspace
from .._streams cimport FIRST_RULE


@cython.final
cdef class DrawAbsorption(Operation):
    """Call `set_step` next."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Generator generator
    cdef Shape shape
    cdef bint is_inside
    cdef int32_t rule, species
    cdef double rate, timestep
    cdef object layout
    cdef Py_ssize_t touched_offset

    def __init__(self, kernels, int32_t rule, int32_t species, double rate, bint inside):
        super().__init__("draw", DRAW)
        self.workspace, self.generator = kernels.workspace, kernels.state.generator
        self.particles = self.workspace.particles
        self.rule, self.species, self.rate, self.is_inside = rule, species, rate, inside

    def set_step(self, double timestep, Shape shape):
        self.timestep, self.shape = timestep, shape

    cdef int find_column(self) except -1:
        """It shifts when a list of partners is widened."""
        if self.layout is not self.particles.extra_dtype:
            self.layout = self.particles.extra_dtype
            self.touched_offset = self.layout.fields.get("touched", (None, -1))[1]
        return 0

    cdef inline int64_t *touched(self, int32_t slot) noexcept nogil:
        return <int64_t *>self.particles.column(slot, self.touched_offset)

    cdef inline bint acts_on(self, int32_t slot) noexcept nogil:
        return self.particles.site[slot].species == self.species and self.particles.owns(slot)

    cpdef int run(self) except -1:
        self.find_column()
        self.workspace.run(absorb_part, <void *>self)
        return NOTHING

    cdef void draw(self, Part *part) noexcept nogil:
        cdef int32_t slot
        cdef int64_t id
        cdef double time
        cdef Bits bits
        for slot in range(part.low, part.high):
            if not self.acts_on(slot) or not (
                self.touched_offset >= 0 and self.touched(slot)[0] == self.rule
                or self.shape.has_on_side(self.particles.site[slot].x, self.is_inside)
            ):
                continue
            if self.particles.member_offset >= 0 and self.particles.member(slot).degree:
                if self.touched_offset >= 0:
                    self.touched(slot)[0] = -1
                continue
            id = self.particles.id[slot]
            bits = self.generator.draw(FIRST_RULE + self.rule, self.workspace.moment.tick, id, id)
            time = unit_exponential(bits.first) / self.rate
            if time < self.timestep:
                (<Event *>append_to(&part.events, sizeof(Event)))[0] = Event(
                    time, bits.second >> 1, self.rule, slot, -1, 0
                )


cdef void absorb_part(void *operation, Part *part) noexcept nogil:
    (<DrawAbsorption>operation).draw(part)
