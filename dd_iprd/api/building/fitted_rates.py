"""Fits radii and rates to the rate constants, for the whole model and for its time step."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...model.balance import undoes
from ...model.bonded_tables import length_weights, parabolic_terms
from ...model.confinement import boltzmann
from ...model.diffusion_advice import anisotropy_doubt
from ...model.errors import InputError
from ...model.reach import mean_of
from ...model.reactions import Reaction
from ...model.readable_units import own_unit, shown_time
from ...model.system import Model
from ...model.topologies import HarmonicBond, TabulatedBond, TopologyReaction
from ..unit_system import UnitSystem
from .chosen_radii import RadiusChoice
from .meetings import (
    SURE,
    USUAL_CHANCE,
    Conditions,
    Meeting,
    choose_radius,
    rounded,
)
from .newborns import with_newborn_factors
from .product_places import with_chosen_places
from .rate_constants import Given, Key, Pair, dimensions_of, microscopic, pairings, shown
from .rate_network import RateNetwork
from .wall_effects import WallEffects

# A rate that came without kon or koff, and is within this share of the right one, stays as it is.
_NEGLIGIBLE = 0.01
_WORTH_A_WARNING = 0.1
_OWN_TOLERANCE = 0.02
_PLAIN = Given()


@dataclass
class Channel:
    """The reactions of one pair within one radius, which draw on the same encounters."""

    meeting: Meeting
    wanted: dict[Key, float]
    """Their rate constants, counting pairs."""
    share: float = 1.0
    """Of the range that can be reached."""
    pace: float = 0.0
    excess: float = 1.0
    """The rate constant that the pace yields, over the wanted one."""
    is_out_of_reach: bool = False

    @property
    def total(self) -> float:
        return math.fsum(self.wanted.values())

    @property
    def name(self) -> str:
        return next(iter(self.wanted))[1]

    def depletion(self, key: Key) -> float:
        """The share of the pairs in range that this reaction has taken away."""
        left = self.meeting.rate_constant(self.pace) / (self.pace * self.meeting.volume)
        return (1 - left) * self.wanted[key] / self.total


class FittedRates:
    """`model` has the fitted reactions, and `doubts` say by how much any of them is off."""

    def __init__(
        self,
        model: Model,
        constants: dict[Key, float],
        given: dict[Key, Given],
        units: UnitSystem,
        conditions: Conditions | None = None,
    ) -> None:
        """`constants` are those of pairs. The rate of a reverse in `model` is its koff."""
        self.model = self._unfitted = model
        self.constants, self.given, self._units = dict(constants), dict(given), units
        self.conditions = conditions or Conditions()
        self.doubts: list[str] = []
        self.channels: list[Channel] = []
        if not self.depends_on_run:
            return
        self._walls = WallEffects(model, self.conditions, self.doubts)
        self._network = network = RateNetwork(model, self.constants, self.given, self.conditions)
        self._rates: dict[Key, float] = dict.fromkeys(constants, 0.0)
        self._koffs: dict[str, float] = {}
        self._needs_newborns = any(entry.parameter for entry in given.values())
        RadiusChoice(network, units, self.doubts).choose()
        network.reactions = with_chosen_places(model, network.reactions, self.given)
        self._fit_channels()
        self._fit_exchanges()
        for channel in filter(lambda channel: channel.pace, self.channels):
            self._fit_reverses(channel)
        self._check_rivals()
        self.model = self._finished()
        self.doubts = list(dict.fromkeys(self.doubts))

    @property
    def depends_on_run(self) -> bool:
        return bool(self.constants or self.given)

    def again(self, conditions: Conditions) -> FittedRates:
        return FittedRates(self._unfitted, self.constants, self.given, self._units, conditions)

    def _finished(self) -> Model:
        model, rates, conditions = self._unfitted, self._rates, self.conditions
        reactions = [
            replace(
                r,
                rate=rates.get((False, name), r.rate),
                constant=self.constants.get((False, name), self._koffs.get(name)),
            )
            for name, r in self._network.reactions.items()
        ]
        if self._needs_newborns and conditions.timestep:
            reactions = with_newborn_factors(reactions, conditions)
        return replace(
            model,
            reactions=tuple(reactions),
            topology_reactions=tuple(
                replace(t, rate=rates.get((True, t.name), t.rate)) for t in model.topology_reactions
            ),
        )

    def chooses_radius(self, channel: Channel) -> bool:
        return all(self.given.get(key, _PLAIN).chooses_distance for key in channel.wanted)

    def _fit_channels(self) -> None:
        model, groups = self._unfitted, defaultdict(list)
        for key, pair in self._network.pairs.items():
            self._check_dimensions(key, pair)
            if self.constants[key]:  # a rule of topologies has conditions, so it stands alone
                side = key if key[0] else self._network.reactions[key[1]].side
                groups[pair, self._network.radius_of(key), side].append(key)
        for (pair, radius, _), keys in groups.items():
            meeting = Meeting(
                model, pair, radius, self.conditions.timestep, self._network.relaxation(pair)
            )
            self.channels.append(Channel(meeting, {key: self._network.wanted(key) for key in keys}))
            self._fit(self.channels[-1])

    def _check_dimensions(self, key: Key, pair: Pair) -> None:
        given = self.given.get(key, _PLAIN).dimensions
        if given not in (None, dimensions := dimensions_of(self._unfitted, pair)):
            cause, unit = (
                ("are held on membranes", "an area per time, such as '0.1 um^2/s'")
                if dimensions == 2
                else ("are not both on a membrane", "a unit such as 1/(uM s)")
            )
            raise InputError(
                f"reaction {key[1]!r} has a rate constant for {given} dimensions, but "
                f"{' and '.join(pair)} {cause}; give {unit}."
            )

    def _fit(self, channel: Channel) -> None:
        meeting, conditions, name = channel.meeting, self.conditions, channel.name
        plain = self._plain_rates(channel)
        if (share := self._walls.share(meeting, name)) is None:
            self.doubts.append(
                f"{' and '.join(meeting.pair)} share next to no room, so reaction {name!r} goes at "
                "a small part of its rate constant, if at all; give the microscopic rate."
            )
        channel.share = share or 1.0
        self._check_motion(channel)
        if plain:
            channel.pace = conditions.pace_of(math.fsum(plain.values()))
            channel.excess = channel.share * meeting.rate_constant(channel.pace) / channel.total
            if abs(channel.excess - 1) <= _NEGLIGIBLE:
                self._rates |= plain
                return
        if pace := meeting.pace(channel.total / channel.share):
            channel.pace, channel.excess = pace, 1.0
        elif plain:
            self.doubts.append(self._out_of_reach(channel))
            channel.excess, channel.is_out_of_reach = 1.0, True
            self._rates |= plain
            return
        else:
            raise InputError(self._out_of_reach(channel))
        self._set_rates(channel)

    def _plain_rates(self, channel: Channel) -> dict[Key, float]:
        """Those of open space and short steps, for reactions that may keep them."""
        meeting = channel.meeting
        if (
            self._network.is_exact(*channel.wanted)
            or meeting.dimensions == 2
            or not meeting.diffusion
        ):
            return {}
        place = self._unfitted, self._units, meeting.pair, meeting.radius
        return {
            key: microscopic(*place, self.constants[key], f"reaction {key[1]!r}")
            for key in channel.wanted
        }

    def _set_rates(self, channel: Channel, factors: dict[Key, float] | None = None) -> None:
        shares = {
            key: wanted / channel.total * (factors or {}).get(key, 1.0)
            for key, wanted in channel.wanted.items()
        }
        whole = math.fsum(shares.values())
        rate = self.conditions.rate_of(channel.pace * whole)
        self._rates |= {key: rounded(rate * share / whole) for key, share in shares.items()}

    def _check_motion(self, channel: Channel) -> None:
        meeting, name = channel.meeting, channel.name
        self._walls.check_depletion(name, meeting, channel.total)
        self._walls.check_surfaces(name, meeting)
        place = self._unfitted, name, meeting.pair, meeting.radius
        if meeting.dimensions == 3 and (doubt := anisotropy_doubt(*place, channel.total)):
            self.doubts.append(doubt)
        if not meeting.diffusion:
            self.doubts.append(
                f"{' and '.join(meeting.pair)} do not diffuse, so under reaction {name!r} only "
                "those react that lie within its radius."
            )
        elif meeting.dimensions == 2:
            drift = channel.total * math.log(10) / (4 * math.pi * meeting.diffusion)
            if drift > _WORTH_A_WARNING / 2:
                self.doubts.append(
                    f"on a membrane, reaction {name!r} is too fast to have one rate constant. It "
                    "has the given one at the starting densities, and about "
                    f"{drift / (1 + drift):.0%} less at a tenth of them; its Kd does not change."
                )

    def _out_of_reach(self, channel: Channel) -> str:
        """With the limit and the remedy."""
        meeting, units, timestep = channel.meeting, self._units, self.conditions.timestep
        model, pair, needed = self._unfitted, meeting.pair, channel.total / channel.share
        relaxation = self._network.relaxation(pair)
        asked, limit = (
            shown(units, k / pairings(pair), meeting.dimensions)
            for k in (channel.total, channel.share * meeting.limit)
        )
        names = " and ".join(repr(name) for _, name in channel.wanted)
        subject = f"reaction {names} has" if len(channel.wanted) == 1 else f"{names} together have"
        radius = self._length(meeting.radius)
        wide = choose_radius(model, pair, needed, timestep, relaxation, meeting.radius)
        remedy = f"lower it, or widen the radius to {self._length(wide)} or leave it out"
        cause = f"within {radius} diffusion limits it to {limit}"
        if timestep and (step := self.longest_step(channel, SURE)):
            cause = f"within {radius} a timestep of {self._time(timestep)} allows {limit}"
            remedy += f", or use a timestep of at most {self._time(step)}"
        if channel.share < 1 - _NEGLIGIBLE:
            cause = f"only {channel.share:.0%} of the range can be reached, so {cause}"
        return f"{subject} the rate constant {asked}, but {cause}; {remedy}."

    def _time(self, time: float) -> str:
        return shown_time(self._unfitted.units, rounded(time, 3))

    def _length(self, length: float) -> str:
        return f"{length:.3g} {own_unit(self._unfitted.units, 'length')}".rstrip()

    def longest_step(self, channel: Channel, chance: float = USUAL_CHANCE) -> float:
        """Roughly, that at which the radius yields the constants with this chance; 0 for none."""
        pair, radius = channel.meeting.pair, channel.meeting.radius
        needed = channel.total / channel.share
        step = chance * channel.meeting.volume / needed
        for _ in range(24):
            meeting = Meeting(self._unfitted, pair, radius, step, self._network.relaxation(pair))
            if meeting.rate_constant(chance / step) >= needed:
                return step
            step *= min(0.9 * meeting.rate_constant(chance / step) / needed, 0.9) ** 2
        return 0.0

    def _fit_exchanges(self) -> None:
        """Two pairs that turn into each other in place share their encounters.

        So their equilibrium is the ratio of their paces, and each is slowed by both depletions.
        """
        channels = {key: c for c in self.channels for key in c.wanted if not key[0] and c.pace}
        factors: dict[Key, float] = {}
        for key, channel in channels.items():
            for back in self._network.reverses(key[1]):
                if (other := channels.get(back_key := (False, back.name))) is None:
                    continue
                own, its = channel.depletion(key), other.depletion(back_key)
                is_alike = channel.meeting.radius == other.meeting.radius
                most = max(channel.pace * (1 - own), other.pace * (1 - its))
                if is_alike and most * self.conditions.timestep < SURE * (1 - own - its):
                    if self._network.is_exact(key, back_key) or max(own, its) > _NEGLIGIBLE:
                        factors[key] = (1 - own) / (1 - own - its)
                    continue
                if own >= its and (is_alike or own - its > _NEGLIGIBLE):
                    self.doubts.append(
                        f"{key[1]!r} and {back.name!r} are so fast that their equilibrium constant "
                        f"is {(1 - its) / (1 - own):.2f} times the ratio of their rate constants, "
                        "and both are slower; give them one wider radius, or leave it out."
                    )
        for channel in self.channels:
            if factors.keys() & channel.wanted.keys():
                self._set_rates(channel, factors)

    def _check_rivals(self) -> None:
        """A wider range lies in the zone that a narrower one depletes, and the reverse."""
        by_pair = defaultdict(list)
        for channel in self.channels:
            if channel.pace and not next(iter(channel.wanted))[0]:
                by_pair[channel.meeting.pair].append(channel)
        for channels in by_pair.values():
            for own, other in ((a, b) for a in channels for b in channels):
                if (radius := own.meeting.radius) == other.meeting.radius:
                    continue
                dimensions = own.meeting.dimensions
                left = other.meeting.escape(other.pace, radius, dimensions)
                overlap = min(other.meeting.radius / radius, 1) ** dimensions
                loss = 1 - left * (1 - overlap * other.pace * self.conditions.timestep / 2)
                if loss > _OWN_TOLERANCE:
                    self.doubts.append(
                        f"{other.name!r} takes the same pair within another radius, so "
                        f"{own.name!r} falls about {loss:.0%} short of its rate constant; give "
                        "both one radius, or leave their radii out."
                    )

    def _fit_reverses(self, channel: Channel) -> None:
        for of_topologies, name in channel.wanted:
            if of_topologies:
                joining = next(t for t in self._unfitted.topology_reactions if t.name == name)
                self._fit_breakings(joining, channel)
                continue
            for back in self._network.reverses(name):
                if len(back.educts) < 2 and back.rate:
                    self._fit_fission(self._network.reactions[name], back, channel)

    def _fit_fission(self, fusion: Reaction, fission: Reaction, channel: Channel) -> None:
        """koff counts the pairs that part for good, so the fission must make up for the others."""
        meeting, pace, step = channel.meeting, channel.pace, self.conditions.timestep
        if self.conditions.is_balanced and undoes(fission, fusion):
            volume = self._walls.volume_under_balance(fusion, fission, meeting, channel.share)
            escape = channel.total / (pace * volume)
        else:
            species = self._unfitted.species[self._unfitted.species_ids[meeting.pair[0]]]
            spread = 2 if meeting.dimensions == 2 and species.surface else 3
            escape = meeting.escape(pace, fission.distance, spread)
            if fission.is_general and fission.distance:
                escape = meeting.escape_from(pace, fission.distance)
            self._walls.check_fields(fission, meeting, channel.share, escape)
            if fission.educts:
                escape *= self._walls.hindrance(fission, meeting, pace)
            escape /= channel.excess
        key, rate = (False, fission.name), fission.rate / escape
        is_exact = self._network.is_exact(key, (False, fusion.name))
        self._koffs[fission.name] = fission.rate
        if is_exact or abs(escape - 1) > _NEGLIGIBLE:
            self._rates[key] = rounded(rate)
        if not fission.educts:
            return
        self._needs_newborns |= rate * step / 2 > _NEGLIGIBLE / 2 or key in self._rates
        if rate * step >= 1:
            problem = (
                f"reaction {fission.name!r} leaves {fission.educts[0]} a lifetime of "
                f"{self._time(1 / rate)}, but nothing lasts less than a step, so Kd "
                f"would be at least {rate * step:.3g} times too low; use a timestep of at most "
                f"{self._time(0.9 / rate)}, and a tenth of that for its kinetics."
            )
            if is_exact:
                raise InputError(problem)
            self.doubts.append(problem)

    def _fit_breakings(self, joining: TopologyReaction, channel: Channel) -> None:
        model, meeting = self._unfitted, channel.meeting
        bonded = sorted(name or "" for name in joining.new_species)
        bonds = [p for p in parabolic_terms(model) if isinstance(p, HarmonicBond)]
        bond = next((p for p in bonds if sorted(p.species) == bonded), None)
        if joining.form != "joining" or bond is None or not bond.force_constant:
            return
        width = math.sqrt(model.kbt / bond.force_constant)
        escape = meeting.escape_from(channel.pace, max(bond.length, width))
        if meeting.dimensions == 3 and meeting.diffusion:
            # The spread of the bond and the pair's potentials are known only for short steps.
            rate = meeting.continuous_rate(channel.pace)
            short = Meeting(model, meeting.pair, meeting.radius, 0.0, 0.0)
            lengths = bond.length + width * (np.arange(801) - 400) / 100
            lengths = lengths[lengths > 0]
            stretch = (lengths - bond.length) / width
            weights = lengths * lengths * boltzmann(stretch * stretch)
            for p in model.bonded_potentials:
                if isinstance(p, TabulatedBond) and sorted(p.species) == bonded:
                    lengths, weights = length_weights(p, model.kbt)
            escape *= mean_of(weights * meeting.encounter.escape(rate, lengths)) / mean_of(weights)
            escape /= short.escape_from(rate, max(bond.length, width))
        for t in model.topology_reactions if escape < 1 - _NEGLIGIBLE else ():
            before = [name or own for name, own in zip(t.species, bonded, strict=False)]
            after = [new or old for new, old in zip(t.new_species, before, strict=False)]
            undoes = sorted(before) == bonded and sorted(after) == sorted(map(str, joining.species))
            if t.form != "breaking" or not t.rate or not undoes:
                continue
            if all(t.species) and t.threshold_energy is None:
                self._rates[True, t.name] = rounded(self.conditions.rate_of(t.rate / escape))
            elif escape < 1 - _WORTH_A_WARNING:
                self.doubts.append(
                    f"about {1 - escape:.0%} of the bonds that {t.name!r} breaks are made again by "
                    f"{joining.name!r} at once, so their Kd is {escape:.2f} times koff / kon; use "
                    "add_bond_breaking for that pair, which allows for it."
                )
