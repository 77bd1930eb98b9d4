# What c/shared.h and c/scalar.h declare; the meaning of each member is described there.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "c/scalar.h" nogil:
    enum:
        GONE
        BATCH
        SHORT_TABLE
        CLASS_MASK
        SCREEN_BLOCK
        CLUSTER_WORDS
        ELSEWHERE
        PADDING
    const double FORCE_LIMIT

    ctypedef struct Site:
        double x[3]
        int32_t species, owner
    ctypedef struct Force:
        int64_t f[4]
    ctypedef struct Spill:
        Force force
        int64_t slot
    ctypedef struct Period:
        double length[4]
        double inverse[4]
    ctypedef struct Moment:
        uint64_t seed, tick
    ctypedef struct NoiseAhead:
        int32_t width
    ctypedef struct Motion:
        Period period
        double low[4]
        double high[4]
        double inner_low[4]
        double inner_high[4]
        uint8_t *marks
        const double *constants
        int32_t n_species, stride
        char *origins
        int64_t origin_stride
        double inverse_unit
        NoiseAhead *ahead
        uint32_t stream
        int32_t rank, averages_noise, is_anisotropic
    ctypedef struct Coding:
        double steps[4]
        const int64_t *radii
        int32_t n_species
    ctypedef struct Grid:
        Period period
        double centre[4]
        double inverse_fold[4]
        int32_t shape[3]
        int32_t first_cell
        const int32_t *start
        const int32_t *cell
        const uint32_t *code
        const Site *sites
        const Force *forces
        int32_t rank, has_ghosts, keeps_order
    ctypedef struct Balls:
        float centre[3][8]
        float radius2[8]
    ctypedef struct Sorting:
        const Site *sites
        Site *new_sites
        const int64_t *ids
        int64_t *new_ids
        int32_t *destination
        int32_t *new_cells
        int32_t *start
        const char *extras
        char *new_extras
        int64_t extra_size
    enum:
        PARABOLA
    ctypedef struct Layer:
        int32_t shape, m, n, n_classes
        int64_t stride
        const double *columns
        const void *cubics
    ctypedef struct PairTable:
        Period period
        const double *entries
        double widest2
        const Layer *layers
        const int32_t *groups
        int32_t n_groups, n_layers, rank
    ctypedef struct Pairs:
        int32_t first[1]
        int32_t second[1]
    ctypedef struct Close:
        double delta[3][1]
        double r2[1]
        double push[1]
        double energy[1]
        int32_t first[1]
        int32_t second[1]
        int64_t kind[1]
        int32_t count
    ctypedef struct Angles:
        double stiffness[1]
        double rest[1]
        double energy[1]
        double bond_stiffness[1]
        double bond_rest[1]
        int32_t centre[1]
        int32_t ends[2][1]
        uint32_t left_out
    ctypedef struct Dihedrals:
        double stiffness[1]
        double multiplicity[1]
        double cos[1]
        double sin[1]
        double energy[1]
        int32_t slots[4][1]
        uint32_t overflows
    ctypedef struct Body:
        double low[4]
        double high[4]
        double freedom[4]
        double mobility
    ctypedef struct Joint:
        int32_t place, crosslink
        double sign

    ctypedef struct Share:
        int32_t place
        int32_t joint[2]
    ctypedef struct Chains:
        const Motion *motion
        const Body *bodies
        double clear[2]
        int64_t room, crosslink_room
        double *x
        double *extra
        double *rest
        double *mobility
        double *z_walls
        int32_t *slot
        int32_t *body
        int32_t *crosslink_ends
        double *crosslink_rest
        double *crosslink_pulls
        const Joint *joints[2]
    ctypedef struct Sink:
        Force *forces
        int32_t low, high
        Spill *spills
        int64_t n_spills

    ctypedef void (*PairConsumer)(void *, const Pairs *, int32_t) noexcept nogil

    ctypedef struct ClusterRow:
        int32_t slot, end
    ctypedef struct Meeting:
        uint32_t offset
    ctypedef struct ClusterList:
        const ClusterRow *rows
        const Meeting *meetings
        const int32_t *slots
        void *scratch
        int32_t n_rows, n_clusters
    ctypedef struct Reactive:
        double reach2
        Pairs *pairs
        int32_t count
        PairConsumer consume
        void *context

    ctypedef struct Loops:
        int32_t n_lanes
        void (*draw)(Moment, const int64_t *, const int64_t *, const uint32_t *, int32_t,
                     uint64_t *, uint64_t *) noexcept nogil
        int32_t (*screen)(Moment, const int64_t *, int32_t, const Site *, const int64_t *, int32_t,
                          int32_t, int32_t, int32_t *) noexcept nogil
        int32_t (*move)(const Motion *, Moment, Site *, const int64_t *, const Force *, float *,
                        int32_t, int32_t, float *) noexcept nogil
        int32_t (*list_marked)(const uint8_t *, int32_t, int32_t *) noexcept nogil
        void (*find_faces)(const void *, const Site *, int32_t, const int32_t *, int32_t,
                           uint8_t *) noexcept nogil
        void (*encode)(const Coding *, const Site *, int32_t, uint32_t *) noexcept nogil
        int32_t (*sift)(const uint32_t *, const int32_t *, const int32_t *, int32_t, Pairs *,
                        int32_t) noexcept nogil
        void (*locate)(const Grid *, const Site *, int32_t, int32_t *) noexcept nogil
        void (*sum_counts)(int32_t *, int32_t, int32_t, int32_t) noexcept nogil
        void (*place)(const Sorting *, int32_t, int32_t, const int32_t *, int32_t,
                      int32_t) noexcept nogil
        void (*search)(const Grid *, int32_t, int32_t, Pairs *, PairConsumer,
                       void *) noexcept nogil
        void (*select_close)(const PairTable *, const Site *, const int32_t *, const int32_t *,
                             int32_t, Close *) noexcept nogil
        void (*evaluate)(const PairTable *, Close *) noexcept nogil
        int (*scatter)(const Close *, double, Sink *) noexcept nogil
        int64_t (*list_meetings)(const int32_t *, const int32_t *, int64_t, Meeting *,
                                 int64_t *) noexcept nogil
        int (*add_clusters)(const PairTable *, const Site *, int32_t, const ClusterList *, double,
                            Sink *, Reactive *) noexcept nogil
        int (*bend)(const Period *, const Site *, Angles *, int64_t, const void *, double, bint,
                    Sink *) noexcept nogil
        int (*twist)(const Period *, const Site *, Dihedrals *, int64_t, const void *, double,
                     Sink *) noexcept nogil
        void (*load_chains)(const Chains *, const Site *, int32_t, int32_t) noexcept nogil
        void (*stretch_crosslinks)(const Chains *, int32_t, int32_t) noexcept nogil
        void (*yield_to_springs)(const Chains *, Site *, double, const Share *, bint) noexcept nogil
        void (*displace)(const Motion *, const Body *, const int32_t *, Site *, Force *, double, int32_t,
                         int32_t) noexcept nogil
        double (*farthest2)(const Period *, const Site *, const Site *, int32_t, int32_t,
                            int32_t) noexcept nogil
        int32_t (*list_leavers)(const Site *, const Balls *, int32_t, int32_t, int32_t *) noexcept nogil

    const Loops *loops_named(const char *name)

    ctypedef long long Total
    double nearest_integer(double x)
    Total to_total(double units)
    int64_t total_high(Total total)
    uint64_t total_low(Total total)
    int lowest_set_bit(uint64_t bits)
    void add_at_once(int64_t *total, int64_t term)
    int64_t bounded_units(double units)
    void check_index(int64_t index, int64_t count)
    int64_t place_in(const PairTable *table, int32_t first, int32_t second)
    void wrap_point(const Period *period, double *x)
    void prefetch(const void *address)
    double separation(const Period *period, const double *a, const double *b, double *delta)
    double unit_exponential(uint64_t bits)


cdef inline double dot(const double *a, const double *b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline Period period_of(lengths) except *:
    """`lengths` is 0 on an open axis."""
    cdef Period period
    cdef int axis
    for axis in range(4):
        period.length[axis] = lengths[axis] if axis < 3 else 0.0
        period.inverse[axis] = 1 / period.length[axis] if period.length[axis] else 0
    return period
