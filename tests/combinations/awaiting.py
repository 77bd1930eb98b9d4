"""The pairs that the engine cannot run yet. They are skipped, in the random models too."""

AWAITING_THE_NEW_STEP = [{"compartments", "custom_loop"}]


def is_awaiting_the_new_step(names):
    return any(pair <= set(names) for pair in AWAITING_THE_NEW_STEP)
