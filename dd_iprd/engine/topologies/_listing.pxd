# One thread's bonded terms, laid out for the vector loops.
from libc.stdint cimport int32_t, int64_t

from ...kernels._buffer cimport Buffer, append_to
from ...kernels._c cimport Angles, Dihedrals


# Mirrors PATH_TERM in _bonded.pyx.
cdef struct PathTerm:
    int64_t path, is_tabulated
    double stiffness, rest, cos, sin

# `count` terms of one form, as Angles or Dihedrals.
cdef struct Eights:
    Buffer rows
    int64_t count

cdef struct Bonds:
    Buffer first, second

# Of the bonds, the second are those that an angle carries. Of the angles and of the dihedrals, they
# are the tabulated ones.
cdef struct Listing:
    Buffer candidates
    Bonds bonds[2]
    Eights angles[2]
    Eights dihedrals[2]
    int64_t n_voided, version
    bint has_candidates


cdef inline void *next_lane(Eights *eights, size_t size) noexcept nogil:
    """Counts one more term, and returns the row that has its lane."""
    if eights.count % 8 == 0:
        append_to(&eights.rows, size)
    eights.count += 1
    return <char *>eights.rows.data + (eights.rows.count - 1) * size


cdef inline void list_angle(Listing *listing, int32_t one, int32_t centre, int32_t other,
                            const PathTerm *term, double bond_stiffness,
                            double bond_rest) noexcept nogil:
    cdef Eights *eights = listing.angles + term.is_tabulated
    cdef int32_t lane, k = eights.count % 8
    cdef Angles *angles = <Angles *>next_lane(eights, sizeof(Angles))
    for lane in range(8 if k == 0 else 0):
        angles.centre[lane] = angles.ends[0][lane] = angles.ends[1][lane] = centre
        angles.stiffness[lane], angles.rest[lane], angles.left_out = 0, 0, 0
        angles.bond_stiffness[lane] = angles.bond_rest[lane] = 0
    angles.ends[0][k], angles.centre[k], angles.ends[1][k] = one, centre, other
    angles.stiffness[k], angles.rest[k] = term.stiffness, term.rest
    angles.bond_stiffness[k], angles.bond_rest[k] = bond_stiffness, bond_rest


cdef inline void list_dihedral(Listing *listing, const int32_t *slots,
                               const PathTerm *term) noexcept nogil:
    cdef Eights *eights = listing.dihedrals + term.is_tabulated
    cdef int32_t lane, place, k = eights.count % 8
    cdef Dihedrals *eight = <Dihedrals *>next_lane(eights, sizeof(Dihedrals))
    for lane in range(8 if k == 0 else 0):
        eight.stiffness[lane] = eight.multiplicity[lane] = eight.cos[lane] = eight.sin[lane] = 0
        for place in range(4):
            eight.slots[place][lane] = slots[1]
    for place in range(4):
        eight.slots[place][k] = slots[place]
    eight.stiffness[k], eight.multiplicity[k] = term.stiffness, term.rest
    eight.cos[k], eight.sin[k] = term.cos, term.sin


cdef inline void drop_terms(Listing *listing, const char *is_affected) noexcept:
    """Those that the marked slots have listed. An angle or a dihedral becomes a spare lane."""
    cdef int k
    for k in range(2):
        drop_bonds(&listing.bonds[k], is_affected)
        listing.n_voided += void_angles(&listing.angles[k].rows, is_affected)
        listing.n_voided += void_dihedrals(&listing.dihedrals[k].rows, is_affected)


cdef inline void drop_bonds(Bonds *bonds, const char *is_affected) noexcept:
    cdef int32_t *first = <int32_t *>bonds.first.data
    cdef int32_t *second = <int32_t *>bonds.second.data
    cdef int64_t k = 0, count = bonds.first.count
    while k < count:
        if is_affected[first[k]]:
            count -= 1
            first[k], second[k] = first[count], second[count]
        else:
            k += 1
    bonds.first.count = bonds.second.count = count


cdef inline int64_t void_angles(Buffer *rows, const char *is_affected) noexcept:
    cdef Angles *angles
    cdef int64_t index, lane, count = 0
    for index in range(rows.count):
        angles = <Angles *>rows.data + index
        for lane in range(8):
            if is_affected[angles.centre[lane]]:
                angles.ends[0][lane] = angles.ends[1][lane] = angles.centre[lane]
                angles.stiffness[lane], angles.bond_stiffness[lane], count = 0, 0, count + 1
    return count


cdef inline int64_t void_dihedrals(Buffer *rows, const char *is_affected) noexcept:
    cdef Dihedrals *eight
    cdef int64_t index, lane, place, count = 0
    for index in range(rows.count):
        eight = <Dihedrals *>rows.data + index
        for lane in range(8):
            if is_affected[eight.slots[1][lane]]:
                for place in range(4):
                    eight.slots[place][lane] = eight.slots[1][lane]
                eight.stiffness[lane], count = 0, count + 1
    return count
