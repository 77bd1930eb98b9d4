"""The example `frap`, against the recovery of a bleached disk (Soumpasis, Biophys. J. 41, 1983)."""

import math
from typing import Any

import numpy as np
from findings import Estimate, Findings
from lab import Lab, watch

# As in the example, in micrometres and seconds.
_RADIUS, _DIFFUSION, _BLEACH, _INTERVAL = 1.0, 10.0, 0.1, 0.002


def soumpasis(times: Any, diffusion: float) -> Any:
    """The share of the fluorescence that is back, at times after the bleach."""
    from scipy.special import i0e, i1e

    z = _RADIUS**2 / (2 * diffusion * times)
    return i0e(z) + i1e(z)


def _recovery(lab: Lab, seed: int) -> Any:
    """From the first sample after the bleach on, as a share of the 1 uM that was there."""
    overrides = {
        f"species.{name}.diffusion_constant": lab.spoil(_DIFFUSION, 1.4 * _DIFFUSION)
        for name in ("bright", "dark")
    }
    simulation = lab.program.load("frap", seed=seed, overrides=overrides)
    simulation.show_progress = False
    geometry = lab.program.ReactionDiffusionSystem([1, 1, 1]).geometry
    disk = geometry.create_cylinder([0, 0, 0], [0, 0, 1], f"{_RADIUS} um", "1 um")

    def observe(stride: int, **arguments: Any) -> None:
        simulation.observe.number_of_particles(
            stride, "bright", region=disk, start=f"{_BLEACH + _INTERVAL} s", **arguments
        )

    counts = watch(observe, 2)
    simulation.run(duration=lab.pick("0.6 s", "0.3 s"), show_summary=False)
    return np.ravel(counts) / (602.214 * math.pi * _RADIUS**2)


def disk(lab: Lab) -> Findings:
    from scipy.optimize import curve_fit

    findings = Findings()
    curves = np.array([_recovery(lab, seed) for seed in range(1, lab.pick(41, 13))])
    times = _INTERVAL * np.arange(1, curves.shape[1] + 1)
    ours, exact = Estimate.of(curves), soumpasis(times, _DIFFUSION)
    panel = findings.panel("Recovery of a bleached disk", "time after the bleach / s", "recovery")
    panel.add("Soumpasis", times, exact, "k--")
    panel.add("dd_iprd", times[::5], ours.at(slice(None, None, 5)))
    for index in (0, 10, 49):
        name = f"Recovery after {1e3 * times[index]:.0f} ms"
        findings.check(name, ours.at(index), Estimate(exact[index]), "closed form")
    fits = [curve_fit(soumpasis, times, curve, p0=[1.0])[0][0] for curve in curves]
    findings.check("Fitted D in µm²/s", Estimate.of(fits), Estimate(_DIFFUSION), "the model")
    return findings
