"""Fig 6 of the ReaDDy 2 paper, and Fig 7 of the ReaDDy paper."""

import math
from typing import Any

import numpy as np
from findings import Estimate, Findings, stacked
from lab import DIFFUSION, PAIR_VOLUME, STIFFNESS, Lab, run, watch_positions

_INTERVAL = 0.05  # between frames of the Yukawa fluid


def _squares(tracks: Any, lag: int) -> Any:
    """Each particle's squared displacement over `lag` frames, averaged over all origins."""
    return ((tracks[lag:] - tracks[:-lag]) ** 2).sum(axis=2).mean(axis=0)


def _slopes(tracks: Any, first: int, last: int, interval: float) -> Any:
    """Each particle's diffusion constant between two lags."""
    return (_squares(tracks, last) - _squares(tracks, first)) / (6 * (last - first) * interval)


def confined(lab: Lab) -> Findings:
    findings, side, stiffness, timestep = Findings(), 28.0, 10.0, lab.pick(0.005, 0.02)
    count, duration = lab.pick((8000, 400), (1000, 200))
    system = lab.unitless(side + 12, periodic=False)
    system.add_species("A", lab.spoil(1.0, 1.2))
    system.potentials.add_box("A", stiffness, [-side / 2] * 3, [side] * 3)
    width = side + math.sqrt(2 * math.pi / stiffness)  # of hard walls that leave as much room
    simulation = lab.start(system, width, {"A": count})
    run(simulation, 1, timestep)
    times, start = (
        timestep * 2.0 ** np.arange(math.log2(duration / timestep)),
        _positions(simulation),
    )
    squares = []
    for span in np.diff(times, prepend=0):
        run(simulation, span, timestep)
        squares.append(((_positions(simulation) - start) ** 2).sum(axis=1))
    ours, modes = Estimate.of(np.transpose(squares)), np.arange(1, 20_000, 2)[:, None] * math.pi
    exact = 48 * width**2 * (-np.expm1(-((modes / width) ** 2) * times) / modes**4).sum(axis=0)
    panel = findings.panel(
        "Free particles between walls", "time", "mean squared displacement", "xy"
    )
    panel.add("6 D t", times, 6 * times, "k:")
    panel.add("closed form with walls", times, exact, "k--")
    panel.add("dd_iprd", times, ours)
    for index in (0, -6, -1):
        name = f"MSD at t = {times[index]:.3g}"
        findings.check(name, ours.at(index), Estimate(exact[index]), "closed form")
    return findings


def _positions(simulation: Any) -> Any:
    return np.array([particle.pos for particle in simulation.current_particles])


def _yukawa_fluid(lab: Lab, count: int) -> tuple[Any, float]:
    """The system, and the side of its box."""
    side = (count / 0.6) ** (1 / 3)
    system = lab.unitless(side)
    system.add_species("A", 1.0)
    strength = math.exp(8) * lab.spoil(1, 0.25)
    system.potentials.add_screened_electrostatics("A", "A", strength, 8.0, 0.0, 1.0, 2, 2.5)
    return system, side


def yukawa_tracks(lab: Lab, start: list[list[float]], duration: float, timestep: float) -> Any:
    """(n_frames, n, 3) unwrapped positions."""
    system, side = _yukawa_fluid(lab, len(start))
    simulation = lab.start(system, side, {}, seed=2)
    simulation.add_particles("A", np.array(start))
    frames = watch_positions(simulation, round(_INTERVAL / timestep))
    run(simulation, duration, timestep)
    return np.unwrap(frames, period=side, axis=0)


