"""Timed events, with the samples in regions and the unwrapping that go with them."""

from combinations.features import feature, refused

refused(["timed_events"], ["custom_loop"])


@feature()
def timed_events(model):
    """They fall before the stop, on it and after it, and meet particles of every kind."""
    add, geometry = model.system.events.add, model.system.geometry
    step, stop = model.conditions.timestep, model.conditions.stop
    ball = geometry.create_sphere([0, 0.5, 2], 2.4)
    swap = {"A": "B", "B": "A"} | ({"C": "X"} if model.members else {})
    swap |= {"rod.hand.u": "rod.hand.p"} if model.sites else {}
    add(every=3 * step, start=step, convert=swap, region=ball, fraction=0.6)
    wholes = ["T"] * bool(model.members) + ["rod"] * bool(model.sites)
    add(stop * step, remove=["B", *wholes], region=geometry.create_outside(ball), fraction=0.2)
    more = {"A": 9} | ({"chain": 3} if model.members else {}) | ({"rod": 4} if model.sites else {})
    add(every=4 * step, start=2 * step, add=more, region=ball)
    add(every=4 * step, set={"species.A.diffusion_constant": 0.7, "system.kbt": 1.2})
    add(every=4 * step, start=2 * step, set={"species.A.diffusion_constant": 1.1})
    model.couple("A")
