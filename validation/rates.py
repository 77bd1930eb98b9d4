"""Reactions that are given by kon and koff, at steps from far below to far above their radius."""

from typing import Any

import numpy as np
from findings import Estimate, Findings, stacked
from lab import Lab, mass_action, run, watch

_MICROMOLAR = 602.214076  # in 1 / um^3
_KON, _KOFF, _DIFFUSION = 10 / _MICROMOLAR, 10.0, 10.0  # in um and s
_INTERVAL, _DURATION = 0.01, 0.12
# What the manual promises.
_OF_CURVE, _OF_KD = 0.02, 0.01


def _history(
    lab: Lab,
    radius: float | None,
    constants: tuple[float, float],
    side: float,
    counts: dict[str, int],
    times: tuple[float, float, float],
    seed: int,
) -> tuple[Any, float]:
    """(T, 3) the counts of A, B and C, and a pair's step over its radius.

    `times` are the step, the interval and the duration.
    """
    (kon, koff), (timestep, interval, duration) = constants, times
    system = lab.unitless(side)
    for name in "ABC":
        system.add_species(name, _DIFFUSION)
    equation = f"A +({radius}) B" if radius else "A + B"
    if lab.is_wrong:  # the rates of short steps, and a koff that forgets the pairs that bind again
        radius = radius or 0.03
        rate = system.reactions.microscopic_rate("A", "B", kon, radius)
        system.reactions.add(f"bind: A +({radius}) B -> C", rate)
        system.reactions.add(f"part: C -> A +({radius}) B", koff)
    else:
        system.reactions.add(f"bind: {equation} <-> C", kon=kon, koff=koff)
    simulation = lab.start(system, side, counts, seed)
    samples = watch(simulation.observe.number_of_particles, round(interval / timestep), list("ABC"))
    run(simulation, duration, timestep)
    spread = np.sqrt(4 * _DIFFUSION * timestep) / simulation._model.reactions[0].distance
    return np.array(samples, float), float(spread)


def any_step(lab: Lab) -> Findings:
    """1 uM of A and of B bind with a Kd of 1 uM; and for Kd, a pair near its diffusion limit."""
    findings, side = Findings(), lab.pick(3.0, 1.5)
    count = round(_MICROMOLAR * side**3)
    start, times = count / side**3, np.arange(round(_DURATION / _INTERVAL) + 1) * _INTERVAL
    exact = (start - mass_action(times, start, _KON, _KOFF)) / _MICROMOLAR
    panel = findings.panel("A + B <-> C", "time / s", "C / µM")
    panel.add("mass action", times, exact, "k--")
    cases = [(0.12, 5e-5), (0.04, 2e-4), (None, 1e-3), (None, 5e-3)]
    for radius, timestep in cases[lab.pick(0, 2) :]:
        counts, spans = {"A": count, "B": count}, (timestep, _INTERVAL, _DURATION)
        runs = [
            _history(lab, radius, (_KON, _KOFF), side, counts, spans, seed) for seed in range(8)
        ]
        ours = Estimate.of([samples[:, 2] / side**3 / _MICROMOLAR for samples, _ in runs])
        label = f"steps of {runs[0][1]:.2g} R"
        panel.add(label, times, ours)
        for index in (3, -1):
            name, reference = f"C at {times[index]:g} s, {label}", Estimate(exact[index])
            findings.check(name, ours.at(index), reference, "mass action", _OF_CURVE * exact[index])

    # With a radius of 1, the diffusion limit is 251, and a step clears at most 4.19.
    spreads, ratios, side, density = [], [], 40.0, 0.03
    count, n_steps = round(density * side**3), lab.pick(30_000, 3000)
    cases = [(100.0, 1e-3), (100.0, 6e-3), (60.0, 0.025), (5.0, 0.4), (0.2, 10.0)]
    for kon, timestep in cases[lab.pick(0, 2) :]:
        counts, spans = dict.fromkeys("ABC", count), (timestep, 10 * timestep, n_steps * timestep)
        samples, spread = _history(lab, 1.0, (kon, kon * density), side, counts, spans, 1)
        a, b, c = samples[len(samples) // 10 :].T
        ratios.append(Estimate.of_series(1 + (a * b / count - c) / c.mean()))
        spreads.append(spread)
        name = f"Kd over koff / kon, steps of {spread:.2g} R"
        findings.check(name, ratios[-1], Estimate(1.0), "mass action", _OF_KD)
    panel = findings.panel("The equilibrium", "step of a pair / radius", "Kd kon / koff", "x")
    panel.add("mass action", spreads, np.ones(len(spreads)), "k--")
    panel.add("dd_iprd", spreads, stacked(ratios))
    return findings
