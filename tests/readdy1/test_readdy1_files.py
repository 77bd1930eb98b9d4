"""ReaDDy 1's folders are read whole, and nothing in them is skipped unsaid."""

import re
from pathlib import Path

import pytest
from readdy1.inputs import (
    analyser,
    group_type,
    particle,
    pot,
    reaction,
    write_everything,
    write_model,
)
from same_bits import assert_same_bits, shared_folder
from support import SPRINGSALAD, carry_out

import dd_iprd
from dd_iprd import InputError, ModelWarning
from dd_iprd.halo.launch import the_world

pytestmark = pytest.mark.usefixtures("in_tmp", "fast_rates")

SAMPLES = SPRINGSALAD.with_name("readdy1")
TYPES = [particle("A"), particle("B")]
PLACES = [(0, (0, 0, 0)), (1, (3, 0, 0))]


def edit(name, old, new):
    path = Path("model", f"{name}.xml")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_run_check_and_report_take_the_folder_or_the_one_around_it(capsys):
    write_everything("cell/ReaDDy_input")
    assert carry_out("check", "cell/ReaDDy_input/param_global.xml") == 0
    assert carry_out("run", "cell/ReaDDy_input/", "--seed", 1) == carry_out("report", "cell") == 0
    steps, counts = dd_iprd.Trajectory("cell.h5").read_observable_number_of_particles()
    assert steps.tolist() == list(range(0, 61, 10)) and counts[0].tolist() == [25, 25, 25, 23, 2]
    assert "M@dimer" in Path("cell-model.html").read_text()


@pytest.mark.needs(SAMPLES.is_dir(), "the folder of real ReaDDy 1 models")
@pytest.mark.parametrize(
    ("name", "count"), [("testSimulation", 1000), ("fullTestSimulation_diskVesicle", 4549)]
)
def test_the_real_samples_run(name, count, capsys):
    assert carry_out("check", SAMPLES / name) == 0
    assert "far too long" not in capsys.readouterr().out
    assert carry_out("run", SAMPLES / name, "--steps", 20, "--quiet") == 0
    assert (
        dd_iprd.Trajectory(f"{name}.h5").read_observable_number_of_particles()[1][0].sum() == count
    )


@pytest.mark.mpi
def test_the_same_bits():
    with shared_folder() as folder:
        if the_world().is_root:
            write_everything(folder / "model")

        def build():
            simulation = dd_iprd.load(folder / "model", seed=1)
            simulation.observe._subscriptions.clear()
            simulation.show_progress = False
            return simulation

        the_world().total(0)
        assert sum(assert_same_bits(build, 60, 1e-9).outcome["events"]) > 20


def test_format_1_0_takes_its_defaults_from_the_templates():
    def force_constant(version):
        repulsion = pot("HARMONIC", subtype="repulsive", affectedParticleTypeIdPairs="all")
        model = dd_iprd.load(write_model(TYPES, PLACES, pots=[repulsion], version=version))._model
        return model.pair_potentials[0].force_constant

    assert (force_constant("1.0"), force_constant("1.1")) == (1, 10)
    Path("model/param_potentialTemplates.xml").write_text(
        '<param_potentialTemplates version="1.0"><potential><potentialType>HARMONIC</potentialType>'
        '<parameters><param name="forceConst" default="7"/></parameters></potential>'
        "</param_potentialTemplates>"
    )
    assert force_constant("1.0") == 7


def test_a_constant_of_its_own_scales_the_temperature():
    write_model(TYPES, PLACES)
    edit("param_global", "<T>", "<Kb>0.01</Kb><T>")
    assert dd_iprd.load("model")._model.kbt == pytest.approx(3)


