"""The jobs of the `scale` command, each of which runs this module and prints its result."""

import copy
import json
import pickle
import statistics
import sys
from pathlib import Path
from typing import Any

from ..api.building.model_file import build, read_model
from ..formats.toml_file import Table
from ..halo._replay import ReplayedComm
from ..halo.cores import allowed_cores
from ..halo.dispatcher import as_team
from ..halo.launch import the_world
from ..halo.recording import RecordingComm
from ..halo.world import World
from ..model.errors import InputError, SimulationError

_WARM_UP_STEPS = 100  # in which overlaps relax and the walls find their places


def grown(top: Table, factor: float) -> Table:
    """The same model with `factor` times the volume and the counts."""
    model = build(top, 0)._model
    if factor == 1:
        return top
    values, stretch = copy.deepcopy(top.values), factor ** (1 / 3)
    placements = [*values.get("particles", []), *values.get("topologies", [])]
    is_placed = any("count" not in entry or "region" in entry for entry in placements)
    has_regions = model.compartments or any(reaction.region for reaction in model.reactions)
    molecules = model.sites.molecules if model.sites else ()
    is_anchored = any(site.location == "membrane" for one in molecules for site in one.sites)
    if is_placed or is_anchored or has_regions or model.external_potentials:
        raise InputError(
            f"{top.path} has things at set places, so it cannot be grown; leave out --weak and "
            "--size."
        )
    values["system"]["box_size"] = [side * stretch for side in model.box.size]
    if model.sites and model.sites.membrane is not None:
        values["sites"]["membrane"] = model.sites.membrane * stretch
    for entry in placements:
        if "vesicle_type" not in entry:  # that count is for each vesicle
            entry["count"] = round(entry["count"] * factor)
    return Table(top.path, top.lines, values)


def time_point(model: str, factor: float, n_threads: int, n_steps: int, recording: str) -> Any:
    """The outcome, on rank 0. Unless `recording` is empty, a middle rank writes its own there."""
    world, recorder = the_world(), None
    if recording and world.rank == world.size // 2:
        recorder = RecordingComm(world.comm)
    own = World(recorder or world.comm)  # type: ignore[arg-type]
    own.cores_on_node, own.shares_memory = world.cores_on_node, not recording
    outcome = _timed(own, model, factor, n_threads, n_steps)
    if recorder:
        Path(recording).write_bytes(pickle.dumps(recorder.recording))
    return outcome


def replay(
    model: str, factor: float, n_threads: int, n_steps: int, recording: str, n_replays: int = 5
) -> Any:
    """Seconds a step of the recorded rank, and of one rank with a box of its own, by turns."""
    recorded, pairs = pickle.loads(Path(recording).read_bytes()), []
    for _ in range(n_replays):
        comm = ReplayedComm(recorded)
        world = World(comm)  # type: ignore[arg-type]
        world.cores_on_node, world.shares_memory = [allowed_cores()], False
        _timed(world, model, factor, n_threads, n_steps)
        if not comm.was_faithful:
            raise SimulationError("the replayed rank did not do what it did in the recorded job.")
        phases, counts = [sent for sent in comm.sent if isinstance(sent, tuple)][-1]
        alone = _timed(World(None), model, factor, n_threads, n_steps)
        pairs.append((sum(phases.values()) / n_steps, alone["seconds"] / n_steps, phases))
    # The pair with the median ratio, as ratios within a pair cancel most of the machine's drift.
    middle = statistics.median_low(alone / own for own, alone, _ in pairs)
    own, alone, phases = next(pair for pair in pairs if pair[1] / pair[0] == middle)
    return {"seconds": own, "seconds_alone": alone, "phases": phases, "counts": counts}


def _timed(world: World, model: str, factor: float, n_threads: int, n_steps: int) -> Any:
    outcomes = []

    def run() -> None:
        simulation = build(grown(read_model(model, {}), factor), 1)
        simulation.show_progress = simulation.evaluate_observables = False
        simulation.kernel_configuration.n_threads = n_threads
        for length in (min(_WARM_UP_STEPS, n_steps), n_steps):
            simulation.run(length, show_summary=False)
        outcomes.append(simulation._outcome)

    with as_team(world) as dispatcher:
        dispatcher.on_root(run)
    return outcomes[0] if outcomes else None


if __name__ == "__main__":
    job = {"time": time_point, "replay": replay}[sys.argv[1]]
    if result := job(*json.loads(sys.argv[2])):
        print("RESULT", json.dumps(result))
