"""Molecules: topologies of hard-sphere sites with stiff links, a mate each, and local rules."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...kernels._schedule import Operation, Phase
from ...model.molecules import SiteModel
from ...model.recording import RELAXATION, Plan
from ...model.system import Model
from ..columns import Column
from ..contacts._bodies import Bodies
from ..step._operations import DrawTopologies
from ..step.feature import Feature
from ..step.pair_tables import Contributions
from ..step.rule_tables import RuleSpec
from ..step.shared_kernels import SharedKernels, Timesteps
from ..topologies._network import Network
from ._site_rules import DrawSites, SiteRules
from ._sites import RelaxSprings, Sites
from ._turnover import CreateMolecules, DecayMolecules
from .placement import build_placer, most_links
from .rules import BondClasses, binding_rules, effects_of, site_rules, state_changes

_RELAXING_SUBSTEPS = 10
_DEEPEST = 12


class Molecules(Feature):
    def __init__(self, model: Model, plan: Plan) -> None:
        super().__init__(model, plan)
        assert model.sites is not None
        self._sites: SiteModel = model.sites
        specs = (
            site_rules(model, model.sites, plan.timestep) if plan.with_topology_reactions else ()
        )
        self._specs = [spec for spec in specs if spec.rate]
        self._binds = plan.with_topology_reactions and any(r.on_rate for r in model.bond_rules)

    @staticmethod
    def applies_to(model: Model) -> bool:
        return model.sites is not None

    @staticmethod
    def columns(model: Model) -> list[Column]:
        """They are `Mating` in kernels/_particles.pxd."""
        return [
            Column("mate", "i8", -1, goes_to_ghosts=True),
            Column("bond", "i8", goes_to_ghosts=True),
        ]

    def contribute(self, shared: Contributions) -> None:
        shared.thread_starts = 2  # for the substeps of the springs
        if self._binds:
            model, timestep = self.model, self.plan.timestep
            groups = {group[0]: group for rule in model.bond_rules for group in rule.species}
            for leader, group in groups.items():
                shared.alike |= {name: (shared.alike.get(name), leader) for name in group}
            shared.for_groups.append(
                lambda species: shared.rules.extend(binding_rules(model, timestep, species))
            )

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        if not self._sites.molecules:
            return
        model, network, classes = self.model, kernels.find(Network), BondClasses(self.model)
        sites = self._build_sites(network, kernels.find(Bodies), classes)
        network.dependents.append(sites)
        yield from self._springs(kernels, sites)
        releases = kernels.rule_table(self._rules("release"), classes)
        transitions = kernels.rule_table(self._rules("transition"))
        if releases or transitions:
            yield DrawSites(sites, releases, transitions)
        if releases or transitions or self._binds:
            effects, changes = effects_of(model, self._sites), state_changes(model, self._sites)
            yield SiteRules(kernels, sites, model.first_site_rule, effects, changes)
        yield from self._turnover(kernels, network)

    def _rules(self, scope: str) -> list[RuleSpec]:
        return [spec for spec in self._specs if spec.scope == scope]

    def _build_sites(self, network: Network, bodies: Bodies, classes: BondClasses) -> Sites:
        model, molecules = self.model, self._sites.molecules
        firsts = np.cumsum([0, *(len(molecule.sites) for molecule in molecules)])
        others = defaultdict(set)
        for rule in self._sites.transitions:
            if rule.allostery:
                others[firsts[rule.before.molecule] + rule.allostery[0]].add(rule.allostery[1])
        watched = np.full((firsts[-1], max(map(len, others.values()), default=0)), -1)
        for row, places in others.items():
            watched[row, : len(places)] = sorted(places)
        changing = {spec.species[0] for spec in self._rules("transition")}
        return Sites(
            network,
            bodies,
            [site.position for molecule in molecules for site in molecule.sites],
            watched,
            classes.table,
            [rule.length for rule in model.bond_rules],
            [name in changing for name in model.species_names],
            max(map(most_links, molecules)),
            self._depth(),
        )

    def _depth(self) -> int:
        """The substeps between two exchanges. A deeper halo would hold much of a large cluster."""
        n_substeps = _RELAXING_SUBSTEPS
        if self.plan.timestep:
            n_substeps = max(self._sites.springs.substeps(self.plan.timestep)[0], 1)
        return math.ceil(n_substeps / math.ceil(n_substeps / _DEEPEST))

    def _springs(self, kernels: SharedKernels, sites: Sites) -> Iterator[Operation]:
        """They act for a whole step along with the noise, and then again in substeps."""
        molecules, springs = self._sites.molecules, self._sites.springs
        if not self._sites.bindings and not any(molecule.links for molecule in molecules):
            return
        with_noise, alone = RelaxSprings(sites, Phase.MOVE), RelaxSprings(sites, Phase.CONSTRAIN)
        if self.plan.integrator == RELAXATION:
            fastest = max(springs.mobility(kind) for m in molecules for kind in m.site_types)
            alone.substep = 0.5 / ((1 + max(map(most_links, molecules))) * fastest or 1)
            alone.n_substeps = _RELAXING_SUBSTEPS
            yield alone
            return

        def set_timestep(steps: Timesteps) -> None:
            if steps.motion:
                with_noise.n_substeps, with_noise.substep = 1, steps.motion
                alone.n_substeps, alone.substep = springs.substeps(steps.motion)

        kernels.when_timed(set_timestep)
        yield from (with_noise, alone)

    def _turnover(self, kernels: SharedKernels, network: Network) -> Iterator[Operation]:
        sites = self._sites
        first = self.model.first_site_rule + 2 * len(sites.bindings) + len(sites.transitions)
        if decays := kernels.rule_table(specs := self._rules("topology")):
            yield DrawTopologies(decays)
            yield DecayMolecules(kernels, [spec.number for spec in specs], decays, network)
        sources = [
            (number, creation.rate, build_placer(kernels.state, creation.molecule))
            for number, creation in enumerate(sites.creations, first)
            if creation.rate and self.plan.with_topology_reactions
        ]
        if sources:
            yield (creator := CreateMolecules(kernels))
            kernels.when_timed(
                lambda steps: creator.set_sources(
                    (number, rate * steps.topologies, placer) for number, rate, placer in sources
                )
            )
