"""Reruns published results and closed forms, and draws each beside the values that are known.

    dd-iprd run validation/validate.py -- [CASE ...] [--short] [--wrong] [--output FOLDER]

It runs on any number of ranks, and exits with 1 if a check fails. With --wrong each case runs a
model with a deliberate mistake, and it exits with 1 if a case does not notice.
"""

import argparse
import sys
from pathlib import Path

import binding
import charges
import diffusion
import dose_response
import fluids
import frap
import kinetics
import polymers
import rates
import surfaces
from findings import draw, table_of
from lab import Lab

import dd_iprd

CASES = {
    case.__name__: case
    for case in (
        kinetics.reversible,
        diffusion.confined,
        diffusion.yukawa,
        fluids.lennard_jones,
        polymers.worm_like,
        polymers.living,
        charges.charged,
        fluids.time_steps,
        diffusion.crowded,
        kinetics.fast,
        binding.turnover,
        binding.binding,
        rates.any_step,
        frap.disk,
        dose_response.titration,
        surfaces.narrow_escape,
        surfaces.partly_absorbing,
        surfaces.langmuir,
        surfaces.two_chambers,
        surfaces.meshed_sphere,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--short", action="store_true", help="seconds each, with larger errors")
    parser.add_argument("--wrong", action="store_true", help="see each case fail on a wrong model")
    parser.add_argument("--output", type=Path, default="validation-results", metavar="FOLDER")
    parser.add_argument("--readdy-python", metavar="PATH", help="also run ReaDDy on some cases")
    arguments = parser.parse_args()
    for name in set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {name!r}; choose from {', '.join(CASES)}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    lab = Lab(dd_iprd, arguments.short, arguments.readdy_python, arguments.wrong)
    is_as_expected = True
    for name in arguments.cases or CASES:
        findings = CASES[name](lab)
        draw(findings.panels, arguments.output / f"{name}{'-wrong' * lab.is_wrong}.png")
        print(f"{name}\n\n{table_of(findings.checks)}\n", flush=True)
        all_hold = all(check.holds or check.is_remark for check in findings.checks)
        is_as_expected &= all_hold != lab.is_wrong
    return 0 if is_as_expected else 1


if __name__ == "__main__":
    sys.exit(main())
