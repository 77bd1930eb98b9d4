"""Particle reactions whose educts are of topology species; see model/member_reactions.py."""

import numpy as np

from ...model.member_reactions import member_product
from ...model.topologies import TopologyReaction
from ..step.shared_kernels import SharedKernels
from ..topologies._network import Network
from ..topologies._reactions import CONDITION, LocalRules, Recipes, RefreshRates
from ..topologies.edits import build_editor
from ..topologies.throttling import Throttling


def build_member_changes(kernels: SharedKernels, numbers: list[int]) -> LocalRules:
    """The owner of the reactions that change a member in place, like a rule of its topology."""
    model = kernels.model
    edits = [
        TopologyReaction(r.name, "conversion", r.rate, new_species=(member_product(model, r),))
        for r in model.reactions
    ]
    return LocalRules(
        kernels,
        numbers,
        build_editor(kernels.find(Network), kernels.state, 0, edits),
        np.zeros(len(edits), CONDITION),
        "particle",
        kernels.has(Recipes),
        kernels.find(RefreshRates) if kernels.has(RefreshRates) else None,
        lambda events: events,  # no rate is a function
        Throttling(model),
    )
