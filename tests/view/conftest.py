import warnings

import pytest
from support import chain_system, quiet_simulation, run

from dd_iprd.view import picture


@pytest.fixture
def small_pictures(monkeypatch):
    """Which are quick to trace."""
    monkeypatch.setattr(picture, "SIDE", 240)


@pytest.fixture(scope="session")
def lively(tmp_path_factory):
    """A run in which particles come and go and bonds form, with hostile names."""
    system = chain_system(12, free={"=1+1": 1.0, "</script><b>x</b>": 1.0}, H=1.0)
    system.potentials.add_harmonic_repulsion("H", "H", 10, 1)
    system.reactions.add_creation("@feed", "=1+1", 100)
    system.reactions.add_decay("<img src=x onerror=alert(1)>", "</script><b>x</b>", 1.0)
    system.topologies.add_spatial_reaction("join: T(H) + T(H) -> T(H--H)", 3, 1.0)
    system.topologies.add_template("[exit] $x", "T", "H", [[0, 0, 0], [1, 0, 0]])
    simulation = quiet_simulation(system, output_file=tmp_path_factory.mktemp("run") / "lively.h5")
    simulation.add_random_particles("</script><b>x</b>", 40)
    simulation.add_random_topologies("[exit] $x", 40)
    simulation.record_trajectory(50)
    observe = simulation.observe
    observe.number_of_particles(10, simulation._model.species_names)
    for simple in (observe.topologies, observe.cluster_sizes, observe.forces, observe.reactions):
        simple(50)
    for simple in (observe.energy, observe.pressure, observe.mean_squared_displacement):
        simple(10)
    observe.reaction_counts(50, whole_stride=True, save={"name": "../events"})
    observe.rdf(50, [0.5, 1, 2, 3], "H", "H", 80 / 12**3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run(simulation, 200, 0.005)
    return simulation.output_file
