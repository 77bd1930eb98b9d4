"""Table 2 of the ReaDDy 2 paper, and Fig 6 of the ReaDDy paper."""

from typing import Any

import numpy as np
from findings import Estimate, Findings, stacked
from lab import PAIR_VOLUME, Lab, run, watch, watch_positions

_INTEGRATORS = {"Euler": "EulerBDIntegrator", "Leimkuhler-Matthews": "LeimkuhlerMatthews"}
_NEAR = 2.5
# By density and quantity: HALMD's, and ReaDDy's.
_TABLE_2 = {
    0.3: {
        "pressure": (Estimate(1.0234, 0.0003), Estimate(1.0253, 0.0004)),
        "energy": (Estimate(-1.6731, 0.0004), Estimate(-1.6704, 0.0003)),
    },
    0.6: {
        "pressure": (Estimate(3.6976, 0.0008), Estimate(3.711, 0.002)),
        "energy": (Estimate(-3.2121, 0.0002), Estimate(-3.2043, 0.0004)),
    },
}


def _spoilt(lab: Lab, integrator: str) -> str:
    """The deliberate mistake is Euler's step under the other's name."""
    return integrator if integrator == "MonteCarlo" else lab.spoil(integrator, "EulerBDIntegrator")


def _fluid(lab: Lab, density: float, integrator: str) -> dict[str, Estimate]:
    count, warm_up, duration = lab.pick((4000, 1.5, 16), (400, 0.3, 0.8))
    is_probed = integrator == "LeimkuhlerMatthews" and density == 0.6
    duration = lab.pick(duration, 3) if is_probed else duration
    side = (count / density) ** (1 / 3)
    system = lab.unitless(side, kbt=3.0)
    system.add_species("A", 1.0)
    system.potentials.add_lennard_jones("A", "A", 1.0, 1.0, 4.0)
    simulation = lab.start(system, side, {"A": count}, integrator=_spoilt(lab, integrator))
    simulation.relax()
    run(simulation, warm_up, 1e-4)
    pressures, energies = (
        watch(simulation.observe.pressure, 20),
        watch(simulation.observe.energy, 20),
    )
    if is_probed:
        frames = watch_positions(simulation, lab.pick(400, 30))
    run(simulation, duration, 1e-4)
    found = {
        "pressure": Estimate.of_series(pressures),
        "energy": Estimate.of_series(np.array(energies) / count),
    }
    if is_probed:
        squares, curvatures = np.transpose([_slopes_and_curvature(x, side) for x in frames])
        ratio = squares.mean() / curvatures.mean()
        found["kT"] = Estimate.of_series(ratio + (squares - ratio * curvatures) / curvatures.mean())
    return found


def _slopes_and_curvature(positions: Any, side: float) -> tuple[float, float]:
    """The sums over the particles of F² and of the energy's Laplacian, whose means differ by kT."""
    from scipy.spatial import cKDTree

    tree = cKDTree((positions + side) % side, boxsize=side)
    first, second = tree.query_pairs(_NEAR, output_type="ndarray").T
    gaps = positions[first] - positions[second]
    gaps -= side * np.rint(gaps / side)
    inverse = 1 / (gaps * gaps).sum(axis=1)
    sixth, count = inverse * inverse * inverse, len(positions)
    pushes = (24 * inverse * sixth * (2 * sixth - 1))[:, None] * gaps
    forces = [np.bincount(first, f, count) - np.bincount(second, f, count) for f in pushes.T]
    # Farther pairs are as good as uniform, so their forces cancel and their curvature is known.
    tail = -96 * np.pi * count * count / side**3 * (_NEAR**-5 - 4.0**-5)
    return np.square(forces).sum(), 48 * (inverse * sixth * (22 * sixth - 5)).sum() + tail


