"""Bonded terms for the species that a member can turn into, where the model has none."""

from collections import defaultdict
from dataclasses import replace

from ...model.topologies import BondedPotential

Path = tuple[str, ...]


def inherited_terms(
    terms: list[BondedPotential], conversions: list[tuple[str, str]]
) -> list[BondedPotential]:
    """ReaDDy leaves a converted particle the terms that it had, so its scripts may name no others.

    A species gets the bonds that it lacks and, if it is in no term at all, the other terms too.
    """
    if not conversions:
        return []
    named, products = {name for term in terms for name in term.species}, defaultdict(list)
    for old, new in conversions:
        products[old].append(new)
    by_path: dict[Path, list[BondedPotential]] = defaultdict(list)
    for term in terms:
        by_path[_either_way(term.species)].append(term)
    paths, inherited = list(by_path), []
    for path in paths:  # which grows
        for place, old in enumerate(path):
            for new in products[old]:
                changed = _either_way((*path[:place], new, *path[place + 1 :]))
                if changed not in by_path and (len(path) == 2 or new not in named):
                    by_path[changed] = [replace(term, species=changed) for term in by_path[path]]
                    inherited += by_path[changed]
                    paths.append(changed)
    return inherited


def _either_way(path: Path) -> Path:
    return min(path, path[::-1])
