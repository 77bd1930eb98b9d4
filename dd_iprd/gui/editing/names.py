"""The names that a field can choose from, and what else changes when one of them does."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from ...api.building.molecules import LAWS, MAPPINGS
from ...formats.overrides import LABELS, unit_in
from ...model.colours import NAMED_COLOURS
from ...model.molecules import LOCATIONS
from ...model.recording import INTEGRATORS
from ...model.surfaces import SIDES
from .values import Place, Values, keyed_values, table_at, tables_at, value_at

_FIXED = {
    "location": LOCATIONS,
    "rate_mapping": MAPPINGS,
    "spring_law": LAWS,
    "integrator": INTEGRATORS,
    "color": NAMED_COLOURS,
    "axis": "xyz",
    "side": SIDES,
}
# By the key of a field: the sections whose names it takes.
_REFERENCES = {
    r"topology_type": ("topology_types",),
    r"molecules?": ("molecules",),
    r"remove": ("species", "molecules", "topology_types"),
    r"template": ("templates",),
    r"surface|passes|inside|outside": ("surfaces",),
    r"site\d?|partner": ("sites",),
    r"(\w+_)?types?(\d|_\w+)?|educts|products|physical_particles|species": ("species", "states"),
}
_SETTABLE = ("reactions.", "species.", "potentials.", "system.temperature")
_KEYED_BY_NAMES = ("conversions", "convert", "add")


def _sections_for(place: Place) -> tuple[str, ...]:
    key = str(place[-1])
    if place[0] == "molecules" and key != "surface":
        return ()
    return next((found for name, found in _REFERENCES.items() if re.fullmatch(name, key)), ())


def states_of(site_type: Values) -> list[str]:
    states = site_type.get("states")
    return [str(state) for state in states] if isinstance(states, list) else ["default"]


def names_in(values: Values, section: str) -> list[str]:
    """Beside the file's sections there are "sites" and, for a site in one state, "states"."""
    if section not in ("sites", "states"):
        return [str(entry["name"]) for entry in tables_at(values, section) if "name" in entry]
    names = []
    for molecule in tables_at(values, "molecules"):
        for kind in tables_at(molecule, "site_types"):
            name, states = f"{molecule.get('name')}.{kind.get('name')}", states_of(kind)
            names += [name] * (section == "sites")
            names += [f"{name}.{s}" for s in states if section == "states" or len(states) > 1]
    return names


def choices_for(values: Values, place: Place) -> list[str] | None:
    """None if the field takes any text."""
    key, entry = str(place[-1]), table_at(values, *place[:-1])
    if key in _FIXED:
        return list(_FIXED[key])
    if place[0] == "molecules" and place[2:3] == ("sites",):
        types = tables_at(values, *place[:2], "site_types")
        if key == "type":
            return [str(kind.get("name")) for kind in types]
        return next((states_of(t) for t in types if t.get("name") == entry.get("type")), [])
    if re.fullmatch(r"(other_)?state(_to\d?|_from)?", key):
        return states_of(_site_type_of(values, entry, key))
    if sections := _sections_for(place):
        return [name for section in sections for name in names_in(values, section)]
    return None


def _site_type_of(values: Values, rule: Values, key: str) -> Values:
    """The one whose state the key of a rule names."""
    site = rule.get("other_site" if key.startswith("other") else "site" + key.strip("a_efmorst"))
    for molecule in tables_at(values, "molecules"):
        for kind in tables_at(molecule, "site_types"):
            if isinstance(site, int) and molecule.get("name") == rule.get("molecule"):
                if value_at(molecule, ("sites", site, "type")) == kind.get("name"):
                    return kind
            elif f"{site}.".startswith(f"{molecule.get('name')}.{kind.get('name')}."):
                return kind
    return {"states": []}


def settings_of(values: Values) -> Values:
    """The model's numbers, by the keys that `--set` takes."""
    found = {}
    for section, content in values.items():
        entries = tables_at(values, section)
        labels = [_label_of(entry) for entry in entries]
        uses = Counter(labels)
        tables = {
            f"{section}.{label if label and uses[label] == 1 else number}": entry
            for number, (label, entry) in enumerate(zip(labels, entries, strict=True), 1)
        }
        for path, table in ({section: content} if isinstance(content, dict) else tables).items():
            for key, value in table.items():
                is_number = type(value) in (int, float) or (key != "name" and unit_in(value))
                if (is_number and key != "seed") or key == "box_size":
                    found[f"{path}.{key}"] = value
    return found


def _label_of(entry: Values) -> str:
    key = next((key for key in LABELS if key in entry), "")
    text = str(entry.get(key, ""))
    return text.partition(":")[0].strip() if key == "descriptor" else text


def suggested_keys(values: Values, key: str) -> list[str]:
    """For a field that maps names to values."""
    if key == "set":
        return [name for name in settings_of(values) if name.startswith(_SETTABLE)]
    return [
        name for section in ("species", "molecules", "states") for name in names_in(values, section)
    ]


def rename(values: Values, place: Place, name: str) -> None:
    """Of an entry or a site type. All that refers to it follows, unless a name is there twice."""
    entry, section = table_at(values, *place), str(place[0])
    old, siblings = entry.get("name"), [e.get("name") for e in tables_at(values, *place[:-1])]
    entry["name"] = name
    if not isinstance(old, str) or name in siblings or siblings.count(old) > 1:
        return
    if len(place) > 2:
        molecule = table_at(values, *place[:2])
        for site in tables_at(molecule, "sites"):
            if site.get("type") == old:
                site["type"] = name
        old, name = (f"{molecule.get('name')}.{word}" for word in (old, name))

    def renamed(text: Any) -> Any:
        if isinstance(text, list):
            return list(map(renamed, text))
        is_dotted = section == "molecules" and str(text).startswith(f"{old}.")
        return name + text[len(old) :] if text == old or is_dotted else text

    wanted = {section, *("sites", "states") * (section == "molecules")}
    for where, value in list(keyed_values(values)):
        table, key = table_at(values, *where[:-1]), str(where[-1])
        if key not in table:
            continue
        if wanted & set(_sections_for(where)):
            table[key] = renamed(value)
        elif key in _KEYED_BY_NAMES and isinstance(value, dict):
            if section in ("species", "molecules", "templates"):
                table[key] = {renamed(k): renamed(v) for k, v in value.items()}
        elif key == "descriptor" and isinstance(value, str):
            if section in ("species", "topology_types"):
                table[key] = _in_descriptor(value, old, lambda _: name)
        elif key == "set" and isinstance(value, dict):
            before, after = f"{section}.{old}.", f"{section}.{name}."
            table[key] = {
                after + k[len(before) :] if k.startswith(before) else k: v for k, v in value.items()
            }


def _in_descriptor(text: str, old: str, new: Callable[[object], str]) -> str:
    label, colon, rest = text.partition(":")
    whole_word = rf"(?<![^\s()+>-]){re.escape(old)}(?![^\s()+<-])"
    return label + colon + re.sub(whole_word, new, rest)
