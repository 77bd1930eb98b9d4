"""What a notebook and a prompt show."""

import pytest
from support import plain_system, quiet_simulation, run

import dd_iprd
from dd_iprd.halo.dispatcher import Dispatcher

NAME = "<b>$x$</b>"


def test_each_summary_has_the_facts_and_asks_no_rank(in_tmp, monkeypatch):
    system = plain_system(10, **{NAME: 1.5})
    system.reactions.add_decay("<i>loss</i>", NAME, 1e-9)
    simulation = quiet_simulation(system, seed=77, output_file="run.h5")
    simulation.add_random_particles(NAME, 1234)
    simulation.observe.energy(2)
    assert repr(simulation).startswith("<Simulation: 1,234 particles added, 1 species, 1 reaction")
    run(simulation, 2, 0.01)
    for method in ("on_root", "call"):
        monkeypatch.setattr(Dispatcher, method, lambda *_: pytest.fail("it could hang"))
    for thing, facts in (
        (system, ["D = 1.5", "&lt;i&gt;loss"]),
        (simulation, ["1,234", "after its last run", "77", "energy, stride 2", "run.h5"]),
        (dd_iprd.Trajectory("run.h5"), ["1,234", "energy: 2 samples", "finished"]),
    ):
        page = thing._repr_html_()
        assert all(fact in page for fact in [*facts, "&lt;b&gt;$x$"])
        assert "<b>" not in page and "<i>" not in page
        assert "1 species" in repr(thing)


def test_a_huge_model_is_shown_in_part():
    system = plain_system(10, **{f"S{k}": 1.0 for k in range(3000)})
    page = system._repr_html_()
    assert "species 3,000" in page and "S11:" in page and len(page) < 3000
