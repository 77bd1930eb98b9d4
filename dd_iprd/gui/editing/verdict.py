"""Builds the edited model as a run would, and says what is wrong with it, and where."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...api.amounts import checked_amount
from ...api.building.model_file import Reader, build_described
from ...api.running.simulation import Simulation
from ...api.unit_system import DENSITY, INVERSE_AREA, TIME, UnitSystem
from ...api.warning import diverted
from ...formats.quantities import split_quantity
from ...model import checks
from ...model.advice import run_warnings, step_limits, unconfined_species
from ...model.amounts import space_of
from ...model.errors import InputError, SimulationError
from ...model.system import Model
from .document import Document
from .values import Place, Values, keyed_values, table_at, tables_at, title_of, value_at

_MOST_PROBLEMS, _MOST_SITES_PLACED, _MOST_AMOUNTS, _MOST_LIMITS = 6, 20_000, 200, 3
_AT_ONCE = 1e4


@dataclass(frozen=True)
class Problem:
    place: Place
    """As near to the faulty value as can be told. Empty for the model as a whole."""
    message: str


@dataclass(frozen=True)
class StepLimit:
    time: str
    cause: str
    is_kept: bool


@dataclass
class Verdict:
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    limits: list[StepLimit] = field(default_factory=list)
    implied: dict[Place, str] = field(default_factory=dict)
    """What a key that is left out comes to, such as the concentration beside a count."""
    size: str = ""
    chosen_step: str = ""
    """If the model gives none: which time step was chosen, and why."""


def judge(document: Document) -> Verdict:
    """A faulty entry is set aside, so that those after it are checked too."""
    if document.syntax_error:
        return Verdict([Problem((), document.syntax_error)])
    verdict, left_out = Verdict(), list[Place]()
    for _ in range(4 * _MOST_PROBLEMS):
        values, kept = _without(document.values, left_out)
        verdict.warnings = list(document.notes)
        try:
            with diverted(verdict.warnings.append):
                _advise(verdict, *build_described(document.checked_table(values), 0), kept)
            break
        except (InputError, SimulationError) as error:
            problem = _located(error, document.values, kept)
        except Exception as error:  # whatever was typed, the page must go on
            problem = Problem((), f"the model cannot be built ({type(error).__name__}: {error}).")
        if not any(_follows_from(place, problem, document.values) for place in left_out):
            verdict.problems.append(problem)
        entry = problem.place[:2]
        is_entry = len(entry) == 2 and isinstance(entry[1], int) and entry not in left_out
        if not is_entry or len(verdict.problems) == _MOST_PROBLEMS:
            break
        left_out.append(entry)
    verdict.warnings = list(dict.fromkeys(verdict.warnings))
    verdict.size = "" if left_out else verdict.size
    return verdict


def _follows_from(left_out: Place, problem: Problem, values: Values) -> bool:
    name = table_at(values, *left_out).get("name")
    return f"'{name}" in problem.message or f"needs {left_out[0]}" in problem.message


def _without(values: Values, left_out: list[Place]) -> tuple[Values, dict[str, list[int]]]:
    """Also returns the former index of each entry that is left."""
    kept = {
        name: [index for index in range(len(entries)) if (name, index) not in left_out]
        for name, entries in values.items()
        if isinstance(entries, list)
    }
    return values | {name: [values[name][k] for k in kept[name]] for name in kept}, kept


def _located(error: Exception, values: Values, kept: dict[str, list[int]]) -> Problem:
    place: Place = ()
    if isinstance(error, InputError) and error.place and error.__context__:
        (section, index), error = error.place, error.__context__  # type: ignore[assignment]
        place = (section, kept[section][index]) if index is not None else (section,) * bool(section)
    message, key = str(error), getattr(error, "key", None)
    if len(place) < 2 and key not in table_at(values, *place):
        place = _entry_named_in(message, values) or place
    while found := re.match(r"in (?:entry (\d+) of )?(\w+), (.*)", message, re.DOTALL):
        inner: Place = (*place, found[2], *[int(found[1] or 0) - 1] * bool(found[1]))
        if not isinstance(value_at(values, inner), dict):
            break
        place, message, key = inner, found[3], None
    if not place:
        return Problem((), message)
    if missing := re.match(r"the key '(\w+)' is missing", message):
        return Problem((*place, missing[1]), "this is needed; fill it in.")
    absent = [(key,)] if key and key.isidentifier() and len(place) > 1 else [()]
    key = key or message.partition(" ")[0]
    same_key = [(p, v) for p, v in keyed_values(value_at(values, place)) if p[-1] == key]
    quoted = [p for p, value in same_key if checks.shown(value) in message]
    quoted = quoted or [p for p, value in same_key if _is_number_in(message, value)]
    likely = quoted or [p for p, _ in same_key if len(p) == 1 or len(same_key) == 1]
    return Problem((*place, *(likely or absent)[0]), message)


def _is_number_in(message: str, value: object) -> bool:
    """A message has the number without its unit and, if that is not the system's, scaled."""
    with suppress(InputError):
        number = split_quantity("", str(value))[0]
        shown = split_quantity("", message.partition(" is ")[2].partition(";")[0])[0]
        return number == shown or (number < 0 and shown < 0)
    return False


