"""Chains of sites from a repeat such as `[SH3(3) tyrosine.p](2)`, straight or wound."""

import math
import re

import numpy as np

from ...api.types import Floats
from ...model import checks
from ...model.errors import InputError
from ...model.molecules import MOST_SITES
from .molecule import EditedMolecule, rounded
from .values import Values

_TOKEN = re.compile(r"\s*(?:(\[)|(\]|[^\s\[\](),]+)\s*(?:\(\s*(\d{1,9})\s*\))?)[\s,]*")
_LONGEST_PATTERN = 2000


def expanded(pattern: str) -> list[str]:
    """A number in round brackets repeats the name or the group before it."""
    malformed = checks.refuse("the repeat", pattern, "write it as in [A(3) B.on](2)")
    groups: list[list[str]] = [[]]
    start, pattern = 0, pattern.strip()
    while start < len(pattern):
        if len(pattern) > _LONGEST_PATTERN or not (found := _TOKEN.match(pattern, start)):
            raise malformed
        start, count = found.end(), int(found[3] or 1)
        if found[1]:
            groups.append([])
            continue
        if found[2] == "]" and len(groups) == 1:
            raise malformed
        unit = groups.pop() if found[2] == "]" else [found[2]]
        if sum(map(len, groups)) + count * len(unit) > MOST_SITES:
            raise checks.refuse("the repeat", pattern, f"give at most {MOST_SITES:,} sites")
        groups[-1] += unit * count
    if len(groups) > 1:
        raise malformed
    return groups[0]


def make_chain(
    molecule: EditedMolecule,
    pattern: str,
    gap: object,
    outside: str = "",
    helix: tuple[object, object] | None = None,
) -> None:
    """Replaces the sites. Both patterns of a membrane molecule begin at its anchor.

    `gap` is from surface to surface, and `helix` is a radius and a pitch.
    """
    inner, outer = ([_site(molecule, word) for word in expanded(p)] for p in (pattern, outside))
    if not inner and not outer:
        raise InputError("the repeat is empty; write one such as [A(3) B](2).")
    is_anchored = bool(outer) or molecule.entry.get("location") == "membrane"
    sites = [*outer[::-1], {"type": molecule.anchor_type()}, *inner] if is_anchored else inner
    radius_by_type = {name: molecule.radius_of(name) for name in {site["type"] for site in sites}}
    radii = np.array([radius_by_type[site["type"]] for site in sites])
    lengths = radii[:-1] + radii[1:] + molecule.length("gap", gap)
    if helix:
        radius, pitch = (
            molecule.length("helix radius", helix[0]),
            molecule.length("pitch", helix[1]),
        )
        positions = _wound(lengths, radius, checks.positive("pitch", pitch), len(outer))
    else:
        positions = np.outer(np.cumsum([0, *lengths]), (0, 0, 1))
    positions = positions - positions[len(outer)]
    for site, position in zip(sites, positions, strict=True):
        site["position"] = rounded(position if is_anchored else position[::-1])
    molecule.replace_sites(sites, [[k, k + 1] for k in range(len(sites) - 1)])


def _site(molecule: EditedMolecule, word: str) -> Values:
    """Unknown types and states are made."""
    name, _, state = (word, "", "") if molecule.type_named(word) else word.partition(".")
    molecule.ensure_type(checks.text("a site type", name))
    if state:
        molecule.ensure_state(name, state)
    return {"type": name} | ({"state": state} if state else {})


def _wound(lengths: Floats, radius: float, pitch: float, first: int) -> Floats:
    """(n + 1, 3) points on a helix around z, those lengths apart. `first` is at z = 0."""
    rise = pitch / (2 * math.pi)

    def turn_for(length: float) -> float:
        angles = np.linspace(0, length / rise, 20_001)
        for _ in range(3):  # the first angle whose chord is long enough, ever more closely
            chords = np.hypot(2 * radius * np.sin(angles / 2), rise * angles)
            index = max(int(np.argmax(chords >= length * (1 - 1e-12))), 1)
            angles = np.linspace(angles[index - 1], angles[index], 1001)
        return float(angles[-1])

    turns = {length: turn_for(length) for length in set(lengths.tolist())}
    angles = np.cumsum([0, *(turns[length] for length in lengths.tolist())])
    angles -= angles[first]
    return np.column_stack((radius * np.cos(angles), radius * np.sin(angles), rise * angles))
