"""Fig 9 of the ReaDDy 2 paper. Its parameters are in a supplement that is not at hand."""

import itertools
import math
from typing import Any

import numpy as np
from findings import Estimate, Findings, stacked
from lab import Lab, mass_action, run, watch

_CHARGES, _RADII = {"A": 1, "B": -1, "C": 0}, {"A": 0.5, "B": 0.5, "C": 0.55}
_RADIUS, _ON, _OFF, _CUTOFF = 1.5, 5.0, 0.5, 3.0
_DILUTE_DENSITY = 0.0025


def _weighted_volume(a: str, b: str, radius: float) -> float:
    """Of a ball, in which each distance counts by its Boltzmann factor."""
    from scipy.integrate import quad

    strength, core = 2.0 * _CHARGES[a] * _CHARGES[b], _RADII[a] + _RADII[b]

    def shell(r: float) -> float:
        return 4 * math.pi * r * r * math.exp(-strength * math.exp(-2 * r) / r - (core / r) ** 12)

    return float(quad(shell, 0.5, radius)[0])


def _dilute_constant() -> float:
    return _OFF / (_ON * _weighted_volume("A", "B", _RADIUS))


def _free_share(density: float) -> float:
    return float(mass_action([0, 1e3], 1.0, density, _dilute_constant())[1])


def _virial_correction(density: float) -> float:
    """K / K_dilute is the activity coefficient of C over those of A and B, here to first order."""
    free, ball = _free_share(density), 4 / 3 * math.pi * _CUTOFF**3
    shares, signs = {"A": free, "B": free, "C": 1 - free}, {"A": -1, "B": -1, "C": 1}
    return math.exp(
        sum(
            signs[a] * density * shares[b] * (ball - _weighted_volume(a, b, _CUTOFF))
            for a, b in itertools.product(_CHARGES, repeat=2)
        )
    )


def _counts(lab: Lab, side: float, count: int, duration: float, seed: int = 1) -> Any:
    """(n, 2) samples of the numbers of A and of C, without the first fifth."""
    system = lab.unitless(side)
    for name, radius in _RADII.items():
        system.add_species(name, 0.5 / radius)
    for a, b in itertools.combinations_with_replacement(_CHARGES, 2):
        strength, core = 2.0 * _CHARGES[a] * _CHARGES[b], _RADII[a] + _RADII[b]
        system.potentials.add_screened_electrostatics(a, b, strength, 2.0, 1.0, core, 12, _CUTOFF)
    system.reactions.add(f"on: A +({_RADIUS}) B -> C", _ON)
    system.reactions.add(f"off: C -> A +({_RADIUS}) B", _OFF * lab.spoil(1, 2))
    n_free = round(count * _free_share(count / side**3))
    simulation = lab.start(
        system,
        side,
        {"A": n_free, "B": n_free, "C": count - n_free},
        seed,
        reaction_handler="DetailedBalance",
        integrator="LeimkuhlerMatthews",
    )
    simulation.relax()
    counts = watch(simulation.observe.number_of_particles, 20 if duration < 10 else 100, ["A", "C"])
    run(simulation, duration, 4e-4)
    return np.array(counts[len(counts) // 5 :], float)


def _constant(blocks: Any, side: float) -> Estimate:
    """K / K_dilute from independent blocks of counts: a ratio of means, and its error."""
    pairs, bound = np.transpose([((b[:, 0] ** 2).mean(), b[:, 1].mean()) for b in blocks])
    ratio = pairs.mean() / bound.mean()
    linearised = ratio + (pairs - ratio * bound) / bound.mean()
    return Estimate.of(linearised / side**3 / _dilute_constant())


def charged(lab: Lab) -> Findings:
    findings, side = Findings(), lab.pick(20.0, 12.0)
    count, duration, n_runs = lab.pick((200, 60, 32), (100, 16, 16))
    wide = (count / _DILUTE_DENSITY) ** (1 / 3)
    dilute = _constant([_counts(lab, wide, count, duration, seed) for seed in range(n_runs)], wide)
    expected, source = Estimate(_virial_correction(_DILUTE_DENSITY)), "second virial coefficients"
    findings.check(f"K / K_dilute at density {_DILUTE_DENSITY}", dilute, expected, source)

    runs = lab.pick({20: 800, 60: 400, 200: 150, 600: 60, 2000: 20, 4000: 10}, {600: 1.5})
    constants = [
        _constant(np.array_split(_counts(lab, side, *setting), 10), side)
        for setting in runs.items()
    ]
    panel = findings.panel("Screened charges", "n", "K / K of a dilute system", "xy")
    panel.add("dilute, closed form", list(runs), np.ones(len(runs)), "k--")
    panel.add("detailed balance", list(runs), stacked(constants))
    name, source = f"at n = {max(runs):,}", "the paper's order"
    findings.check(name, constants[-1], Estimate(1.0), source, relation="below")
    return findings
