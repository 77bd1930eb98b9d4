"""Removes overlaps: by Monte Carlo moves that go only downhill, and by parting hard spheres."""

from ...halo.dispatcher import Dispatcher
from ...kernels._schedule import Derived, Phase
from ...model.recording import RELAXATION, Plan
from ..motion._sweep import MonteCarloSweep
from ..motion.trial_moves import RELAXING_SHARES, margin_for, relaxing_sizes
from ..state import State
from ..topologies._network import Network
from .stepper import Stepper

_CALM_SWEEPS = 24
# Hard spheres are apart when a sweep moves none by this share of the smallest radius.
_TOLERANCE = 1e-4


def relax(dispatcher: Dispatcher, state: State, n_threads: int, most_sweeps: int) -> bool:
    """Returns whether no move that lowers the energy by over kT is left. Collective."""
    plan = Plan(0, 0.0, with_topology_reactions=False, integrator=RELAXATION)
    # Overlaps may be so deep that their forces overflow.
    stepper = Stepper(dispatcher, state, plan, n_threads, None, checks_faults=False)
    try:
        return _sweep_until_calm(stepper, most_sweeps)
    finally:
        stepper.close()


def _sweep_until_calm(stepper: Stepper, most_sweeps: int) -> bool:
    model, kernels, n_calm = stepper.state.model, stepper.kernels, 0
    sweep, sizes = kernels.find(MonteCarloSweep), relaxing_sizes(model)
    radii = [radius for radius in model.sites.radii.values() if radius] if model.sites else []
    # A member with bonds has its turn less often.
    patience = _CALM_SWEEPS * (1 + 2 * kernels.find(Network).n_hops if kernels.has(Network) else 1)
    for n_sweeps in range(1, most_sweeps + 1):
        trials = RELAXING_SHARES[n_sweeps % len(RELAXING_SHARES)] * sizes
        sweep.set_sizes(trials, margin_for(model, trials))
        sweep.n_made = 0
        stepper.run_phases(Phase.MOVE, Phase.MOVE)
        is_busy = sweep.n_made > 0
        if radii:
            stepper.run_phases(Phase.CONSTRAIN, Phase.CONSTRAIN)
            stepper.refresh(Derived.DISPLACEMENT)
            is_busy |= kernels.mover.displacement > _TOLERANCE * min(radii)
        n_calm = 0 if stepper.world.anywhere(is_busy) else n_calm + 1
        if n_calm == patience:
            return True
    return False
