"""Table 2 of the ReaDDy 2 paper, and Fig 6 of the ReaDDy paper."""

from typing import Any

import numpy as np
from findings import Estimate, Findings, stacked
from lab import PAIR_VOLUME, Lab, run, watch

_INTEGRATORS = {"Euler": "EulerBDIntegrator", "Leimkuhler-Matthews": "LeimkuhlerMatthews"}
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


def _fluid(lab: Lab, density: float, integrator: str) -> dict[str, Estimate]:
    count, warm_up, duration = lab.pick((4000, 1.5, 16), (400, 0.3, 0.8))
    side = (count / density) ** (1 / 3)
    system = lab.unitless(side, kbt=3.0)
    system.add_species("A", 1.0)
    system.potentials.add_lennard_jones("A", "A", 1.0, 1.0, 4.0)
    simulation = lab.start(system, side, {"A": count}, integrator=integrator)
    simulation.relax()
    run(simulation, warm_up, 1e-4)
    pressures, energies = (
        watch(simulation.observe.pressure, 20),
        watch(simulation.observe.energy, 20),
    )
    run(simulation, duration, 1e-4)
    return {
        "pressure": Estimate.of_series(pressures),
        "energy": Estimate.of_series(np.array(energies) / count),
    }


def lennard_jones(lab: Lab) -> Findings:
    findings = Findings()
    for density, published in _TABLE_2.items():
        ours = {name: _fluid(lab, density, integrator) for name, integrator in _INTEGRATORS.items()}
        for quantity, (halmd, readdy) in published.items():
            title = f"{quantity} at density {density}"
            panel = findings.panel(title.capitalize(), "", quantity)
            panel.add("published", ["HALMD", "ReaDDy 2"], stacked([halmd, readdy]), "k*")
            panel.add("dd_iprd", ["Euler", "L.-M."], stacked([o[quantity] for o in ours.values()]))
            allowances = 0.005 * abs(halmd.value), abs(readdy.value - halmd.value)
            for (name, found), allowed in zip(ours.items(), allowances, strict=True):
                findings.check(f"{title}, {name}", found[quantity], halmd, "HALMD", allowed)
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
    simulation.integrator, observe = integrator, simulation.observe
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
    excesses, spreads = {}, {}
    for name, integrator in _INTEGRATORS.items():
        found = {dt: _crowd(lab, integrator, dt, n_steps) for dt in timesteps}
        energies = stacked([energy for energy, _, _ in found.values()])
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
    for index in lab.pick((-2, -1), ()):
        excess, spread = (table["Leimkuhler-Matthews"][index] for table in (excesses, spreads))
        gain = timesteps[index] / np.interp(excess, [0, *excesses["Euler"]], [0, *timesteps])
        name, ours = f"step at an error of {excess:.1f}%", Estimate(gain, gain * spread / excess)
        findings.check(name, ours, Estimate(1.0), "in units of Euler's", relation="above")
    return findings
