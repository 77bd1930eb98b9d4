"""The pairs that the engine cannot run yet. They are skipped, in the random models too."""

import itertools

_HARD = "molecules", "turnover", "hard_spheres", "hard_obstacles"
_RULES = "particle_reactions", "creation", "open_boundaries", "topology_rules", "recipes"
_DRIVERS = "detailed_balance", "relax", "custom_loop"

AWAITING_THE_NEW_STEP = [
    *({*pair} for pair in itertools.product(_HARD, _RULES + _DRIVERS)),
    {"compartments", "custom_loop"},
]


def is_awaiting_the_new_step(names):
    return any(pair <= set(names) for pair in AWAITING_THE_NEW_STEP)
