/* The data that the Cython kernels and the vector loops hand to each other. */
#ifndef DD_SHARED_H
#define DD_SHARED_H
#include <stdint.h>

enum {
    GONE = -1,           /* owner of a slot whose particle has left or reacted */
    BATCH = 2048,        /* most pairs in one call of a pair loop */
    PADDING = 16,        /* spare elements behind every array, for whole-vector access */
    BATCH_ROOM = BATCH + PADDING + 8, /* columns must not share cache sets */
    SHORT_TABLE = 16,    /* the least size of a table that vectors look up */
    CLASS_MASK = (1 << 30) - 1,
    SCREEN_BLOCK = 512,
    ELSEWHERE = 64,      /* beside the bits of six faces */
    CLUSTER_WORDS = 7,   /* doubles of scratch memory for each lane of a cluster */
};

/* One cache-friendly row per particle; `owner` is a rank, so ghosts need no flag. */
typedef struct { double x[3]; int32_t species, owner; } Site;
/* Fixed point. The fourth word only pads the row to one vector. */
typedef struct { int64_t f[4]; } Force;
typedef struct { Force force; int64_t slot; } Spill;

/* Both are 0 on an open axis, which turns the minimum image into the plain difference. */
typedef struct { double length[4], inverse[4]; } Period;

/* The key of every draw, less its stream. */
typedef struct { uint64_t seed, tick; } Moment;

/* A few particles leave most lanes of a vector free, so those draw their noise for the next ticks.
 * Lane k is for the particle k % `width`, at the tick `first_tick` + k / `width`.
 */
enum { MOST_AHEAD = 4 };
typedef struct { float noise[3][32]; int64_t ids[MOST_AHEAD]; uint64_t first_tick; int32_t width; } NoiseAhead;

typedef struct {
    Period period;
    double low[4], high[4]; /* outside these a particle wraps or, on an open axis, is lost */
    double inner_low[4], inner_high[4]; /* within those; outside these it is marked */
    uint8_t *marks;         /* or NULL; per slot: whether it holds anything but an owned, inner particle */
    /* Six tables by species, `stride` apart: for each axis the displacement per fixed-point unit of force, and
     * sqrt(2 D dt). Those of x serve all unless `is_anisotropic`. */
    const double *constants;
    int32_t n_species, stride;
    char *origins;          /* or NULL: per slot, three doubles that wrap along with it */
    int64_t origin_stride;
    double inverse_unit;    /* travel is summed in this unit, so floats hold it in any model */
    NoiseAhead *ahead;
    uint32_t stream;
    int32_t rank, averages_noise, is_anisotropic;
} Motion;

/* How positions become codes; see codes.h. */
typedef struct {
    double steps[4];      /* in a unit of length; 0 leaves the axis out */
    const int64_t *radii; /* by species, in steps, and in the place of a code's top byte */
    int32_t n_species;    /* 1 if all have the first radius */
} Coding;

/* A torus of cells; see cells.h. */
typedef struct {
    Period period;
    double centre[4], inverse_fold[4];
    int32_t shape[3], first_cell; /* one spare cell comes before its rows, and one after them */
    const int32_t *start;  /* per cell: its first slot */
    const int32_t *cell;   /* per slot */
    const uint32_t *code;  /* per slot */
    const Site *sites;
    const Force *forces;   /* only to prefetch */
    int32_t rank, has_ghosts;
    int32_t keeps_order;   /* whether the search yields most pairs in the order of their first slots */
} Grid;

/* One for each of eight slots. */
typedef struct { float centre[3][8], radius2[8]; } Balls;

/* Each array that a sort reorders, before and after. */
typedef struct {
    const Site *sites;
    Site *new_sites;
    const int64_t *ids;
    int64_t *new_ids;
    int32_t *destination; /* each slot's cell, and once it has moved, the complement of its new slot */
    int32_t *new_cells, *start;
    const char *extras;
    char *new_extras;
    int64_t extra_size;
} Sorting;

typedef enum { PARABOLA, WELL, LENNARD_JONES, SCREENED, TABLE } Shape;

