import numpy as np
import pytest
from combinations.features import model_with
from combinations.model import Conditions
from same_bits import assert_same_bits
from support import run

import dd_iprd
from dd_iprd.halo import ring

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]

CONDITIONS = Conditions(box=(7, 7, 13), count=120, timestep=0.008)


def experiment():
    features = "timed_events", "particle_reactions", "molecules", "reactions_of_members"
    model = model_with(features, CONDITIONS)
    simulation, ball = model.simulation(1), model.system.geometry.create_sphere([3, 0, 0], 3)
    observe = simulation.observe
    simulation.record_trajectory(name="unwrapped", unwrapped=True, interval=0.04, start=0.02)
    observe.concentration(2, ["A", "rod", "T", "rod.hand.p"], region=ball)
    observe.molecule_counts(3, region=ball)
    observe.mean_squared_displacement(2, start=0.05)
    return simulation


def stop_at_an_event_and_resume(simulation, n_steps, timestep):
    run(simulation, CONDITIONS.stop, timestep)
    resumed = dd_iprd.resume(simulation.output_file)
    resumed.show_progress = False
    run(resumed, n_steps, timestep)


@pytest.mark.parametrize("drive", [run, stop_at_an_event_and_resume])
def test_events_regions_and_unwrapping(drive):
    result = assert_same_bits(experiment, 20, CONDITIONS.timestep, drive=drive)
    last = result.series["trajectory:unwrapped", "particles"][-1]
    assert (np.abs(last["position"]) > np.divide(CONDITIONS.box, 2)).any()
    assert result.grid == (1, 1, 1) or result.count_migrants()


def scripted():
    model = model_with(["timed_events", "pair_forces"], CONDITIONS)
    simulation = model.simulation(1)

    def warm(_):
        simulation.set_parameters({"potentials.1.force_constant": 3 + 10 * simulation.time})

    simulation.observe.energy(3, warm, None)
    simulation.run(duration=0.05, timestep=0.005, show_summary=False)
    simulation.set_parameters({"species.B.diffusion_constant": 2 * simulation.time})
    return simulation


def test_a_script_sets_parameters_between_runs_and_in_them():
    assert_same_bits(scripted, 10, CONDITIONS.timestep)


def many_molecules():
    return model_with(["molecules"], CONDITIONS).simulation(1)


@pytest.mark.ranks(3)
def test_molecules_are_tried_on_the_ranks_where_they_would_land(monkeypatch):
    monkeypatch.setattr(ring, "FAN_OUT", 2)
    assert_same_bits(many_molecules, 2, CONDITIONS.timestep)
