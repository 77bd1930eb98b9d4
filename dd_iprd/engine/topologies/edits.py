"""Lays out what local topology reactions do, as _editor.pyx reads it, and explains their errors."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from ...halo.world import agreed
from ...kernels.tables import pair_table
from ...model.errors import InputError
from ...model.graphs import TOO_MANY_BONDS, bond_problem, describe_topology
from ...model.topologies import MOST_BONDS, MOST_TOPOLOGY_TYPES, TopologyReaction
from ..state import State
from ._editor import EFFECT, Editor
from ._network import Network
from .members import FREE


def build_editor(
    network: Network, state: State, first_rule: int, reactions: Sequence[TopologyReaction]
) -> Editor:
    model = state.model

    def numbers(names: tuple[str | None, ...], ids: dict[str, int]) -> list[int]:
        return [ids[name] if name else -1 for name in (*names, None)[:2]]

    effects = [
        (
            numbers(r.new_species, model.species_ids),
            numbers(r.new_types, model.topology_type_ids),
            r.form == "joining",
            r.form == "breaking",
        )
        for r in reactions
    ]
    in_topologies = np.array([species.in_topologies for species in model.species], bool)
    pairs = [(a, b) for a, b in model.bonded_pairs if not bond_problem(model, a, b)]
    may_bond = pair_table(len(model.species), pairs, True, bool)

    def refuse(bonds: list[tuple[int, ...]]) -> NoReturn:
        problems = []
        for reaction, particle, kind, label, species, other in bonds:
            cause = bond_problem(model, species, other) or TOO_MANY_BONDS
            topology = f"the free particle {particle}"
            if kind != FREE:
                topology = describe_topology(model, kind, label)
            name = reactions[reaction].name
            problems.append((kind == FREE, f"reaction {name!r} on {topology}: {cause}"))
        everyones = [problem for theirs in state.world.from_all(problems) for problem in theirs]
        raise agreed(InputError(min(everyones)[1]))

    return Editor(
        network,
        first_rule,
        np.array(effects, EFFECT),
        in_topologies,
        may_bond,
        MOST_BONDS,
        MOST_TOPOLOGY_TYPES,
        refuse,
    )
