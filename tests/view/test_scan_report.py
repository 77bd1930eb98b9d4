"""The page of a scan."""

import numpy as np
from support import plain_system
from test_report import browser  # noqa: F401

import dd_iprd

NAME = "</script><b>x</b>"


def decay(seed, rate, mood):
    system = plain_system(10, **{NAME: 1.0, "inert": 1.0})
    system.reactions.add_decay("decay", NAME, rate)
    simulation = system.simulation(seed=seed)
    simulation.add_random_particles(NAME, 500)
    simulation.observe.number_of_particles(5, [NAME, "inert"])
    return simulation


def test_the_curve_has_the_means_of_the_table_and_their_errors(browser, in_tmp):  # noqa: F811
    vary = {"mood": ["<i>a</i>", "b"], "rate": [2, 0.02, 0.2]}
    options = {"replicas": 2, "steps": 20, "timestep": 0.05, "n_threads": 1}
    table = dd_iprd.scan(decay, vary, seed=1, output="out", **options)
    browser.driver.get((in_tmp / "out/report.html").as_uri())
    assert browser.driver.get_log("browser") == []
    expected = table.query("mood == 'b'").groupby("rate")[f"{NAME} (mean)"].agg(["mean", "sem"])
    first, second = browser.chart("&lt;/script")
    assert second["x"] == [0.02, 0.2, 2] and first["y"] != second["y"]
    np.testing.assert_allclose([second["y"], second["error_y"]["array"]], expected.T, rtol=1e-6)
    assert browser.evaluate("document.querySelector('.chart').layout.xaxis.type") == "log"
    assert browser.texts(".grid th") == ["mood", "rate", NAME]
    assert "<i>a</i>" in browser.texts(".legendtext") and browser.texts("b, i") == []
