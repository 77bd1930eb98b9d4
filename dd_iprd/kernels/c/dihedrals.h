/* Dihedrals, as k (1 + cos(n phi - phi0)) or from a table that starts at -pi. phi is pi less the IUPAC angle. */

/* Within this squared sine of a straight angle a dihedral loses its meaning, and its force fades. */
#define NEARLY_STRAIGHT 1e-6

INLINE Doubles at_least(Doubles x, Doubles lowest) { return choose(lowest > x, lowest, x); }

/* Sets the energies of one vector of cosine dihedrals, and returns -dU/dphi. `x` and `y` are the cosine and sine of phi. */
INLINE Doubles cosine_torque(Dihedrals *eight, int at, Doubles x, Doubles y) {
    Doubles stiffness = AT(Doubles, eight->stiffness + at), multiplicity = AT(Doubles, eight->multiplicity + at);
    Doubles cos = AT(Doubles, eight->cos + at), sin = -AT(Doubles, eight->sin + at);
    for (double turn = 0; bits_of(multiplicity > turn); turn++) {
        Doubles next_cos = cos * x - sin * y, next_sin = sin * x + cos * y;
        cos = choose(multiplicity > turn, next_cos, cos), sin = choose(multiplicity > turn, next_sin, sin);
    }
    AT(Doubles, eight->energy + at) = stiffness * (1.0 + cos);
    return stiffness * multiplicity * sin;
}

INLINE Doubles tabulated_torque(Dihedrals *eight, int at, const double (*cubics)[4], Doubles x, Doubles y) {
    Doubles size = angle_of(choose(y < 0.0, -y, y), x), phi = choose(y < 0.0, -size, size);
    Tangent table = angular_table_at(cubics, AT(Doubles, eight->stiffness + at), AT(Doubles, eight->multiplicity + at), phi + 3.141592653589793);
    AT(Doubles, eight->energy + at) = table.value;
    return -table.slope;
}

/* Sets the energies of one vector of dihedrals. Three pushes, each along with its reaction on the next
 * particle, make up the four forces.
 */
INLINE void twist_lanes(const Period *period, const Site *sites, Dihedrals *eight, int at, const double (*cubics)[4], double scale,
                        Arrows pushes[3], int is_tabulated) {
    Arrows bonds[3], from = arrows_of(gather_rows(sites, eight->slots[0] + at));
#pragma GCC unroll 3
    for (int k = 0; k < 3; k++) {
        Arrows to = arrows_of(gather_rows(sites, eight->slots[k + 1] + at));
        bonds[k] = between(period, to, from, 1), from = to;
    }
    Arrows near = cross(bonds[0], bonds[1]), far = cross(bonds[1], bonds[2]);
    Doubles middle2 = norm2(bonds[1]), middle = roots(middle2);
    Doubles x = -dot(near, far), y = middle * dot(bonds[0], far), radius = roots(x * x + y * y);
    Longs has_planes = radius > 0.0;
    x = choose(has_planes, x / radius, (Doubles){0} + 1.0), y = only_if(has_planes, y / radius);
    Doubles torque = (is_tabulated ? tabulated_torque(eight, at, cubics, x, y) : cosine_torque(eight, at, x, y)) * middle * scale;
    Doubles first = torque / at_least(dot(near, near), NEARLY_STRAIGHT * norm2(bonds[0]) * middle2);
    Doubles last = torque / at_least(dot(far, far), NEARLY_STRAIGHT * middle2 * norm2(bonds[2]));
    pushes[0] = scaled(near, only_if(has_planes, first)), pushes[2] = scaled(far, only_if(has_planes, last));
    Arrows a = scaled(pushes[0], only_if(has_planes, -dot(bonds[0], bonds[1]) / middle2));
    Arrows b = scaled(pushes[2], only_if(has_planes, dot(bonds[2], bonds[1]) / middle2));
    pushes[1] = (Arrows){a.x - b.x, a.y - b.y, a.z - b.z};
}

INLINE int twist_some(const Period *shared_period, const Site *sites, Dihedrals *eights, int64_t count, const double (*cubics)[4],
                      double scale, Sink *shared_sink, int is_tabulated) {
    const Period period = *shared_period;
    Sink sink = *shared_sink;
    uint32_t any_overflow = 0;
    for (Dihedrals *eight = eights; eight < eights + count; eight++) {
        eight->overflows = 0;
        for (int at = 0; at < 8; at += DOUBLES) {
            Arrows pushes[3];
            BitRow rows[3][DOUBLES];
            twist_lanes(&period, sites, eight, at, cubics, scale, pushes, is_tabulated);
#pragma GCC unroll 3
            for (int k = 0; k < 3; k++) {
                Units units = to_units(pushes[k]);
                eight->overflows |= overflowing(excess_of(units)) << (8 * k + at);
                if (UNLIKELY(eight->overflows)) units = unless_overflowing(units);
                unit_rows(units, rows[k]);
            }
            add_forces(&sink, eight->slots[3] + at, rows[2], -1);
#pragma GCC unroll 8
            for (int lane = 0; lane < DOUBLES; lane++) rows[2][lane] -= rows[1][lane], rows[1][lane] -= rows[0][lane];
            add_forces(&sink, eight->slots[2] + at, rows[2], 1);
            add_rows(sink.forces, eight->slots[1] + at, rows[1], 1);
            add_forces(&sink, eight->slots[0] + at, rows[0], 1);
        }
        any_overflow |= eight->overflows;
    }
    *shared_sink = sink;
    return any_overflow != 0;
}

/* Adds the forces of `count` eights, and sets their energies and overflows. Returns whether there are any of those.
 * They are cosine dihedrals if `cubics` is NULL.
 */
static int twist(const Period *period, const Site *sites, Dihedrals *eights, int64_t count, const double (*cubics)[4], double scale, Sink *sink) {
    return cubics ? twist_some(period, sites, eights, count, cubics, scale, sink, 1) : twist_some(period, sites, eights, count, 0, scale, sink, 0);
}
