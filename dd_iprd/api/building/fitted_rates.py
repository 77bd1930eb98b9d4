"""Fits the rates that stand for rate constants to the whole model: its walls, box and reverses."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...engine.forces.pair_potentials import pair_energies
from ...model.balance import undoes
from ...model.confinement import N_PROBES, Room, boltzmann
from ...model.fixed_places import FixedPlaces
from ...model.geometry import Points
from ...model.potentials import VesicleMembrane
from ...model.rate_theory import Encounter
from ...model.reach import (
    directions,
    in_box,
    lengths_of,
    mean_of,
    quantiles,
    reachable_share,
    share_at,
    usual_places,
)
from ...model.reactions import Reaction
from ...model.system import Model
from ...model.topologies import HarmonicBond, TopologyReaction
from .rate_constants import Pair, encounter_of, pairings

# A rate that is within this share of the right one stays as it is.
_NEGLIGIBLE = 0.01
_WORTH_A_WARNING = 0.1
# What a sample of places may be off by.
_BEYOND_SAMPLING = 0.03


Key = tuple[bool, str]
"""Of a reaction: whether it is one of topologies, and its name."""


def with_rates(model: Model, rates: dict[Key, float]) -> Model:
    return replace(
        model,
        reactions=tuple(
            replace(r, rate=rates.get((False, r.name), r.rate)) for r in model.reactions
        ),
        topology_reactions=tuple(
            replace(t, rate=rates.get((True, t.name), t.rate)) for t in model.topology_reactions
        ),
    )


class FittedRates:
    """`model` has the fitted `rates`, and `doubts` say by how much the others are off."""

    def __init__(
        self,
        model: Model,
        constants: dict[Key, float],
        places: FixedPlaces | None = None,
        is_balanced: bool = False,
    ) -> None:
        """The rates of `model` are for open space. `is_balanced` stands for DetailedBalance."""
        self.model, self._given, self.constants = model, model, dict(constants)
        self._places, self._is_balanced = places or FixedPlaces(model), is_balanced
        self.doubts: list[str] = []
        self.rates: dict[Key, float] = {}
        self._shares: dict[tuple[Pair, float], float | None] = {}
        if not constants:
            return
        self.rates |= {(False, r.name): r.rate for r in model.reactions}
        self.rates |= {(True, t.name): t.rate for t in model.topology_reactions if t.rate}
        for r in model.reactions:
            if constant := constants.get((False, r.name)):
                first, second = r.educts
                encounter, rate = self._fit(r, (first, second), r.distance, constant)
                self._fit_fissions(r, encounter, rate, constant)
        for t in model.topology_reactions:
            if t.is_spatial and (constant := constants.get((True, t.name))):
                pair = t.species[0] or "", t.species[1] or ""
                self._fit_breakings(t, *self._fit(t, pair, t.radius, constant))
        self._check_catalysed_cycles(constants)
        self.model = with_rates(model, self.rates)

    def again(self, places: FixedPlaces, is_balanced: bool) -> FittedRates:
        return FittedRates(self._given, self.constants, places, is_balanced)

    def _fit(
        self, reaction: Reaction | TopologyReaction, pair: Pair, radius: float, constant: float
    ) -> tuple[Encounter, float]:
        """A share of the range takes up that share of the flux, as a mirror shows for a half."""
        model, name, rate = self._given, reaction.name, reaction.rate or 0.0
        encounter = encounter_of(model, pair, radius)
        if (pair, radius) not in self._shares:
            self._shares[pair, radius] = self._share_of(pair, _ways_of(encounter))
        if (share := self._shares[pair, radius]) is None:
            self.doubts.append(
                f"{' and '.join(pair)} share next to no room, so reaction {name!r} goes at a small "
                "part of its rate constant, if at all; give the microscopic rate."
            )
            return encounter, rate
        wanted = constant * pairings(pair)
        if abs(share - 1) > _NEGLIGIBLE:
            if (fitted := encounter.rate(wanted / share)) is None:
                self.doubts.append(
                    f"only {share:.0%} of the range of reaction {name!r} can be reached, and "
                    "diffusion is too slow to make up for that, so it has about that share of its "
                    "rate constant; lower the constant, or widen the radius."
                )
            else:
                self.rates[isinstance(reaction, TopologyReaction), name] = rate = fitted
        self._check_depletion(name, pair, radius, wanted)
        return encounter, rate

    def _share_of(self, pair: Pair, ways: Points) -> float | None:
        model = self._given
        for membrane in model.pair_potentials:
            if isinstance(membrane, VesicleMembrane) and membrane.pair[1] in pair:
                partner = pair[pair[0] == membrane.pair[1]]
                if partner != membrane.pair[0]:
                    return self._share_on_vesicle(membrane, partner, ways)
        share = reachable_share(model, pair, ways)
        for own, other in (pair, pair[::-1]):
            places, room = self._places.of(own), Room(model, other)
            if places is not None and not room.is_open and not room.is_flat:
                found = share_at(model, places, room, ways)
                if found and abs(found / (share or math.inf) - 1) > _BEYOND_SAMPLING:
                    return found
        return share

    def _share_on_vesicle(self, membrane: VesicleMembrane, name: str, ways: Points) -> float | None:
        model, pair = self._given, (membrane.pair[0], name)
        distances = lengths_of(np.add(ways, [0, 0, membrane.desired_distance]))
        weights = in_box(model, ways)
        if terms := [p for p in model.pair_potentials if set(p.pair) == set(pair) and p.cutoff]:
            weights *= boltzmann(pair_energies(model, terms, distances) / model.kbt)
        radii = [model.sites.radii.get(species, 0.0) if model.sites else 0.0 for species in pair]
        return mean_of(weights * (distances >= sum(radii) * all(radii))) or None

    def _check_depletion(self, name: str, pair: Pair, radius: float, constant: float) -> None:
        """In a sheet or a tube the zone that a sink empties grows without bound."""
        model = self._given
        bounds = [Room(model, species).cuboid_around(True).bounds() for species in pair]
        thin, middle, long = sorted(np.max([high - low for low, high in bounds], axis=0).tolist())
        if not 0 < thin < 10 * radius:
            return
        diffusion = sum(model.species[model.species_ids[n]].diffusion_constant for n in pair)
        in_sheet = math.log(max(middle / 2 / max(thin, radius), 1)) / (2 * math.pi * thin)
        excess = constant / diffusion * (in_sheet + (long - middle) / (12 * thin * middle))
        if (loss := excess / (1 + excess)) > _WORTH_A_WARNING:
            self.doubts.append(
                f"the room of reaction {name!r} is only {thin:.3g} thick, so diffusion supplies "
                f"less than in open space; if its educts are scarce and used up, it falls up to "
                f"{loss:.0%} short of its rate constant. Use a thicker box."
            )

    def _fit_fissions(
        self, fusion: Reaction, encounter: Encounter, rate: float, constant: float
    ) -> None:
        """koff counts the pairs that part for good, so the fission must make up for the others."""
        for r in self._given.reactions:
            is_reverse = r.educts == fusion.products and sorted(r.products) == sorted(fusion.educts)
            if r.kind != "fission" or not is_reverse or not r.rate:
                continue
            shells = (np.arange(1000) + 0.5) / 1000
            escape = 3 * mean_of(shells * shells * encounter.escape(rate, r.distance * shells))
            if self._is_balanced and undoes(r, fusion):
                exact = self._escape_under_balance(fusion, r, encounter, rate, constant)
                escape = exact if abs(exact / escape - 1) > _NEGLIGIBLE else escape
            else:
                escape *= self._hindrance(r, encounter, rate)
            if abs(escape - 1) > _NEGLIGIBLE:
                self.rates[False, r.name] = r.rate / escape

    def _fission_places(self, fission: Reaction, ways: Points) -> list[Points] | None:
        """Of the educt and of both products, at (N_PROBES, 3) separations. None in open space."""
        model, (name,), (forth, back) = self._given, fission.educts, fission.weights
        if all(Room(model, product).is_open for product in fission.products):
            return None
        if (places := self._places.of(name)) is None and (
            places := usual_places(model, name)
        ) is None:
            return None
        places = np.resize(places, ways.shape)
        return [places, places + forth * ways, places - back * ways]

    def _hindrance(self, fission: Reaction, encounter: Encounter, rate: float) -> float:
        """The factor by which fewer products escape, as walls throw them back at each other."""
        model = self._given
        ways = _ways_of(Encounter(1.0, fission.distance)) if fission.distance else None
        if ways is None or (places := self._fission_places(fission, ways)) is None:
            return 1.0
        first, second = (
            Room(model, name).settled(points)
            if model.species[model.species_ids[name]].diffusion_constant
            else points
            for name, points in zip(fission.products, places[1:], strict=True)
        )
        before, after = lengths_of(ways), lengths_of(first - second)
        # An educt that lies farther from its products' room was not made of them.
        if not (is_usual := after < 2 * fission.distance).any():
            return 1.0
        free, hindered = (mean_of(encounter.escape(rate, r[is_usual])) for r in (before, after))
        return hindered / free if abs(hindered / free - 1) > _NEGLIGIBLE else 1.0

    def _escape_under_balance(
        self,
        fusion: Reaction,
        fission: Reaction,
        encounter: Encounter,
        rate: float,
        constant: float,
    ) -> float:
        """What koff must be divided by. That handler's equilibrium does not depend on walls."""
        model, pair = self._given, (fusion.educts[0], fusion.educts[1])
        ways = _ways_of(encounter)
        share = self._shares[pair, fusion.distance]
        if share and (places := self._fission_places(fission, ways)):
            names = *fission.educts, *fission.products
            whole, first, second = (
                Room(model, name).energies(points)
                for name, points in zip(names, places, strict=True)
            )
            accepted = in_box(model, ways) * boltzmann(np.maximum(first + second - whole, 0))
            if (pace := mean_of(accepted) / share) < 1 - _WORTH_A_WARNING:
                self.doubts.append(
                    f"DetailedBalance rejects what leaves a membrane or crosses a wall, so "
                    f"{fusion.name!r} and {fission.name!r} keep their Kd but go at about "
                    f"{pace:.0%} of their rates; choose weights that keep a held partner in place."
                )
        volume = encounter.volume * mean_of(in_box(model, ways))
        return constant * pairings(pair) / (rate * volume)

    def _fit_breakings(self, joining: TopologyReaction, encounter: Encounter, rate: float) -> None:
        model = self._given
        bonded = sorted(name or "" for name in joining.new_species)
        bonds = [p for p in model.bonded_potentials if isinstance(p, HarmonicBond)]
        bond = next((p for p in bonds if sorted(p.species) == bonded), None)
        if joining.form != "joining" or bond is None or not bond.force_constant:
            return
        width = math.sqrt(model.kbt / bond.force_constant)
        lengths = bond.length + width * (np.arange(801) - 400) / 100
        lengths = lengths[lengths > 0]
        stretch = (lengths - bond.length) / width
        weights = lengths * lengths * boltzmann(stretch * stretch)
        escape = mean_of(weights * encounter.escape(rate, lengths)) / mean_of(weights)
        for t in model.topology_reactions if escape < 1 - _NEGLIGIBLE else ():
            before = [name or own for name, own in zip(t.species, bonded, strict=False)]
            after = [new or old for new, old in zip(t.new_species, before, strict=False)]
            undoes = sorted(before) == bonded and sorted(after) == sorted(map(str, joining.species))
            if t.form != "breaking" or not t.rate or not undoes:
                continue
            if all(t.species) and t.threshold_energy is None:
                self.rates[True, t.name] = t.rate / escape
            elif escape < 1 - _WORTH_A_WARNING:
                self.doubts.append(
                    f"about {1 - escape:.0%} of the bonds that {t.name!r} breaks are made again by "
                    f"{joining.name!r} at once, so their Kd is {escape:.2f} times koff / kon; use "
                    "add_bond_breaking for that pair, which allows for it."
                )

    def _check_catalysed_cycles(self, constants: dict[Key, float]) -> None:
        """Both directions draw on one encounter, so their equilibrium is that of the rates."""
        given = {
            (r.educts, r.products): r
            for r in self._given.reactions
            if r.kind == "enzymatic" and constants.get((False, r.name))
        }

        def excess(r: Reaction) -> float:
            encounter = encounter_of(self._given, (r.educts[0], r.educts[1]), r.distance)
            rate = self.rates.get((False, r.name), r.rate)
            return rate * encounter.volume / encounter.rate_constant(rate)

        for (educts, products), forth in given.items():
            back = given.get((products, educts))
            if back and (factor := excess(forth) / excess(back)) > 1 + _WORTH_A_WARNING:
                self.doubts.append(
                    f"{forth.name!r} and {back.name!r} are so fast that their equilibrium constant "
                    f"is {factor:.2f} times the ratio of their rate constants; widen their radii."
                )


def _ways_of(encounter: Encounter) -> Points:
    """(N_PROBES, 3) the separations of pairs in range, in open space."""
    return directions(N_PROBES) * encounter.distances(quantiles())[:, None]
