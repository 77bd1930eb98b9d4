"""Builds a simulation from a model file.

Each entry of the file is one call of the Python interface, and its keys are that call's argument
names. So both describe the same model, and are checked by the same code.
"""

from __future__ import annotations

import copy
import glob
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...engine.features import features_of
from ...formats.overrides import apply_overrides
from ...formats.readdy1.files import input_folder
from ...formats.readdy1.reader import read_readdy1
from ...formats.springsalad_reader import SUFFIXES, read_springsalad
from ...formats.springsalad_sections import has_sections
from ...formats.text import read_text
from ...formats.toml_file import Table, read_toml
from ...halo.dispatcher import the_dispatcher
from ...model import checks
from ...model.advice import check_timestep
from ...model.errors import InputError
from ...model.recording import MOST_STEPS
from ...model.shape_lists import check_meshes_fit
from ..arguments import checked_path
from ..running.simulation import Simulation
from ..types import FilePath
from ..unit_system import TIME
from ..warning import strictly, warn
from .event_entries import check_units, events_at_fault, name_entries
from .file_limits import check_counts
from .sections import Calls, RunKeys, Section, SystemKeys, check_keys
from .shape_entries import read_shape
from .system import ReactionDiffusionSystem

EXAMPLES = Path(__file__).parents[2] / "examples"

SECTIONS = (
    "format_version",
    "description",
    "system",
    "run",
    "sites",
    "surfaces",
    "species",
    "molecules",
    "complexes",
    "topology_types",
    "potentials",
    "reactions",
    "compartments",
    "templates",
    "particles",
    "topologies",
    "events",
    "observables",
)
_SHAPE_KEYS = ("geometry", "region")


def load(
    path: FilePath, *, seed: int | None = None, overrides: Mapping[str, object] | None = None
) -> Simulation:
    """The simulation of a TOML or SpringSaLaD file, a ReaDDy 1 folder or an example. Collective.

    `overrides` are as for `--set`. `run()` defaults to the file's steps and timestep.
    """
    return build(the_dispatcher().on_root(lambda: read_model(path, overrides or {})), seed)


def read_model(path: object, overrides: Mapping[str, Any]) -> Table:
    top = _read(find_model(checked_path("path", path)))
    for doubt in (*top.doubts, *apply_overrides(top.values, overrides)):
        warn(doubt)
    return top


def build(top: Table, seed: int | None) -> Simulation:
    """Collective."""
    return build_described(top, seed)[0]


@strictly()
def build_described(top: Table, seed: int | None) -> tuple[Simulation, Reader]:
    """The reader then knows what each section may hold. Collective."""
    with top.errors():
        checks.keys(top.values, SECTIONS, ["system"], "section")
    check_counts(top)
    top = replace(top, values=copy.deepcopy(top.values))
    system = _build_system(top.table("system"))
    reader = Reader(top, system)
    reader.sections |= {
        "system": Section(ReactionDiffusionSystem, is_list=False, more_keys=SystemKeys),
        "run": Section(RunKeys, is_list=False),
        "sites": Section(system.molecules.configure, is_list=False),
    }
    topologies, molecules = system.topologies, system.molecules
    if "sites" in top.values:
        reader.call(top.table("sites"), molecules.configure)
    reader.read("surfaces", system.surfaces.add)
    reader.read("species", system.add_species, {"topology": system.add_topology_species})
    reader.read("molecules", molecules.add)
    reader.read("complexes", molecules.add_complex)
    reader.read("topology_types", topologies.add_type)
    potentials = _methods(system.potentials, "add_") | _methods(topologies, "configure_")
    potentials["hard_sphere"] = molecules.add_hard_sphere
    reader.read("potentials", kinds={k: f for k, f in potentials.items() if "custom" not in k})
    reactions: Calls = {
        **_methods(system.reactions, "add_"),
        **_methods(system.surfaces, "add_"),
        "spatial": topologies.add_spatial_reaction,
        "bond_breaking": topologies.add_bond_breaking,
        "member_conversion": topologies.add_member_conversion,
        "topology_dissociation": topologies.add_topology_dissociation,
        "binding": molecules.add_binding,
        "transition": molecules.add_transition,
        "allostery": molecules.add_allostery,
        "molecule_creation": molecules.add_creation,
        "molecule_decay": molecules.add_decay,
    }
    reader.read("reactions", system.reactions.add, reactions)
    reader.read("compartments", kinds=_methods(system.compartments, "add_"))
    reader.read("templates", topologies.add_template)
    name_entries(top, system._draft)
    for entry in reader.entries("events", Section(system.events.add)):
        reader.call(entry, system.events.add)
        check_units(top, entry)

    with events_at_fault(top):
        simulation = _build_simulation(top.table("run"), system, seed)
    placements: Calls = {
        "molecule": simulation.add_molecules,
        "vesicle_type": simulation.add_vesicle_proteins,
        "positions": simulation.add_particles,
    }
    section = Section(simulation.add_random_particles, marked=placements)
    for entry in reader.entries("particles", section):
        reader.call(entry, section.call_without_kind(entry.values))
    section = Section(
        simulation.add_topology, marked={"template": simulation.add_random_topologies}
    )
    for entry in reader.entries("topologies", section):
        topology = reader.call(entry, section.call_without_kind(entry.values))
        if "template" not in entry.values:
            with entry.errors():
                topology.validate()
    observables = {"trajectory": simulation.record_trajectory, **_methods(simulation.observe, "")}
    reader.read("observables", kinds=observables)
    with events_at_fault(top):
        _set_length(top.table("run"), simulation)
        simulation._check_plan()
    return simulation, reader


