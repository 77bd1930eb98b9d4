"""How large a model's particles are, for drawing them."""

from .bonded_tables import parabolic_terms
from .potentials import VesicleMembrane, core_of
from .system import Model
from .topologies import HarmonicBond


def radii_of(model: Model) -> dict[str, float]:
    """Of each species whose size the model implies.

    That is the species' own radius, or that of a site, a hard sphere or a vesicle. Failing those,
    it is a share of the distance that the species keeps from others: by a pair potential, by a
    bond, or at which it reacts.
    """
    radii = dict(model.sites.radii) if model.sites else {}
    radii |= {s.name: s.radius for s in model.species if s.radius}
    cores: list[tuple[tuple[str, ...], float]] = []
    for potential in model.pair_potentials:
        if isinstance(potential, VesicleMembrane):
            radii.setdefault(potential.pair[0], potential.desired_distance)
        else:
            cores.append((potential.pair, core_of(potential)))
    bonds = [(p.species, p.length) for p in parabolic_terms(model) if isinstance(p, HarmonicBond)]
    meetings = [(r.educts, r.distance) for r in model.reactions if len(r.educts) == 2]
    for distances in (cores, bonds, meetings):
        for (first, second), distance in sorted(distances, key=lambda d: d[0][0] != d[0][1]):
            share = distance - radii.get(first, radii.get(second, distance / 2))
            for name in (first, second) if share > 0 else ():
                radii.setdefault(name, share)
    return radii
