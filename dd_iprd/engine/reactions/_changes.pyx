"""Carries births and removals to every rank that holds the particles, and corrects the pair sums."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ...halo._peers cimport Peers
from ...halo._routes cimport Route
from ...kernels._c cimport GONE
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
        # While displacements are observed, each record is followed by its Past.
        cdef bint has_past = self.halo.particles.origin_offset >= 0
        self.records, self.sources = RowBuffer(sizeof(Record) + sizeof(Past) * has_past), RowBuffer(4)
        self.route, self.received = Route(), RowBuffer()

    cdef void remove(self, const Record *record) noexcept:
        """At the next `apply`. It must have been there at the last sort."""
        append_record(self.records, record).site.owner = GONE

    cdef void add(self, const Record *record) noexcept:
        """At the next `apply`. Its columns get their defaults."""
        append_record(self.records, record).site.owner = self.halo.regions.owner_of(record.site.x)

    cdef void hand_down(self, int32_t slot, int64_t left_out) noexcept:
        """The record that was added last goes on with the displacement of this owned particle."""
        cdef Particles particles = self.halo.particles
        cdef Past *past
        if particles.origin_offset >= 0:
            past = <Past *>(<Record *>self.records.at(self.records.count - 1) + 1)
            memcpy(past, particles.column(slot, particles.origin_offset), sizeof(Past))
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
                    memcpy(particles.column(slot, particles.origin_offset), record + 1, sizeof(Past))
                if corrects:
                    self.pair_pass.add_terms_of(slot, 1, slot)
        self.records.count = 0
        self.neighbours.expects_changes = True
        return AFTER_EDITS | (0 if corrects else SUMS)


cdef inline Record *append_record(RowBuffer records, const Record *record) noexcept:
    cdef Record *row = <Record *>records.extend(1)
    cdef Past *past = <Past *>(row + 1)
    row[0] = record[0]
    if records.size > <int64_t>sizeof(Record):
        past.origin[0] = past.origin[1] = past.origin[2] = INFINITY
        past.left_out = 0
    return row
