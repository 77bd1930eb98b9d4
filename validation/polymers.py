"""Figs 7 and 8 of the ReaDDy 2 paper. It gives no parameters, so these are our own, with kT = 1."""

import itertools
import math
from typing import Any

import numpy as np
from findings import Estimate, Findings, stacked
from lab import Lab, run, watch, watch_positions

_BOND, _ANGLE = 25.0, 2.0


def _chain_system(lab: Lab, side: float, names: tuple[str, ...], bond: float) -> Any:
    system = lab.unitless(side)
    system.topologies.add_type("Chain")
    for name in names:
        system.add_topology_species(name, 1.0)
    angle = lab.spoil(_ANGLE, 2 * _ANGLE)  # which would fit the paper's formula
    for first, last in itertools.combinations_with_replacement(names, 2):
        system.topologies.configure_harmonic_bond(first, last, bond, 1.0)
        system.topologies.configure_harmonic_angle(first, "core", last, angle, math.pi)
    return system


def squared_lengths(lab: Lab, n_beads: int, n_chains: int) -> Any:
    """Each chain's mean squared end-to-end distance, after a straight start."""
    side, timestep, settling = 1000.0, 0.002, n_beads * n_beads / 3
    simulation = lab.start(_chain_system(lab, side, ("core",), _BOND), side, {})
    for _ in range(n_chains):
        chain = simulation.add_topology("Chain", "core", np.outer(range(n_beads), [1.0, 0, 0]))
        for bead in range(1, n_beads):
            chain.get_graph().add_edge(bead - 1, bead)
    frames = watch_positions(simulation, round(settling / 5 / timestep))
    run(simulation, 2 * settling, timestep)
    beads = np.reshape(frames[5:], (-1, n_chains, n_beads, 3))
    return ((beads[:, :, -1] - beads[:, :, 0]) ** 2).sum(axis=2).mean(axis=0)


def _exact_length(n_beads: int) -> float:
    """Bond lengths and angles are independent, so their averages are integrals in one variable."""
    angles, lengths = np.linspace(0, math.pi, 4001), np.linspace(0, 3, 4001)
    cosine = np.average(np.cos(angles), weights=np.sin(angles) * np.exp(-_ANGLE * angles**2))
    weights = lengths**2 * np.exp(-_BOND * (lengths - 1) ** 2)
    mean, square = (np.average(lengths**power, weights=weights) for power in (1, 2))
    n = n_beads - 1
    return float(n * square + 2 * mean**2 * sum((n - k) * cosine**k for k in range(1, n)))


def _worm(n_beads: Any, persistence: float) -> Any:
    contour = n_beads - 1
    return 2 * persistence * (contour + persistence * np.expm1(-contour / persistence))


def worm_like(lab: Lab) -> Findings:
    findings, (sizes, n_chains) = Findings(), lab.pick(((4, 8, 12, 16, 24), 300), ((4, 8), 150))
    ours = [Estimate.of(squared_lengths(lab, n, n_chains)) for n in sizes]
    panel, span = findings.panel("Worm-like chains", "beads", "⟨R²⟩"), np.arange(2, sizes[-1] + 2)
    panel.add("the paper: persistence 4 l k / kT", span, _worm(span, 4 * _ANGLE), "k:")
    panel.add("persistence 2 l k / kT", span, _worm(span, 2 * _ANGLE), "k--")
    panel.add("exact for these beads", span, list(map(_exact_length, span)), "k-")
    panel.add("dd_iprd", sizes, stacked(ours))
    for index in (1, -1)[: len(sizes) - 1]:
        name, n = f"⟨R²⟩ of {sizes[index]} beads", sizes[index]
        findings.check(name, ours[index], Estimate(_exact_length(n)), "closed form")
        findings.check(
            name, ours[index], Estimate(_worm(n, 4 * _ANGLE)), "the paper", is_remark=True
        )
    if (peer := lab.with_readdy(squared_lengths, 8, n_chains)) is not None:
        panel.add("ReaDDy 2", [8], stacked([Estimate.of(peer)]), "x")
        findings.check("⟨R²⟩ of 8 beads", ours[1], Estimate.of(peer), "ReaDDy 2, run here")
    return findings


def _mean_field(times: Any, joining: float, breaking: float) -> Any:
    """The mean length, from the rate equations of all lengths; they start as one tetramer."""
    from scipy.integrate import solve_ivp

    lengths = np.arange(400)

    def change(_: float, chains: Any) -> Any:
        joined = 2 * np.convolve(chains, chains)[: len(chains)] - 4 * chains * chains.sum()
        longer = np.append(chains[::-1].cumsum()[::-1][2:], [0, 0])  # by two beads or more
        broken = 2 * longer * (lengths >= 2) - np.maximum(lengths - 3, 0) * chains
        return joining * joined + breaking * broken

    solution = solve_ivp(
        change, times[[0, -1]], 1.0 * (lengths == 4), t_eval=times, rtol=1e-7, atol=1e-12
    )
    return 4 / solution.y.sum(axis=0)


def living(lab: Lab) -> Findings:
    findings, rate, breaking, timestep = Findings(), 0.02, 2e-4, 0.005
    n_chains, duration, n_runs = lab.pick((500, 600, 15), (100, 20, 16))
    side, times, lengths = (16 * n_chains) ** (1 / 3), np.linspace(0, duration, 21), []
    for seed in range(n_runs):
        system = _chain_system(lab, side, ("head", "core"), 10.0)
        topologies = system.topologies
        topologies.add_spatial_reaction(
            "join: Chain(head) + Chain(head) -> Chain(core--core)", lab.spoil(rate, 2 * rate), 1
        )
        topologies.add_bond_breaking("break", "core", "core", breaking, "head", "head")
        beads = ["head", "core", "core", "head"]
        topologies.add_template("tetramer", "Chain", beads, np.outer(range(4), [1.0, 0, 0]))
        simulation = lab.start(system, side, {}, seed)
        simulation.add_random_topologies("tetramer", n_chains)
        heads = watch(simulation.observe.number_of_particles, round(times[1] / timestep), ["head"])
        run(simulation, duration, timestep)
        lengths.append(8 * n_chains / np.ravel(heads))
    joining, ours = rate * 4 / 3 * math.pi * n_chains / side**3, Estimate.of(lengths)
    equations = _mean_field(times, joining, breaking)
    panel = findings.panel("Living polymers", "time", "beads in a chain")
    panel.add("rate equations", times, equations, "k--")
    panel.add("dd_iprd", times, ours)
    for index in (4, -1):
        name = f"mean length at t = {times[index]:g}"
        findings.check(name, ours.at(index), Estimate(equations[index]), "rate equations")
    return findings
