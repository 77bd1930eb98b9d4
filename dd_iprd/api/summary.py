"""Runs as text, and the layout of such text."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any

from ..model.recording import EULER

_MOST_ROWS, _MOST_TALLIED = 60, 12


def labelled(rows: Iterable[tuple[str, str | list[str]]]) -> str:
    """Two columns. A list takes a line for each entry, and an empty one is left out."""
    lines = []
    for label, value in rows:
        entries = [value] if isinstance(value, str) else value
        if len(entries) > _MOST_ROWS:
            entries = [*entries[:_MOST_ROWS], f"and {len(entries) - _MOST_ROWS:,} more"]
        lines += [f"{'' if index else label:<12}{entry}" for index, entry in enumerate(entries)]
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table whose first column is flush left and whose others are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e13))))


def tally(names: Iterable[str], counts: Iterable[int]) -> str:
    pairs = list(zip(names, counts, strict=True))
    listed = ", ".join(f"{name} {count:,}" for name, count in pairs[:_MOST_TALLIED])
    more = ", ..." * (len(pairs) > _MOST_TALLIED)
    return f"{sum(count for _, count in pairs):,}" + (f" ({listed}{more})" if pairs else "")


def describe_box(
    size: Sequence[float], periodic: Sequence[bool], units: dict[str, str] | None
) -> str:
    axes = [axis for axis, wraps in zip("xyz", periodic, strict=True) if wraps]
    sides = " x ".join(f"{length:g}" for length in size) + (f" {units['length']}" if units else "")
    return f"{sides}, {'periodic in ' + ', '.join(axes) if axes else 'not periodic'}"


def describe_units(units: dict[str, str] | None) -> str:
    return ", ".join(units.values()) if units else "none"


def provenance_rows(
    provenance: dict[str, Any], units: dict[str, str] | None
) -> list[tuple[str, str]]:
    time_unit = f" {units['time']}" if units else ""
    ranks, threads = (
        plural(provenance["n_ranks"], "rank"),
        plural(provenance["n_threads"], "thread"),
    )
    length = f"{plural(provenance['n_steps'], 'step')} of {provenance['timestep']:g}{time_unit}"
    if (integrator := provenance["plan"].get("integrator", EULER)) != EULER:
        length += f", {integrator}"
    if provenance["first_step"]:
        length += f", resumed at step {provenance['first_step']:,}"
    return [
        ("Run", length if provenance["timestep"] else "a custom loop"),
        ("Seed", str(provenance["seed"])),
        ("Machine", f"{ranks} x {threads}, {provenance['instructions']} instructions"),
        ("Domains", provenance["domains"]),
    ]


def outcome_rows(
    outcome: dict[str, Any], species: list[str], reactions: list[str]
) -> list[tuple[str, str]]:
    return [
        ("At the end", tally(species, outcome["counts"])),
        *([("Events", tally(reactions, outcome["events"]))] if reactions else []),
        *(
            [("Accepted", f"{outcome['acceptance']:.1%} of the moves")]
            if "acceptance" in outcome
            else []
        ),
        ("Digest", outcome["digest"]),
    ]


def describe_timing(provenance: dict[str, Any], outcome: dict[str, Any]) -> str:
    """Seconds for each phase: the least, mean and most over the ranks."""
    n_steps = outcome["n_steps"] - provenance["first_step"]
    if provenance["first_step"] and not n_steps:
        return "The run was already finished. A larger total of steps extends it."
    total = sum(sum(seconds) for seconds in outcome["phases"].values())
    rows = [["Phase", "min s", "mean s", "max s", "share"]]
    for phase, seconds in outcome["phases"].items():
        if max(seconds):
            figures = min(seconds), sum(seconds) / len(seconds), max(seconds)
            rows.append([phase, *(f"{x:.3f}" for x in figures), f"{sum(seconds) / total:.0%}"])
    footer = f"{plural(n_steps, 'step')} in {outcome['seconds']:.3g} s"
    n_particle_steps = n_steps * (sum(provenance["counts"]) + sum(outcome["counts"])) / 2
    if n_particle_steps:
        footer += f": {outcome['seconds'] / n_particle_steps * 1e9:,.1f} ns per particle-step"
    return f"{aligned(rows)}\n{footer}"
