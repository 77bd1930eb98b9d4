"""An experiment as a model file: its mistakes, its tables and its charts."""

from pathlib import Path

import numpy as np
import pandas
import pytest
from support import carry_out

import dd_iprd
from dd_iprd.view.charts import charts_of

pytestmark = pytest.mark.usefixtures("in_tmp")

MODEL = """
[system]
box_size = "1 um"
[run]
duration = "20 ms"
timestep = "1 ms"
seed = 1
[[species]]
name = "A"
diffusion_constant = "10 um^2/s"
[[species]]
name = "dark"
diffusion_constant = "10 um^2/s"
[[reactions]]
descriptor = "fade: A -> dark"
rate = "0 / s"
[[reactions]]
descriptor = "feed: -> A"
rate = "0 / s"
[[particles]]
type = "A"
concentration = "1 uM"
[[observables]]
kind = "concentration"
interval = "5 ms"
[[observables]]
kind = "trajectory"
start = "1 s"
[[events]]
"""
BALL = '{ shape = "sphere", center = [0, 0, 0], radius = "0.3 um" }'


def load(event):
    Path("model.toml").write_text(MODEL + event.replace("; ", "\n"))
    return dd_iprd.load("model.toml")


@pytest.mark.parametrize(
    ("event", "line", "message"),
    [
        ('at = "1 ms"', 0, "does nothing"),
        ('remove = "A"', 0, "needs either at, or every"),
        ('at = "-1 ms"; remove = "A"', 1, "zero or a positive"),
        ('at = "1 nm"; remove = "A"', 1, "give a time"),
        (
            'every = "1 us"; remove = "A"',
            1,
            "every is 1 µs, and so less than the time step of 1 ms",
        ),
        ('every = "2 ms"; start = "1 s"; stop = "1 ms"; remove = "A"', 3, "not before the start"),
        ('at = 0; convert = { A = "drak" }', 2, "did you mean 'dark'"),
        ('at = 0; convert = "A"', 2, "give a table"),
        ('at = 0; remove = "A"; fraction = 70', 3, "from 0 to 1"),
        ("at = 0; add = { A = 5 }; fraction = 0.5", 3, "only convert and remove"),
        ("at = 0; add = { A = 0.5 }", 2, "give a whole number"),
        ('at = 0; add = { A = "5 / um^2" }', 0, "in a volume, and its concentration is per area"),
        ('at = 0; set = { "reactions.fade.koff" = 0 }', 2, "there, set rate"),
        ('at = 0; set = { "reactions.1.rate" = 5 }', 2, 'as in "5 / s"'),
        ('at = 0; set = { "species.A.diffusion_constant" = "1 um" }', 2, "a diffusion constant"),
        ('at = "9 s"; set = { reactions.feed.rate = "1e20 / s" }', 0, "would create"),
        (f'at = 0; set = {{ "reactions.fade.rate" = 0 }}; region = {BALL}', 3, "holds everywhere"),
        (f'at = 0; remove = "A"; region = {{ outside = {BALL.replace("0.3", "3")} }}', 3, "fills"),
    ],
)
def test_a_bad_event_is_refused_as_the_file_is_read(event, line, message):
    place = rf"model.toml, line {MODEL.count(chr(10)) + line}, \[\[events\]\] entry 1: "
    with pytest.raises(dd_iprd.InputError, match=f"{place}.*{message}"):
        load(event)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ('at = 0.2; remove = "A"', "at 200 ps, which a step of 1 ms cannot tell from 0"),
        ('at = "5 ms"; set = { "reactions.fade.rate" = "1 / ms" }', "after event 1, .*fade"),
    ],
)
def test_a_doubtful_event_gets_a_warning(event, message):
    with pytest.warns(dd_iprd.ModelWarning, match=message):
        load(event)


def test_tables_and_charts_have_times_units_and_events(capsys):
    region = f"region = {{ outside = {BALL} }}"
    load(f'name = "bleach"; at = "10 ms"; convert = {{ A = "dark" }}; {region}')
    for words in (("check",), ("convert", "--output", "copy.toml"), ("run", "--quiet")):
        assert carry_out(words[0], "model.toml", *words[1:]) == 0
    assert "at 10 ms: bleach: convert A to dark, in a region" in capsys.readouterr().out
    assert dd_iprd.load("copy.toml")._model == dd_iprd.load("model.toml")._model
    assert carry_out("export", "model.h5", "--to", "csv") == carry_out("report", "model.h5") == 0
    table = pandas.read_csv("model_csv/concentration.csv")
    assert list(table) == ["step", "time", "time (s)", "A (uM)", "dark (uM)"]
    assert table["time (s)"].tolist() == [0, 0.005, 0.01, 0.015, 0.02]
    assert (table["A (uM)"] + table["dark (uM)"]).values == pytest.approx(1, rel=1e-3)
    assert np.sign(table["dark (uM)"]).tolist() == [0, 0, 1, 1, 1]
    stored = dd_iprd.Trajectory("model.h5")
    assert stored.to_dataframe("concentration").attrs["units"] == {"time": "ns"}
    ((chart,), _) = charts_of([stored._run])
    assert (chart.x_label, chart.y_label) == ("time / ms", "concentration / µM")
    assert chart.marks == [(pytest.approx(10), "bleach")]


def test_a_changed_event_is_not_resumed(capsys):
    load('at = "30 ms"; remove = "A"')
    assert carry_out("run", "model.toml", "--quiet") == 0
    assert carry_out("run", "model.toml", "--resume", "--set", "events.1.at=40") == 2
    assert "events.1.start was" in capsys.readouterr().err


def test_the_pressure_follows_a_change_of_temperature():
    simulation = load('at = "2 ms"; set = { "system.temperature" = "586 K" }')
    told, simulation.output_file, simulation.show_progress = [], "run.h5", False
    simulation.observe.pressure(1, callback=told.append)
    simulation.run(duration="3 ms", show_summary=False)
    assert dd_iprd.Trajectory("run.h5").read_observable_pressure()[1].tolist() == told
    assert told[2] == pytest.approx(2 * told[1])


def test_what_comes_after_the_end_is_pointed_out_and_leaves_empty_series(capsys):
    late = '; [[observables]]; kind = "{}"; stride = 1; start = "1 s"'
    load('at = "2 s"; remove = "A"' + late.format("reaction_counts") + late.format("pressure"))
    assert carry_out("check", "model.toml") == carry_out("run", "model.toml", "--quiet") == 0
    assert "event 1 is at 2 s, but the run ends at 20 ms" in capsys.readouterr().err
    stored = dd_iprd.Trajectory("model.h5")
    assert len(stored) == len(stored.read_observable_pressure()[1]) == 0
    assert len(stored.read_observable_reaction_counts()[1]["reactions"]["fade"]) == 0
    assert carry_out("export", "model.h5", "--to", "readdy") == 0
