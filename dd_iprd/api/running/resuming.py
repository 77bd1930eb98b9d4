"""`dd_iprd.resume`: the simulation that goes on with a stored run."""

from __future__ import annotations

from ...halo.dispatcher import the_dispatcher
from ...model.errors import InputError
from ...model.recording import Plan
from ...model.system import Model, from_plain
from ...storage.reader import StoredRun
from ...storage.resuming import folder_beside, has_checkpoint, mend
from ..arguments import checked_path
from ..types import FilePath
from ..unit_system import UnitSystem
from ..warning import warn
from .observe import Subscription
from .script_state import calls_functions
from .simulation import Simulation


def resume(filename: FilePath) -> Simulation:
    """Its `run()` finishes the stored run, and `run(n)` makes it n steps in all. Collective."""
    stored = the_dispatcher().on_root(lambda: _mended(checked_path("filename", filename)))
    model: Model = from_plain(stored.model)
    plan: Plan = from_plain(stored.provenance["plan"])
    if stored.is_set or not plan.timestep:
        what = (
            "a set of replicas; use the `resume` command"
            if stored.is_set
            else "a custom loop, which cannot be resumed"
        )
        raise InputError(f"{stored.path!r} holds {what}.")
    if calls_functions(model, plan):
        raise InputError(
            f"the run in {stored.path!r} calls functions of its script; run that script again, "
            "with "
            "`simulation.resume = True` or `run SCRIPT --resume`."
        )
    if not the_dispatcher().on_root(lambda: has_checkpoint(stored.path)):
        raise InputError(
            f"{stored.path!r} cannot be resumed, as it has no checkpoint: the folder "
            f"{stored.path + '.parts'!r} is missing, or belongs to another run. Put its own there, "
            "or run its model again."
        )
    units = model.units and {f"{name}_unit": unit for name, unit in model.units.items()}
    simulation = Simulation(model, UnitSystem(units), {}, stored.provenance["seed"])
    simulation.observe._subscriptions += [
        Subscription(o, None, lambda sample: sample) for o in plan.observables
    ]
    simulation._staging.stages, simulation._resumes_experiment = plan.stages, plan.is_experiment
    simulation.output_file, simulation.resume = stored.path, True
    simulation.compress = bool(plan.output and plan.output.compressed)
    simulation.readdy_layout = plan.with_readdy_layout
    simulation.integrator = plan.integrator
    simulation.evaluate_forces = plan.with_forces
    simulation.evaluate_topology_reactions = plan.with_topology_reactions
    simulation.reaction_handler = "DetailedBalance" if plan.detailed_balance else "Gillespie"
    seconds = plan.restarts.every_seconds
    simulation.checkpoint_every = plan.restarts.every_steps or (seconds and f"{seconds} s")
    if former := plan.checkpoints:
        folder, warnings = folder_beside(stored, former.directory)
        for warning in warnings:
            warn(warning)
        simulation.make_checkpoints(former.stride, folder, former.n_kept)
    simulation._default_steps, simulation._default_timestep = plan.n_steps, plan.timestep
    return simulation


def _mended(path: str) -> StoredRun:
    for warning in mend(path):
        warn(warning)
    return StoredRun(path)
