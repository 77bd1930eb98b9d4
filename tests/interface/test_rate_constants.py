"""Descriptors with kon, koff and kd, and the time step that is chosen."""

import pytest
from support import carry_out, plain_system, quiet_simulation, run

import dd_iprd
from dd_iprd import InputError
from dd_iprd.model.step_choice import round_steps

pytestmark = pytest.mark.usefixtures("in_tmp")

SPECIES = "".join(
    f'[[species]]\nname = "{name}"\ndiffusion_constant = "10 um^2/s"\n' for name in "ABC"
)
MODEL = f"""format_version = 1
[system]
box_size = "1 um"
[run]
duration = "0.1 s"
seed = 1
{SPECIES}
[[reactions]]
descriptor = "bind: A + B <-> C"
kon = "10 1/(uM s)"
koff = "10 / s"
[[particles]]
type = "A"
concentration = "1 uM"
[[particles]]
type = "B"
concentration = "1 uM"
[[observables]]
kind = "number_of_particles"
types = ["A", "B", "C"]
interval = "10 ms"
"""


def bench_system(**radii):
    system = dd_iprd.ReactionDiffusionSystem(["1 um"] * 3)
    for name in "ABC":
        system.add_species(name, "10 um^2/s", radius=radii.get(name))
    return system


def fitted(system, timestep="1 ms"):
    run(simulation := quiet_simulation(system), 0, timestep)
    return simulation._model.reactions


def test_any_two_constants_give_the_same_reactions():
    given, found = {"kon": "10 1/(uM s)", "koff": "20 / s", "kd": "2 uM"}, set()
    for left_out in given:
        system = bench_system()
        system.reactions.add("b: A + B <-> C", **{k: v for k, v in given.items() if k != left_out})
        found.add(tuple((r.name, r.rate, r.distance) for r in fitted(system)))
    assert len(found) == 1


def test_the_species_radii_are_the_least_radius():
    system = bench_system(A="2 nm", B="3 nm")
    system.reactions.add("bind: A + B -> C", kon="10 1/(uM s)")
    assert fitted(system, "1 us")[0].distance == 5 < fitted(system)[0].distance
    system = bench_system(A="2 nm", B="3 nm")
    system.reactions.add("touch: A + B -> C", "1 / s")
    system.reactions.add("part: C -> A + B", "1 / s")
    assert [r.distance for r in fitted(system, "1 ns")] == [5, 5]


@pytest.mark.parametrize(
    ("descriptor", "constants", "message"),
    [
        ("x: A + B <-> C", {"kon": 1}, "needs two of kon, koff and kd, and has kon"),
        ("x: A + B <-> C", {"kon": 1, "koff": 1, "kd": 1}, "needs two"),
        ("x: A + B <-> C", {"rate": 1}, "in place of rate, give two of"),
        ("x: A + B -> C", {"kon": 1, "koff": 1}, "write <->"),
        ("x: A + B -> C", {}, "'rate' is missing"),
        ("x: A + B + C -> A", {"kon": 1}, "at most two particles"),
        ("x: A <-> A + B + C", {"kon": 1, "koff": 1}, "at most two particles"),
        ("x: A -> 999999999 B", {"rate": 1}, "over 100 particles"),
        ("x: A + B <-> C", {"kon": "1 / s", "koff": 1}, "give a rate per concentration"),
        ("x: A + B <-> C", {"kon": 1, "kd": "1 / s"}, "give a concentration"),
        ("x: A + B <-> C", {"kd": 0, "koff": 1}, "kd is 0"),
        ("x: A + B -> C", {"kon": "1 um^2/s"}, "are not both on a membrane"),
    ],
)
def test_a_mistake_gets_its_remedy(descriptor, constants, message):
    system = bench_system()
    with pytest.raises(InputError, match=message):
        system.reactions.add(descriptor, **constants)
        system.simulation()


