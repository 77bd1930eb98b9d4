"""Hard surfaces, the rules at them and life on them, against closed forms. D is 1 throughout."""

import math
from functools import partial
from typing import Any

import numpy as np
from findings import Estimate, Findings
from lab import Lab, run, watch
from revolved import arc, revolved


def _meshed_ball(system: Any, angles: Any, n_around: int, n_in_cap: int = 1) -> Any:
    """Of radius 1, with rings at these polar angles. The first ones bound the patch "cap"."""
    vertices, faces, segments = revolved(arc(1, 0, angles), n_around)
    patches = {"cap": np.flatnonzero(segments < n_in_cap).tolist()}
    return system.geometry.create_mesh(vertices=vertices, faces=faces, patches=patches)


def _positions(simulation: Any) -> Any:
    return np.array([particle.pos for particle in simulation.current_particles])


def narrow_escape(lab: Lab) -> Findings:
    """The mean time to find a small window in a ball (Cheviakov, Ward and Straube 2010)."""
    findings, window = Findings(), 0.2
    count, timestep = lab.pick(60_000, 600), 5e-3
    system = lab.unitless(3)
    rim = math.asin(window)
    angles = np.concatenate((np.linspace(0, rim, 5), np.linspace(rim, math.pi, 60)[1:]))
    system.surfaces.add("ball", _meshed_ball(system, angles, 120, 4))
    system.add_species("A", 1.0)
    system.surfaces.add_absorption("escape", "ball", "A", lab.spoil(None, 3.0), patch="cap")
    simulation = lab.start(system, 0, {})
    simulation.add_random_particles("A", count, system.surfaces.region(inside="ball"))
    interval, duration = 0.02, 10.0
    left = watch(simulation.observe.number_of_particles, round(interval / timestep), ["A"])
    run(simulation, duration, timestep)
    shares = np.ravel(left) / count
    # Those that are left by then escape at the same rate as the last ones did.
    early = len(shares) // 8
    decay_time = np.trapezoid(shares[early:], dx=interval) / (shares[early] - shares[-1])
    mean = np.trapezoid(shares, dx=interval) + shares[-1] * decay_time
    exact = math.pi / (3 * window) * (1 + window / math.pi * (math.log(0.5 / window) - 0.3))
    ours = Estimate(mean, mean / math.sqrt(count * (1 - shares[-1])))
    findings.check("mean time to escape", ours, Estimate(exact), "Cheviakov et al.", 0.01 * exact)
    panel, times = (
        findings.panel("Narrow escape", "time", "share left", "y"),
        np.arange(len(shares)),
    )
    panel.add("exp(-t / T)", interval * times, np.exp(-interval * times / exact), "k--")
    panel.add("dd_iprd", interval * times[::40], shares[::40])
    return findings


def partly_absorbing(lab: Lab) -> Findings:
    """A steady flux goes from an outer sphere to an inner one (Collins and Kimball 1949)."""
    findings, outer, timestep = Findings(), 1.5, lab.pick(1e-3, 4e-3)
    flux = lab.pick(30_000, 3000)
    panel = findings.panel("A partly absorbing sphere", "radius", "concentration / flux")
    edges = np.linspace(1, outer, 6)
    volumes, middles = 4 / 3 * math.pi * np.diff(edges**3), (edges[1:] + edges[:-1]) / 2
    inverse_radii = 2 * math.pi * np.diff(edges**2) / volumes
    for coefficient in (1.0, 10.0, None):
        system = lab.unitless(5)
        for name, radius in (("sink", 1.0), ("wall", outer)):
            system.surfaces.add(name, system.geometry.create_sphere([0, 0, 0], radius))
        system.add_species("A", 1.0)
        spoiled = coefficient and coefficient * lab.spoil(1, 1.6)
        system.surfaces.add_absorption("take", "sink", "A", spoiled, "outside")
        system.surfaces.add_source("feed", "wall", "A", flux, "inside")
        simulation = lab.start(system, 0, {})
        exact = (1 / (coefficient or math.inf) + 1 - inverse_radii) / (4 * math.pi)
        run(simulation, 7 * volumes @ exact, timestep)  # that many mean lives
        counts = np.histogram(np.linalg.norm(_positions(simulation), axis=1), edges)[0]
        ours = Estimate(counts / volumes / flux, np.sqrt(counts) / volumes / flux)
        panel.add("closed form" * (not coefficient), middles, exact, "k--")
        panel.add(f"coefficient {coefficient or 'infinite'}", middles, ours)
        name = f"concentration at the outer wall over the flux, coefficient {coefficient or '∞'}"
        findings.check(name, ours.at(-1), Estimate(exact[-1]), "Collins and Kimball")
    return findings