def yukawa(lab: Lab) -> Findings:
    findings, long_step = Findings(), 2e-4
    count, duration, timestep, lags = lab.pick((1100, 40, 5e-5, (20, 40)), (300, 3, 2e-4, (10, 20)))
    simulation = lab.start(*_yukawa_fluid(lab, count), {"A": count})
    simulation.relax()
    run(simulation, lab.pick(3, 0.3), timestep)
    start = _positions(simulation).tolist()
    tracks = yukawa_tracks(lab, start, duration, timestep)

    def constant(tracks: Any, first: int, last: int) -> Estimate:
        return Estimate.of(_slopes(tracks, first, last, _INTERVAL))

    shown = np.unique(np.geomspace(1, 2.25 * lags[1], 14).astype(int))
    times, ours = shown * _INTERVAL, constant(tracks, *lags)
    panel = findings.panel("Yukawa fluid", "time", "mean squared displacement", "xy")
    panel.add("free", times, 6 * times, "k:")
    panel.add("0.55 D₀ (Löwen and Szamel)", times, 0.55 * 6 * times, "k--")
    panel.add("dd_iprd", times, stacked([Estimate.of(_squares(tracks, k)) for k in shown]))
    findings.check("D / D₀", ours, Estimate(0.55, 0.01), "Löwen and Szamel")
    findings.check("D / D₀", ours, Estimate(0.54, 0.01), "the paper")
    if lab.is_short:
        return findings
    # The paper follows the particles from one origin, and takes the slope from t = 4 to 4.5.
    squares = ((tracks[[80, 90]] - tracks[0]) ** 2).sum(axis=2)
    as_published = Estimate.of((squares[1] - squares[0]) / (6 * 10 * _INTERVAL))
    findings.check("D / D₀ by the paper's method", as_published, Estimate(0.54, 0.01), "the paper")
    coarse, name = yukawa_tracks(lab, start, duration, long_step), f"D / D₀, step {long_step:g}"
    findings.check(name, constant(coarse, *lags), ours, f"step {timestep:g}")
    # ReaDDy would take hours for the whole, and earlier lags make up for its short run.
    if (peer := lab.with_readdy(yukawa_tracks, start, 4, long_step)) is not None:
        mine, theirs = constant(coarse, 10, 20), constant(peer, 10, 20)
        findings.check(f"{name}, t = 0.5 to 1", mine, theirs, "ReaDDy 2, run here")
    return findings


def apparent_constants(lab: Lab, filling: float, repel: bool, duration: float) -> Any:
    """(2, n) in um^2/s, of each A and each B, from 50 to 150 ns."""
    side, count = 100.0, round(filling * 1e6 / PAIR_VOLUME)
    system = lab.spheres(side + 20, lab.spoil(repel, False), periodic=False)
    for name in DIFFUSION:
        system.potentials.add_box(name, STIFFNESS, [-side / 2] * 3, [side] * 3)
    simulation = lab.start(system, side, {"A": count, "B": count})
    frames = watch_positions(simulation, 500)
    run(simulation, 100 + duration, 0.1)
    return 1000 * _slopes(np.array(frames[2:]), 1, 3, 50.0).reshape(2, -1)


def crowded(lab: Lab) -> Findings:
    findings, duration = Findings(), lab.pick(3000, 200)
    fillings = lab.pick((0.01, 0.1, 0.2, 0.3, 0.4, 0.5), (0.01, 0.5))
    free = apparent_constants(lab, lab.pick(0.5, 0.1), False, duration)
    repelling = [apparent_constants(lab, filling, True, duration) for filling in fillings]
    peer = lab.with_readdy(apparent_constants, 0.5, True, 500)
    published = {"A": (130.41, 86.21), "B": (68.96, 27.92)}
    for row, (name, (unhindered, hindered)) in enumerate(published.items()):
        panel = findings.panel(name, "filled volume / %", "apparent D / µm² s⁻¹")
        ours = [Estimate.of(constants[row]) for constants in (free, *repelling)]
        panel.add("dd_iprd (0: no repulsion)", 100 * np.array([0, *fillings]), stacked(ours), "o-")
        panel.add("the paper", [0, 50], [unhindered, hindered], "k*")
        for label, mine, theirs in (
            ("no repulsion", ours[0], unhindered),
            ("50%", ours[-1], hindered),
        ):
            findings.check(
                f"D of {name}, {label}", mine, Estimate(theirs), "the paper", is_remark=True
            )
        source = "no repulsion; the paper's order"
        findings.check(f"D of {name}, 50%", ours[-1], ours[0], source, relation="below")
        if peer is not None:
            panel.add("ReaDDy 2", [50], stacked([Estimate.of(peer[row])]), "x")
            findings.check(
                f"D of {name}, 50%", ours[-1], Estimate.of(peer[row]), "ReaDDy 2, run here"
            )
    return findings
