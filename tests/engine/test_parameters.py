"""A number that is set between steps acts as if the model had been given with it."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import plain_system, positions_of, quiet_simulation, run

import dd_iprd
from dd_iprd.model.events import TimedEvent, coming_settings, settings_between
from dd_iprd.model.parameters import changed, differences


def decaying(**event):
    system = plain_system(10, A=1.0, B=1.0)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
    system.reactions.add("fade: A -> B", 1.0)
    if event:
        system.events.add(**event)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 300)
    return simulation


@pytest.mark.parametrize(
    ("example", "path", "value"),
    [
        ("abc", "reactions.fusion.rate", "0.002 / ns"),
        ("abc", "species.A.diffusion_constant", "50 um^2/s"),
        ("abc", "system.temperature", "310 K"),
        ("abc", "potentials.3.force_constant", "4 kJ/mol/nm^2"),
        ("living_polymers", "reactions.association.rate", 0),
        ("living_polymers", "potentials.1.force_constant", 3),
        ("receptors", "molecules.receptor.diffusion_constant", "1 um^2/s"),
        ("gradient", "potentials.2.force_constant", "3 kJ/mol/nm^2"),
    ],
)
def test_a_path_means_what_it_means_to_set(example, path, value):
    wanted = dd_iprd.load(example, overrides={path: value})._model
    simulation = dd_iprd.load(example)
    before = simulation._model
    simulation.set_parameters({path: value})
    assert before != simulation._model == wanted == changed(before, differences(before, wanted))


@pytest.mark.parametrize(
    "values",
    [
        {"reactions.fade.rate": 5.0},
        {"species.A.diffusion_constant": 3.0},
        {"species.A.diffusion_constant": [3.0, 0, 1]},
        {"system.kbt": 0.5},
        {"potentials.harmonic_repulsion.force_constant": 0},
    ],
)
def test_an_event_a_callback_and_a_call_between_runs_agree(values):
    timed, within, between, never = decaying(at=0.2, set=values), decaying(), decaying(), decaying()
    steps = itertools.count()
    within.observe.energy(20, lambda _: next(steps) == 1 and within.set_parameters(values), None)
    for simulation in (timed, within, never):
        run(simulation, 40, 0.01)
    run(between, 20, 0.01)
    between.set_parameters(values)
    run(between, 20, 0.01)
    for other in (timed, within):
        assert np.array_equal(positions_of(other), positions_of(between))
    assert not np.array_equal(positions_of(between), positions_of(never))


def test_a_script_overrides_past_events_but_not_coming_ones():
    simulation = decaying(every=0.1, set={"reactions.fade.rate": 0, "system.kbt": 2})
    run(simulation, 5, 0.01)
    assert not len(positions_of(simulation, "B"))
    simulation.set_parameters({"reactions.fade.rate": 5})
    assert simulation._model.kbt == 2
    run(simulation, 5, 0.01)
    faded = len(positions_of(simulation, "B"))
    run(simulation, 5, 0.01)
    assert 0 < faded == len(positions_of(simulation, "B"))


def test_what_a_callback_has_set_lasts_through_a_restart(tmp_path):
    def digest_after(name, *lengths):
        for n_steps in lengths:
            simulation = decaying()
            simulation.output_file, simulation.resume = tmp_path / name, True

            def slow_down(_, simulation=simulation):
                if simulation.time == 0.05:
                    simulation.set_parameters({"species.A.diffusion_constant": 0.1})

            simulation.observe.energy(5, slow_down, None)
            run(simulation, n_steps, 0.01)
        assert simulation._model.species[0].diffusion_constant == 0.1
        return simulation._outcome["digest"]

    assert digest_after("whole.h5", 20) == digest_after("parts.h5", 12, 20)


def test_diffusion_follows_the_temperature_if_the_system_says_so():
    system = dd_iprd.ReactionDiffusionSystem([10] * 3, room_temperature_diffusion=True)
    system.add_species("A", 1.0)
    simulation = system.simulation()
    simulation.set_parameters({"system.temperature": "586 K"})
    assert simulation._model.species[0].diffusion_constant == pytest.approx(2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"reactions.fad.rate": 1}, r"did you mean 'reactions\.fade\.rate'"),
        ({"reactions.fade.rate": -1}, "zero or a positive"),
        ({"potentials.1.interaction_distance": 2}, "there, set force_constant"),
        ({"system.temperature": 300}, "there, set kbt"),
        (5, "give a table"),
    ],
)
def test_a_refused_value_changes_nothing(values, message):
    simulation = decaying()
    model = simulation._model
    with pytest.raises(dd_iprd.InputError, match=message):
        simulation.set_parameters(values)
    assert simulation._model is model


_TENTHS = st.integers(0, 12).map(lambda n: n / 10)
_EVENTS = st.builds(
    lambda start, every, span, path, value: TimedEvent(
        "", start, every or None, span and round(start + span, 1), ((path, value),)
    ),
    _TENTHS,
    _TENTHS,
    st.none() | _TENTHS.filter(bool),
    st.sampled_from(["a.kon", "a.koff", "a.kd", "b.rate"]),
    st.sampled_from([1.0, 2.0]),
)


@given(st.lists(_EVENTS, max_size=5), st.integers(0, 15))
def test_every_stage_that_a_run_can_reach_is_foreseen(events, begin):
    since = Fraction(begin, 10)
    foreseen = {(), *(settings for _, settings in coming_settings(events, since))}
    for end in range(begin, begin + 40):
        assert settings_between(events, since, Fraction(end, 10)) in foreseen
