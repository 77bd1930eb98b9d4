"""Turns each thread's list of pairs into one of clusters, where that pays; see c/clusters.h."""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from ._buffer cimport append_to, push, room_for
from ._c cimport (
    CLUSTER_WORDS, ClusterList, ClusterRow, Meeting, Pairs, Reactive, Sink, lowest_set_bit,
)
from ._pair_terms cimport PairTerms
from ._workspace cimport Part, Workspace


cdef enum:
    SAMPLE = 256
    SAMPLE_STRIDE = 4096
    FEWEST_PAIRS = 8  # within reach, for each slot, that make a crowd
    LISTS_PER_TRIAL = 8  # once clusters have twice failed to pay
    MOST_CLUSTERS = 1 << 24


# The work on a meeting, in pairs that are taken one by one: without classes to look up, and with.
cdef double PLAIN_MEETING = 0.75, MEETING = 1.25
# Likewise, on each particle.
cdef double ROW = 3


@cython.final
cdef class Clusters:
    def __init__(self, Workspace workspace):
        self.workspace = workspace
        self.listings = <Listing *>calloc(workspace.n_threads, sizeof(Listing))
        if self.listings == NULL:
            raise MemoryError
        self.n_listings = workspace.n_threads

    def __dealloc__(self):
        cdef Listing *listing
        cdef int32_t number
        for number in range(self.n_listings):
            listing = self.listings + number
            free(listing.rows.data)
            free(listing.meetings.data)
            free(listing.clusters.data)
            free(listing.numbers.data)
            free(listing.scratch.data)
            free(listing.near_first.data)
            free(listing.near_second.data)
        free(self.listings)

    cdef void outdate(self) noexcept:
        """After any change to the lists of pairs."""
        cdef int32_t number
        for number in range(self.n_listings):
            self.listings[number].is_outdated = True

    cdef bint are_crowded(self) noexcept:
        """Whether the last list of any thread was."""
        cdef int32_t number
        for number in range(self.workspace.n_parts):
            if self.listings[number].is_crowded:
                return True
        return False

    cdef bint pay(self, Part *part, const uint32_t *codes, bint has_classes) noexcept nogil:
        """Whether the part should call `add`. The `codes` are by species."""
        cdef Listing *listing = self.listings + part.number
        cdef int64_t count = part.listed_first.count, n_slots = part.high - part.low
        cdef int64_t done = 0, n_tried = 0, n_near = 0
        if not listing.is_outdated:
            return listing.pays
        while FEWEST_PAIRS * n_slots < count < INT32_MAX and done + SAMPLE <= count:
            n_near += self.workspace.loops.sift(
                codes, <int32_t *>part.listed_first.data + done,
                <int32_t *>part.listed_second.data + done, SAMPLE, &part.pairs, 0,
            )
            done, n_tried = done + SAMPLE_STRIDE, n_tried + SAMPLE
        n_near = n_near * count // max(n_tried, 1)
        listing.is_outdated, listing.is_crowded = False, n_near > FEWEST_PAIRS * n_slots
        listing.pays, listing.n_skipped = False, (listing.n_skipped + 1) % LISTS_PER_TRIAL
        if not listing.is_crowded or listing.n_failures > 1 and listing.n_skipped:
            return False
        self.group_pairs(part)
        listing.pays = listing.clusters.count <= MOST_CLUSTERS and (
            n_near > (MEETING if has_classes else PLAIN_MEETING) * listing.meetings.count + ROW * n_slots
        )
        listing.n_failures = 0 if listing.pays else min(listing.n_failures + 1, 2)
        return listing.pays

    cdef void group_pairs(self, Part *part) noexcept nogil:
        cdef Listing *listing = self.listings + part.number
        cdef int64_t done = 0, count = part.listed_first.count
        cdef const int32_t *first = <int32_t *>part.listed_first.data
        listing.rows.count = listing.meetings.count = 0
        room_for(&listing.meetings, count, sizeof(Meeting))
        while done < count:
            done += self.workspace.loops.list_meetings(
                first + done, <int32_t *>part.listed_second.data + done, count - done,
                <Meeting *>listing.meetings.data, &listing.meetings.count,
            )
            (<ClusterRow *>append_to(&listing.rows, sizeof(ClusterRow)))[0] = ClusterRow(
                first[done - 1], listing.meetings.count
            )
        self.number_clusters(listing)

    cdef void number_clusters(self, Listing *listing) noexcept nogil:
        """A thread copies only those that it meets."""
        cdef int32_t n_lanes = self.workspace.loops.n_lanes, shift = lowest_set_bit(n_lanes)
        cdef int64_t k, n_clusters = (self.workspace.particles.count >> shift) + 1
        cdef Meeting *meetings = <Meeting *>listing.meetings.data
        cdef int32_t *number
        cdef int32_t *numbers = <int32_t *>memset(room_for(&listing.numbers, n_clusters, 4), 0xff,
                                                  4 * n_clusters)
        listing.clusters.count = 0
        for k in range(listing.meetings.count):
            number = numbers + (meetings[k].offset >> shift)
            if number[0] < 0:
                number[0] = listing.clusters.count
                push(&listing.clusters, meetings[k].offset)
            meetings[k].offset = <uint32_t>number[0] * (CLUSTER_WORDS * n_lanes)

    cdef bint add(self, Part *part, PairTerms terms, double reach2) noexcept nogil:
        """Add the part's terms, and list its pairs within a squared reach.

        Says whether all terms fit. If not, the forces on its slots are lost.
        """
        cdef Listing *listing = self.listings + part.number
        cdef int64_t n_slots = listing.clusters.count * self.workspace.loops.n_lanes
        cdef size_t scratch = <size_t>room_for(&listing.scratch, CLUSTER_WORDS * n_slots + 8, 8)
        cdef ClusterList pairs = ClusterList(
            <ClusterRow *>listing.rows.data, <Meeting *>listing.meetings.data,
            <int32_t *>listing.clusters.data, <void *>(scratch + -scratch % 64), listing.rows.count,
            listing.clusters.count,
        )
        cdef Reactive reactive = Reactive(reach2, &part.pairs, 0, keep_near, listing)
        listing.near_first.count = listing.near_second.count = 0
        cdef Sink sink = self.workspace.open_sink(part, n_slots)
        cdef bint overflows = self.workspace.loops.add_clusters(
            &terms.table, self.workspace.particles.site, self.workspace.particles.count, &pairs,
            self.workspace.force_scale, &sink, &reactive,
        )
        part.spills.count += sink.n_spills
        return not overflows


cdef void keep_near(void *context, const Pairs *pairs, int32_t count) noexcept nogil:
    cdef Listing *listing = <Listing *>context
    memcpy(room_for(&listing.near_first, count, 4), pairs.first, 4 * count)
    memcpy(room_for(&listing.near_second, count, 4), pairs.second, 4 * count)
    listing.near_first.count = listing.near_second.count = listing.near_first.count + count
