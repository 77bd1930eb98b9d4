"""Carries births and removals to every rank that holds the particles, and corrects the pair sums."""

cimport cython
from libc.math cimport rint
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ...halo._peers cimport Peers
from ...halo._routes cimport Route
from ...kernels._c cimport GONE, period_of
from ...kernels._particles cimport Particles, Record
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport AFTER_EDITS, SUMS

# Newborns are not in the cells yet, so each is compared with all others. Beyond this many such
# comparisons for each particle, a fresh search is faster.
cdef double COMPARISONS_PER_PARTICLE = 40


@cython.final
cdef class Changes:
    def __init__(self, kernels, double spread):
        """No fission puts a product farther than `spread` from its educt."""
        self.spread = spread
        self.halo, self.neighbours, self.pair_pass = kernels.halo, kernels.neighbours, kernels.pair_pass
        cdef Particles particles = self.halo.particles
        # While displacements or images are tracked, each record is followed by its Past.
        if particles.origin_offset >= 0:
            self.past_size = particles.extra_size - particles.origin_offset
        self.records, self.sources = RowBuffer(sizeof(Record) + self.past_size), RowBuffer(4)
        self.period = period_of(kernels.model.box.period)
        self.route, self.received = Route(), RowBuffer()

    cdef void remove(self, const Record *record) noexcept:
        """At the next `apply`. It must have been there at the last sort."""
        self.append(record).site.owner = GONE

    cdef void add(self, const Record *record) noexcept:
        """At the next `apply`. Its columns get their defaults."""
        self.append(record).site.owner = self.halo.regions.owner_of(record.site.x)

    cdef Record *append(self, const Record *record) noexcept:
        cdef Particles particles = self.halo.particles
        cdef Record *row = <Record *>self.records.extend(1)
        row[0] = record[0]
        cdef Py_ssize_t offset = sizeof(Record) + particles.origin_offset
        if self.past_size:
            memcpy(row + 1, particles.defaults + offset, self.past_size)
        return row

    cdef void follow(self, int32_t slot) noexcept:
        """Unwrapped, the record that was added last lies beside this owned particle, if it is one."""
        if self.past_size < <Py_ssize_t>sizeof(Past) or slot < 0:
            return
        cdef Particles particles = self.halo.particles
        cdef Record *record = <Record *>self.records.at(self.records.count - 1)
        cdef Past *past = <Past *>(record + 1)
        cdef int axis
        memcpy(past, particles.column(slot, particles.origin_offset), sizeof(Past))
        past.left_out = -1
        for axis in range(3):
            past.start[axis] += self.period.length[axis] * rint(
                (particles.site[slot].x[axis] - record.site.x[axis]) * self.period.inverse[axis]
            )

    cdef void hand_down(self, int32_t slot, int64_t left_out) noexcept:
        """The record that was added last goes on with the displacement of this owned particle."""
        cdef Particles particles = self.halo.particles
        cdef Past *past
        if particles.origin_offset >= 0:
            past = <Past *>(<Record *>self.records.at(self.records.count - 1) + 1)
            memcpy(past, particles.column(slot, particles.origin_offset), self.past_size)
            past.left_out |= left_out

    cdef Peers peers(self):
        """These hold all that is near an event whose first particle is owned."""
        return self.halo.peers_within(
            0.5 * self.neighbours.skin + max(self.neighbours.cutoff, self.spread)
            + self.neighbours.holding_range()
        )

    cdef int apply(self, Peers peers, int64_t most_events) except -1:
        """Returns what is stale. Collective; all ranks give the same bound on any one's events."""
        cdef Particles particles = self.halo.particles
        cdef RowBuffer records = self.halo.send_near(
            self.route, peers, self.records, self.neighbours.holding_range(), self.sources, self.received
        )
        cdef bint corrects = most_events * (2.0 * most_events + 300) < (
            COMPARISONS_PER_PARTICLE * self.neighbours.most_slots + 20_000
        )
        cdef const Record *record
        cdef int32_t k, slot
        for k in range(records.count):
            record = <Record *>records.at(k)
            slot = self.pair_pass.cells.find(record) if record.site.owner == GONE else -1
            if slot >= 0:
                if corrects:
                    self.pair_pass.add_terms_of(slot, -1, particles.count)
                particles.remove(slot)
        for k in range(records.count):
            record = <Record *>records.at(k)
            if record.site.owner != GONE:
                slot = particles.add(record, 1, sizeof(Record))
                if particles.origin_offset >= 0 and particles.owns(slot):
                    memcpy(particles.column(slot, particles.origin_offset), record + 1, self.past_size)
                if corrects:
                    self.pair_pass.add_terms_of(slot, 1, slot)
        self.records.count = 0
        self.neighbours.expects_changes = True
        return AFTER_EDITS | (0 if corrects else SUMS)
