"""The example `titration`, against the law of mass action."""

from typing import Any

import numpy as np
from findings import Estimate, Findings
from lab import Lab

_KD = 1.0  # in uM
_PER_MICROMOLAR = 602.214076  # particles in the example's box
_DOSE = "particles.ligand.concentration"


def _bound(ligands: Any, receptors: Any, kd: float) -> Any:
    """The complexes at equilibrium. All are counts, and the first two are totals."""
    half = (ligands + receptors + kd) / 2
    return half - np.sqrt(half**2 - ligands * receptors)


def titration(lab: Lab) -> Findings:
    from scipy.optimize import curve_fit

    findings, n_replicas = Findings(), lab.pick(8, 3)
    table = lab.program.scan(
        "titration",
        {_DOSE: lab.pick("0.1..10uM:9:log", "0.3..3uM:4:log")},
        replicas=n_replicas,
        overrides={"reactions.bind.kd": _KD * lab.spoil(1, 1.3)},
        duration=lab.pick("6 s", "1 s"),
        show_progress=False,
    )
    bound = table["complex (mean)"].to_numpy()
    ligands, receptors = ((table[n] + table["complex"]).to_numpy() for n in ("ligand", "receptor"))

    def curve(_: Any, kd: float) -> Any:
        return _bound(ligands, receptors, kd * _PER_MICROMOLAR)

    # The variance of a mean over time goes as that of the count, times the time to relax.
    exact = curve(None, _KD)
    variance = 1 / (1 / exact + 1 / (ligands - exact) + 1 / (receptors - exact))
    pace = ligands + receptors - 2 * exact + _KD * _PER_MICROMOLAR
    (kd,), ((square,),) = curve_fit(curve, ligands, bound, [_KD], np.sqrt(variance / pace))
    fitted = Estimate(kd, np.sqrt(square), len(bound))
    findings.check("Kd / µM, fitted to the scan", fitted, Estimate(_KD), "mass action", 0.01 * _KD)

    panel = findings.panel("Titration", "ligand in all / µM", "share of receptors bound", "x")
    doses = np.geomspace(ligands.min(), ligands.max())
    theory = _bound(doses, receptors[0], _KD * _PER_MICROMOLAR) / receptors[0]
    panel.add(f"mass action, Kd = {_KD:g} µM", doses / _PER_MICROMOLAR, theory, "k--")
    shares = Estimate.of((bound / receptors).reshape(-1, n_replicas).T)
    panel.add(f"dd_iprd, Kd = {fitted} µM", ligands[::n_replicas] / _PER_MICROMOLAR, shares)
    return findings