/* At most one term for each pair class. The first column is its squared cutoff, 0 for no term. */
typedef struct { int32_t shape, m, n, n_classes; int64_t stride; const double *columns, (*cubics)[4]; } Layer;

typedef struct {
    Period period;
    /* (n_groups, n_groups): a bound on the squared distance within which the pair pushes or reacts,
     * whose lowest bits are its class. */
    const double *entries;
    double widest2; /* the largest entry */
    const Layer *layers;
    const int32_t *groups; /* of each species; NULL if there is one group, or one for each */
    int32_t n_groups, n_layers, rank;
} PairTable;

static inline int32_t group_of(const PairTable *table, int32_t species) {
    return table->n_groups == 1 ? 0 : table->groups ? table->groups[species] : species;
}

/* Of a pair of species among the entries. */
static inline int64_t place_in(const PairTable *table, int32_t first, int32_t second) {
    return (int64_t)group_of(table, first) * table->n_groups + group_of(table, second);
}

typedef struct { int32_t first[BATCH + PADDING], second[BATCH + PADDING]; } Pairs;

/* The pairs of a batch that are within reach, and maybe others, whose class is then 0. */
typedef struct {
    double delta[3][BATCH_ROOM]; /* first minus second */
    double r2[BATCH_ROOM];
    double push[BATCH_ROOM]; /* -dU/dr / r */
    double energy[BATCH_ROOM];
    int64_t kind[BATCH_ROOM];
    int32_t first[BATCH_ROOM], second[BATCH_ROOM];
    int32_t count;
} Close;

/* Eight angles, as many as the widest vector holds. Spare ones have no stiffness.
 * For tabulated ones, `stiffness` is the number of intervals per radian, and `rest` the row of the first cubic.
 * One may *carry* the harmonic bond along its second arm, which spares that a fetching and adding of its own. */
typedef struct {
    double stiffness[8], rest[8], energy[8], bond_stiffness[8], bond_rest[8];
    int32_t centre[8], ends[2][8];
    uint32_t left_out; /* a bit for each carried bond that would have overflowed */
} Angles;

/* Likewise for dihedrals, with `multiplicity` in the place of `rest`. `cos` and `sin` are those of phi0. */
typedef struct {
    double stiffness[8], multiplicity[8], cos[8], sin[8], energy[8];
    int32_t slots[4][8];
    uint32_t overflows; /* bit 8 k + lane: the push between the particles k and k + 1 */
} Dihedrals;

/* What the sites at one place in a molecule, or the hard spheres of one species, have in common. */
typedef struct {
    double low[4], high[4]; /* the walls, or the faces of a periodic axis */
    double freedom[4];      /* 1 along the axes on which it may move */
    double mobility;        /* speed per length of stretch */
} Body;

/* One end of a crosslink. */
typedef struct { int32_t place, crosslink; double sign; } Joint;

/* Where a thread's places begin, and its joints in either list. Its last vector of places is spare. */
typedef struct { int32_t place, joint[2]; } Share;

/* Links and bonds; see springs.h. An array has one or more columns, `room` or `crosslink_room` apart. */
typedef struct {
    const Motion *motion;
    const Body *bodies;
    double clear[2];      /* within plus and minus these, no site meets a wall along x or y */
    int64_t room, crosslink_room;
    double *x, *extra;    /* positions, and the sum of the crosslinks' pulls */
    double *rest;         /* of the link to the next site of the chain; NaN if there is none */
    double *mobility;     /* along x and y, and along z; 0 for ghosts and padding */
    double *z_walls;      /* the lower and the upper one */
    int32_t *slot, *body; /* padding has no body, and repeats some slot */
    int32_t *crosslink_ends;
    double *crosslink_rest, *crosslink_pulls; /* a pull is a row of four */
    const Joint *joints[2]; /* the first of each place, and the others */
} Chains;

/* A thread adds to the slots [low, high) and leaves the other terms in `spills`, which is NULL if it is alone. */
typedef struct { Force *forces; int32_t low, high; Spill *spills; int64_t n_spills; } Sink;

typedef void (*PairConsumer)(void *context, const Pairs *pairs, int32_t count);

/* A particle's meetings end where the next row's begin. */
typedef struct { int32_t slot, end; } ClusterRow;

