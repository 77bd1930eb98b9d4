/* Angles, as k (angle - rest)^2 or from a table. Swapping the two arms swaps their forces exactly. */
INLINE Doubles dot(Arrows a, Arrows b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Arrows cross(Arrows a, Arrows b) { return (Arrows){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }

/* atan2(y, x) for y >= 0 follows from the arc tangent of a small `tangent`. */
typedef struct { Doubles tangent; Longs turned, steep, is_obtuse; } Reduced;

INLINE Reduced reduced_angle(Doubles y, Doubles x) {
    Doubles across = magnitude(x), small = smaller(y, across), large = larger(y, across);
    Longs turned = small > 0.41421356 * large; /* then measure from the diagonal */
    Doubles t = only_if(large > 0.0, (small - only_if(turned, large)) / (large + only_if(turned, small)));
    return (Reduced){t, turned, y > across, x < 0.0};
}

INLINE Doubles whole_angle(Reduced reduced) {
    Doubles t = reduced.tangent, t2 = t * t, t4 = t2 * t2, even = 1.0 / 29 - (Doubles){0}, odd = 1.0 / 31 - (Doubles){0};
#pragma GCC unroll 8
    for (int order = 25; order > 0; order -= 4) even = 1.0 / order + t4 * even, odd = 1.0 / (order + 2) + t4 * odd;
    Doubles angle = t * (even - t2 * odd) + only_if(reduced.turned, (Doubles){0} + 0.7853981633974483);
    angle = choose(reduced.steep, 1.5707963267948966 - angle, angle);
    return choose(reduced.is_obtuse, 3.141592653589793 - angle, angle);
}

/* atan2(y, x) for y >= 0, within 1e-13; 0 at the origin. Unlike acos it is well-behaved at 0 and pi. */
INLINE Doubles angle_of(Doubles y, Doubles x) { return whole_angle(reduced_angle(y, x)); }

/* Only particles that all but coincide make a bend or a twist overflow. Like coincident ones, they get no force. */
INLINE Units unless_overflowing(Units units) {
    Bits fits = (Bits)(excess_of(units) >> 52 == 0);
    return (Units){units.x & fits, units.y & fits, units.z & fits};
}

/* The energy and its slope per radian, at an angle from the table's start. A table has a spare interval at its end. */
INLINE Tangent angular_table_at(const double (*cubics)[4], Doubles density, Doubles first_row, Doubles angle) {
    Doubles place = only_if(angle > 0.0, angle * density);
    Tangent table = table_at(cubics, first_row, place, place);
    return (Tangent){only_if(density > 0.0, table.value), table.slope * density};
}

enum { ANGLE_BLOCK = 64 };

/* Short loops overlap their iterations better than one long one. */
INLINE int bend_some(const Period *shared_period, const Site *sites, Angles *angles, int64_t count, const double (*cubics)[4],
                     double scale, int with_bonds, Sink *shared_sink, int is_tabulated) {
    const Period period = *shared_period;
    Sink sink = *shared_sink;
    const double within2 = plain_within2(&period);
    struct { Arrows arms[2], bond; Doubles area, along, areas[2], push; Reduced angle; } all[ANGLE_BLOCK / DOUBLES] ALIGNED, *one;
    uint32_t any_overflow = 0;
    for (; count > 0; count -= ANGLE_BLOCK / 8, angles += ANGLE_BLOCK / 8) {
        const uint64_t n_angles = count < ANGLE_BLOCK / 8 ? 8 * count : ANGLE_BLOCK;
        uint64_t k;
#pragma GCC unroll 2
        for (k = 0, one = all; k < n_angles; k += DOUBLES, one++) {
            Arrows centre = arrows_of(gather_rows(sites, angles[k / 8].centre + k % 8));
            Arrows first = arrows_of(gather_rows(sites, angles[k / 8].ends[0] + k % 8)), last = arrows_of(gather_rows(sites, angles[k / 8].ends[1] + k % 8));
            Arrows a = between(&period, first, centre, 0), b = between(&period, last, centre, 0);
            if (UNLIKELY(bits_of(larger(dot(a, a), dot(b, b)) > within2))) a = between(&period, first, centre, 1), b = between(&period, last, centre, 1);
            one->arms[0] = a, one->bond = b, one->areas[0] = dot(a, a), one->areas[1] = dot(b, b);
        }
        for (k = 0, one = all; k < n_angles; k += DOUBLES, one++) {
            Arrows a = one->arms[0], b = one->bond, normal = cross(a, b);
            one->area = roots(dot(normal, normal)), one->along = dot(a, b);
            if (with_bonds) one->push = roots(norm2(b));
            one->arms[0] = cross(a, normal), one->arms[1] = cross(normal, b);
        }
        for (k = 0, one = all; k < n_angles; k += DOUBLES, one++) one->angle = reduced_angle(one->area, one->along);
        for (k = 0, one = all; k < n_angles; k += DOUBLES, one++) {
            const Angles *eight = angles + k / 8;
            if (with_bonds) one->push = parabola(one->push, AT(Doubles, eight->bond_stiffness + k % 8), AT(Doubles, eight->bond_rest + k % 8)).push * scale;
            one->along = whole_angle(one->angle);
        }
        for (k = 0, one = all; k < n_angles; k += DOUBLES, one++) {
            Doubles angle = one->along, push;
            Doubles stiffness = AT(Doubles, angles[k / 8].stiffness + k % 8), rest = AT(Doubles, angles[k / 8].rest + k % 8);
            if (is_tabulated) {
                Tangent table = angular_table_at(cubics, stiffness, rest, angle);
                AT(Doubles, angles[k / 8].energy + k % 8) = table.value, push = -scale * table.slope;
            } else {
                Doubles excess = angle - rest, torque = stiffness * excess;
                AT(Doubles, angles[k / 8].energy + k % 8) = torque * excess, push = -2.0 * scale * torque;
            }
            /* A straight or folded angle lies in no one plane, so it gets no force. */
#pragma GCC unroll 2
            for (int side = 0; side < 2; side++) {
                Doubles area = one->area * one->areas[side];
                one->areas[side] = only_if(area > 0.0, push / area);
            }
        }
        for (k = 0, one = all; k < n_angles; k += DOUBLES, one++) {
            Angles *eight = angles + k / 8;
            BitRow rows[2][DOUBLES];
            Units units[2] = {to_units(scaled(one->arms[0], one->areas[0])), to_units(scaled(one->arms[1], one->areas[1]))};
            Units bond = with_bonds ? to_units(scaled(one->bond, one->push)) : (Units){0};
            uint32_t lanes = 0;
            if (UNLIKELY(overflowing(excess_of(units[0]) | excess_of(units[1]) | excess_of(bond)))) {
                lanes = overflowing(excess_of(units[0]) | excess_of(units[1]));
                any_overflow = 1, eight->left_out |= overflowing(excess_of(bond)) << k % 8;
                units[0] = unless_overflowing(units[0]), units[1] = unless_overflowing(units[1]), bond = unless_overflowing(bond);
            }
            units[1] = units_sum(units[1], bond);
#pragma GCC unroll 2
            for (int side = 0; side < 2; side++) unit_rows(units[side], rows[side]), add_forces(&sink, eight->ends[side] + k % 8, rows[side], 1);
#pragma GCC unroll 8
            for (int lane = 0; lane < DOUBLES; lane++) rows[0][lane] += rows[1][lane];
            add_rows(sink.forces, eight->centre + k % 8, rows[0], -1);
            for (; UNLIKELY(lanes); lanes &= lanes - 1) eight->energy[k % 8 + __builtin_ctz(lanes)] = -__builtin_inf();
        }
    }
    *shared_sink = sink;
    return any_overflow;
}

/* Adds the forces of `count` eights and sets their energies. They are harmonic if `cubics` is NULL.
 * A term that overflows gets an energy of minus infinity. Returns whether there are any of those, or bonds left out.
 */
static int bend(const Period *period, const Site *sites, Angles *angles, int64_t count, const double (*cubics)[4], double scale, int with_bonds,
                Sink *sink) {
    if (cubics) return bend_some(period, sites, angles, count, cubics, scale, with_bonds, sink, 1);
    return with_bonds ? bend_some(period, sites, angles, count, 0, scale, 1, sink, 0) : bend_some(period, sites, angles, count, 0, scale, 0, sink, 0);
}
