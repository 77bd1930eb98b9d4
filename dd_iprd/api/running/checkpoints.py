"""Finds checkpoints, ours or ReaDDy's, and fits them to a simulation."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.frames import model_of
from ...analysis.records import topology_frames
from ...formats.readdy_reader import ReaddyRun, has_readdy_layout
from ...model import checks
from ...model.errors import InputError
from ...model.recording import CHECKPOINT_TOPOLOGIES, CHECKPOINT_TRAJECTORY, Plan, trajectory_series
from ...model.system import Model, as_plain, from_plain
from ...storage.reader import Source, StoredRun
from ...storage.resuming import changed, first_change, with_defaults_of
from ..arguments import checked_path, checked_species
from ..reading.trajectory import Trajectory
from ..types import Integers
from .checkpoint_molecules import CheckpointMolecules
from .population import Population


def checkpoint_steps(directory: Any) -> dict[str, int]:
    """The last step of each readable checkpoint file in a folder."""
    steps = {}
    for file in sorted(Path(checked_path("directory_name", directory)).glob("*.h5")):
        try:
            steps[str(file)] = max(entry["step"] for entry in Trajectory(file).list_checkpoints())
        except ValueError:  # damaged, or no checkpoint
            continue
    return steps


def latest_checkpoint(directory: Any) -> str:
    if not (steps := checkpoint_steps(directory)):
        raise InputError(
            f"there is no readable checkpoint in {str(directory)!r}; check the folder."
        )
    return max(steps, key=steps.__getitem__)


def add_from_checkpoint(simulation: Population, file_name: Any, number: int | None) -> None:
    stored = Trajectory(file_name)
    own, n_checkpoints = stored._run, len(stored.list_checkpoints())
    # A script may have edited what is in ReaDDy's layout.
    run = ReaddyRun(own.path) if isinstance(own, StoredRun) and has_readdy_layout(own.path) else own
    if not n_checkpoints:
        raise InputError(f"{run.path!r} holds no checkpoint; give a file from make_checkpoints.")
    number = (
        n_checkpoints - 1 if number is None else checks.whole("n", number, 0, n_checkpoints - 1)
    )
    span = slice(number, number + 1)
    (frame,) = run.ordered_frames(trajectory_series(CHECKPOINT_TRAJECTORY), "particles", span)
    (topologies,) = topology_frames(run, CHECKPOINT_TOPOLOGIES, span)
    model, by_molecule = simulation._model, defaultdict(list)
    molecule_names = model.topology_types[model.first_molecule_type :]
    names = _names_of(run, frame["species"])
    is_free = np.ones(len(names), bool)
    plain = []
    for topology in topologies:
        is_free[topology.particles] = False
        if (kind := run.model["topology_types"][topology.type]) in molecule_names:
            by_molecule[kind].append(topology)
        else:
            plain.append((kind, topology))

    # Everything is checked before anything is added.
    try:
        for name in dict.fromkeys(names[is_free]):
            simulation._free_species(checked_species("a particle", name, simulation._species, None))
        for name in dict.fromkeys(name for _, t in plain for name in names[t.particles]):
            if name not in model.member_species:
                checked_species("a particle", name, simulation._species, in_topologies=True)
        for kind in dict.fromkeys(kind for kind, _ in plain):
            checks.one_of("type", kind, model.topology_types, "topology type")
        molecules = None
        if by_molecule:
            bonds = _bonds(own, span, frame["id"])
            molecules = CheckpointMolecules(model, model_of(own), frame, by_molecule, *bonds)
    except InputError as error:
        raise InputError(f"{run.path!r} does not fit this system: {error}") from None
    simulation._call("skip_used_ticks", _ticks_used(own))
    # The events of another protocol count from here, as after an equilibration.
    if model.events and not set(model.events).isdisjoint(model_of(own).events):
        simulation._call("set_time", (own.outcome or {}).get("time", []))
    free = np.flatnonzero(is_free)
    for rows in (
        np.split(free, np.flatnonzero(np.diff(frame["species"][free])) + 1) if len(free) else ()
    ):
        simulation._additions.add_placed(names[rows[0]], frame["position"][rows])
    for kind, topology in plain:
        members = topology.particles
        simulation.add_topology(kind, names[members], frame["position"][members], topology.edges)
    if molecules:
        pending = simulation._additions
        pending.add_stored_molecules(molecules.numbered_from(pending.next_id))


def _ticks_used(run: Source) -> dict[str, int]:
    """By seed. Version 0.1.0 did not store them, and ReaDDy has no seed."""
    outcome, provenance = run.outcome or {}, run.provenance
    if "ticks_used" in outcome:
        return dict(outcome["ticks_used"])
    if "seed" not in provenance:
        return {}
    return {str(provenance["seed"]): provenance["first_tick"] + outcome.get("n_steps", 0)}


def _names_of(run: Source, species: Integers) -> NDArray[np.object_]:
    names = np.array([entry["name"] for entry in run.model["species"]], object)
    if species.max(initial=0) >= max(len(names), 1):
        raise InputError(
            f"{run.path!r} has a particle of type id {species.max()}, but only {len(names)} "
            "species; correct the edit that made it."
        )
    return names[species]


def _bonds(run: Source, span: slice, ids: Integers) -> tuple[Integers, Integers]:
    """(n, 2) the places of bound sites among `ids`, and (n,) the binding of each pair, or -1."""
    if not run.model.get("sites"):
        return np.empty((0, 2), np.int64), np.empty(0, np.int64)
    (bonds,) = run.ordered_frames(CHECKPOINT_TOPOLOGIES, "bonds", span)
    pairs, order = np.column_stack((bonds["id"], bonds["mate"])), ids.argsort()
    if not np.isin(pairs, ids).all():
        raise InputError("it has a bond to a site that it does not hold; keep both of its ends.")
    bindings = bonds.get("binding", np.full(len(pairs), -1))  # version 0.1.0 has none
    return order[ids.searchsorted(pairs, sorter=order)], bindings


def check_resumable(
    model: Model, plan: Plan, seeds: tuple[int, ...], filename: str
) -> tuple[int, Model]:
    """Raises unless the plan goes on with the stored run. Returns its seed and its model.

    The seed must be one of `seeds`, unless there is none.
    """
    stored = StoredRun(filename)
    if stored.is_set or stored.outcome is None:
        cause = (
            "holds a set of replicas" if stored.is_set else "was killed before it had a checkpoint"
        )
        raise InputError(
            f"{filename!r} {cause}, so this run cannot go on with it; choose another output."
        )
    model = with_defaults_of(stored, model)
    theirs = {
        "model": as_plain(from_plain(stored.model)),
        **from_plain(stored.provenance["plan"]).substance(),
    }
    theirs["seed"] = stored_seed = int(stored.provenance["seed"])
    mine = {
        "model": as_plain(model),
        "seed": stored_seed if stored_seed in seeds or not seeds else seeds[0],
    }
    for what, ours in (mine | plan.substance()).items():
        if change := first_change({what: theirs[what]}, {what: ours}):
            raise changed(f"the run in {filename!r}", f"{what} ({change})")
    if plan.n_steps < stored.outcome["n_steps"]:
        raise checks.refuse(
            "n_steps",
            plan.n_steps,
            f"{filename!r} has {stored.outcome['n_steps']:,} already, so give the new total",
        )
    return stored_seed, model