def _entry_named_in(message: str, values: Values) -> Place:
    for section in ("reactions", "molecules"):
        for index, entry in enumerate(tables_at(values, section)):
            if repr(title_of(entry).partition(":")[0].strip()) in message:
                return section, index
    return ()


def _advise(
    verdict: Verdict, simulation: Simulation, reader: Reader, kept: dict[str, list[int]]
) -> None:
    model, units = simulation._model, simulation._unit_system
    timestep, n_steps = simulation._default_timestep, simulation._default_steps
    assert timestep is not None
    for section in ("particles", "topologies"):
        entries = tables_at(reader.top.values, section)[:_MOST_AMOUNTS]
        for index, entry in zip(kept.get(section, []), entries, strict=False):
            with suppress(InputError):
                for key, text in _amounts(entry, model, reader, units).items():
                    verdict.implied[section, index, key] = text
    for index, entry in enumerate(tables_at(reader.top.values, "observables")):
        place = "observables", kept["observables"][index]
        if isinstance(stride := entry.get("stride"), int):
            verdict.implied[*place, "interval"] = time_text(stride * timestep, units)
        elif "interval" in entry:
            n_steps_apart = round(
                units.number("", entry["interval"], TIME, checks.finite) / timestep
            )
            verdict.implied[*place, "stride"] = f"{max(n_steps_apart, 1):,}"
    verdict.implied["run", "timestep"] = time_text(timestep, units)
    verdict.chosen_step = simulation._timestep_note or ""
    n_particles = sum(simulation._additions.counts.values())
    verdict.size = f"{n_particles:,} {'sites' if model.sites else 'particles'}"
    if n_steps is None:
        verdict.problems.append(Problem(("run", "duration"), "give a duration, or steps."))
    else:
        verdict.implied["run", "duration"] = time_text(n_steps * timestep, units)
        verdict.implied["run", "steps"] = f"{n_steps:,}"
        verdict.size += f", {n_steps:,} steps of {time_text(timestep, units)}"
    limits = [limit for limit in step_limits(model) if limit.timestep * _AT_ONCE > timestep]
    verdict.limits = [
        StepLimit(time_text(limit.timestep, units, 2), limit.cause, timestep <= limit.timestep)
        for limit in limits[:_MOST_LIMITS]
    ]
    verdict.warnings += run_warnings(model, timestep) + _overlaps(model)
    if names := unconfined_species(model):
        verdict.warnings.append(f"nothing keeps {', '.join(names)} in the box, which is open.")
    if model.sites and 0 < n_particles <= _MOST_SITES_PLACED:
        simulation._ask("count_particles")  # places the molecules, which may find no room


def _amounts(entry: Values, model: Model, reader: Reader, units: UnitSystem) -> dict[str, str]:
    name = entry.get("molecule") or entry.get("template") or entry.get("type")
    if not isinstance(name, str) or "vesicle_type" in entry:
        return {}
    region = reader.shape("region", entry["region"]) if "region" in entry else None
    space = space_of(model, name, region)
    dimension, unit = (INVERSE_AREA, "/ um^2") if space.is_area else (DENSITY, "uM")
    if "concentration" in entry:
        amount = checked_amount(units, name, None, entry["concentration"])
        return {"count": f"{space.count_of(amount):,}"}
    count = entry.get("count", len(entry.get("positions", [])))
    if not space.size:
        return {}
    one = units.number("", f"1 {unit}", dimension) if units.bases else 1.0
    return {"concentration": f"{count / space.size / one:.4g}" + f" {unit}" * bool(units.bases)}


def time_text(time: float, units: UnitSystem, digits: int = 4) -> str:
    """In a unit that suits it."""
    if not units.bases:
        return f"{time:.{digits}g}"
    seconds = time / units.number("", "1 s", TIME)
    power = int(np.clip(np.floor(np.log10(seconds * (1 + 1e-9) or 1) / 3), -4, 0))
    number = float(f"{seconds / 1000.0**power:.{digits}g}")
    return f"{number:g} {('s', 'ms', 'us', 'ns', 'ps')[-power]}"


def _overlaps(model: Model) -> list[str]:
    found = []
    for molecule in model.sites.molecules if model.sites else ():
        positions = np.array([site.position for site in molecule.sites])
        radii = np.array([molecule.site_types[site.type].radius for site in molecule.sites])
        for k in range(1, min(len(radii), 2000)):
            distances = np.linalg.norm(positions[:k] - positions[k], axis=1)
            if len(others := np.flatnonzero(distances < 0.999 * (radii[:k] + radii[k]))):
                found.append(f"sites {others[0]} and {k} of {molecule.name!r} overlap; move one.")
                break
    return found
