"""The fields of every form, derived from the calls that the reader of model files makes."""

import inspect
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

from ...api import types, unit_system
from ...api.building.model_file import SECTIONS, Reader, build_described
from ...api.building.sections import Call, Calls, Section, parameters_of
from ...api.building.surfaces import FLUX, SPEED
from ...api.unit_system import Dimension
from ...formats.toml_file import Table

Form = Literal[
    "flag", "flags", "number", "quantity", "vector", "text", "file", "names", "shape", "shapes",
    "pairs", "toml",
]  # fmt: skip


class Measure(NamedTuple):
    number: float
    """What a new entry starts with."""
    unit: str
    """The customary one."""
    dimension: Dimension


_LENGTH = Measure(1, "nm", unit_system.LENGTH)
_MEASURES = {
    "Angle": Measure(180, "deg", unit_system.ANGLE),
    "Concentration": Measure(1, "uM", unit_system.DENSITY),
    "DiffusionConstant": Measure(1, "um^2/s", unit_system.DIFFUSION),
    "Energy": Measure(5, "kJ/mol", unit_system.ENERGY),
    "EnergyTimesLength": Measure(1, "nm kJ/mol", unit_system.ENERGY_LENGTH),
    "Flux": Measure(1, "/ um^2 / s", FLUX),
    "ForceConstant": Measure(10, "kJ/(mol nm^2)", unit_system.STIFFNESS),
    "InverseArea": Measure(1, "/ nm^2", unit_system.INVERSE_AREA),
    "InverseLength": Measure(1, "/ nm", unit_system.INVERSE_LENGTH),
    "Length": _LENGTH,
    "Position": _LENGTH._replace(number=0),
    "Size": _LENGTH._replace(number=10),
    "Rate": Measure(1000, "/ s", unit_system.RATE),
    "RateConstant": Measure(10, "/ uM / s", unit_system.RATE_CONSTANT),
    "RateDensity": Measure(1, "uM / s", unit_system.RATE_DENSITY),
    "Speed": Measure(10, "um/s", SPEED),
    "Temperature": Measure(293, "K", unit_system.TEMPERATURE),
    "Time": Measure(0.1, "ms", unit_system.TIME),
}
_FORMS: dict[str, Form] = {
    r"bool": "flag",
    r"Iterable\[bool\]": "flags",
    r"int|float": "number",
    r"Position|Size|Direction": "vector",
    r"SpeciesNames|(Sequence|Iterable)\[str\]": "names",
    r"str|Literal\[.*": "text",
    r"FilePath": "file",
    r"Shape": "shape",
    r"Sequence\[Shape\]": "shapes",
    r"(Mapping|dict)\[str, .*": "pairs",
}
_WORDS = {"random_particles": "particles at random", "particles": "particles at positions"}
_SMALLEST_MODEL = {"system": {"box_size": 1}, "run": {"timestep": 1}}


@dataclass(frozen=True)
class Field:
    key: str
    form: Form
    type: str
    """The annotation, or the first of several."""
    is_required: bool
    default: Any
    measures: tuple[Measure, ...]
    """Several, if the dimension depends on the rest of the entry."""

    @property
    def label(self) -> str:
        return label_of(self.key)


@dataclass(frozen=True)
class Variant:
    """One kind of entry of a section."""

    label: str
    call: Call
    kind: str | None
    marker: str | None
    """The key by which it is told from the others, if that is not its kind."""
    fields: tuple[Field, ...]
    about: str

    @property
    def group(self) -> str:
        """The part of the Python interface that it belongs to."""
        return type(getattr(self.call, "__self__", None)).__name__


def label_of(key: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(\d)$", r" \1", key.replace("_", " "))


def about(call: Call) -> str:
    """Its docstring, without what only matters in Python."""
    text = " ".join((call.__doc__ or "").split())
    return re.sub(r" ?(Collective|Not collective)\.|`|\(\w+, ?\d*\) ", "", text)


@cache
def _reader() -> Reader:
    return build_described(Table("", [], _SMALLEST_MODEL), 0)[1]


def sections() -> dict[str, Section]:
    """In the order of a file."""
    known = _reader().sections
    return {name: known[name] for name in SECTIONS if name in known}


def shapes() -> Calls:
    return _reader().shapes


def region_call() -> Call:
    """For a table that names no shape, but surfaces."""
    return _reader().system.surfaces.region


@cache
def fields_of(*calls: Call) -> tuple[Field, ...]:
    return tuple(_field(parameter) for parameter in parameters_of(*calls).values())


def _field(parameter: inspect.Parameter) -> Field:
    flat = re.sub(r"Callable\[.*\]", "None", str(parameter.annotation))
    names = [name.strip() for name in re.split(r"\|(?![^\[]*\])", flat) if name.strip() != "None"]
    first = names[0] if names else ""
    form = next((form for pattern, form in _FORMS.items() if re.fullmatch(pattern, first)), None)
    if form is None:
        is_quantity = first in _MEASURES or getattr(types, first, None) is types.Length
        form = "quantity" if is_quantity else "toml"
    elif first == "str" and names[1:] in (["Iterable[str]"], ["Sequence[str]"]):
        form = "names"
    is_required = parameter.default is parameter.empty
    measures = tuple(_MEASURES[name] for name in names if name in _MEASURES)
    default = None if is_required else parameter.default
    return Field(parameter.name, form, first, is_required, default, measures)


@cache
def variants_of(name: str) -> tuple[Variant, ...]:
    return tuple(_variants(sections()[name]))


def _variants(section: Section) -> Iterator[Variant]:
    more = [section.more_keys] if section.more_keys else []

    def words(call: Call) -> str:
        name = re.sub(r"^add_?", "", call.__name__)
        return _WORDS.get(name, label_of(name or f"by {next(iter(parameters_of(call)))}"))

    def variant(call: Call, kind: str | None = None, marker: str | None = None) -> Variant:
        label = label_of(kind) if kind else words(call)
        return Variant(
            label, call, kind, marker, fields_of(call, *more), about(section.more_keys or call)
        )

    if section.plain:
        yield variant(section.plain)
    yield from (variant(call, marker=marker) for marker, call in section.marked.items())
    yield from (variant(call, kind) for kind, call in section.kinds.items())


def variant_of(name: str, entry: Mapping[str, Any]) -> Variant | None:
    """None if the entry's kind is missing or unknown."""
    section, variants = sections()[name], variants_of(name)
    if section.kinds and "kind" in entry:
        return next((v for v in variants if v.kind and v.kind == entry["kind"]), None)
    call = section.call_without_kind(entry)
    return next((v for v in variants if v.kind is None and v.call == call), None)


@cache
def file_keys() -> frozenset[str]:
    """The keys that name a file, anywhere in a model."""
    calls = [variant.call for name in sections() for variant in variants_of(name)]
    return frozenset(
        key
        for call in (*calls, *shapes().values())
        for key, parameter in parameters_of(call).items()
        if "FilePath" in str(parameter.annotation)
    )
