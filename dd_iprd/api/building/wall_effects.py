"""What walls, membranes and a thin box do to a rate constant and to its reverse."""

from __future__ import annotations

import math

import numpy as np

from ...engine.forces.pair_potentials import pair_energies
from ...model.confinement import N_PROBES, Room, boltzmann
from ...model.field_walls import far_side_share, has_fields, share_beside_fields
from ...model.fixed_places import FixedPlaces
from ...model.geometry import Points
from ...model.membranes import membrane_of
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
from .meetings import Conditions, Meeting, body_at_surface
from .rate_constants import Pair

_WORTH_A_WARNING = 0.1
# For what the user can mend with a shorter step or another handler.
_WORTH_A_REMEDY = 0.05
# What a sample of places may be off by.
_BEYOND_SAMPLING = 0.03


class WallEffects:
    """It adds to `doubts` what no rate can make up for."""

    def __init__(self, model: Model, conditions: Conditions, doubts: list[str]) -> None:
        self._model, self._conditions, self._doubts = model, conditions, doubts
        self._places = conditions.places or FixedPlaces(model)

    def share(self, meeting: Meeting, name: str) -> float | None:
        """Of the range that can be reached. None if the two share no room.

        It takes up that share of the flux, as a mirror shows for a half.
        """
        model, pair = self._model, meeting.pair
        if meeting.dimensions == 2 or not meeting.diffusion:
            return 1.0
        if any(model.species[model.species_ids[n]].surface for n in pair):
            height = min(body_at_surface(model, pair) / meeting.radius, 1.0)
            return (1 - height) * (1 - height) * (2 + height) / 4 or None
        is_open = all(Room(model, n).is_open and not has_fields(model, n) for n in pair)
        is_open &= not any(isinstance(p, VesicleMembrane) for p in model.pair_potentials)
        if is_open and 2 * meeting.radius <= min(model.box.size):
            return 1.0
        ways = _ways_of(meeting.encounter)
        if (share := self._share_within_walls(pair, ways)) is None:
            return None
        return share * self._share_beside_fields(name, pair, ways) or None

    def _share_within_walls(self, pair: Pair, ways: Points) -> float | None:
        model = self._model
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
        model, pair = self._model, (membrane.pair[0], name)
        distances = lengths_of(np.add(ways, [0, 0, membrane.desired_distance]))
        weights = in_box(model, ways)
        if terms := [p for p in model.pair_potentials if set(p.pair) == set(pair) and p.cutoff]:
            weights *= boltzmann(pair_energies(model, terms, distances) / model.kbt)
        radii = [model.sites.radii.get(species, 0.0) if model.sites else 0.0 for species in pair]
        return mean_of(weights * (distances >= sum(radii) * all(radii))) or None

    def _share_beside_fields(self, name: str, pair: Pair, ways: Points) -> float:
        """The target is the one that is held more tightly."""
        model = self._model
        orders = [order for order in (pair, pair[::-1]) if has_fields(model, order[1])]
        orders = [order for order in orders if not self._is_held(order[1])]
        if not orders:
            return 1.0
        own, other = max(orders, key=lambda order: self._is_held(order[0]))
        places = self._places_of(own)
        if (far := far_side_share(model, own, other, places, ways)) > _WORTH_A_WARNING:
            self._doubts.append(
                f"reaction {name!r} reaches across a spherical barrier, and has its rate constant "
                f"if {other} is on both sides; if on one only, it may be {far:.0%} short or more. "
                f"Hold {other} with add_sphere to say on which."
            )
        return share_beside_fields(model, own, other, places, ways)

    def _is_held(self, species: str) -> bool:
        model = self._model
        return Room(model, species).is_flat or self._places.of(species) is not None

    def _places_of(self, species: str) -> Points | None:
        places = self._places.of(species)
        return usual_places(self._model, species) if places is None else places

    def check_depletion(self, name: str, meeting: Meeting, constant: float) -> None:
        """In a sheet or a tube the zone that a sink empties grows without bound."""
        model, radius = self._model, meeting.radius
        bounds = [Room(model, species).cuboid_around(True).bounds() for species in meeting.pair]
        thin, middle, long = sorted(np.max([high - low for low, high in bounds], axis=0).tolist())
        if not 0 < thin < 10 * radius or meeting.dimensions == 2 or not meeting.diffusion:
            return
        in_sheet = math.log(max(middle / 2 / max(thin, radius), 1)) / (2 * math.pi * thin)
        excess = constant / meeting.diffusion * (in_sheet + (long - middle) / (12 * thin * middle))
        if (loss := excess / (1 + excess)) > _WORTH_A_WARNING:
            self._doubts.append(
                f"the room of reaction {name!r} is only {thin:.3g} thick, so diffusion supplies "
                f"less than in open space; if its educts are scarce and used up, it falls up to "
                f"{loss:.0%} short of its rate constant. Use a thicker box."
            )

    def check_surfaces(self, name: str, meeting: Meeting) -> None:
        for surface, hidden in hidden_shares(self._model, meeting):
            if hidden > _WORTH_A_REMEDY:
                self._doubts.append(
                    f"inside {surface!r}, its walls hide about {min(hidden, 0.9):.0%} of the range "
                    f"of reaction {name!r}, which is that much slower there, like its reverse; "
                    "use a smaller radius, or a shorter timestep if the radius is chosen."
                )

    def _fission_places(self, fission: Reaction, ways: Points) -> list[Points] | None:
        """Of the educt and of both products, at (N_PROBES, 3) separations. None in open space."""
        (name,), (forth, back) = fission.educts, fission.weights
        if (places := self._places_of(name)) is None:
            return None
        places = np.resize(places, ways.shape)
        return [places, places + forth * ways, places - back * ways]

    def _has_walls(self, meeting: Meeting) -> bool:
        is_open = all(Room(self._model, name).is_open for name in meeting.pair)
        return not is_open and meeting.dimensions == 3 and bool(meeting.diffusion)

    def hindrance(self, fission: Reaction, meeting: Meeting, pace: float) -> float:
        """The factor by which fewer products escape, as walls throw them back at each other."""
        model = self._model
        if any(model.species[model.species_ids[n]].surface for n in meeting.pair):
            # A body that would lie within the surface is not released.
            return 2 * (self.share(meeting, fission.name) or 0.5) if meeting.dimensions == 3 else 1
        if not fission.distance or not self._has_walls(meeting):
            return 1.0
        ways = _ways_of(Encounter(1.0, fission.distance))
        if (places := self._fission_places(fission, ways)) is None:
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
        thrown = mean_of(lengths_of(first - second - ways)[is_usual])
        self._check_crowd(fission, meeting, meeting.rate_constant(pace) / 2, thrown)
        rate = meeting.continuous_rate(pace)
        free, hindered = (
            mean_of(meeting.encounter.escape(rate, r[is_usual])) for r in (before, after)
        )
        return hindered / free

    def _check_crowd(
        self, fission: Reaction, meeting: Meeting, constant: float, thrown: float
    ) -> None:
        """A layer of targets takes up like a wall with the coefficient k times their density.

        The chance to escape such a wall falls on the way to it, so products that are thrown nearer
        are caught more often than the lone pair that the fit assumes.
        """
        counts, reach = self._conditions.counts, 2 * meeting.radius
        if (held := next(filter(self._is_held, meeting.pair), None)) is None:
            return
        n_targets = counts.get(held, 0) + counts.get(fission.educts[0], 0)
        if not n_targets or (places := self._places_of(fission.educts[0])) is None:
            return
        gaps = lengths_of(self._model.box.shortest((places[::4, None] - places).reshape(-1, 3)))
        density = n_targets * np.mean((gaps > 0) & (gaps < reach)) / (math.pi * reach * reach)
        excess = constant * density * thrown / (2 * meeting.diffusion)
        if (loss := excess / (1 + excess)) > _WORTH_A_REMEDY:
            self._doubts.append(
                f"the {held} are crowded on a soft wall, where neighbours catch what "
                f"{fission.name!r} releases, so while most are free Kd is about {loss:.0%} too "
                "low; use the handler DetailedBalance, or a hard surface."
            )

    def check_fields(
        self, fission: Reaction, meeting: Meeting, share: float, escape: float
    ) -> None:
        """`hindrance` does not follow the products that a field throws back."""
        has_any = any(has_fields(self._model, name) for name in meeting.pair)
        if has_any and (loss := (1 - share) * (1 - escape) / 2) > _WORTH_A_REMEDY:
            self._doubts.append(
                f"a barrier or a tabulated field throws the products of {fission.name!r} back at "
                f"each other, so Kd may be up to {loss:.0%} too low; widen the radius, or use the "
                "handler DetailedBalance."
            )

    def volume_under_balance(
        self, fusion: Reaction, fission: Reaction, meeting: Meeting, share: float
    ) -> float:
        """Of the range, as it enters that handler's equilibrium, which walls do not change."""
        model = self._model
        if not meeting.diffusion:
            return meeting.volume
        if any(model.species[model.species_ids[n]].surface for n in meeting.pair):
            return meeting.volume * (0.5 if meeting.dimensions == 3 else 1)
        if meeting.dimensions == 2:  # a soft membrane holds each species in a layer
            whole, first, second = (
                math.sqrt(2 * math.pi * m.stray_squared) if (m := membrane_of(model, name)) else 0
                for name in (*fission.educts, *fission.products)
            )
            return meeting.encounter.volume * whole / (first * second) or meeting.volume
        ways = _ways_of(meeting.encounter)
        is_walled = not all(Room(model, name).is_open for name in meeting.pair)
        if is_walled and (places := self._fission_places(fission, ways)):
            names = *fission.educts, *fission.products
            before, *after = (
                Room(model, name).energies(points)
                for name, points in zip(names, places, strict=True)
            )
            accepted = in_box(model, ways) * boltzmann(np.maximum(sum(after) - before, 0))
            if (pace := mean_of(accepted) / share) < 1 - _WORTH_A_WARNING:
                self._doubts.append(
                    f"DetailedBalance rejects what leaves a membrane or crosses a wall, so "
                    f"{fusion.name!r} and {fission.name!r} keep their Kd but go at about "
                    f"{pace:.0%} of their rates; choose weights that keep a held partner in place."
                )
        return meeting.encounter.volume * mean_of(in_box(model, ways))


def hidden_shares(model: Model, meeting: Meeting) -> list[tuple[str, float]]:
    """For two of the volume: each closed surface, and the share of their range that it hides."""
    species = [model.species[model.species_ids[name]] for name in meeting.pair]
    return [
        (
            surface.name,
            3 / 16 * meeting.radius * surface.shape.area(model.box) / surface.shape.volume,
        )
        for surface in model.surfaces
        if 0 < surface.shape.volume < math.inf
        and not any(s.surface or surface.name in s.passes for s in species)
    ]


def _ways_of(encounter: Encounter) -> Points:
    """(N_PROBES, 3) the separations of pairs in range, in open space."""
    return directions(N_PROBES) * encounter.distances(quantiles())[:, None]
