/* Angles, as k (angle - rest)^2 or from a table. Swapping the two arms swaps their forces exactly. */
INLINE Doubles dot(Arrows a, Arrows b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Arrows cross(Arrows a, Arrows b) { return (Arrows){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x}; }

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

/* Three short loops overlap their iterations better than one long one. */
INLINE int bend_some(const Period *shared_period, const Site *sites, Angles *angles, int64_t count, const double (*cubics)[4],
                     double scale, Sink *shared_sink, int is_tabulated) {
    const Period period = *shared_period;
    Sink sink = *shared_sink;
    Arrows arms[ANGLE_BLOCK / DOUBLES][2];
    uint32_t any_overflow = 0;
    for (; count > 0; count -= ANGLE_BLOCK / 8, angles += ANGLE_BLOCK / 8) {
        const int64_t n_angles = count < ANGLE_BLOCK / 8 ? 8 * count : ANGLE_BLOCK;
        for (uint64_t k = 0; k < (uint64_t)n_angles; k += DOUBLES) {
            Arrows centre = arrows_of(gather_rows(sites, angles[k / 8].centre + k % 8));
            for (int side = 0; side < 2; side++)
                arms[k / DOUBLES][side] = between(&period, arrows_of(gather_rows(sites, angles[k / 8].ends[side] + k % 8)), centre, 1);
        }
        for (uint64_t k = 0; k < (uint64_t)n_angles; k += DOUBLES) {
            Arrows *arm = arms[k / DOUBLES], a = arm[0], b = arm[1], normal = cross(a, b);
            Doubles area = roots(dot(normal, normal));
            Doubles angle = angle_of(area, dot(a, b)), push;
            Doubles stiffness = AT(Doubles, angles[k / 8].stiffness + k % 8), rest = AT(Doubles, angles[k / 8].rest + k % 8);
            if (is_tabulated) {
                Tangent table = angular_table_at(cubics, stiffness, rest, angle);
                AT(Doubles, angles[k / 8].energy + k % 8) = table.value, push = -scale * table.slope;
            } else {
                Doubles excess = angle - rest, torque = stiffness * excess;
                AT(Doubles, angles[k / 8].energy + k % 8) = torque * excess, push = -2.0 * scale * torque;
            }
            /* A straight or folded angle lies in no one plane, so it gets no force. */
            Doubles area_a = area * dot(a, a), area_b = area * dot(b, b);
            arm[0] = scaled(cross(a, normal), only_if(area_a > 0.0, push / area_a));
            arm[1] = scaled(cross(normal, b), only_if(area_b > 0.0, push / area_b));
        }
        for (uint64_t k = 0; k < (uint64_t)n_angles; k += DOUBLES) {
            Angles *eight = angles + k / 8;
            BitRow rows[2][DOUBLES];
            Bits excess = {0};
#pragma GCC unroll 2
            for (int side = 0; side < 2; side++) {
                Units units = to_units(arms[k / DOUBLES][side]);
                excess |= excess_of(units);
                if (UNLIKELY(overflowing(excess))) units = unless_overflowing(units);
                unit_rows(units, rows[side]);
                add_forces(&sink, eight->ends[side] + k % 8, rows[side], 1);
            }
#pragma GCC unroll 8
            for (int lane = 0; lane < DOUBLES; lane++) rows[0][lane] += rows[1][lane];
            add_rows(sink.forces, eight->centre + k % 8, rows[0], -1);
            for (uint32_t lanes = overflowing(excess); UNLIKELY(lanes); lanes &= lanes - 1)
                any_overflow = 1, eight->energy[k % 8 + __builtin_ctz(lanes)] = -__builtin_inf();
        }
    }
    *shared_sink = sink;
    return any_overflow;
}

/* Adds the forces of `count` eights and sets their energies. They are harmonic if `cubics` is NULL.
 * A term that overflows gets an energy of minus infinity. Returns whether there are any of those.
 */
static int bend(const Period *period, const Site *sites, Angles *angles, int64_t count, const double (*cubics)[4], double scale, Sink *sink) {
    return cubics ? bend_some(period, sites, angles, count, cubics, scale, sink, 1) : bend_some(period, sites, angles, count, 0, scale, sink, 0);
}