def _read(path: str) -> Table:
    if folder := input_folder(path):
        return read_readdy1(folder)
    if os.path.isdir(path):
        raise InputError(
            f"{path!r} is a folder without ReaDDy 1's param_global.xml; give a model file, or the "
            "folder that holds that one."
        )
    text, suffix = read_text(path), Path(path).suffix.lower()
    if suffix == ".py":
        raise InputError(f"{path!r} is a script, which only `run` takes; give a model file.")
    is_toml = suffix == ".toml" or (
        not has_sections(text) and (suffix not in SUFFIXES or "[system]" in text)
    )
    return read_toml(path, text) if is_toml else read_springsalad(path, text)


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}


def model_name(path: str) -> str:
    """The default name of a model's outputs. A folder ReaDDy_input has that of its parent."""
    if not (folder := input_folder(find_model(path))):
        return Path(path).stem
    whole = Path(os.path.abspath(folder))
    return (whole.parent if whole.name == "ReaDDy_input" else whole).name or "model"


def find_model(name: str) -> str:
    """A file or a model's folder comes before an example of the same name."""
    examples = example_paths()
    if name in examples and not Path(name).is_file() and not input_folder(name):
        return str(examples[name])
    if not os.path.exists(name):
        folder = os.path.dirname(name)
        nearby = [
            os.path.join(folder, file) for file in glob.glob("*.toml", root_dir=folder or ".")
        ]
        hint = checks.suggestion(name, [*nearby, *examples])
        raise InputError(f"there is no model file or example {checks.shown(name)}; {hint}")
    return name


def _build_system(table: Table) -> ReactionDiffusionSystem:
    values = dict(table.values)
    with table.errors():
        check_keys(values, ReactionDiffusionSystem, SystemKeys)
        if values.get("unit_system") == "none":
            values["unit_system"] = None
        for key in ("box_size", "periodic_boundary_conditions"):
            if key in values and not isinstance(values[key], list):
                values[key] = [values[key]] * 3
        kbt, conflicts = values.pop("kbt", None), values.pop("topology_conflicts", "auto")
        system = ReactionDiffusionSystem(**values)
        system.topologies.conflicts = conflicts
        if kbt is not None:
            system.kbt = kbt
    return system


def _build_simulation(
    table: Table, system: ReactionDiffusionSystem, seed: int | None
) -> Simulation:
    values = table.values
    if seed is not None:
        checks.whole("seed", seed, 0, 2**64 - 1)
    with table.errors():
        check_keys(values, RunKeys)
        simulation = system.simulation(seed=values.get("seed") if seed is None else seed)
        for key in values.keys() & {"reaction_handler", "integrator"}:
            setattr(simulation, key, values[key])
        if checks.flag("relax", values.get("relax", False)):
            simulation._relaxes_first = True
    return simulation


