"""Writes the sections of a model as tidy TOML, with the unit beside each number that has one."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .toml_file import FORMAT_VERSION

_WIDTH = 100

# The keys of each dimension, under its unit in terms of the system's.
_KEYS = {
    "{length}": "box_size membrane radius reaction_radius bond_length origin extent center length "
    "width interaction_distance desired_distance cutoff sigma repulsion_distance educt_distance "
    "product_distance distance v0 v1 point",
    "{time}": "timestep duration interval spring_timestep",
    "{temperature}": "temperature",
    "{energy}": "height depth epsilon repulsion_strength threshold_energy",
    "/ {time}": "rate koff spring_rate bond_breaking_rate",
    "/ {length}": "inverse_screening_depth",
    "/ {length}^2": "spring_stiffness",
    "/ {length}^3": "concentration particle_to_density",
    "{length}^2/{time}": "diffusion_constant",
    "{length}^3/{time}": "kon",
    "{energy}/{length}^2": "force_constant",
    "{length}*{energy}": "electrostatic_strength",
    "rad": "equilibrium_angle phi0",
}
_UNITS = {key: unit for unit, keys in _KEYS.items() for key in keys.split()}
# Long lists stay bare, and a comment gives their unit.
_LISTS = {"energies": "{energy}", "sites": "positions in {length}"} | dict.fromkeys(
    ("positions", "distances", "bin_borders"), "{length}"
)
_LISTS["angles"] = "rad"
_FALSE_BY_DEFAULT = ("is_anchor", "is_2d", "only_free")


def quantity_text(number: float, unit: str) -> str:
    """It is read back as the same number."""
    return f"{short if float(short := f'{number:g}') == number else repr(number)} {unit}"


def toml_text(
    values: Mapping[str, Any], sections: Iterable[str], units: dict[str, str] | None
) -> str:
    """`sections` gives the order, and `units` the names of the system's base units."""
    values = {**values, "format_version": FORMAT_VERSION}
    lines: list[str] = []
    for name in (name for name in sections if name in values):
        if isinstance(section := values[name], dict) and name != "description":
            lines += ["", f"[{name}]", *_lines_of(section, units)]
        elif isinstance(section, list) and name != "description":
            for entry in section:
                lines += ["", f"[[{name}]]", *_lines_of(entry, units)]
        else:
            lines.append(f"{name} = {inline_text(section)}")
    return "\n".join([*lines, ""])


def _lines_of(entry: dict[str, Any], units: dict[str, str] | None) -> Iterator[str]:
    for key, value in _with_units(entry, units).items():
        comment = ""
        if units and key in _LISTS and not (isinstance(value, list) and str in map(type, value)):
            comment = "  # " + "in " * (key != "sites") + _LISTS[key].format(**units)
        line = f"{_key(key)} = {inline_text(value)}"
        if len(line + comment) <= _WIDTH or not isinstance(value, list):
            yield line + comment
            continue
        yield f"{_key(key)} = [{comment}"
        items = [f"{inline_text(item)}," for item in value]
        if any(isinstance(item, list | dict) or " " in str(item) for item in value):
            yield from (f"  {item}" for item in items)
        else:
            wrapper = textwrap.TextWrapper(
                _WIDTH, "  ", "  ", break_long_words=False, break_on_hyphens=False
            )
            yield from wrapper.wrap(" ".join(items))
        yield "]"


def _with_units(entry: dict[str, Any], units: dict[str, str] | None) -> dict[str, Any]:
    def dressed(value: Any, unit: str | None) -> Any:
        if isinstance(value, dict):
            return _with_units(value, units)
        if isinstance(value, list | tuple):
            return [dressed(item, unit) for item in value]
        if units and unit and type(value) in (int, float):
            return quantity_text(value, unit.format(**units))
        return value

    special = {}
    if entry.get("kind") in ("harmonic_angle", "cosine_dihedral"):
        special["force_constant"] = "{energy}"
    if entry.get("macroscopic"):
        special["rate"] = _UNITS["kon"]
    return {
        key: dressed(value, special.get(key, _UNITS.get(key)))
        for key, value in entry.items()
        if not (value is False and key in _FALSE_BY_DEFAULT)
    }


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else inline_text(key)


def inline_text(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {inline_text(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline_text, value))}]"
    if isinstance(value, str | bool):  # JSON spells these as TOML does
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
