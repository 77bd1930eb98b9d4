"""A change either reaches a run or gets a warning. Here any other warning is an error."""

import pytest
from support import collect, plain_system, quiet_simulation, run, site_type

from dd_iprd import ModelWarning, ReactionDiffusionSystem


def a_system():
    system = ReactionDiffusionSystem([10, 10, 10])
    system.add_species("A")
    return system


@pytest.mark.parametrize(
    ("what", "change"),
    [
        ("temperature", lambda s: setattr(s, "temperature", 600)),
        ("box", lambda s: setattr(s, "box_size", [10, 10, 20])),
        ("box", lambda s: setattr(s, "periodic_boundary_conditions", [False] * 3)),
        ("species", lambda s: s.add_species("B")),
        ("potentials", lambda s: s.potentials.add_harmonic_repulsion("A", "A", 1, 1)),
        ("potentials", lambda s: s.potentials.add_sphere("A", 1, [0, 0, 0], 3, True)),
        ("reactions", lambda s: s.reactions.add("r: A ->", 1)),
        ("compartments", lambda s: s.compartments.add_sphere({"A": "A"}, "c", [0, 0, 0], 1)),
        ("molecules", lambda s: s.molecules.add_hard_sphere("A", 1)),
        ("topologies", lambda s: s.topologies.add_type("T")),
        ("topologies", lambda s: setattr(s.topologies, "conflicts", "particle")),
    ],
)
def test_a_change_after_the_snapshot_is_reported_until_a_simulation_has_it(what, change):
    system = a_system()
    first = quiet_simulation(system)
    change(system)
    with pytest.warns(ModelWarning, match=f"later change of its {what} has no effect"):
        run(first, 0, 0.01)
    second = quiet_simulation(system)
    run(first, 0, 0.01)
    assert second._model != first._model


@pytest.mark.parametrize("system", [a_system, lambda: plain_system(10)], ids=["units", "bare"])
@pytest.mark.parametrize("name", ["box_size", "periodic_boundary_conditions"])
def test_an_entry_that_is_changed_in_a_copy_is_reported(system, name):
    system = system()
    value = False if name != "box_size" else 5 * system.length_unit
    getattr(system, name)[2] = value
    with pytest.warns(ModelWarning, match=f"changed in a copy of {name}"):
        system.simulation()
    copy = getattr(system, name)
    copy[2] = value
    setattr(system, name, copy)
    box = system.simulation()._model.box
    assert (box.size[2], box.periodic[2]) == ((5, True) if name == "box_size" else (10, False))


def test_arithmetic_on_the_box_size_is_no_mistake():
    system = a_system()
    half = system.box_size
    half /= 2
    system.box_size *= 3
    assert system.simulation()._model.box.size == (30, 30, 30)


@pytest.mark.parametrize(
    ("owner", "name", "hint"),
    [
        (lambda s: s, "temperatur", "did you mean 'temperature'"),
        (lambda s: s.topologies, "conflict", "did you mean 'conflicts'"),
        (lambda s: s.molecules, "membrane", "use its methods"),
        (lambda s: s.simulation(), "outputfile", "did you mean 'output_file'"),
        (lambda s: s.simulation().kernel_configuration, "threads", "did you mean 'n_threads'"),
    ],
)
def test_a_setting_that_does_not_exist_is_reported(owner, name, hint):
    thing = owner(a_system())
    with pytest.warns(ModelWarning, match=f"no setting '{name}'.*{hint}"):
        setattr(thing, name, 2)
    assert getattr(thing, name) == 2


def test_a_subclass_may_have_attributes_of_its_own():
    class Cell(ReactionDiffusionSystem):
        def __init__(self):
            self.radius = 4
            super().__init__([10, 10, 10])

    assert Cell().radius == 4


def test_a_setting_from_a_callback_is_reported():
    simulation = quiet_simulation(a_system())
    simulation.observe.energy(1, lambda _: setattr(simulation, "evaluate_forces", False), None)
    with pytest.warns(ModelWarning, match="evaluate_forces is set during a run"):
        run(simulation, 1, 0.01)
    simulation.evaluate_forces = True


@pytest.mark.parametrize(
    ("law", "used", "idle"),
    [
        ("current", "spring_stiffness", "spring_rate"),
        ("classic", "spring_rate", "spring_stiffness"),
    ],
)
def test_a_constant_of_the_other_spring_law_is_reported(law, used, idle):
    system = a_system()
    system.molecules.configure(**{used: 5})
    system.molecules.configure(spring_law=law)
    system.simulation()
    system.molecules.configure(**{idle: 5})
    with pytest.warns(ModelWarning, match=f"{idle} has no effect under the {law}"):
        system.simulation()


def test_a_centre_for_slabs_is_reported():
    profile = a_system().simulation().observe.density_profile
    collect(profile, bin_borders=[0, 1], axis="r", center=[0, 0, 2])
    with pytest.warns(ModelWarning, match="center has no effect on slabs across z"):
        collect(profile, bin_borders=[0, 1], center=[0, 0, 2])


def test_a_name_of_two_kinds_of_site_is_reported():
    types = [site_type("s", states="u"), site_type("s.u")]
    with pytest.warns(ModelWarning, match="'M.s.u' names two kinds of site"):
        a_system().molecules.add("M", types, [{"type": "s"}])
