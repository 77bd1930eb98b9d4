"""The documents that describe a run; see docs/file-format.md. Every function is collective."""

import datetime
from typing import Any

from ..._version import VERSION
from ...halo.world import World
from ...model.events import exact
from ...model.recording import Plan
from ...model.system import as_plain
from ..motion._sweep import MonteCarloSweep
from ..peak_memory import peak_memory
from ..resources import instruction_path
from ..state import State
from .stepper import Stepper


def provenance_of(state: State, plan: Plan, n_threads: int) -> dict[str, Any]:
    world, domains = state.world, state.halo.domains
    return {
        "version": VERSION,
        "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "seed": state.seed,
        "first_tick": state.tick,
        "first_step": 0,
        "start_time": float(state.time.now - state.time.n_steps * exact(plan.timestep)),
        "timestep": plan.timestep,
        "n_steps": plan.n_steps,
        "plan": as_plain(plan),
        "counts": state.species_counts().tolist(),
        "reactions": state.model.reaction_names,
        "n_ranks": world.size,
        "n_threads": int(world.largest(n_threads)[0]),
        "instructions": instruction_path(world),
        "walls": [walls.tolist() for walls in domains.walls],
        "domains": domains.describe(world.size),
    }


def traffic_of(world: World) -> dict[str, int]:
    """So far, of this rank. Not collective."""
    return {
        "messages": world.n_messages,
        "bytes": world.n_bytes,
        "collectives": world.n_collectives,
        "overlapped": world.n_overlapped,
    }


def measurements_of(stepper: Stepper, traffic_before: dict[str, int]) -> dict[str, Any]:
    state, world, clock = stepper.state, stepper.world, stepper.clock
    mine: dict[str, float] = {key: n - traffic_before[key] for key, n in traffic_of(world).items()}
    mine["peak_memory"] = peak_memory()
    mine["work"] = stepper.kernels.tuner.work()
    mine["owned"] = int(state.particles.count_species(len(state.model.species)).sum())
    mine["held"] = state.particles.count
    phases, moves = clock.seconds(), {}
    everyone = list(world.stream_to_root([(phases, mine)]))  # only rank 0 has a use for them
    if stepper.kernels.has(MonteCarloSweep):
        sweep = stepper.kernels.find(MonteCarloSweep)
        n_made, n_tried = world.total([sweep.n_made, sweep.n_tried]).tolist()
        moves["acceptance"] = n_made / max(n_tried, 1)
    return moves | {
        "seconds": world.largest(clock.now - clock.started)[0],
        "phases": {name: [theirs[name] for theirs, _ in everyone] for name in phases},
        "ranks": {key: [theirs[key] for _, theirs in everyone] for key in mine},
        "walls": [walls.tolist() for walls in state.halo.domains.walls],
        "counts": state.species_counts().tolist(),
        "events": world.total(stepper.events.totals).tolist(),
        "digest": state.digest(),
    }
