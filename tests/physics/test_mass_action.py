"""kon, koff and kd hold at any time step, for every form of reaction."""

import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp
from support import (
    assert_mean,
    assert_within_error,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

from dd_iprd import InputError, ModelWarning
from dd_iprd.model.step_theory import SteppedEncounter

NAMES = list("ABCDE")


@pytest.mark.parametrize(
    ("spread", "sure", "tenth"),
    [(0.25, 0.3355, 0.1887), (0.5, 1.113, 0.3268), (1, 2.724, 0.3975), (4, 4.145, 0.4184)],
)
def test_erban_and_chapman_s_equation(spread, sure, tenth):
    """The volumes cleared in a step, from a direct solution in real space."""
    step = spread * spread / 2
    encounter = SteppedEncounter(1.0, 1.0, step)
    cleared = [step * encounter.rate_constant(chance / step) for chance in (1, 0.1)]
    assert cleared == pytest.approx([sure, tenth], rel=5e-4)


@pytest.mark.parametrize(("rate", "relaxation"), [(0.1, 1e-6), (10, 1e-2), (100, 1)])
def test_a_disk_against_bessel_s_functions(rate, relaxation):
    a, b, floor = np.sqrt(rate + relaxation), np.sqrt(relaxation), relaxation / (rate + relaxation)
    rim = special.i0(a) + a * special.i1(a) * special.k0(b) / (b * special.k1(b))
    constant = rate * np.pi * (floor + 2 * (1 - floor) * special.i1(a) / (a * rim))
    ours = SteppedEncounter(1.0, 1.0, 0.0, 2, relaxation).rate_constant(rate)
    assert ours == pytest.approx(constant, rel=1e-3)


def mixture(side, *reactions, diffusion=1.0):
    system = plain_system(side, **dict.fromkeys(NAMES, diffusion))
    for number, (equation, constants) in enumerate(reactions):
        system.reactions.add(f"r{number}: {equation}", **constants)
    return system


def counts_of(system, start, n_steps, timestep, stride=5, **settings):
    simulation = quiet_simulation(system, **settings)
    for name, count in start.items():
        simulation.add_random_particles(name, count)
    counts = collect(simulation.observe.number_of_particles, stride, types=NAMES)
    run(simulation, n_steps, timestep)
    return np.array(counts, float)


def assert_balanced(counts, flux, n_blocks=20):
    """`flux` of the five counts has the mean 0, once the first block has passed."""
    blocks = np.array_split(flux(*counts.T), n_blocks + 1)[1:]
    assert_mean([block.mean() for block in blocks], 0)


def test_the_curve_at_steps_far_above_the_radius():
    system = mixture(100, ("A + B <-> C", {"kon": 1.0, "koff": 0.04}), diffusion=30)
    counts = counts_of(system, {"A": 40_000, "B": 40_000}, 40, 1.0)
    times = 5.0 * np.arange(len(counts))

    def slope(_, c):
        return (40_000 - c) ** 2 / 100**3 - 0.04 * c

    bound = solve_ivp(slope, (0, 40), [0.0], t_eval=times, rtol=1e-8).y[0]
    assert_within_error(counts[:, 2], bound, np.sqrt(bound))


@pytest.mark.parametrize(
    ("equation", "kon", "timestep", "n_steps"),
    [
        ("A + B <-> C", 1.0, 1.0, 2000),
        ("A +(1) B <-> C", 2.0, 0.5, 2000),
        ("C <-> A +(1) B", 10.0, 0.03, 3000),
    ],
    ids=["chosen radius", "step near the radius", "limited by diffusion"],
)
def test_kd(equation, kon, timestep, n_steps):
    system = mixture(32, (equation, {"kon": kon, "kd": 0.06}))
    counts = counts_of(system, {"A": 1000, "B": 1000, "C": 500}, n_steps, timestep)
    assert_balanced(counts, lambda a, b, c, *_: a * b / 32**3 - 0.06 * c)


@pytest.mark.filterwarnings("ignore:reaction 'r0 reverse' has rate")
@pytest.mark.parametrize("handler", ["Gillespie", "DetailedBalance"])
def test_kd_of_a_complex_that_lasts_little_more_than_a_step(handler):
    system = mixture(50, ("A + A <-> C", {"kon": 0.5, "koff": 0.7}), diffusion=10)
    counts = counts_of(system, {"A": 3000}, 300, 1.0, stride=1, reaction_handler=handler)
    assert_balanced(counts, lambda a, _, c, *others: 0.5 * a * (a - 1) / 50**3 - 0.7 * c)


def test_fast_reactions_that_share_their_educts():
    system = mixture(
        32, ("A +(1) B <-> C", {"kon": 4, "kd": 0.1}), ("B +(1) A <-> D", {"kon": 3, "kd": 0.05})
    )
    counts = counts_of(system, {"A": 900, "B": 900, "C": 250, "D": 500}, 2500, 0.1)
    assert_balanced(counts, lambda a, b, c, *_: a * b / 32**3 - 0.1 * c)
    assert_balanced(counts, lambda a, b, c, d, _: a * b / 32**3 - 0.05 * d)


def test_a_fast_exchange_has_its_equilibrium():
    system = mixture(32, ("A +(1) B <-> C + D", {"kon": 8, "koff": 2}))
    counts = counts_of(system, {"A": 500, "B": 500, "C": 1000, "D": 1000}, 2500, 0.05)
    assert_balanced(counts, lambda a, b, c, d, _: 4 * a * b - c * d)


def test_an_enzyme_s_complex_has_its_lifetime():
    system = mixture(
        40,
        ("A + B <-> C", {"kon": 1.0, "koff": 0.1}),
        ("C -> B + D", {"rate": 0.1}),
        ("D -> A", {"rate": 0.05}),
        diffusion=30,
    )
    counts = counts_of(system, {"A": 2000, "B": 1000}, 1200, 1.0)
    assert_balanced(counts, lambda a, b, c, *_: a * b / 40**3 - 0.2 * c)
    assert_balanced(counts, lambda a, b, c, d, _: 0.1 * c - 0.05 * d)


def test_pairs_that_vanish_and_appear():
    system = mixture(30, ("2 A <-> 0", {"kon": 1.0, "koff": 1e-3}))
    counts = counts_of(system, {"A": 850}, 1500, 0.5)
    assert_balanced(counts, lambda a, *_: a * (a - 1) / 30**6 - 1e-3)


def on_membrane(kind):
    system = plain_system([200, 200, 20], (True, True, False))
    plane = system.geometry.create_plane([0, 0, 0], [0, 0, 1])
    if kind == "hard":
        system.surfaces.add("sheet", plane)
    for name in NAMES:
        system.add_species(name, 1.0, **({"surface": "sheet"} if kind == "hard" else {}))
        if kind == "soft":
            system.potentials.add_membrane(name, 10, plane)
    return system


@pytest.mark.parametrize(
    ("kind", "timestep"), [("hard", 1.0), pytest.param("soft", 0.02, marks=pytest.mark.long)]
)
def test_kd_and_kon_in_two_dimensions(kind, timestep):
    system = on_membrane(kind)
    system.reactions.add("bind: A + B <-> C", kon=0.5, kd=0.1)
    counts = counts_of(
        system, {"A": 2000, "B": 2000, "C": 1000}, 400 if kind == "hard" else 1000, timestep
    )
    assert_within_error(counts[-1, 2], 1000, np.sqrt(500))
    if kind == "hard":  # only this run is long enough for a mean
        assert_balanced(counts, lambda a, b, c, *_: a * b / 200**2 - 0.1 * c, 10)
    system = on_membrane(kind)
    system.reactions.add("meet: A + B -> C", kon=0.2)
    counts = counts_of(system, {"A": 8000, "B": 8000}, round(5 / timestep), timestep / 2)
    assert_within_error(counts[-1, 2], 8000 * 0.1 / 1.1, np.sqrt(700))


@pytest.mark.long
def test_kd_of_a_receptor_on_a_hard_surface():
    system = plain_system(50, L=3.0)
    ball = system.geometry.create_sphere([0, 0, 0], 20)
    system.surfaces.add("cell", ball)
    for name in "RC":
        system.add_species(name, 0.3, surface="cell")
    system.reactions.add("bind: L + R <-> C", kon=1.0, kd=0.05, side="inside")
    simulation = quiet_simulation(system)
    simulation.add_random_particles("L", 1700, ball)
    for name in "RC":
        simulation.add_random_particles(name, 100)
    counts = collect(simulation.observe.number_of_particles, 5, types=["L", "R", "C"])
    run(simulation, 3000, 0.5)
    volume = 4 / 3 * np.pi * 20**3
    assert_balanced(np.array(counts, float), lambda x, r, c: x * r / volume - 0.05 * c)


@pytest.mark.parametrize(
    ("equation", "change"),
    [
        ("A +(1) B -> C + D", [-1, -1, 1, 1, 0]),
        ("A +(1) B ->", [-1, -1, 0, 0, 0]),
        ("B +(1) A -> B + C + 2 D + E", [-1, 0, 1, 2, 1]),
        ("A -> C +(2) D + E", [-1, 0, 1, 1, 1]),
    ],
)
@pytest.mark.usefixtures("fast_rates")
def test_any_products(equation, change):
    simulation = quiet_simulation(mixture(20, (equation, {"rate": 1e6})))
    simulation.add_particles("A", [[9.9, 0, 0]])
    simulation.add_particles("B", [[-9.8, 0, 0]])
    run(simulation, 1, 1e-4)
    assert [len(positions_of(simulation, name)) for name in NAMES] == list(
        np.add([1, 1, 0, 0, 0], change)
    )
    places = positions_of(simulation)
    assert len(np.unique(places, axis=0)) == len(places)
    assert np.all(np.abs(places[:, 0]) > 8.8) and np.all(np.abs(places[:, 0]) <= 10)


def test_an_immobile_partner_stays_where_it_is():
    system = plain_system(10, A=1.0, B=0.0, C=0.0)
    system.reactions.add("bind: A + B <-> C", kon=1.0, koff=0.2)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 100)
    simulation.add_particles("B", [[1, 2, 3]])
    events = collect(simulation.observe.reaction_counts, 200, whole_stride=True)
    run(simulation, 200, 0.5)
    assert events[-1][0]["bind reverse"] > 0
    assert [*positions_of(simulation, "B"), *positions_of(simulation, "C")][0].tolist() == [1, 2, 3]


