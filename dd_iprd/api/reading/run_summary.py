"""A stored run as labelled rows of text."""

from ...storage.reader import Source, StoredRun
from .. import summary


def run_rows(run: Source) -> list[tuple[str, str | list[str]]]:
    if not isinstance(run, StoredRun):
        return _foreign_rows(run)
    model, provenance, outcome = run.model, run.provenance, run.outcome
    species = [entry["name"] for entry in model["species"]]
    series = [
        f"{name}: {summary.plural(len(run.steps(name)), 'sample')}, stride {about['stride']:,}"
        for name, about in run.series.items()
    ]
    rows: list[tuple[str, str | list[str]]] = [
        ("File", f"{run.path}, format version {run.format_version}"),
        (
            "Made by",
            f"dd_iprd {provenance['version']} at {provenance['started']}, "
            f"with {provenance['writing']}",
        ),
        ("Units", summary.describe_units(model["units"])),
        (
            "Box",
            summary.describe_box(model["box"]["size"], model["box"]["periodic"], model["units"]),
        ),
        ("Particles", summary.tally(species, provenance["counts"])),
        *summary.provenance_rows(provenance, model["units"]),
        ("Recorded", series or "nothing"),
    ]
    if outcome is None:
        rows.append(
            ("Status", "unfinished: the run is still going, or was killed, without a checkpoint")
        )
    elif outcome["status"] != "finished":
        cause = f": {outcome['error']}" if outcome["error"] else ""
        rows.append(("Status", f"{outcome['status']} at step {outcome['n_steps']:,}{cause}"))
    else:
        rows.append(("Status", f"finished in {outcome['seconds']:.3g} s"))
        rows += summary.outcome_rows(outcome, species, provenance["reactions"])
    if run.set_outcome:
        rows[-1] = (
            "Replicas",
            f"{run.n_replicas:,} in {run.set_outcome['seconds']:.3g} s; the first is described "
            "above",
        )
        rows.append(("Digest", run.set_outcome["digest"]))
    return rows


def _foreign_rows(run: Source) -> list[tuple[str, str | list[str]]]:
    box = run.model["box"]
    return [
        ("File", f"{run.path}, made by ReaDDy"),
        ("Box", summary.describe_box(box["size"], box["periodic"], None)),
        ("Species", [species["name"] for species in run.model["species"]]),
        ("Recorded", [f"{n}: {summary.plural(len(run.steps(n)), 'sample')}" for n in run.series]),
    ]
