"""Reactions by their rate constants, and one with many products."""

from combinations.features import feature


@feature()
def rate_constants(model):
    system, speed = model.system, model.speed
    system.add_species("K", 0.5)
    system.add_species("M", 0.7)
    model.place("K", model.count)
    system.reactions.add("tie: A + B <-> K", kon=3 * speed, koff=5 * speed)
    system.reactions.add("shatter: K -> M +(1) M + A", 4 * speed)
    model.couple("K")
