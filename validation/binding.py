"""The SpringSaLaD paper's tests. Their parameters are in a supplement that is not at hand."""

import math
from typing import Any

import numpy as np
from findings import Estimate, Findings
from lab import Lab, mass_action, run, watch

_RADIUS, _DIFFUSION = 1.0, 2e6  # in nm and s


def _system(lab: Lab, side: float, names: list[str]) -> Any:
    system = lab.program.ReactionDiffusionSystem([side] * 3, None, [False] * 3, {"time_unit": "s"})
    system.molecules.configure(rate_mapping="classic", spring_law="classic")
    site = {"name": "s", "radius": _RADIUS, "diffusion_constant": _DIFFUSION, "states": ["u"]}
    for name in names:
        system.molecules.add(name, [site], [{"type": "s"}])
    return system


def turnover(lab: Lab) -> Findings:
    """Each kind of molecule is an independent sample."""
    from scipy import stats

    findings, creation, decay, duration = Findings(), 5e5, 5e4, 6e-5
    names, runs = [f"M{k}" for k in range(50)], []
    for seed in range(lab.pick(20, 1)):
        system = _system(lab, 200.0, names)
        for name in names:
            system.molecules.add_creation(f"make {name}", name, creation * lab.spoil(1, 1.5))
            system.molecules.add_decay(f"lose {name}", name, decay)
        simulation = lab.start(system, 0, {}, seed)
        species = [f"{name}.s.u" for name in names]
        runs.append(watch(simulation.observe.number_of_particles, 300, species))
        run(simulation, duration, 1e-8)
    counts, times = np.hstack(runs).T, np.linspace(0, duration, 21)
    means, ours = creation / decay * -np.expm1(-decay * times), Estimate.of(counts)
    panel = findings.panel("Creation and decay", "time / µs", "molecules")
    panel.add("master equation", 1e6 * times, means, "k--")
    panel.add("dd_iprd", 1e6 * times, ours)
    panel, numbers = findings.panel("The distribution", "molecules", "probability"), np.arange(21)
    for index, colour in ((3, "C0"), (-1, "C1")):
        when = f"{1e6 * times[index]:.0f} µs"
        panel.add(
            "master equation" * (index > 0),
            numbers,
            stats.poisson.pmf(numbers, means[index]),
            "k--",
        )
        panel.add(when, numbers, Estimate.of(counts[:, index, None] == numbers), f"{colour}o")
        exact, spread = Estimate(means[index]), Estimate.of((counts[:, index] - means[index]) ** 2)
        findings.check(f"mean at {when}", ours.at(index), exact, "master equation")
        findings.check(f"variance at {when}", spread, exact, "master equation")
    return findings


def binding(lab: Lab) -> Findings:
    findings, on = Findings(), 10 / 6.02214076e-7  # 10 / (uM s)
    side, count, duration, n_runs = lab.pick((100.0, 500, 6e-4, 16), (70.0, 200, 6e-5, 8))
    timesteps, times = lab.pick((1e-8, 1e-9), (1e-8,)), np.linspace(0, duration, 21)
    pace = on * count / (side - 2 * _RADIUS) ** 3
    for title, off in (("Irreversible", 0.0), ("Reversible", 3000.0)):
        panel = findings.panel(title, "time / ms", "free A / A(0)")
        equations = mass_action(times, 1.0, pace, off)
        panel.add("rate equations", 1e3 * times, equations, "k--")
        for timestep in timesteps:
            shares = []
            for seed in range(n_runs):
                system = _system(lab, side, ["A", "B"])
                system.molecules.add_binding("bind", "A.s", "B.s", on * lab.spoil(1, 2), off, 0.5)
                simulation = lab.start(system, 0, {}, seed)
                for name in "AB":
                    simulation.add_molecules(name, count)
                stride = round(times[1] / timestep)
                shares.append(
                    watch(simulation.observe.molecule_counts, stride, keep=lambda s: s["FREE A"])
                )
                run(simulation, duration, timestep)
            ours, step = Estimate.of(np.array(shares) / count), f"{1e9 * timestep:g} ns"
            panel.add(f"time step {step}", 1e3 * times, ours)
            # Pushing overlaps apart piles pairs up at contact, in a layer of 0.5826 steps.
            layer = 0.5826 * math.sqrt(4 * _DIFFUSION * timestep) * 3 * 2**2 / (3**3 - 2**3)
            allowed = equations[-1] - mass_action(times, 1.0, pace * (1 + layer), off)[-1]
            name, reference = f"{title}, {step}: free A at the end", Estimate(equations[-1])
            findings.check(name, ours.at(-1), reference, "rate equations", allowed)
    return findings
