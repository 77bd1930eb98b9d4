"""Reactions of free particles. Rule k is the model's reaction k."""

from collections.abc import Iterator

import numpy as np

from ...kernels._rules import Relation
from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ...model.balance import reverses
from ...model.errors import InputError
from ...model.member_reactions import member_product, removes_member
from ...model.reactions import Reaction
from ...model.system import Model
from ..boundaries.open_regions import OpenRegions
from ..step._operations import DrawParticles
from ..step.feature import Feature
from ..step.pair_tables import Contributions
from ..step.rule_tables import RuleSpec
from ..step.shared_kernels import SharedKernels, Timesteps
from ..surfaces.placement import birthplaces
from ._reactions import OUTCOME, CreateParticles, EmitParticles, ParticleReactions
from .detailed_balance import build_detailed_balance
from .members import build_member_changes


class Reactions(Feature):
    @staticmethod
    def applies_to(model: Model) -> bool:
        return bool(model.reactions)

    def check(self) -> None:
        model = self.model
        for number in reverses(model.reactions) if self.plan.detailed_balance else ():
            reaction = model.reactions[number]
            if reaction.is_general:
                raise InputError(
                    f"DetailedBalance cannot weigh the general reaction {reaction.name!r}; write "
                    "it as a fusion, a fission or an enzymatic one, or choose another handler.",
                    "reaction_handler",
                )
            for name in reaction.educts if model.sites else ():
                if model.sites and model.sites.radii.get(name):
                    raise InputError(
                        f"DetailedBalance cannot weigh the reaction {reaction.name!r}: {name!r} is "
                        "a hard sphere, whose overlaps are removed by moves and have no energy. "
                        "Give it a repulsive potential instead, or choose another handler.",
                        "reaction_handler",
                    )

    def contribute(self, shared: Contributions) -> None:
        shared.rules += self._rules(2)

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model = self.model
        if singles := kernels.rule_table(self._rules(1)):
            yield DrawParticles(singles)
        outcomes = np.array([self._outcome_of(reaction) for reaction in model.reactions], OUTCOME)
        outcomes["converts"] &= kernels.state.follows_conversions
        outcomes["marks_births"] &= any(r.newborn_factor != 1 for r in model.reactions)
        outcomes["first_extra"] = np.cumsum(outcomes["n_extras"]) - outcomes["n_extras"]
        if any(reaction.products for reaction in model.reactions):
            kernels.state.ids.expect_births()
        build = build_detailed_balance if self.plan.detailed_balance else ParticleReactions
        reactions = build(kernels, outcomes)
        in_place = [
            k for k, r in enumerate(model.reactions) if member_product(model, r) and not r.process
        ]
        if in_place:
            reactions.leave_out(in_place)
            yield (changes := build_member_changes(kernels, in_place))
            if any(model.reactions[number].kind == "fission" for number in in_place):
                yield EmitParticles(changes, reactions)
        yield reactions
        if sources := [number for number, r in enumerate(model.reactions) if not r.educts]:
            regions = OpenRegions(model, self.plan.integrator)
            creation = CreateParticles(reactions)

            def source(number: int, steps: Timesteps) -> tuple[int, float, Shape]:
                mean, shape = regions.source(number, steps.motion, steps.particles)
                if barriers := kernels.barriers:
                    reaction = model.reactions[number]
                    shape = birthplaces(model, barriers, reaction, shape, steps.motion)
                return number, mean, shape

            kernels.when_timed(
                lambda steps: creation.set_sources(source(k, steps) for k in sources)
            )
            yield creation

    def _rules(self, n_educts: int) -> list[RuleSpec]:
        return [
            RuleSpec(
                number,
                r.educts,
                r.rate,
                r.distance,
                relation=self._relation_of(r),
                newborn_factor=r.newborn_factor,
            )
            for number, r in enumerate(self.model.reactions)
            if len(r.educts) == n_educts and r.rate and not (r.region or r.process)
        ]

    def _relation_of(self, reaction: Reaction) -> Relation:
        return Relation.LONE if removes_member(self.model, reaction) else Relation.ANY

    def _outcome_of(self, reaction: Reaction) -> tuple[object, ...]:
        kind, (w1, w2) = reaction.kind, reaction.weights
        products = [self.model.species_ids[name] for name in reaction.products[:2]]
        shares = {"fusion": (w1, 0.0), "fission": (w1, -w2)}.get(kind, (0.0, 0.0))
        radius = reaction.distance if len(products) == 2 > len(reaction.educts) else 0.0
        consumes = kind != "creation", len(reaction.educts) == 2
        converts = kind == "conversion"
        if kind == "creation" and radius:
            shares = w1, -w2
        elif kind == "enzymatic" and reaction.is_general:
            shares = 0.0, 1.0
        elif kind == "enzymatic":
            products, consumes, converts = products[:1], (True, False), True
        if kept := member_product(self.model, reaction):  # it stays put, and may emit the other
            others = [self.model.species_ids[name] for name in reaction.products]
            others.remove(self.model.species_ids[kept])
            products, shares = [-1, *others * (kind == "fission")], (0.0, 1.0)
        left_out = 0
        for species, bit in self.plan.displacement_bits().items() if converts else ():
            left_out |= bit * (reaction.educts[0] not in species)
        products = [*products, -1, -1][:2]
        # A reservoir's particles are as old as any. A catalyst could take its product back.
        marks_births = reaction.held is None and not reaction.has_catalyst
        n_extras = len(reaction.products[2:])
        return (
            *(consumes, products, shares, radius, converts, left_out, reaction.is_general),
            *(marks_births, 0, n_extras, reaction.distance / 2 * bool(n_extras)),
        )
