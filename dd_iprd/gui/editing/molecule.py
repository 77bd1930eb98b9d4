"""The edits of one molecule's sites and links. Lengths are in the model's unit."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...api.types import Floats
from ...api.unit_system import LENGTH
from ...model import checks
from ...model.colours import code_of
from ...model.errors import InputError
from ...view.appearance import colour
from .names import states_of
from .new_entries import new_site_type, unused, with_unit
from .values import Values, table_at, tables_at, unit_system_of

_MOST_IN_GRID = 10_000


def rounded(position: ArrayLike) -> list[float]:
    """Short, as it goes into the file."""
    numbers = np.asarray(position, float)
    digits = 5 - math.floor(math.log10(np.abs(numbers).max() or 1))
    return [int(x) if x.is_integer() else x for x in (round(x, digits) for x in numbers.tolist())]


class EditedMolecule:
    """It changes the values that it is given. What cannot be read counts as a default."""

    def __init__(self, values: Values, index: int) -> None:
        self.values, self.index = values, index
        self.entry, self.units = table_at(values, "molecules", index), unit_system_of(values)
        self.nanometre = self.units.number("", "1 nm", LENGTH) if self.units.bases else 1.0
        self.length_unit = f"{self.units.unit(LENGTH):~C}" if self.units.bases else ""

    @property
    def types(self) -> list[Values]:
        return tables_at(self.entry, "site_types")

    @property
    def sites(self) -> list[Values]:
        return tables_at(self.entry, "sites")

    @property
    def links(self) -> list[list[int]]:
        given, known = self.entry.get("links"), range(len(self.sites))
        return [
            link
            for link in (given if isinstance(given, list) else [])
            if isinstance(link, list) and len(link) == 2
            if all(type(end) is int and end in known for end in link)
        ]

    def length(self, key: str, given: object) -> float:
        return self.units.number(key, given, LENGTH, checks.non_negative)

    def type_named(self, name: object) -> Values:
        return next((kind for kind in self.types if kind.get("name") == name), {})

    def radius_of(self, name: object) -> float:
        with suppress(InputError):
            return self.units.number("radius", self.type_named(name).get("radius"), LENGTH)
        return self.nanometre

    def colour_of(self, name: object) -> str:
        """As in the view of a run."""
        molecules = tables_at(self.values, "molecules")[: self.index]
        before = len(tables_at(self.values, "species"))
        before += sum(len(tables_at(molecule, "site_types")) for molecule in molecules)
        if not (kind := self.type_named(name)):
            return "#8c8c8c"
        return code_of(str(kind.get("color", ""))) or colour(before + self.types.index(kind))

    def positions(self) -> Floats:
        """(n, 3)"""
        found = np.zeros((len(sites := self.sites), 3))
        for row, site in zip(found, sites, strict=True):
            with suppress(InputError):
                row[:] = self.units.vector("position", site.get("position", (0, 0, 0)))
        return found

    def anchors(self) -> list[int]:
        names = [kind.get("name") for kind in self.types if kind.get("is_anchor") is True]
        return [k for k, site in enumerate(self.sites) if site.get("type") in names]

    def membrane_height(self) -> float | None:
        """In the molecule's own coordinates."""
        if self.entry.get("location") != "membrane" or not (anchors := self.anchors()):
            return None
        return float(self.positions()[anchors[-1], 2])

    def picture(self) -> dict[str, Any]:
        """For the sketch and the viewer."""
        names = [site.get("type") for site in self.sites]
        looks = {
            str(n): (self.radius_of(n), self.colour_of(n)) for n in dict.fromkeys(map(str, names))
        }
        return {
            "positions": self.positions().tolist(),
            "radii": [looks[str(name)][0] for name in names],
            "colours": [looks[str(name)][1] for name in names],
            "names": [f"{k}: {name}" for k, name in enumerate(names)],
            "bonds": self.links,
            "plane": self.membrane_height(),
        }

    def add_type(self) -> str:
        taken = [kind.get("name") for kind in self.types]
        name = next((c for c in "ABCDEFGHIJKLMNOPQRSTUVWXYZ" if c not in taken), unused("T", taken))
        self.ensure_type(name)
        return name

    def ensure_type(self, name: str) -> None:
        """A new one is like the first."""
        if not self.type_named(name):
            kind = new_site_type(self.values, name)
            like = {key: self.types[0][key] for key in kind if self.types and key in self.types[0]}
            self.entry["site_types"] = [*self.types, kind | like | {"name": name}]

    def remove_type(self, index: int) -> None:
        name = self.types[index].get("name")
        if users := [k for k, site in enumerate(self.sites) if site.get("type") == name]:
            raise InputError(f"site {users[0]} is of the type {name!r}; change or remove it first.")
        del self.entry["site_types"][index]

    def add_site(self, beside: int, position: ArrayLike | None, type_name: str | None) -> None:
        """It is linked to `beside`. Without a type it gets a new one, and without a position one
        that is free."""
        type_name = type_name or self.add_type()
        if self.sites:
            self.entry["links"] = [*self.links, [beside, len(self.sites)]]
            if position is None:
                position = self._free_place(beside, self.radius_of(type_name))
        self.entry["sites"] = [*self.sites, {"type": type_name}]
        self.move(len(self.sites) - 1, (0, 0, 0) if position is None else position)

    def _free_place(self, beside: int, radius: float) -> Floats:
        positions, plane = self.positions(), self.membrane_height()
        radii = np.array([self.radius_of(site.get("type")) for site in self.sites])
        ways = [(1, 0, 0), (0, 0, 1), (-1, 0, 0), (0, 0, -1), (0, 1, 0), (0, -1, 0)]
        step = radii[beside] + radius + 2 * self.nanometre
        for distance in step * np.arange(1, len(radii) + 2):
            for way in ways if plane is None else [(0, 0, 1), (0, 0, -1), *ways]:
                place: Floats = positions[beside] + distance * np.array(way)
                is_free = (np.linalg.norm(positions - place, axis=1) > radii + radius).all()
                if is_free and (plane is None or abs(place[2] - plane) >= radius):
                    return place
        return place

    def move(self, index: int, position: ArrayLike) -> None:
        self.sites[index]["position"] = rounded(checks.vector("position", position))
        self.settle_sides()

    def settle_sides(self) -> None:
        """In a membrane molecule, what is above the anchor is inside, and what is below outside."""
        if (plane := self.membrane_height()) is not None:
            anchors = self.anchors()
            for k, (site, z) in enumerate(zip(self.sites, self.positions()[:, 2], strict=True)):
                if k in anchors:
                    site.pop("location", None)
                elif site.get("location") != "anywhere":
                    site["location"] = "inside" if z > plane else "outside"

    def remove_site(self, index: int) -> None:
        """Its neighbours stay linked if it lay within a chain."""
        if len(self.sites) == 1:
            raise InputError("a molecule needs a site; remove the molecule instead.")
        rules = [
            rule
            for rule in tables_at(self.values, "reactions")
            if rule.get("molecule") == self.entry.get("name")
        ]
        uses = [
            (r, key) for r in rules for key in ("site", "other_site") if type(r.get(key)) is int
        ]
        for rule, key in uses:
            if rule[key] == index:
                raise InputError(f"{rule.get('name')!r} uses site {index}; change that rule first.")
            rule[key] -= rule[key] > index
        neighbours = sorted(sum(link) - index for link in self.links if index in link)
        links = [link for link in self.links if index not in link]
        if len(neighbours) == 2 and neighbours not in map(sorted, links):
            links.append(neighbours)
        self.entry["links"] = [[end - (end > index) for end in link] for link in links]
        del self.entry["sites"][index]

    def toggle_link(self, one: int, other: int) -> None:
        pair, links = sorted((one, other)), self.links
        kept = [link for link in links if sorted(link) != pair]
        self.entry["links"] = kept if len(kept) < len(links) or one == other else [*links, pair]

    def set_link_length(self, fixed: int, moved: int, given: object) -> None:
        """All that hangs on `moved` goes along, unless the link is part of a ring."""
        length, positions = self.units.number("length", given, LENGTH), self.positions()
        others = [link for link in self.links if sorted(link) != sorted((fixed, moved))]
        group = {moved}
        while more := {end for link in others if group & set(link) for end in link} - group:
            group |= more
        arm = positions[moved] - positions[fixed]
        direction = arm / norm if (norm := np.linalg.norm(arm)) else np.array([1.0, 0, 0])
        for index in {moved} if fixed in group else group:
            self.sites[index]["position"] = rounded(positions[index] + length * direction - arm)
        self.settle_sides()

    def anchor(self, beside: int) -> None:
        """Hangs the molecule on a membrane, by a new site below all others."""
        if self.membrane_height() is not None:
            raise InputError("this molecule has an anchor already.")
        name, positions = self.anchor_type(), self.positions()
        radii = [self.radius_of(site.get("type")) for site in self.sites]
        lowest = (positions[:, 2] - radii).min() - self.radius_of(name) - self.nanometre
        self.add_site(beside, (*positions[beside, :2], lowest), name)

    def anchor_type(self) -> str:
        """Makes it a membrane molecule, and gives the model a membrane if it has none."""
        kind = next((kind for kind in self.types if kind.get("is_anchor") is True), None)
        if kind is None:
            self.ensure_type("anchor")
            (kind := self.type_named("anchor")).update(is_anchor=True, color="gray")
        self.entry["location"] = "membrane"
        self.values.setdefault("sites", {}).setdefault("membrane", with_unit(self.values, 0, "nm"))
        system = self.values.setdefault("system", {})
        periodic = system.get("periodic_boundary_conditions", True)
        if (flags := periodic if isinstance(periodic, list) else [periodic] * 3)[2:] != [False]:
            system["periodic_boundary_conditions"] = [*flags[:2], False]
        return str(kind["name"])

    def replace_sites(self, sites: list[Values], links: list[list[int]]) -> None:
        """Types without a site are dropped."""
        used = [site["type"] for site in sites]
        self.entry["site_types"] = [kind for kind in self.types if kind.get("name") in used]
        self.entry |= {"sites": sites, "links": links}
        if self.entry.get("location") == "membrane" and not self.anchors():
            del self.entry["location"]
        self.settle_sides()

    def ensure_state(self, type_name: str, state: str) -> None:
        kind = self.type_named(type_name)
        if state not in states_of(kind):
            kind["states"] = [*states_of(kind), state]

    def place_on_grid(self, n_rows: object, n_columns: object, spacing: object) -> None:
        """Its copies start on a square grid around the middle, in place of its other amounts."""
        rows = checks.whole("rows", n_rows, 1, _MOST_IN_GRID)
        columns = checks.whole("columns", n_columns, 1, _MOST_IN_GRID // rows)
        step, name, z = self.units.number("spacing", spacing, LENGTH), self.entry.get("name"), 0.0
        if self.entry.get("location") == "membrane":
            membrane = table_at(self.values, "sites").get("membrane")
            z = self.units.number("membrane", membrane, LENGTH, checks.finite)
        positions = [
            rounded((step * (column - (columns - 1) / 2), step * (row - (rows - 1) / 2), z))
            for row in range(rows)
            for column in range(columns)
        ]
        others = [e for e in tables_at(self.values, "particles") if e.get("molecule") != name]
        self.values["particles"] = [*others, {"molecule": name, "positions": positions}]
