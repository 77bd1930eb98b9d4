"""A number that is set between steps acts as if the model had been given with it."""

import numpy as np
import pytest
from support import plain_system, positions_of, quiet_simulation, run

import dd_iprd
from dd_iprd.api.building.model_file import example_paths
from dd_iprd.model.parameters import with_parameter


def decaying():
    system = plain_system(10, A=1.0, B=1.0)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
    system.reactions.add("fade: A -> B", 0.0)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 300)
    return simulation


@pytest.mark.parametrize(
    ("example", "path"),
    [
        ("abc", "reactions.fusion.rate"),
        ("abc", "species.A.diffusion_constant"),
        ("living_polymers", "reactions.association.rate"),
    ],
)
def test_a_path_means_what_it_means_to_set(example, path):
    file = example_paths()[example]
    given = dd_iprd.load(file, overrides={path: 0})._model
    assert given != (model := dd_iprd.load(file)._model)
    assert with_parameter(model, path, 0) == given


@pytest.mark.parametrize(
    ("path", "value"),
    [("reactions.fade.rate", 5.0), ("species.A.diffusion_constant", 3.0), ("system.kbt", 0.5)],
)
def test_setting_it_in_a_run_is_like_setting_it_between_two(path, value):
    within, between, never = decaying(), decaying(), decaying()
    for simulation in (within, between, never):
        simulation._set_parameter("reactions.fade.rate", 1.0)
    steps = iter(range(3))
    within.observe.energy(
        20, lambda _: next(steps) == 1 and within._set_parameter(path, value), save=None
    )
    run(within, 40, 0.01)
    run(between, 20, 0.01)
    between._set_parameter(path, value)
    run(between, 20, 0.01)
    run(never, 40, 0.01)
    assert np.array_equal(positions_of(within), positions_of(between))
    assert not np.array_equal(positions_of(within), positions_of(never))


def test_an_unknown_path_or_a_negative_value_is_refused():
    with pytest.raises(dd_iprd.InputError, match=r"did you mean 'reactions\.fade\.rate'"):
        decaying()._set_parameter("reactions.fad.rate", 1.0)
    with pytest.raises(dd_iprd.InputError, match="zero or a positive"):
        decaying()._set_parameter("reactions.fade.rate", -1.0)
