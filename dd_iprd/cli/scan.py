"""The `scan` command, and `resume` of a scan."""

import re
from argparse import Namespace

from ..api.batches.axes import listed
from ..api.batches.scans import Part, Scan, stored_scan
from ..api.building.model_file import model_name, read_model
from ..api.summary import labelled
from ..formats.overrides import parse_overrides
from ..formats.variations import parse_variation
from ..model import checks
from ..model.errors import InputError, SimulationError
from ..storage.run_queue import MOST_RUNS
from .options import batch_options


def scan(arguments: Namespace) -> None:
    given, vary = vars(arguments), {}
    for key, values in map(parse_variation, arguments.vary):
        if key in vary:
            raise InputError(f"--vary {key} is given twice; list all its values in one.")
        vary[key] = values
    overrides = parse_overrides(given.get("set", []))
    if "steps" in given:
        if vary.keys() & {"steps", "duration", "run.steps", "run.duration"}:
            raise InputError("--steps sets the length that --vary changes; leave out one.")
        overrides["steps"] = arguments.steps
    n_replicas = checks.whole("--replicas", arguments.replicas, 1, MOST_RUNS)
    part, options = _part(arguments.part), batch_options(arguments)
    top = read_model(arguments.model, overrides)
    output = given.get("output", f"{model_name(arguments.model)}_scan")
    if not output:
        raise checks.refuse("--output", output, "name a folder")
    _run(Scan(top, listed(vary), n_replicas, given.get("seed"), output, options), part, arguments)


def resume_scan(arguments: Namespace) -> None:
    if "steps" in arguments:
        raise InputError("the length of a scan's runs cannot be changed; leave out --steps.")
    _run(stored_scan(arguments.file, batch_options(arguments)), Part(), arguments)


def _part(text: str) -> Part:
    found = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise checks.refuse("--part", text, "write I/N, with I from 1 to N, as in 3/10")
    return Part(int(found[1]), int(found[2]))


def _run(checked: Scan, part: Part, arguments: Namespace) -> None:
    results, failure = checked.run(part)
    if results and "quiet" not in arguments:
        folder = results.folder
        print(labelled([("Table", str(folder.table)), ("Report", str(folder.report))]))
    elif "quiet" not in arguments:
        print("This part is done. The last part to end writes the table and the report.")
    if failure:
        raise SimulationError(failure)
