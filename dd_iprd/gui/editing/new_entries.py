"""New entries. They start with plausible values, so that a model stays valid while it grows."""

import itertools
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ...formats.overrides import RIVALS
from ...formats.quantities import split_quantity
from ...model.errors import InputError
from .fields import Field, Variant, fields_of, sections, shapes, variant_of
from .names import choices_for, names_in
from .values import Place, Values, table_at, tables_at, value_at

# These are filled in even if they may be left out.
_USUAL = ("count", "force_constant", "at", "bin_borders", "particle_to_density")
_USUAL_IN = {
    "binding": ("kon", "koff", "bond_length"),
    "species": ("diffusion_constant",),
    "topology_dissociation": ("topology_type", "bond_breaking_rate"),
}
_STEMS = {"species": "S", "molecules": "M"}
_SAMPLES, _FRAMES = 100, 20


def unused(stem: str, taken: Iterable[object]) -> str:
    names = list(taken)
    return next(name for n in itertools.count(1) if (name := f"{stem}{n}") not in names)


def with_unit(values: Values, number: float, unit: str) -> float | str:
    is_bare = value_at(values, ("system", "unit_system")) == "none"
    return number if is_bare else f"{number:g} {unit}"


def put(values: Values, place: Place, value: Any) -> None:
    """None removes the key. A key displaces its rivals, as a count does a concentration."""
    table: Any = values
    for step in place[:-1]:
        table = table.setdefault(step, {}) if isinstance(table, dict) else table[step]
    if value is None:
        if isinstance(table, list) or place[-1] in table:
            del table[place[-1]]  # type: ignore[arg-type]
        return
    table[place[-1]] = value
    for rival in RIVALS.get(str(place[-1]), []) if len(place) <= 3 else []:
        table.pop(rival, None)


def add_entry(values: Values, section: str, variant: Variant) -> None:
    """A species or a molecule comes with an amount, and with the observables that show it."""
    entries = values.setdefault(section, [])
    entry: Values = {"kind": variant.kind} if variant.kind else {}
    entries.append(entry)
    place = section, len(entries) - 1
    if section == "molecules":
        _start_molecule(values, entry)
        return
    for field in variant.fields:
        is_usual = field.key in _USUAL + _USUAL_IN.get(
            section, _USUAL_IN.get(str(variant.kind), ())
        )
        if field.key == "stride":
            entry |= _sampling(values, _FRAMES if variant.kind == "trajectory" else _SAMPLES)
        elif field.is_required or field.key == variant.marker or is_usual:
            put(values, (*place, field.key), _first_value(values, place, field))
    if section == "observables" and [e.get("kind") for e in entries].count(variant.kind) > 1:
        name = f"{variant.kind}{len(entries)}"
        entry |= {"name": name} if variant.kind == "trajectory" else {"save": {"name": name}}
    if variant.marker:
        entry.setdefault(variant.marker, "")
    if "<->" in entry.get("descriptor", ""):
        entry |= {"kon": with_unit(values, 10, "/ uM / s"), "koff": with_unit(values, 1000, "/ s")}
    elif "descriptor" in entry:
        entry["rate"] = with_unit(values, 1000, "/ s")
    if section == "species" and variant.kind is None:
        _add_amount(values, "type", entry["name"])
        _count_species(values, entry["name"])


def new_shape(values: Values, name: str) -> Values:
    fields = [field for field in fields_of(shapes()[name]) if field.is_required]
    found = {field.key: _first_value(values, ("", 0), field) for field in fields}
    sizes = {key: with_unit(values, 10, "nm") for key in ("radius", "length") if key in found}
    if "v1" in found:
        found["v1"] = [with_unit(values, 20, "nm")] * 3
    return {"shape": name} | {k: v for k, v in (found | sizes).items() if v is not None}