def test_a_custom_reaction_runs_as_the_plain_one():
    def reactions(kind):
        return dd_iprd.load(
            write_model(TYPES, PLACES, reactions=[reaction("r", kind, "A", "B B", 5, 7)])
        )._model.reactions

    with pytest.warns(ModelWarning, match=r"param_reactions.xml, line 2: .*'myFission'.* plain"):
        assert reactions("myFission") == reactions("fission")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "param_particles",
            "<type>",
            "<numberOfDummies>3</numberOfDummies><type>",
            "numberOfDummies",
        ),
        ("tplgy_coordinates", " c=", ' v="1,0,0" c=', "'v' in <p>"),
        ("tplgy_potentials", "origin=", 'orientation="x" origin=', "'orientation'"),
        ("param_global", "<analysis>", f"<analysis>{analyser('rdf_gnuplot', 5)}", "rdf_gnuplot"),
        ("param_particles", ">A</partnerType>", ">Z</partnerType>", "partner 'Z'"),
    ],
)
def test_what_is_not_used_is_named(name, old, new, message):
    write_everything()
    edit(name, old, new)
    with pytest.warns(ModelWarning, match=f"{name}.xml, line \\d+: .*{message}"):
        dd_iprd.load("model")


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"pots": [pot("LOLLIPOP")]}, "'LOLLIPOP', which has no counterpart"),
        ({"pots": [pot("HARMONIC", affectedParticleTypeIdPairs="all")]}, "at any distance"),
        (
            {"pots": [pot("CUBE", subtype="repulsive", affectedParticleTypeIds="all")]},
            "repulsive cube",
        ),
        ({"pots": [pot("SPHERE", affectedParticleTypeIds="[2]")]}, "go from 0 to 1"),
        ({"pots": [pot("SPHERE", radius=3, affectedParticleIds="[2]")]}, "no particle 2"),
        ({"reactions": [reaction("r", "fusion", "A", "B", 1)]}, "needs 2 educts"),
        ({"reactions": [reaction("r", "decay", "a", "", 1)]}, "unknown group 'a'"),
        ({"reactions": [reaction("r", "decay", "A", "", "1,5")]}, "decimal point"),
        ({"group_types": [group_type("g", "AA")], "groups": [(0, (0, 1))]}, "particle 1 is a 'B'"),
        (
            {
                "group_types": [group_type("g", "AA")],
                "reactions": [reaction("r", "gFusion", "g g", "g", 1)],
            },
            r"'r' \(gFusion\) has no counterpart",
        ),
    ],
)
def test_what_cannot_run_is_refused_with_its_place(lists, message):
    with pytest.raises(InputError, match=rf"model/\w+.xml, line 2: .*{message}"):
        dd_iprd.load(write_model(TYPES, PLACES, **lists))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<param_global", '<!DOCTYPE x [<!ENTITY t "300">]><param_global', "never expanded"),
        ("300", "&t;", "undefined entity"),
        ("<T>", "<a>" * 100_000, "deeper than 16"),
        ("<T>", "<a/>" * 1_000_000, "over 1,000,000 elements"),
        ("<T>", " " * 2**24, "larger than 16 MiB"),
        ("</param_global>", "", "not valid XML"),
        ("<T>", "<!--" * 100_000, "not valid XML"),
        ('"1.1"', '"2.0"', "the version '2.0'"),
        ("<dt>1e-09</dt>", "", "has no <dt>"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_xml_is_refused(old, new, message):
    write_model(TYPES, PLACES)
    edit("param_global", old, new)
    with pytest.raises(InputError, match=f"param_global.xml.*{re.escape(message)}"):
        dd_iprd.load("model")


def test_a_missing_file_is_named():
    Path(write_model(TYPES, PLACES), "param_reactions.xml").unlink()
    with pytest.raises(InputError, match=r"lacks param_reactions\.xml"):
        dd_iprd.load("model")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(encoding):
    clean = dd_iprd.load(write_everything())._model
    for path in Path("model").iterdir():
        text = '\n<?xml version="1.0"?>\n<!-- in µm -- or not -->\n' + path.read_text()
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert dd_iprd.load("model")._model == clean
