import pytest
from same_bits import assert_same_bits, shared_folder
from support import add_rod, quiet_simulation, run, site_system, site_type

pytestmark = pytest.mark.mpi


def test_molecules_from_a_checkpoint_go_on_with_the_same_bits(monkeypatch, fast_rates):
    # So that bonds lead from one piece of the hand-over to another.
    monkeypatch.setattr("dd_iprd.api.running.pending_particles.PIECE", 100)
    system = site_system(30, True)
    add_rod(system, "rod", [site_type("head", states="up"), site_type("tail")])
    add_rod(system, "dot", [site_type()])
    system.molecules.add_binding("cap", "rod.head.u", "dot.s", "40 / uM / s", 1e5, 0.5)
    system.molecules.add_transition("on", "rod.head.u", "p", 2e6, partner="dot.s")
    first = quiet_simulation(system)
    first.add_molecules("rod", 150)
    first.add_molecules("dot", 150)

    def build():
        simulation = quiet_simulation(system, seed=2)
        simulation.load_particles_from_latest_checkpoint(folder)
        simulation.add_molecules("rod", 20)
        return simulation

    with shared_folder() as folder:
        first.make_checkpoints(40, folder)
        run(first, 40, 2e-8)
        result = assert_same_bits(build, 20, 2e-8, stride=10)
    assert len(result.series["topologies", "bonds"][0]["id"]) > 10
