"""Tells a run that has blown up from one in which a few particles overlapped, and explains both."""

import warnings

import numpy as np

from ...halo.world import agreed
from ...kernels._workspace import Workspace
from ...model.advice import step_limits
from ...model.errors import BlowUpError, ModelWarning
from ..state import State

Pair = tuple[int, int]

_RELAX = "Remove initial overlaps with simulation.relax(), or relax = true under [run]"
# A run may have overflows in this many steps in a row, and beyond that in one step out of ten.
_MOST_OVERFLOWS, _FORGIVEN_PER_STEP = 50, 0.1


def raise_fault(state: State, workspace: Workspace, first_tick: int, timestep: float) -> None:
    """Raises the earliest fault of any rank on all of them. Collective.

    It returns if that is a capped overflow, unless those have become the rule.
    """
    found = state.world.from_all((workspace.take_overflow(), workspace.fault()))
    overflows, faults = ([fault for fault in kind if fault] for kind in zip(*found, strict=True))
    if is_capped := not faults:
        faults, is_first = overflows, state.overflows is None
        if not _is_too_many(state, overflow := min(overflows)):
            if is_first:
                _warn_of_overflow(state, overflow[0] - first_tick, *overflow[2:])
            return
    tick, overflowed, keys, species = min(faults)
    first, second = _named(state, keys, species)
    if is_capped:
        what = f"forces keep overflowing, last between particles {first} and {second}"
    elif first != second:
        what = f"the force between particles {first} and {second} overflowed"
    elif not overflowed:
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


def _named(state: State, keys: Pair, species: Pair) -> list[str]:
    ids, names = state.ids.of(np.array(keys)).tolist(), state.model.species_names
    return [f"{id} ({names[kind]})" for id, kind in zip(ids, species, strict=True)]


def _is_too_many(state: State, overflow: tuple[int, bool, Pair, Pair]) -> bool:
    """Counts this step. Particles that cannot move may overlap for ever."""
    tick, _, _, species = overflow
    last_tick, count = state.overflows or (tick - 1, 0.0)
    if tick > last_tick:
        can_move = any(state.model.species[kind].diffusion_constant for kind in species)
        count = max(count - _FORGIVEN_PER_STEP * (tick - last_tick), 0) + can_move
        state.overflows = tick, count
    return count > _MOST_OVERFLOWS


def _warn_of_overflow(state: State, step: int, keys: Pair, species: Pair) -> None:
    first, second = _named(state, keys, species)
    message = (
        f"at step {step}, the force between particles {first} and {second} overflowed. Such "
        f"forces are capped or left out, and may throw particles across the box. {_RELAX}, or "
        "use a shorter timestep."
    )
    problem = None
    try:
        if state.world.is_root:
            warnings.warn(message, ModelWarning, stacklevel=1)
    except ModelWarning as error:  # the script has made warnings errors
        problem = error
    if problem := state.world.from_root(problem):
        raise agreed(problem)