def _set_length(table: Table, simulation: Simulation) -> None:
    """It comes last, as a chosen step depends on the particles and the observables."""
    values = table.values
    with table.errors():
        if "timestep" in values:
            timestep = simulation._unit_system.number("timestep", values["timestep"], TIME)
        else:
            timestep, note = simulation._choose_timestep(values.get("duration"))
            simulation._timestep_note = note
        simulation._default_timestep = timestep
        check_timestep(simulation._model, timestep)
        simulation._fit_rates(timestep)
        features_of(simulation._model, simulation._bare_plan(timestep))
        if "duration" in values:
            values["steps"] = _steps_in(values, "duration", "steps", simulation)
        if "steps" in values:
            simulation._default_steps = checks.whole("steps", values["steps"], 0, MOST_STEPS)


def _steps_in(values: dict[str, Any], key: str, rival: str, simulation: Simulation) -> int:
    """Takes a time out of `values`, and returns the nearest number of steps."""
    if rival in values:
        raise InputError(f"both {key} and {rival} are given; leave out one.", key)
    time = simulation._unit_system.number(key, values.pop(key), TIME, checks.non_negative)
    assert simulation._default_timestep is not None
    n_steps = round(time / simulation._default_timestep)
    return checks.whole(f"{key} in steps", n_steps, 0, MOST_STEPS)


@dataclass
class Reader:
    top: Table
    system: ReactionDiffusionSystem
    sections: dict[str, Section] = field(default_factory=dict)

    def entries(self, name: str, section: Section) -> list[Table]:
        """Whatever is read through here gets its forms in the workbench."""
        self.sections[name] = section
        return self.top.entries(name)

    @property
    def shapes(self) -> Calls:
        return _methods(self.system.geometry, "create_")

    def read(
        self, section: str, plain: Callable[..., Any] | None = None, kinds: Calls | None = None
    ) -> None:
        """An entry's `kind` picks from `kinds`; one without goes to `plain`."""
        for entry in self.entries(section, Section(plain, kinds or {})):
            self.call(entry, plain, kinds)

    def call(
        self, entry: Table, plain: Callable[..., Any] | None, kinds: Calls | None = None
    ) -> Any:
        with entry.errors():
            return self._apply(entry.values, "kind", plain, kinds)

    def _apply(
        self,
        values: dict[str, Any],
        selector: str,
        function: Callable[..., Any] | None,
        kinds: Calls | None,
    ) -> Any:
        values = dict(values)
        if kinds and selector in values:
            function = kinds[checks.one_of(selector, values.pop(selector), kinds, selector)]
        if function is None:
            raise InputError(
                f"the key {selector!r} is missing; choose from {', '.join(kinds or ())}."
            )
        check_keys(values, function)
        for key in _SHAPE_KEYS:
            if key in values:
                values[key] = self.shape(key, values[key])
        return function(**values)

    def shape(self, key: str, values: object) -> Any:
        if not isinstance(values, dict):
            raise checks.refuse(
                key, values, 'write {shape = "sphere", center = [0, 0, 0], radius = 5}'
            )
        if values.keys() == {"outside"} and isinstance(values["outside"], dict):
            values = {"shape": "outside", "geometry": values["outside"]}
        try:
            if "shape" not in values and values.keys() & {"inside", "outside", "surface"}:
                return self._apply(values, "shape", self.system.surfaces.region, None)
            shape = read_shape(
                values, self.top, lambda v: self._apply(v, "shape", None, self.shapes)
            )
            check_meshes_fit(shape, self.system._draft.box)
            return shape
        except InputError as error:
            raise InputError(f"in {key}, {error}", key) from None


def _methods(registry: object, prefix: str) -> Calls:
    names = [name for name in dir(registry) if name.startswith(prefix) and not name.startswith("_")]
    return {name.removeprefix(prefix): getattr(registry, name) for name in names}