def test_a_custom_loop_fits_the_rate_to_the_step_of_its_action():
    simulation = quiet_simulation(mixture(60, ("A + B -> C", {"kon": 1.0}), diffusion=10))
    for name in "AB":
        simulation.add_random_particles(name, 5000)
    move = simulation._actions.integrator_euler_brownian_dynamics(1.0)
    react = simulation._actions.reaction_handler_gillespie(1.0)
    for _ in range(10):
        move(), react()
    assert_within_error(len(positions_of(simulation, "C")), 5000 - 5000 / (1 + 50 / 216), 30)


def test_what_is_out_of_reach_gets_its_limit_and_a_remedy_that_works():
    def attempt(radius, timestep, koff=0.01):
        system = mixture(50, (f"A +({radius}) B <-> C", {"kon": 8.0, "koff": koff}))
        run(quiet_simulation(system), 0, timestep)

    with pytest.raises(InputError, match=r"timestep of 2 allows 2\.03.*to 2 .*at most 0\.29\d\.$"):
        attempt(1, 2)
    attempt(2, 2), attempt(1, 0.29)
    with pytest.raises(InputError, match=r"diffusion limits it to 2\.5\d+; lower it, or widen"):
        attempt(0.1, 1e-6)
    with pytest.raises(InputError, match=r"nothing lasts less than a step.*timestep of at most"):
        attempt(2, 2, koff=1)


