"""Lays out a model's sites and their rules as kernels/_sites.pyx reads them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...kernels._graph import Graph
from ...kernels._motion import Mover
from ...kernels._rules import Relation
from ...kernels._sites import Mate, Sites
from ...kernels._springs import BODY
from ...model.molecules import Location, Pattern, SiteModel
from ...model.system import Model
from ...model.walls import walls_of
from ..pair_tables import Pair, Shape, Term
from ..rules import RuleSpec


def build_kernel(model: Model, sites: SiteModel, graph: Graph, mover: Mover) -> Sites:
    def body(
        radius: float, location: Location, mobility: float, is_flat: bool
    ) -> tuple[object, ...]:
        walls = walls_of(model.box, sites, radius, location)
        if is_flat:
            walls[:, 2] = -math.inf, math.inf
        low, high = np.clip(walls, -model.box.limits, model.box.limits)
        freedom = np.array([1, 1, not is_flat, 0], float)
        # Single precision must not let a site slip past.
        margin = 1e-6 * np.maximum(np.abs(low), np.abs(high))
        inner = np.array([low + margin, high - margin]) / max(model.box.size)
        return (*low, -1), (*high, 1), freedom, mobility, inner

    rows: list[tuple[object, ...]] = []
    shapes, most_links = [], 0
    first_bodies = np.full(len(model.topology_types) + 1, -1, np.int32)
    for kind, molecule in enumerate(sites.molecules, model.first_molecule_type):
        first_bodies[kind] = len(rows)
        degrees = np.bincount(np.ravel(molecule.links).astype(int), minlength=len(molecule.sites))
        most_links = max(most_links, int(degrees.max()))
        for site in molecule.sites:
            site_type, is_flat = molecule.site_types[site.type], molecule.is_flat(site.type)
            rows.append(
                body(site_type.radius, site.location, sites.springs.mobility(site_type), is_flat)
            )
            shapes.append(site.position)
    species_bodies = np.full(len(model.species), -1, np.int32)
    for sphere in sites.hard_spheres:
        species_bodies[model.species_ids[sphere.species]] = len(rows)
        rows.append(body(sphere.radius, sphere.location, 0.0, False))

    others = defaultdict(set)
    for rule in sites.transitions:
        if rule.allostery:
            first = first_bodies[model.first_molecule_type + rule.before.molecule]
            others[first + rule.allostery[0]].add(rule.allostery[1])
    watched = np.full((len(rows), max(map(len, others.values()), default=0)), -1, np.int32)
    for row, places in others.items():
        watched[row, : len(places)] = sorted(places)
    return Sites(
        graph,
        mover,
        np.array(rows, BODY),
        np.reshape(shapes, (-1, 3)),
        watched,
        first_bodies,
        species_bodies,
        most_links,
        max(model.box.size),
    )


def contact_terms(sites: SiteModel, force_scale: float) -> tuple[list[Term], float]:
    """Terms whose "forces" are half of each overlap, and the length of their fixed-point unit."""
    unit = math.ldexp(1.0, math.frexp(sites.cutoff)[1] - 40)
    stiffness = 0.5 / unit / force_scale
    pairs = itertools.combinations_with_replacement(sites.radii.items(), 2)
    terms = [
        Term((a, b), ra + rb, Shape.PARABOLA, (stiffness, ra + rb))
        for (a, ra), (b, rb) in pairs
        if ra and rb
    ]
    return terms, unit


class BondClasses:
    """The place of each pair of species among the model's bond rules, or -1."""

    def __init__(self, model: Model) -> None:
        self._model, self.table = model, np.full((len(model.species),) * 2, -1, np.int32)
        for index, rule in enumerate(model.bond_rules):
            first, second = (model.species_ids[name] for name in rule.pair)
            self.table[first, second] = self.table[second, first] = index

    def of(self, pair: Pair) -> int:
        return int(self.table[self._model.species_ids[pair[0]], self._model.species_ids[pair[1]]])

    def __len__(self) -> int:
        return len(self._model.bond_rules)


def site_rules(model: Model, sites: SiteModel) -> Iterator[RuleSpec]:
    """Numbered as `SiteModel.event_names` lists them."""
    first, ids = model.first_site_rule, model.species_ids
    for bond in model.bond_rules:
        number = first + bond.binding
        yield RuleSpec(number, bond.pair, bond.on_rate, bond.radius, relation=Relation.UNMATED)
        yield RuleSpec(number + len(sites.bindings), bond.pair, bond.off_rate, scope="release")
    first += 2 * len(sites.bindings)
    for number, rule in enumerate(sites.transitions, first):
        mates: list[int] = [Mate.NONE if rule.only_free else Mate.WHATEVER]
        if rule.partner:
            mates = [ids[name] for name in sites.species_of(rule.partner)]
        place = other = other_species = -1
        if rule.allostery:
            (place, other, state), molecule = rule.allostery, rule.before.molecule
            pattern = Pattern(molecule, sites.molecules[molecule].sites[other].type, state)
            other_species = ids[sites.species_of(pattern)[0]]
        for mate, species in itertools.product(mates, sites.species_of(rule.before)):
            conditions = mate, place, other, other_species
            yield RuleSpec(number, (species,), rule.rate, scope="transition", conditions=conditions)
    for number, decay in enumerate(
        sites.decays, first + len(sites.transitions) + len(sites.creations)
    ):
        kind = model.first_molecule_type + decay.molecule
        yield RuleSpec(number, (), decay.rate, scope="decay", kinds=(kind,))
