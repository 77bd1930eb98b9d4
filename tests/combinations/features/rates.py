"""Reactions by their rate constants, many products, and a binding that changes states."""

from combinations.features import INTEGRATORS, feature, refused
from combinations.model import rods

refused(INTEGRATORS, ["binding_states"])


@feature()
def rate_constants(model):
    system, speed = model.system, model.speed
    system.add_species("K", 0.5)
    system.add_species("M", 0.7)
    model.place("K", model.count)
    system.reactions.add("tie: A + B <-> K", kon=3 * min(speed, 1), koff=5 * speed)
    system.reactions.add("shatter: K -> M +(1) M + A", 4 * speed)
    model.couple("K")


@feature(needs=rods)
def binding_states(model):
    molecules = model.system.molecules
    tip = {"name": "tip", "radius": 0.2, "reaction_radius": 0.6, "diffusion_constant": 1.0}
    molecules.add("kinase", [tip | {"states": ["free", "busy"]}], [{"type": "tip"}])
    constants = 4 * min(model.speed, 1), 60 * model.speed, 0.1
    states = {"bound_state1": "busy", "released_state2": "p"}
    molecules.add_binding("clasp", "kinase.tip.free", "rod.hand", *constants, **states)
    model.preparations.append(
        lambda simulation: simulation.add_molecules("kinase", 2 * model.count)
    )
