"""A small model that features add to. Its box is long, so that three ranks cut it twice."""

import itertools
from dataclasses import dataclass

from support import plain_system, quiet_simulation, run


@dataclass(frozen=True)
class Conditions:
    seed: int = 1
    box: tuple = (6, 6, 13)
    periodic: tuple = (True, True, True)
    count: int = 80
    """Of each free species. Chains and molecules are in proportion."""
    speed: float = 1.0
    """Multiplies every rate."""
    timestep: float = 0.004
    n_steps: int = 14
    stop: int = 7
    """The step at which a run is stopped, and resumed."""


class Model:
    """`free`, `members` and `sites` name the species that any feature may act on."""

    def __init__(self, conditions):
        self.conditions, self.count, self.speed = conditions, conditions.count, conditions.speed
        self.system = plain_system(conditions.box, conditions.periodic, A=1.0, B=0.6)
        self.free, self.members, self.sites = ["A", "B"], [], []
        self.settings, self.drive = {}, run
        self.preparations = []
        """Functions of the simulation, which are called in order before it runs."""
        self.idle = []
        """What a feature saw to have no effect."""
        for name in self.free:
            self.place(name, self.count)

    @property
    def species(self):
        return self.free + self.members + self.sites

    def place(self, name, count):
        self.preparations.append(lambda simulation: simulation.add_random_particles(name, count))

    def couple(self, name):
        """Lets a species push the members and the sites, which some rules may not touch."""
        for other in self.members + self.sites:
            self.system.potentials.add_harmonic_repulsion(name, other, 3, 0.9)

    def simulation(self, n_threads):
        simulation = quiet_simulation(self.system, self.conditions.seed, n_threads, **self.settings)
        for prepare in self.preparations:
            prepare(simulation)
        return simulation


def chains(model):
    """Topologies with heads H and cores C. X is what members turn into."""
    topologies, model.members = model.system.topologies, ["H", "C", "X"]
    for name, constant in zip(model.members, (1.0, 0.8, 0.5), strict=True):
        model.system.add_topology_species(name, constant)
    topologies.add_type("T")
    for pair in itertools.combinations_with_replacement(model.members, 2):
        topologies.configure_harmonic_bond(*pair, 15, 0.9)
    points = [[0, 0, 0], [0.9, 0, 0], [0.9, 0.9, 0], [0.9, 0.9, 0.9]]
    topologies.add_template("chain", "T", list("HCCH"), points)
    model.preparations.append(
        lambda simulation: simulation.add_random_topologies("chain", model.count // 2)
    )


def rods(model):
    """Molecules of two hands, each in the state u or p."""
    system, model.sites = model.system, ["rod.hand.u", "rod.hand.p"]
    system.molecules.configure(spring_stiffness=20, spring_timestep=model.conditions.timestep / 2)
    hand = {"name": "hand", "radius": 0.25, "diffusion_constant": 1.0, "states": ["u", "p"]}
    sites = [{"type": "hand"}, {"type": "hand", "position": [0, 0.3, 1], "state": "p"}]
    system.molecules.add("rod", [hand], sites, [(0, 1)])
    model.preparations.append(lambda simulation: simulation.add_molecules("rod", model.count))
