"""What depends on the box, the temperature or the membrane follows them, whenever they are set."""

import pickle

import numpy as np
import pytest
from support import plain_system, site_type

from dd_iprd import InputError, ModelWarning, ReactionDiffusionSystem

SETTINGS = {
    "box": lambda s: setattr(s, "box_size", [40, 50, 60]),
    "temperature": lambda s: setattr(s, "temperature", "350 K"),
    "membrane": lambda s: s.molecules.configure(membrane=4),
}
TERMS = {
    "creation": lambda s: s.reactions.add("source: -> A", "2 uM/s"),
    "molecules": lambda s: s.molecules.add_creation("source", "M", "2 uM/s"),
    "function": lambda s: s.potentials.add_custom_external("A", lambda x, y, z: x * z, n_points=5),
    "table": lambda s: s.potentials.add_tabulated_external("A", np.eye(3)[None]),
    "vesicle": lambda s: s.potentials.add_vesicle_membrane("A", "B", 10, 3),
    "rate constant": lambda s: s.reactions.add("bind: A +(3) B -> A", "1e6 1/(M s)"),
}


def model_after(*calls):
    system = ReactionDiffusionSystem([20] * 3, None, [False] * 3, room_temperature_diffusion=True)
    system.add_species("A")
    system.add_species("B")
    system.molecules.configure(membrane=0)
    system.molecules.add("M", [site_type()], [{"type": "s"}], location="inside")
    for call in calls:
        call(system)
    return system.simulation(seed=1)._model


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_the_order_of_a_term_and_a_setting_does_not_matter(setting, term):
    change, add = SETTINGS[setting], TERMS[term]
    assert model_after(add, change) == model_after(change, add)


def test_a_concentration_per_time_fills_the_final_volume():
    model = model_after(TERMS["creation"], TERMS["molecules"], *SETTINGS.values())
    per_nm3_ns = 2e-6 * 0.602214076 * 1e-9
    assert model.reactions[0].rate == pytest.approx(per_nm3_ns * 40 * 50 * 60)
    assert model.sites.creations[0].rate == pytest.approx(per_nm3_ns * 40 * 50 * (30 - 4))


def test_what_was_given_outright_stays():
    def add(system):
        ball = system.geometry.create_sphere([0, 0, 0], 2)
        system.reactions.add_creation("count", "A", 3.0)
        system.reactions.add_creation("local", "A", "2 uM/s", ball)
        system.potentials.add_vesicle_membrane("A", "B", 10, 3, depth=50)
        region = system.geometry.create_box([0, 0, 0], [1, 1, 1])
        system.potentials.add_custom_external("A", lambda x, y, z: x, region, 3)

    before, after = model_after(add), model_after(add, *SETTINGS.values())
    for terms in ("reactions", "pair_potentials", "external_potentials"):
        assert getattr(before, terms) == getattr(after, terms)


def test_a_function_that_has_changed_is_not_asked_again():
    system, slope = plain_system(10, A=1), [1.0]
    system.potentials.add_custom_external("A", lambda x, y, z: slope[0] * x, n_points=[3, 1, 1])
    slope[0], system.box_size = 7.0, [20, 20, 20]
    with pytest.warns(ModelWarning, match="tabulated over an earlier box"):
        (field,) = system.simulation()._model.external_potentials
    assert field.energies == (-5, 0, 5) and field.region.high == (5, 5, 5)


def test_a_system_with_a_tabulated_lambda_can_be_pickled():
    system = plain_system(10, A=1)
    system.potentials.add_custom_external("A", lambda x, y, z: x, n_points=3)
    assert pickle.loads(pickle.dumps(system)).simulation()._model == system.simulation()._model


@pytest.mark.parametrize("source", ["reservoir", "plane"])
def test_a_box_that_shrinks_away_from_a_source_is_refused(source):
    system = plain_system(40, (True, True, False), A=1)
    if source == "reservoir":
        system.compartments.add_reservoir("r", "A", system.geometry.create_sphere([0] * 3, 15), 1)
    else:
        system.reactions.add_creation(
            "r", "A", 1, system.geometry.create_plane([0, 0, 15], [0, 0, 1])
        )
    system.box_size = [20, 20, 20]
    with pytest.raises(InputError, match="in the present box, reaction 'r"):
        system.simulation()
