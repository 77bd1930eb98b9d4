"""The seeds that `run SCRIPT --seed S` gives to the script's simulations."""

import pytest
from support import plain_system, quiet_simulation, run

from dd_iprd import InputError
from dd_iprd.api.running.settings import Defaults


@pytest.fixture
def batch(monkeypatch):
    def simulations(seed, count):
        monkeypatch.setattr(Defaults, "seed", seed)
        monkeypatch.setattr(Defaults, "_n_seeded", 0)
        return [quiet_simulation(plain_system(10, A=1), seed=None) for _ in range(count)]

    return simulations


def test_batches_with_neighbouring_seeds_share_no_run(batch):
    seeds = [[simulation.seed for simulation in batch(seed, 5)] for seed in (0, 1, 2, 2**64 - 1, 1)]
    assert [own[0] for own in seeds] == [0, 1, 2, 2**64 - 1, 1]
    assert len({seed for own in seeds for seed in own}) == 20 and seeds[4] == seeds[1]


def test_a_run_whose_seed_was_counted_on_still_resumes(batch, in_tmp):
    earlier = quiet_simulation(plain_system(10, A=1), seed=8, output_file="second.h5")
    earlier.add_random_particles("A", 3)
    run(earlier, 2, 0.01)
    fitting, other = batch(7, 2)[1], batch(6, 2)[1]
    for simulation in (fitting, other):
        simulation.output_file, simulation.resume = "second.h5", True
    run(fitting, 4, 0.01)
    assert (fitting.seed, len(fitting.current_particles)) == (8, 3)
    with pytest.raises(InputError, match="differs in its seed"):
        run(other, 6, 0.01)
