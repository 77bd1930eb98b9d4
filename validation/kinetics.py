"""A + B <-> C: Fig 5 of the ReaDDy 2 paper, and Fig 8 of the ReaDDy paper."""

import itertools
import math
from typing import Any

import numpy as np
from findings import Estimate, Findings
from lab import DIFFUSION, PAIR_VOLUME, Lab, mass_action, run, watch

_RADIUS, _TIMESTEP, _N_SAMPLES = 4.5, 0.1, 20
_VOLUME = 4 / 3 * math.pi * _RADIUS**3
_DOI, _BALANCED = "UncontrolledApproximation", "DetailedBalance"


def unbound_shares(
    lab: Lab,
    side: float,
    filling: float,
    repel: bool,
    rates: tuple[float, float],
    handler: str,
    duration: float,
    n_runs: int,
) -> Any:
    """(n_runs, _N_SAMPLES + 1) the share of A that is left."""
    shares, count = [], round(filling * side**3 / PAIR_VOLUME)
    for seed in range(n_runs):
        system = lab.spheres(side, repel)
        system.reactions.add(f"on: A +({_RADIUS}) B -> C", rates[0] * lab.spoil(1, 2))
        system.reactions.add(f"off: C -> A +({_RADIUS}) B", rates[1])
        simulation = lab.start(system, side, {}, seed, reaction_handler=handler)
        for name, positions in zip("AB", _mixture(lab, side, count, repel, seed), strict=True):
            simulation.add_particles(name, positions)
        stride = round(duration / _TIMESTEP / _N_SAMPLES)
        counts = watch(simulation.observe.number_of_particles, stride, ["A"])
        run(simulation, duration, _TIMESTEP)
        shares.append(np.ravel(counts) / count)
    return np.array(shares)


def _mixture(lab: Lab, side: float, count: int, repel: bool, seed: int) -> Any:
    """The positions of A and of B, at equilibrium without reactions."""
    simulation = lab.start(lab.spheres(side, repel), side, {"A": count, "B": count}, 1000 + seed)
    run(simulation, 30 * repel, _TIMESTEP)
    particles = simulation.current_particles
    return [np.array([p.pos for p in particles if p.type == name]) for name in "AB"]


def _erban_chapman(rate: float) -> float:
    diffusion = DIFFUSION["A"] + DIFFUSION["B"]
    depth = _RADIUS * math.sqrt(rate / diffusion)
    return 4 * math.pi * diffusion * _RADIUS * (1 - math.tanh(depth) / depth)


def reversible(lab: Lab) -> Findings:
    findings, on, off = Findings(), 0.382, 5e-5
    side, n_runs = lab.pick(50, 30), 8
    slow = lab.spheres(side, True).reactions.macroscopic_rate("A", "B", 1e-9, _RADIUS).magnitude
    rate = Estimate(on * 1e-9 / slow)
    findings.check(
        "λ_on with repulsion, 1/ns", rate, Estimate(2.89e-3), "the paper", 5e-6, is_remark=True
    )
    for filling, repel in itertools.product(lab.pick((0.3, 0.6), (0.6,)), (False, True)):
        title = f"{filling:.0%}, {'with' if repel else 'no'} repulsion"
        # In the densest mixture, detailed balance takes long to equilibrate.
        duration = lab.pick(30_000 if repel and filling == 0.6 else 10_000, 300)
        times = np.linspace(0, duration, _N_SAMPLES + 1)
        panel = findings.panel(title, "time / ns", "A / A(0)")
        setting = side, filling, repel, (2.89e-3 if repel else 1e-3, off)
        equations = mass_action(times, 1.0, on * filling / PAIR_VOLUME, off)
        panel.add("rate equations", times, equations, "k--")
        doi, balanced = (
            unbound_shares(lab, *setting, handler, duration, n_runs)
            for handler in (_DOI, _BALANCED)
        )
        panel.add("Doi", times, Estimate.of(doi))
        panel.add("detailed balance", times, Estimate.of(balanced), "s")
        early, late = Estimate(equations[1]), Estimate(equations[-5:].mean())
        ends = [Estimate.of(shares[:, -5:].mean(1)) for shares in (doi, balanced)]
        if not repel:
            # Diffusion lowers the rate constant a little, which the paper's equations leave out.
            lowered = mass_action(times, 1.0, _erban_chapman(1e-3) * filling / PAIR_VOLUME, off)
            allowed = (lowered - equations)[-5:].mean()
            for name, end in zip(("Doi", "balanced"), ends, strict=True):
                findings.check(f"{title}: late A, {name}", end, late, "rate equations", allowed)
        elif filling == 0.6:
            starts = [Estimate.of(shares[:, 1]) for shares in (doi, balanced)]
            source = "rate equations; the paper's order"
            findings.check("60%: early A, Doi", starts[0], early, source, relation="below")
            findings.check("60%: early A, balanced", starts[1], early, source, relation="above")
            if not lab.is_short:
                source = "Doi; the paper's order"
                findings.check("60%: late A, balanced", ends[1], ends[0], source, relation="below")
    return findings


def fast(lab: Lab) -> Findings:
    findings = Findings()
    side, n_runs = lab.pick((60, 12), (40, 8))
    for haste, duration in lab.pick([(1, 4000), (10, 600), (100, 100)], [(1, 400), (100, 40)]):
        rates, times = (1e-3 * haste, 5e-5 * haste), np.linspace(0, duration, _N_SAMPLES + 1)
        title = f"λ = 1e{6 + math.log10(haste):.0f}/s"
        panel = findings.panel(title, "time / ns", "A / A(0)")
        equations = mass_action(times, 1.0, _erban_chapman(rates[0]) * 0.3 / PAIR_VOLUME, rates[1])
        panel.add("rate equations", times, equations, "k--")
        settings = [(side, 0.3, repel, rates, _DOI, duration, n_runs) for repel in (False, True)]
        free, repelling = (unbound_shares(lab, *setting) for setting in settings)
        panel.add("no repulsion", times, Estimate.of(free))
        panel.add("with repulsion", times, Estimate.of(repelling), "s")
        late, crowded = (Estimate.of(shares[:, -4:].mean(1)) for shares in (free, repelling))
        predicted = Estimate(equations[-4:].mean())
        source = "no repulsion; the paper's order"
        findings.check(f"{title}: late A with repulsion", crowded, late, source, relation="above")
        if haste == 1:
            mixed = mass_action(times, 1.0, rates[0] * _VOLUME * 0.3 / PAIR_VOLUME, rates[1])
            allowed = (equations - mixed)[-4:].mean()  # young pairs are still well mixed
            findings.check(f"{title}: late A", late, predicted, "rate equations", allowed)
        if haste == 100 and not lab.is_short:
            source = "rate equations; the paper's order"
            findings.check(f"{title}: late A", late, predicted, source, 0, "above", is_remark=True)
            exact = mass_action([0, 1e4], 1.0, rates[0] * _VOLUME * 0.3 / PAIR_VOLUME, rates[1])[1]
            source = "the equilibrium of Doi's model"
            findings.check(f"{title}: late A", late, Estimate(exact), source, is_remark=True)
            if (peer := lab.with_readdy(unbound_shares, *settings[0])) is not None:
                panel.add("ReaDDy 2, no repulsion", times, Estimate.of(peer), "x")
                theirs = Estimate.of(peer[:, -4:].mean(1))
                findings.check(f"{title}: late A", late, theirs, "ReaDDy 2, run here")
    return findings