def _first_value(values: Values, place: Place, field: Field) -> Any:
    """None if only the user can know."""
    section, entry = str(place[0]), table_at(values, *place)
    if field.key in ("name", "descriptor"):
        stem = _STEMS.get(section, str(entry.get("kind", section.removesuffix("s"))))
        labels = (str(e.get(field.key)).partition(":")[0] for e in tables_at(values, section))
        name, species = unused(stem, labels), names_in(values, "species") or ["A"]
        is_pair = len(species) > 2 and "kind" not in entry
        sides = "{} + {} <-> {}".format(*species) if is_pair else f"{species[0]} -> {species[-1]}"
        return name if field.key == "name" else f"{name}: {sides}"
    if field.form in ("text", "names"):
        choices = choices_for(values, (*place, field.key)) or []
        members = [e.get("name") for e in tables_at(values, "species") if "kind" in e]
        variant = variant_of(section, entry) if section in sections() else None
        is_bonded = section == "topologies" or bool(variant and variant.group == "Topologies")
        choices = [name for name in choices if (name in members) == is_bonded] or choices
        fresh = [name for name in choices if name not in entry.values()] or choices
        if field.key == "site2":  # another type of site, and not a state of the first
            fresh = [name for name in fresh if not name.startswith(f"{entry.get('site1')}.")]
        first = (fresh or choices)[-1 if field.key == "state_to" else 0] if choices else None
        return [first] if first and field.form == "names" else first
    amounts = [with_unit(values, m.number, m.unit) for m in field.measures]
    if field.form == "vector":
        return amounts[:1] * 3 or [0, 0, 1]
    if field.form == "quantity":
        return amounts[0] if amounts else None
    if field.form == "shape":
        return new_shape(values, "sphere")
    if field.form == "shapes":
        return [new_shape(values, "sphere"), new_shape(values, "box")]
    if field.form == "number":
        return 100 if field.key == "count" else int("site" not in field.key)
    lists = {"Positions": [[0, 0, 0]], "Lengths": [1, 2, 3, 4, 5]}
    return {"flag": True, "pairs": {}}.get(field.form, lists.get(field.type))


def _sampling(values: Values, n_samples: int) -> Values:
    run = table_at(values, "run")
    with suppress(InputError):
        if "duration" in run:
            number, unit = split_quantity("duration", str(run["duration"]))
            return {"interval": f"{number / n_samples:g} {unit}" if unit else number / n_samples}
    steps = run.get("steps")
    return {"stride": max(1, steps // n_samples) if isinstance(steps, int) else 100}


def _add_amount(values: Values, key: str, name: str) -> None:
    values.setdefault("particles", []).append({key: name, "count": 100})


def _observe(values: Values, kind: str, n_samples: int, **options: Any) -> None:
    if not any(entry.get("kind") == kind for entry in tables_at(values, "observables")):
        entry = {"kind": kind, **_sampling(values, n_samples), **options}
        values.setdefault("observables", []).append(entry)


def _count_species(values: Values, name: str) -> None:
    if len(values["species"]) == 1:
        _observe(values, "number_of_particles", _SAMPLES, types=[])
        _observe(values, "trajectory", _FRAMES)
    for entry in tables_at(values, "observables"):
        if entry.get("kind") == "number_of_particles" and isinstance(entry.get("types"), list):
            entry["types"].append(name)
            break


def new_site_type(values: Values, name: str) -> Values:
    return {
        "name": name,
        "radius": with_unit(values, 1, "nm"),
        "diffusion_constant": with_unit(values, 1, "um^2/s"),
    }


def _start_molecule(values: Values, entry: Values) -> None:
    entry["name"] = unused(_STEMS["molecules"], names_in(values, "molecules"))
    entry |= {"site_types": [new_site_type(values, "A")], "sites": [{"type": "A"}]}
    _add_amount(values, "molecule", entry["name"])
    if len(values["molecules"]) == 1:
        _observe(values, "molecule_counts", _SAMPLES)
        _observe(values, "cluster_sizes", _SAMPLES, of_molecules=True)
        _observe(values, "trajectory", _FRAMES)
        _observe(values, "topologies", _FRAMES)


def copy_entry(values: Values, section: str, index: int) -> None:
    entry = dict(values[section][index])
    if "name" in entry:
        entry["name"] = unused(f"{entry['name']}_", names_in(values, section))
    values[section].append(entry)


def remove_entry(values: Values, section: str, index: int) -> None:
    """The amounts of a species or a molecule go with it. Any other use becomes an error."""
    name = values[section].pop(index).get("name")
    key = {"species": "type", "molecules": "molecule"}.get(section)
    if key and name not in names_in(values, section):
        if "particles" in values:
            values["particles"] = [e for e in tables_at(values, "particles") if e.get(key) != name]
        for entry in tables_at(values, "observables"):
            if isinstance(entry.get("types"), list):
                entry["types"] = [kept for kept in entry["types"] if kept != name]
