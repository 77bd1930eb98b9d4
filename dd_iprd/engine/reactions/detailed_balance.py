"""The tables of the DetailedBalance handler; _detailed_balance.pyx has the method."""

from decimal import Context, Decimal

import numpy as np

from ...halo.world import Rows
from ...model.balance import reverses
from ..step.shared_kernels import SharedKernels
from ._detailed_balance import PAIRING, DetailedBalance
from ._reactions import ParticleReactions

_INTERVALS = 2000
# Decimal's exp and ln are the same on every machine; libm's are not.
_EXACT = Context(prec=17)


def build_detailed_balance(kernels: SharedKernels, outcomes: Rows) -> ParticleReactions:
    reactions = kernels.model.reactions
    pairings = np.zeros(len(reactions), PAIRING)
    separations: list[Rows] = []
    pairings["table"] = -1
    for number in reverses(reactions):
        reaction, pairings["is_paired"][number] = reactions[number], True
        if reaction.kind == "fission":
            volumes, _ = _volumes(kernels, reaction.products, reaction.distance)
            pairings["table"][number] = len(separations)
            separations.append(volumes / volumes[-1])
        elif reaction.kind == "enzymatic":
            before, after = (
                float(_EXACT.ln(Decimal(volumes[-1]))) - lowest
                for side in (reaction.educts, reaction.products)
                for volumes, lowest in [_volumes(kernels, side, reaction.distance)]
            )
            pairings["log_factor"][number] = before - after
    tables = np.reshape(separations, (-1, _INTERVALS + 1))
    return kernels.share(DetailedBalance(kernels, outcomes, pairings, tables))


def _volumes(kernels: SharedKernels, pair: tuple[str, ...], radius: float) -> tuple[Rows, float]:
    """The running integral of r^2 exp(lowest - U / kT), and that lowest U / kT."""
    ends = np.arange(_INTERVALS + 1)
    middles, energies = (ends[1:] - 0.5) / _INTERVALS * radius, np.zeros(_INTERVALS)
    if kernels.force_terms:
        kind = kernels.pair_classes.of((pair[0], pair[1]))
        energies = kernels.force_terms.energies(kind, middles) / kernels.model.kbt
    lowest = float(np.nanmin(energies))
    excess = np.fmin(energies - lowest, 700).tolist()
    weights = [float(_EXACT.exp(Decimal(-energy))) for energy in excess]
    return np.cumsum([0, *(np.diff(ends**3) * weights)]), lowest
