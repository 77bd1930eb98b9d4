/* Harmonic angles, k (angle - rest)^2. Swapping the two arms swaps their forces exactly. */
typedef struct { Doubles x, y, z; } Arrows;

INLINE Doubles dot(Arrows a, Arrows b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Arrows cross(Arrows a, Arrows b) { return (Arrows){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }

INLINE Arrows load_arrows(double columns[3][ANGLE_ROOM], int32_t k) {
    return (Arrows){AT(Doubles, columns[0] + k), AT(Doubles, columns[1] + k), AT(Doubles, columns[2] + k)};
}
INLINE void store_arrows(double columns[3][ANGLE_ROOM], int32_t k, Arrows arrows, Doubles factor) {
    AT(Doubles, columns[0] + k) = arrows.x * factor;
    AT(Doubles, columns[1] + k) = arrows.y * factor;
    AT(Doubles, columns[2] + k) = arrows.z * factor;
}

/* atan2(y, x) for y >= 0, within 1e-13; 0 at the origin. Unlike acos it is well-behaved at 0 and pi. */
INLINE Doubles angle_of(Doubles y, Doubles x) {
    Doubles across = choose(x < 0.0, -x, x);
    Longs steep = y > across;
    Doubles small = choose(steep, across, y), large = choose(steep, y, across);
    Longs turned = small > 0.41421356 * large; /* then measure from the diagonal */
    Doubles t = only_if(large > 0.0, (small - only_if(turned, large)) / (large + only_if(turned, small)));
    Doubles t2 = t * t, t4 = t2 * t2, even = {0}, odd = {0};
#pragma GCC unroll 8
    for (int order = 29; order > 0; order -= 4) even = 1.0 / order + t4 * even, odd = 1.0 / (order + 2) + t4 * odd;
    Doubles angle = t * (even - t2 * odd) + only_if(turned, (Doubles){0} + 0.7853981633974483);
    angle = choose(steep, 1.5707963267948966 - angle, angle);
    return choose(x < 0.0, 3.141592653589793 - angle, angle);
}

/* Adds the forces and sets the energies. A term that overflows gets an energy of -1. */
static int bend(const Period *period, const Site *sites, Angles *angles, double scale, Sink *shared_sink) {
    const Row length = AT(Row, period->length), inverse = AT(Row, period->inverse);
    const int32_t count = angles->count;
    double arms[2][3][ANGLE_ROOM] __attribute__((aligned(64)));
    for (int32_t k = 0; k < count; k++) {
        Row centre = position_of(sites + angles->centre[k]);
        for (int side = 0; side < 2; side++) {
            Row arm = minimum_image(position_of(sites + angles->ends[side][k]) - centre, length, inverse);
            for (int axis = 0; axis < 3; axis++) arms[side][axis][k] = arm[axis];
        }
    }
    for (int32_t k = count; k < count + DOUBLES; k++) {
        angles->stiffness[k] = angles->rest[k] = 0;
        for (int axis = 0; axis < 3; axis++) arms[0][axis][k] = arms[1][axis][k] = 0;
    }
    for (int32_t k = 0; k < count; k += DOUBLES) {
        Arrows a = load_arrows(arms[0], k), b = load_arrows(arms[1], k), normal = cross(a, b);
        Doubles area = roots(dot(normal, normal));
        Doubles excess = angle_of(area, dot(a, b)) - AT(Doubles, angles->rest + k);
        Doubles torque = AT(Doubles, angles->stiffness + k) * excess;
        AT(Doubles, angles->energy + k) = torque * excess;
        /* A straight or folded angle lies in no one plane, so it gets no force. */
        Doubles area_a = area * dot(a, a), area_b = area * dot(b, b), push = -2.0 * scale * torque;
        store_arrows(arms[0], k, cross(a, normal), only_if(area_a > 0.0, push / area_a));
        store_arrows(arms[1], k, cross(normal, b), only_if(area_b > 0.0, push / area_b));
    }
    Sink sink = *shared_sink;
    int any_overflow = 0;
    for (int32_t k = 0; k < count; k++) {
        BitRow first = to_units((Row){arms[0][0][k], arms[0][1][k], arms[0][2][k], 0});
        BitRow last = to_units((Row){arms[1][0][k], arms[1][1][k], arms[1][2][k], 0});
        if (UNLIKELY(any_of(overflow_of(first) | overflow_of(last)))) any_overflow = 1, angles->energy[k] = -1;
        AT(BitRow, sink.forces + angles->centre[k]) -= first + last;
        add_force(&sink, angles->ends[0][k], first);
        add_force(&sink, angles->ends[1][k], last);
    }
    *shared_sink = sink;
    return any_overflow;
}
