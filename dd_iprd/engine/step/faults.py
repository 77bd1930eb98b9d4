"""Explains a run that blew up."""

from typing import NoReturn

import numpy as np

from ...halo.world import agreed
from ...kernels._workspace import Workspace
from ...model.advice import step_limits
from ...model.errors import BlowUpError
from ..state import State

_RELAX = "Remove initial overlaps with simulation.relax(), or relax = true under [run]"


def raise_fault(state: State, workspace: Workspace, first_tick: int, timestep: float) -> NoReturn:
    """Raises the earliest fault of any rank on all of them. Collective."""
    faults = [fault for fault in state.world.from_all(workspace.fault()) if fault]
    tick, ran_away, keys, species = min(faults)
    ids = state.ids.of(np.array(keys)).tolist()
    first, second = (
        f"{particle} ({state.model.species_names[kind]})"
        for particle, kind in zip(ids, species, strict=True)
    )
    if ids[0] != ids[1]:
        what = f"the force between particles {first} and {second} overflowed"
    elif ran_away:
        what = f"particle {first} was thrown out of range"
    else:
        what = f"the external force on particle {first} overflowed"
    step = tick - first_tick
    advice = f"{_RELAX}, or start with the particles apart and inside their walls."
    if step:
        advice = "Use a shorter timestep" + (f" than {timestep:g}" if timestep else "")
        limits = step_limits(state.model)
        if limits and limits[0].timestep < timestep:
            advice += f" ({limits[0].cause} calls for {limits[0].timestep:.2g} or less)"
        advice += f", and see that no particles are born deep inside a steep potential. {_RELAX}."
    raise agreed(BlowUpError(f"the run blew up at step {step}: {what}. {advice}"))