/* `offset` says where the cluster is in the scratch memory, in doubles. `listed` has a bit for each lane. */
typedef struct { uint32_t offset, listed; } Meeting;

/* One thread's pairs; see clusters.h. */
typedef struct {
    const ClusterRow *rows;
    const Meeting *meetings;
    const int32_t *slots; /* the first of each cluster */
    void *scratch;
    int32_t n_rows, n_clusters;
} ClusterList;

/* Takes the pairs within a squared reach, which is 0 if none are wanted. */
typedef struct { double reach2; Pairs *pairs; int32_t count; PairConsumer consume; void *context; } Reactive;

/* One instruction set's build of the loops. All builds give the same bits. */
typedef struct {
    int32_t n_lanes; /* doubles in a vector */
    void (*draw)(Moment, const int64_t *a, const int64_t *b, const uint32_t *streams, int32_t count,
                 uint64_t *first_bits, uint64_t *second_bits);
    int32_t (*screen)(Moment, const int64_t *entries, int32_t n_species, const Site *, const int64_t *ids, int32_t rank,
                      int32_t low, int32_t high, int32_t *found);
    int32_t (*move)(const Motion *, Moment, Site *, const int64_t *ids, const Force *, float *travel,
                    int32_t low, int32_t high, float *farthest2);
    int32_t (*list_marked)(const uint8_t *marks, int32_t count, int32_t *slots);
    void (*find_faces)(const double corners[4][4], const Site *, int32_t rank, const int32_t *slots, int32_t count, uint8_t *faces);
    void (*encode)(const Coding *, const Site *, int32_t count, uint32_t *codes);
    int32_t (*sift)(const uint32_t *codes, const int32_t *first, const int32_t *second, int32_t count, Pairs *kept, int32_t n_kept);
    void (*locate)(const Grid *, const Site *, int32_t count, int32_t *cells);
    void (*sum_counts)(int32_t *start, int32_t low, int32_t high, int32_t end);
    void (*place)(const Sorting *, int32_t low, int32_t high, const int32_t *listed, int32_t first, int32_t count);
    void (*search)(const Grid *, int32_t low, int32_t high, Pairs *, PairConsumer, void *context);
    void (*select_close)(const PairTable *, const Site *, const int32_t *first, const int32_t *second,
                         int32_t count, Close *);
    void (*evaluate)(const PairTable *, Close *);
    int (*scatter)(const Close *, double scale, Sink *);
    int64_t (*list_meetings)(const int32_t *first, const int32_t *second, int64_t count, Meeting *, int64_t *n_meetings);
    int (*add_clusters)(const PairTable *, const Site *, int32_t n_slots, const ClusterList *, double scale, Sink *, Reactive *);
    int (*bend)(const Period *, const Site *, Angles *, int64_t count, const double (*cubics)[4], double scale, int with_bonds,
                Sink *);
    int (*twist)(const Period *, const Site *, Dihedrals *, int64_t count, const double (*cubics)[4], double scale, Sink *);
    void (*load_chains)(const Chains *, const Site *, int32_t low, int32_t high);
    void (*stretch_crosslinks)(const Chains *, int32_t low, int32_t high);
    void (*yield_to_springs)(const Chains *, Site *, double timestep, const Share[2], int stores);
    void (*displace)(const Motion *, const Body *, const int32_t *body_of, Site *, Force *, double length_unit, int32_t low, int32_t high);
    double (*farthest2)(const Period *, const Site *, const Site *anchors, int32_t rank, int32_t low, int32_t high);
    int32_t (*list_leavers)(const Site *, const Balls *, int32_t low, int32_t high, int32_t *slots);
} Loops;

/* A term must stay below this many fixed-point units, and so must a particle's total. */
#define FORCE_LIMIT 0x1p51

/* The positions of the set bits of each byte, and their number. */
extern int32_t set_bits[256][8];
extern uint8_t n_set_bits[256];

/* The loops for "avx512", "avx2" or "portable"; NULL if this processor cannot run them. */
const Loops *loops_named(const char *name);

#if defined(__x86_64__)
extern const Loops loops_avx512, loops_avx2;
#endif
extern const Loops loops_portable;
#endif
