"""Lays out the springs of sites as chains and crosslinks, which c/springs.h describes, and runs them."""
import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ...kernels._buffer cimport address_of
from ...kernels._c cimport Body, Joint, Share
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Part
from ..contacts._bodies cimport Bodies

from ...kernels._particles import padded_zeros


@cython.final
cdef class Springs:
    def __init__(self, Bodies bodies, int32_t width, int32_t n_site_bodies):
        """The caller keeps the bodies, of which sites have the first. None has over `width` springs."""
        cdef int32_t body, axis
        self.workspace, self.particles, self.width = bodies.workspace, bodies.particles, width
        self.chains.motion, self.chains.bodies = &bodies.mover.motion, bodies.rows()
        self.first_joints, self.later_joints = RowBuffer(sizeof(Joint)), RowBuffer(sizeof(Joint))
        self.in_order = RowBuffer(4)
        for axis in range(2):
            self.chains.clear[axis] = INFINITY
            for body in range(n_site_bodies):
                self.chains.clear[axis] = min(self.chains.clear[axis], bodies.rows()[body].high[axis],
                                              -bodies.rows()[body].low[axis])

    cdef int begin(self) except -1:
        """Forget all springs."""
        cdef int64_t room, n_threads = self.workspace.n_threads
        self.n_slots, self.n_crosslinks = self.particles.count, 0
        if self.chains.room < self.n_slots + 16 * n_threads + 32:
            # An odd number of cache lines keeps the columns in different sets.
            room = self.chains.room = (self.particles.capacity + 16 * n_threads) // 16 * 16 + 56
            self.chains.crosslink_room = room * self.width
            sizes = [room * sizeof(Knot), 4 * room * self.width, (n_threads + 1) * sizeof(Share),
                     *[room * size for size in (24, 24, 8, 16, 16, 4, 4)],
                     *[room * self.width * size for size in (8, 8, 32)]]
            arrays = self.arrays = [padded_zeros(size + 64, np.uint8) for size in sizes]
            self.knots, self.ends = <Knot *>address_of(arrays[0]), <int32_t *>address_of(arrays[1])
            self.shares = <Share *>address_of(arrays[2])
            self.chains.x = <double *>address_of(arrays[3])
            self.chains.extra = <double *>address_of(arrays[4])
            self.chains.rest = <double *>address_of(arrays[5])
            self.chains.mobility = <double *>address_of(arrays[6])
            self.chains.z_walls = <double *>address_of(arrays[7])
            self.chains.slot = <int32_t *>address_of(arrays[8])
            self.chains.body = <int32_t *>address_of(arrays[9])
            self.chains.crosslink_ends = <int32_t *>address_of(arrays[10])
            self.chains.crosslink_rest = <double *>address_of(arrays[11])
            self.chains.crosslink_pulls = <double *>address_of(arrays[12])
        memset(self.knots, 0, self.n_slots * sizeof(Knot))
        return 0

    cdef void add(self, int32_t slot, int32_t column, int32_t other, int32_t other_column,
                  double rest) noexcept:
        """The columns order each site's springs. Column 0 is a bond, which is always a crosslink."""
        cdef int64_t gap = self.particles.id[other] - self.particles.id[slot]
        cdef int32_t side, end
        if column and gap in (1, -1):
            slot, other = (slot, other) if gap == 1 else (other, slot)
            self.knots[slot].next, self.knots[slot].rest = other + 1, rest
            self.knots[other].has_previous = True
            return
        for side in range(2):
            end = other if side else slot
            if not self.knots[end].has_crosslinks:
                self.knots[end].has_crosslinks = True
                memset(self.ends + <int64_t>end * self.width, 0xff, self.width * sizeof(int32_t))
            self.ends[<int64_t>end * self.width + (other_column if side else column)] = (
                2 * self.n_crosslinks + side
            )
            self.chains.crosslink_ends[side * self.chains.crosslink_room + self.n_crosslinks] = end
        self.chains.crosslink_rest[self.n_crosslinks] = rest
        self.n_crosslinks += 1

    cdef void lay_out(self, const int32_t *bodies) noexcept:
        """After the last `add`. `bodies` has each slot's, or -1 for a ghost."""
        cdef int32_t head, slot, side, k, share = 0
        cdef int32_t *ends
        cdef const Knot *knot
        self.n_places, self.n_shares = 0, self.workspace.n_parts
        self.first_joints.count = self.later_joints.count = 0
        for head in range(self.n_slots):
            knot = self.knots + head
            if knot.has_previous or not (knot.next or knot.has_crosslinks):
                continue
            if share + 1 < self.n_shares and (
                self.n_places + self.in_order.count >= self.workspace.part(share).high
            ):
                self.fill_share(bodies)  # no link crosses from one thread's share to the next
                share += 1
                self.begin_share(share)
            slot = head
            while slot >= 0:
                self.in_order.push(slot)
                slot = self.knots[slot].next - 1
        self.fill_share(bodies)
        for share in range(share + 1, self.n_shares + 1):
            self.begin_share(share)
        self.chains.joints[0] = <Joint *>self.first_joints.data
        self.chains.joints[1] = <Joint *>self.later_joints.data
        for side in range(2):
            ends = self.chains.crosslink_ends + side * self.chains.crosslink_room
            for k in range(self.n_crosslinks):
                ends[k] = self.knots[ends[k]].place
            memset(ends + self.n_crosslinks, 0, 8 * sizeof(int32_t))
        for k in range(3):
            memset(self.chains.extra + k * self.chains.room, 0, self.n_places * sizeof(double))

    cdef void fill_share(self, const int32_t *bodies) noexcept:
        """Give places to the slots that are `in_order`, and forget those."""
        cdef int32_t lane, row, place, slot, k = 0, n_lanes = self.workspace.loops.n_lanes
        cdef int32_t count = self.in_order.count, n_rows = (count + n_lanes - 1) // n_lanes
        cdef const Knot *knot
        if not count:
            return
        for lane in range(n_lanes):
            for row in range(n_rows + 1):
                place = self.n_places + row * n_lanes + lane
                if k == count or row == n_rows:
                    self.fill_place(place, 0, -1, NAN)
                    continue
                slot, k = self.in_order.int_at(k), k + 1
                knot = self.knots + slot
                if knot.has_crosslinks:
                    self.add_joints(slot, place)
                self.fill_place(place, slot, bodies[slot], knot.rest if knot.next else NAN)
        self.n_places += (n_rows + 1) * n_lanes
        self.in_order.count = 0

    cdef void add_joints(self, int32_t slot, int32_t place) noexcept:
        cdef RowBuffer joints = self.first_joints
        cdef int32_t column, end
        self.knots[slot].place = place
        for column in range(self.width):
            end = self.ends[<int64_t>slot * self.width + column]
            if end >= 0:
                (<Joint *>joints.extend(1))[0] = Joint(place, end // 2, 1 - 2 * (end % 2))
                joints = self.later_joints

    cdef void fill_place(self, int64_t place, int32_t slot, int32_t body, double rest) noexcept:
        cdef int64_t room = self.chains.room
        cdef const Body *own = self.chains.bodies + max(body, 0)
        self.chains.slot[place], self.chains.body[place], self.chains.rest[place] = slot, body, rest
        self.chains.mobility[place] = own.mobility if body >= 0 else 0
        self.chains.mobility[room + place] = self.chains.mobility[place] * own.freedom[2]
        self.chains.z_walls[place] = own.low[2] if body >= 0 else -INFINITY
        self.chains.z_walls[room + place] = own.high[2] if body >= 0 else INFINITY

    cdef void begin_share(self, int32_t share) noexcept:
        self.shares[share].place = self.n_places
        self.shares[share].joint = [self.first_joints.count, self.later_joints.count]

    cdef void relax(self, double timestep, int32_t n_substeps) noexcept:
        cdef int32_t substep
        if not self.n_places:
            return
        self.timestep = timestep
        self.workspace.run(load_part, <void *>self)
        for substep in range(n_substeps):
            self.stores = substep + 1 == n_substeps
            if self.n_crosslinks:
                self.workspace.run(stretch_part, <void *>self)
            self.workspace.run(yield_part, <void *>self)


cdef void load_part(void *springs, Part *part) noexcept nogil:
    cdef const Share *share = (<Springs>springs).shares + part.number
    (<Springs>springs).workspace.loops.load_chains(
        &(<Springs>springs).chains, (<Springs>springs).particles.site, share[0].place, share[1].place
    )


cdef void stretch_part(void *springs, Part *part) noexcept nogil:
    cdef int64_t n_eights = ((<Springs>springs).n_crosslinks + 7) // 8, n = (<Springs>springs).n_shares
    (<Springs>springs).workspace.loops.stretch_crosslinks(
        &(<Springs>springs).chains, n_eights * part.number // n * 8,
        n_eights * (part.number + 1) // n * 8,
    )


cdef void yield_part(void *springs, Part *part) noexcept nogil:
    (<Springs>springs).workspace.loops.yield_to_springs(
        &(<Springs>springs).chains, (<Springs>springs).particles.site, (<Springs>springs).timestep,
        (<Springs>springs).shares + part.number, (<Springs>springs).stores,
    )