@pytest.mark.parametrize(
    ("values", "constants"),
    [
        ({"kon": 0}, [0, None]),
        ({"koff": 0}, [2, None]),
        ({"kon": 4}, [4, 0.1]),
        ({"kd": 0.1}, [2, 0.2]),
        ({"kd": 0.025, "kon": 8}, [8, 0.2]),
    ],
)
def test_the_constants_are_parameters(values, constants):
    system = plain_system(30, A=1.0, B=1.0, C=1.0)
    system.reactions.add("bind: A + B <-> C", kon=2, koff=0.1)
    simulation = quiet_simulation(system)
    simulation.set_parameters({f"reactions.bind.{key}": value for key, value in values.items()})
    run(simulation, 0, 0.5)
    on, off = simulation._model.reactions
    assert [on.constant, off.constant] == constants
    assert (on.rate == 0, off.rate == 0) == (values == {"kon": 0}, values == {"koff": 0})


def test_a_rate_may_be_0_until_it_is_set():
    system = plain_system(10, A=1.0)
    system.reactions.add_decay("fade", "A", 0)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 100)
    run(simulation, 10, 1.0)
    assert len(simulation.current_particles) == 100
    simulation.set_parameters({"reactions.fade.rate": 0.1})
    run(simulation, 10, 1.0)
    assert len(simulation.current_particles) < 100


def test_a_kon_above_the_limit_of_the_species_size_is_doubted():
    system = bench_system(A="2 nm", B="2 nm")
    system.reactions.add("bind: A + B -> C", kon="1e9 1/(M s)")
    with pytest.warns(dd_iprd.ModelWarning, match=r"limits reaction 'bind' to 6.054e\+08"):
        system.simulation()


def test_check_and_run_say_why_they_chose_the_step(in_tmp, capsys):
    (in_tmp / "model.toml").write_text(MODEL)
    for command in ("check", "run"):
        assert carry_out(command, "model.toml") == 0
        assert "1 ms, chosen for the wish for 100 steps" in capsys.readouterr().out
    assert (
        carry_out("check", "model.toml", "--set", "duration=10 s", "--set", "system.box_size=2 um")
        == 0
    )
    assert "5 ms, chosen for the rate of 'bind reverse'" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("A + B", "A +(5 nm) B", "10 µs, chosen for the radius of 'bind'"),
        ('"1 uM"', '"30 uM"', "100 µs, chosen for the rate of 'bind' at these concentrations"),
        ('"10 ms"', '"0.25 ms"', "250 µs, chosen for the times of observables and events"),
        (
            "[[obs",
            '[[events]]\nat = "50 ms"\nset = {"reactions.bind.koff" = "1e4 / s"}\n[[obs',
            "5 µs, chosen for the rate of 'bind reverse', after an event",
        ),
        (
            "[[obs",
            '[[potentials]]\nkind = "harmonic_repulsion"\nparticle_type1 = "A"\n'
            'particle_type2 = "A"\nforce_constant = 10\ninteraction_distance = 4\n[[obs',
            "1 ns, chosen for the stiffness of a potential on A and A",
        ),
    ],
    ids=["radius", "concentration", "interval", "event", "potential"],
)
def test_what_sets_the_step(in_tmp, old, new, note):
    (in_tmp / "model.toml").write_text(MODEL.replace(old, new))
    assert dd_iprd.load("model.toml")._timestep_note == note


def test_a_script_may_leave_the_step_out(capsys):
    system = bench_system()
    system.reactions.add("fade: A ->", "50 / s")
    simulation = quiet_simulation(system)
    simulation.run(duration="2 s")
    assert "1 ms, chosen for the rate of 'fade'" in capsys.readouterr().out
    assert simulation.time.m_as("s") == pytest.approx(2)


@pytest.mark.parametrize(
    ("longest", "times", "step"),
    [(3.7, [], 2), (3.7, [9, 30], 3), (0.7, [1, 1.0001], 0.5), (50, [0.3, 0.9], 0.3)],
)
def test_a_round_step_divides_the_times_if_that_costs_little(longest, times, step):
    assert next(round_steps(longest, times)) == step