def test_a_chosen_radius_allows_for_a_thin_box_and_must_fit_the_box():
    system = plain_system([60, 60, 0.5], **dict.fromkeys(NAMES, 300.0))
    system.reactions.add("meet: A + B -> C", kon=2.0)
    run(simulation := quiet_simulation(system), 0, 1.0)
    (meet,) = simulation._model.reactions
    slice_of_ball = np.pi * 0.5 * (meet.distance**2 - 0.25**2 / 3)
    assert -np.expm1(-meet.rate) * slice_of_ball == pytest.approx(2, rel=4 / np.sqrt(2**15 / 4))
    with pytest.raises(InputError, match="with a radius that fits the box the limit is about"):
        mixture(10, ("A + B -> C", {"kon": 100.0})).simulation()


def test_products_escape_a_reaction_that_does_not_undo_theirs():
    system = mixture(200, ("A + B -> D", {"kon": 1.0}), ("C -> A + B", {"rate": 1.0}))
    counts = counts_of(system, {"C": 2000}, 100, 0.05)
    assert counts[-1, 3] < 0.02 * 2000


def test_a_rate_constant_that_ran_before_gets_a_warning_instead():
    system = mixture(50, ("A +(1) B -> C", {"rate": 8.0, "macroscopic": True}))
    with pytest.warns(ModelWarning, match="timestep of 2 allows"):
        run(quiet_simulation(system), 0, 2)


def test_too_many_partners_in_a_step_are_warned_of():
    system = mixture(20, ("A + B -> C", {"kon": 1.0}))
    with pytest.warns(ModelWarning, match="finds 0.5. partners"):
        counts_of(system, {"A": 10, "B": 4000}, 0, 1.0)


def test_rivals_with_other_radii_are_warned_of():
    system = mixture(50, ("A +(1) B -> C", {"kon": 8.0}), ("A +(2) B -> D", {"kon": 1.0}))
    with pytest.warns(ModelWarning) as caught:
        system.simulation()
    assert any("'r1' falls about 2" in str(warning.message) for warning in caught)