def lennard_jones(lab: Lab) -> Findings:
    findings = Findings()
    for density, published in _TABLE_2.items():
        ours = {name: _fluid(lab, density, integrator) for name, integrator in _INTEGRATORS.items()}
        for quantity, (halmd, readdy) in published.items():
            title = f"{quantity} at density {density}"
            panel = findings.panel(title.capitalize(), "", quantity)
            panel.add("published", ["HALMD", "ReaDDy 2"], stacked([halmd, readdy]), "k*")
            panel.add("dd_iprd", ["Euler", "L.-M."], stacked([o[quantity] for o in ours.values()]))
            # At the paper's step Euler has ReaDDy's bias, and the other must have none.
            references = (readdy, "ReaDDy 2's paper"), (halmd, "HALMD")
            for (name, found), reference in zip(ours.items(), references, strict=True):
                findings.check(f"{title}, {name}", found[quantity], *reference)
    # This weighs the hardest collisions, so it shows Euler's bias even in a short run.
    name = f"configurational kT at density {density}, Leimkuhler-Matthews"
    findings.check(name, ours["Leimkuhler-Matthews"]["kT"], Estimate(3.0), "Boltzmann")
    return findings


def _crowd(
    lab: Lab, integrator: str, timestep: float, n_steps: int
) -> tuple[Estimate, Any, Estimate]:
    """The energy of a particle in kT, and the B-B distribution's radii and values."""
    side, borders = lab.pick(50.0, 30.0), np.linspace(3, 12, 46)
    count = round(0.5 * side**3 / PAIR_VOLUME)
    system = lab.spheres(side, repel=True)
    simulation = lab.start(system, side, {"A": count, "B": count})
    run(simulation, 300, 0.1)
    simulation.integrator, observe = _spoilt(lab, integrator), simulation.observe
    energies = watch(observe.energy, 5)
    rdfs = watch(
        observe.rdf, n_steps // 200, borders, "B", "B", count / side**3, keep=lambda s: s[1]
    )
    run(simulation, n_steps * timestep, timestep)
    energies = np.array(energies[len(energies) // 20 :]) / (2 * count * system.kbt.magnitude)
    return (
        Estimate.of_series(energies),
        (borders[1:] + borders[:-1]) / 2,
        Estimate.of_series(rdfs[10:]),
    )


def time_steps(lab: Lab) -> Findings:
    findings, n_steps = Findings(), lab.pick(150_000, 8000)
    timesteps = np.array(lab.pick([0.01, 0.025, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0], [0.01, 0.1, 1.0]))
    exact, radii, exact_rdf = _crowd(lab, "MonteCarlo", 0.7, lab.pick(100_000, 3000))
    shapes = findings.panel("B-B pairs at 50%", "distance / nm", "g(r)")
    errors = findings.panel(
        "Error of the energy", "time step / ns", "excess over Monte Carlo / %", "x"
    )
    shapes.add("Monte Carlo", radii, exact_rdf, "k-")
    excesses, spreads, at_longest = {}, {}, {}
    for name, integrator in _INTEGRATORS.items():
        found = {dt: _crowd(lab, integrator, dt, n_steps) for dt in timesteps}
        energies = stacked([energy for energy, _, _ in found.values()])
        at_longest[name] = found[1.0][0]
        excesses[name] = 100 * (energies.value / exact.value - 1)
        spreads[name] = 100 * np.hypot(energies.error, exact.error) / exact.value
        errors.add(name, timesteps, Estimate(excesses[name], spreads[name]), "o-")
        for dt in (0.1, 1.0) if name == "Euler" else (1.0,):
            shapes.add(f"{name}, {dt:g} ns", radii, found[dt][2], ".")
        dt, peak = 0.01 if name == "Euler" else 0.1, exact_rdf.value.argmax()
        findings.check(f"energy / kT, {name}, {dt} ns", found[dt][0], exact, "Monte Carlo")
        ours = found[0.1][2].at(peak)
        findings.check(f"peak of g(r), {name}, 0.1 ns", ours, exact_rdf.at(peak), "Monte Carlo")
        findings.check(
            f"energy / kT, {name}, 1 ns", found[1.0][0], exact, "Monte Carlo", is_remark=True
        )
    name, (euler, ours) = "energy / kT, Leimkuhler-Matthews, 1 ns", at_longest.values()
    findings.check(name, ours, euler, "Euler", relation="below")
    for index in lab.pick((-2, -1), ()):
        excess, spread = (table["Leimkuhler-Matthews"][index] for table in (excesses, spreads))
        gain = timesteps[index] / np.interp(excess, [0, *excesses["Euler"]], [0, *timesteps])
        name, ours = f"step at an error of {excess:.1f}%", Estimate(gain, gain * spread / excess)
        findings.check(name, ours, Estimate(1.0), "in units of Euler's", relation="above")
    return findings