def langmuir(lab: Lab) -> Findings:
    """Receptors that diffuse on a ball bind a ligand from inside."""
    from scipy.special import gammaln

    findings, n_sites, radius, on, off = Findings(), 100, 1.0, 0.004, 0.1
    volume, points = 4 / 3 * math.pi * radius**3, []
    for n_ligands in lab.pick((30, 100, 200, 500), (100,)):
        system = lab.unitless(3)
        system.surfaces.add("cell", system.geometry.create_sphere([0, 0, 0], radius))
        system.add_species("L", 1.0)
        for name in ("R", "LR"):
            system.add_species(name, 0.2, surface="cell")
        system.reactions.add("on: L +(0.15) R -> LR", on, macroscopic=True, side="inside")
        system.reactions.add("off: LR -> L +(0.15) R", off * lab.spoil(1, 2.0))
        simulation = lab.start(system, 0, {})
        simulation.add_random_particles("L", n_ligands, system.surfaces.region(inside="cell"))
        simulation.add_random_particles("R", n_sites)
        run(simulation, 30, 0.01)
        bound = watch(simulation.observe.number_of_particles, 50, ["LR"])
        run(simulation, lab.pick(1000, 250), 0.01)
        ours = Estimate.of_series(np.ravel(bound) / n_sites, 10)
        n = np.arange(min(n_sites, n_ligands) + 1)
        logs = -n * math.log(off / on * volume) - gammaln(n + 1)
        logs -= gammaln(n_sites - n + 1) + gammaln(n_ligands - n + 1)
        exact = np.average(n, weights=np.exp(logs - logs.max())) / n_sites
        findings.check(
            f"share filled, {n_ligands} ligands", ours, Estimate(exact), "master equation"
        )
        points.append(((n_ligands - n_sites * ours.value) / volume, *ours[:2]))
    free, shares, errors = np.transpose(points)
    panel = findings.panel("A Langmuir isotherm", "free ligand / Kd", "share of filled sites", "x")
    ratios = np.geomspace(0.1, 10, 50)
    panel.add("c / (c + Kd)", ratios, ratios / (1 + ratios), "k--")
    panel.add("dd_iprd", free * on / off, Estimate(shares, errors))
    return findings


def two_chambers(lab: Lab) -> Findings:
    """Each has the length 1, and all particles start in the lower one."""
    from scipy.optimize import brentq

    findings, count, times = Findings(), lab.pick(100_000, 5000), np.arange(11) / 10
    panel = findings.panel("Permeation between two chambers", "time", "excess in the first")
    for permeability, timestep in ((0.3, 0.01), (3.0, 0.01), (3.0, 0.05)):
        system = lab.unitless(3, periodic=False)
        geometry = system.geometry
        system.surfaces.add("walls", geometry.create_box([-1, -1, -1], [1, 1, 1]))
        system.surfaces.add("membrane", geometry.create_plane([0, 0, 0], [0, 0, 1]))
        system.add_species("A", 1.0)
        system.surfaces.add_permeation("cross", "membrane", "A", permeability * lab.spoil(1, 1.6))
        simulation = lab.start(system, 0, {})
        simulation.add_random_particles(
            "A", count, lower := geometry.create_box([-1] * 3, [1, 1, 0])
        )
        stride = round(times[1] / timestep)
        counts = watch(partial(simulation.observe.number_of_particles, region=lower), stride, ["A"])
        run(simulation, times[-1], timestep)
        excess = 2 * np.ravel(counts) / count - 1
        ours = Estimate(excess, np.sqrt((1 - excess**2) / count))

        def condition(x: float, ratio: float = 2 * permeability) -> float:
            return x * math.sin(x) - ratio * math.cos(x)

        roots = np.array([brentq(condition, k * math.pi, (k + 0.5) * math.pi) for k in range(200)])
        weights = 4 * np.sin(roots) ** 2 / (roots * (2 * roots + np.sin(2 * roots)))
        exact = weights @ np.exp(-np.outer(roots**2, times))
        label = f"permeability {permeability}, step {timestep}"
        panel.add("closed form" * (timestep > 0.01), times, exact, "k--")
        panel.add(label, times, ours)
        for k in (2, 8):
            name = f"excess at t = {times[k]}, {label}"
            findings.check(name, ours.at(k), Estimate(exact[k]), "closed form")
    return findings


def meshed_sphere(lab: Lab) -> Findings:
    """A Legendre polynomial of the angle that a particle has gone decays at l (l + 1) D / R^2."""
    from scipy.special import eval_legendre

    findings, timestep, times = Findings(), lab.pick(2e-3, 5e-3), np.arange(1, 9) / 10
    system = lab.unitless(3)
    system.surfaces.add("ball", _meshed_ball(system, np.linspace(0, math.pi, 81), 160))
    system.add_species("A", lab.spoil(1.0, 1.25), surface="ball")
    simulation = lab.start(system, 0, {})
    simulation.add_random_particles("A", lab.pick(30_000, 3000))
    start, cosines = _directions(simulation), []
    for _ in times:
        run(simulation, times[0], timestep)
        cosines.append((start * _directions(simulation)).sum(axis=1))
    panel = findings.panel("Diffusion on a meshed sphere", "time", "mean Legendre polynomial")
    for order in (1, 2):
        ours = Estimate.of(eval_legendre(order, np.transpose(cosines)))
        exact = np.exp(-order * (order + 1) * times)
        panel.add("closed form" * (order == 1), times, exact, "k--")
        panel.add(f"l = {order}", times, ours)
        for k in (1, 4):
            name = f"P{order} at t = {times[k]}"
            findings.check(name, ours.at(k), Estimate(exact[k]), "closed form")
    heights = Estimate.of(_directions(simulation)[:, 2] ** 2)
    findings.check("mean of z^2, where the triangles are uneven", heights, Estimate(1 / 3), "area")
    return findings


def _directions(simulation: Any) -> Any:
    positions = _positions(simulation)
    return positions / np.linalg.norm(positions, axis=1, keepdims=True)
