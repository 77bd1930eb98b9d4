"""A scan gives one table, whether its runs go to single ranks or to teams of them."""

from pathlib import Path

import pytest
from support import plain_system

import dd_iprd
from dd_iprd.halo.dispatcher import as_team, the_dispatcher
from dd_iprd.halo.world import World

pytestmark = [pytest.mark.mpi, pytest.mark.ranks(1, 3), pytest.mark.usefixtures("shared_folder")]


@pytest.fixture
def shared_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(the_dispatcher().world.from_root(tmp_path))


def model(seed, rate):
    system = plain_system(12, A=1.0, B=1.0)
    system.reactions.add("fuse: A +(1) A -> B", rate)
    simulation = system.simulation(seed=seed)
    simulation.add_random_particles("A", 300)
    return simulation


def scan(function, replicas):
    options = {"seed": 1, "steps": 20, "timestep": 0.02, "n_threads": 1, "show_progress": False}
    return dd_iprd.scan(function, {"rate": [1.0, 2.0]}, replicas=replicas, **options)


@pytest.mark.parametrize(("replicas", "is_served"), [(1, False), (3, False), (1, True)])
def test_the_table_is_that_of_one_rank(replicas, is_served):
    dispatcher = the_dispatcher()

    def alone():
        with as_team(World(None)):
            return scan(model, replicas)

    spread = dispatcher.on_root(lambda: scan(model, 1)) if is_served else scan(model, replicas)
    assert spread.equals(dispatcher.on_root(alone)) and (spread["B"] > 0).all()


def test_the_folder_of_a_model_file_holds_that_table_too():
    def titrate(output):
        doses = {"particles.ligand.concentration": "1,2uM"}
        dd_iprd.scan("titration", doses, replicas=2, steps=20, output=output, n_threads=1)
        return Path(output, "scan.csv").read_bytes()

    def alone():
        with as_team(World(None)):
            return titrate("alone")

    assert titrate("spread") == the_dispatcher().on_root(alone)


def test_an_error_on_one_rank_reaches_all():
    world = the_dispatcher().world

    def failing(seed, rate):
        if world.rank == world.size - 1:
            raise KeyError("on the last rank")
        return model(seed, rate)

    with pytest.raises(KeyError, match="on the last rank"):
        scan(failing, 3)
