"""A SpringSaLaD file is read as it is meant, and nothing in it is misread or skipped unsaid."""

import re
import time
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sample import SAMPLE

import dd_iprd
from dd_iprd import InputError, ModelWarning

pytestmark = pytest.mark.usefixtures("in_tmp")

WITH_COMMAS = re.sub(r"(?<=\d)\.(?=\d)", ",", SAMPLE)
ALLOSTERY = "*** ALLOSTERIC REACTIONS ***"
TURNOVER = "*** CREATION/DECAY REACTIONS ***"


def model_of(text, encoding="utf-8"):
    Path("model.txt").write_bytes(text.encode(encoding, "replace"))
    return dd_iprd.load("model.txt")._model


def place_of(part, text):
    return f"model.txt, line {text[: text.index(part)].count(chr(10)) + 1}: "


@pytest.mark.parametrize(
    ("old", "new"),
    [("koff 20000.0", "koff 20,000"), ("kdecay 5000.0", "kdecay 5,000"), ("D 1.500", "D 1,500")],
)
def test_a_lone_comma_before_three_digits_is_refused(old, new):
    text, word = SAMPLE.replace(old, new), new.split()[1]
    with pytest.raises(InputError, match=f"{place_of(new, text)}.*'{word}', which may mean"):
        model_of(text)


def test_other_numbers_can_show_what_the_comma_means():
    assert model_of(WITH_COMMAS.replace("5000,0", "5,000")).sites.decays[0].rate == 5
    as_the_interface_wrote = SAMPLE.replace("Radius 1.00000 D 1.500", "Radius 1,00000 D 1,500")
    assert model_of(as_the_interface_wrote) == model_of(SAMPLE)


@pytest.mark.parametrize(
    "text",
    [
        WITH_COMMAS.replace("5000,0", "5.000"),
        SAMPLE.replace("5000.0", "5,000").replace("Radius 1.0", "Radius 1,0"),
    ],
    ids=["point among commas", "comma among both"],
)
def test_mixed_marks_get_a_warning(text):
    with pytest.warns(
        ModelWarning, match="kdecay is '5[.,]000', which may mean 5000 or 5; it is read"
    ):
        assert model_of(text).sites.decays[0].rate == 5


@pytest.mark.parametrize(
    "heading",
    [
        "*** allosteric Reactions ***",
        "** ALLOSTERIC REACTIONS **",
        "****ALLOSTERIC REACTIONS*",
        " *** ALLOSTERIC REACTIONS",
    ],
)
def test_a_heading_that_is_only_written_another_way_is_read(heading):
    text = SAMPLE.replace(ALLOSTERY, f"*** MOLECULE FILES ***\n{heading}")
    assert model_of(text) == model_of(SAMPLE)


@pytest.mark.parametrize(
    ("known", "heading"),
    [
        ("BIMOLECULAR BINDING REACTIONS", "BIMOLECULAR REACTIONS"),
        ("BIMOLECULAR BINDING REACTIONS", "Binding"),
        ("ALLOSTERIC REACTIONS", "ALLOSTERY"),
        ("CREATION/DECAY REACTIONS", "DECAY / CREATION"),
        ("STATE TRANSITION REACTIONS", "STATE TRANSITIONS"),
        ("SIMULATION OPTIONS", "OPTIONS"),
    ],
)
def test_a_reworded_heading_is_refused(known, heading):
    message = f"{place_of(known, SAMPLE)}unknown section '{heading}'; did you mean '{known}'"
    with pytest.raises(InputError, match=message):
        model_of(SAMPLE.replace(known, heading))


@pytest.mark.parametrize(
    "heading",
    ["*** OLD UNUSED ALLOSTERIC REACTIONS ***", "*** MOLECULE FILES ***\n# ALLOSTERIC REACTIONS"],
)
def test_rules_that_are_skipped_get_a_warning(heading):
    text = SAMPLE.replace(ALLOSTERY, heading)
    with pytest.warns(ModelWarning, match=f"{place_of('relay', text)}this is skipped.*ALLOSTERIC"):
        assert len(model_of(text).sites.transitions) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            """'off'\nTYPE: Name "tip" Radius 1""",
            """'off'\nTYPE: Name "tip" Radius 2""",
            "line 20: this Radius",
        ),
        ("Random", "Random\nx: 1\ny: 2\nz: 0", "line 14: the positions of 'Receptor' are not used"),
    ],
)
def test_an_edit_that_has_no_effect_gets_a_warning(old, new, message):
    with pytest.warns(ModelWarning, match=message):
        model = model_of(SAMPLE.replace(old, new, 1))
    assert model == model_of(SAMPLE)


def test_a_starred_word_among_the_notes_is_no_heading():
    assert model_of(SAMPLE.replace("Free text", "**MOLECULES**\nFree text")) == model_of(SAMPLE)


def test_a_name_may_hold_apostrophes():
    sites = model_of(SAMPLE.replace("Adaptor", "Receptor'").replace("'pair'", "'5'cap'")).sites
    assert [molecule.name for molecule in sites.molecules] == ["Receptor", "Receptor'"]
    assert (sites.bindings[1].name, sites.bindings[1].ends[0].molecule) == ("5'cap", 1)


def test_changes_of_state_may_share_a_name():
    text = SAMPLE.replace("'wake'", "'pair'").replace("'mark'", "'relay'")
    changes = model_of(text).sites.transitions
    assert [change.name for change in changes] == ["pair (2)", "relay", "relay (2)"]
    assert [change.rate for change in changes] == [1e5, 1e5, 2e5]


def test_only_a_molecule_without_copies_may_lack_a_state():
    text = SAMPLE.replace(
        "0 : Intracellular : Initial State 'off'", "0 : Intracellular : Initial State 'null'"
    )
    place, unused = place_of("'null'", text), text.replace("Number 60", "Number 0")
    with pytest.raises(InputError, match=f"{place}unknown state 'null'"):
        model_of(text)
    with pytest.raises(InputError, match=f"{place}'Adaptor' is created"):
        model_of(unused)
    with pytest.warns(ModelWarning, match=f"{place}this site has no state"):
        assert len(model_of(unused.replace("kcreate 2.0E7", "kcreate 0")).sites.molecules) == 2


def test_a_legacy_encoding_matters_only_where_it_is_read():
    assert model_of(SAMPLE.replace("Free text", "250 µM"), "cp1252") == model_of(SAMPLE)
    with pytest.raises(InputError, match=f"{place_of('wake', SAMPLE)}the byte 0xB5 is not UTF-8"):
        model_of(SAMPLE.replace("wake", "µ"), "cp1252")


def test_a_position_that_does_not_fit_is_told_as_a_distance():
    text = SAMPLE.replace("Number 60", "Number 1").replace(
        "Random\n}\n***", "Set\nx: 0\ny: 0\nz: 18\n}\n***"
    )
    # The second site lies 3.5 higher and has the radius 1, under a ceiling at 20.
    with pytest.raises(InputError, match=r"position 1 .* lower its z by at least 2\.5\.$"):
        model_of(text)


LINES = SAMPLE.split("\n")
PLACES = st.integers(0, len(LINES) - 1)
NOISE = st.sampled_from(["***", "**", "'", '"', "1,000", "null", "{", "}", "\n", " "]) | st.text()


@given(
    st.lists(st.tuples(PLACES, PLACES, st.integers(0, 120), NOISE, st.integers(0, 3)), max_size=3)
)
@settings(max_examples=100, suppress_health_check=list(HealthCheck))
def test_shuffled_and_damaged_lines_load_or_get_a_message_at_once(edits):
    lines = list(LINES)
    for target, source, column, noise, repeats in edits:
        lines[target] = LINES[source][:column] + noise * 12**repeats + LINES[source][column:]
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            assert model_of("\n".join(lines)).sites.molecules
        except InputError as error:
            assert str(error).startswith("model.txt") and len(str(error)) < 600
    assert time.process_time() - started < 2


def test_bindings_may_share_a_name():
    text = SAMPLE.replace("'pair'", "'dock site'").replace("'wake'", "'dock site release'")
    names = model_of(text).sites.event_names
    assert names[:2] == ["dock site", "dock site (2)"] and "dock site release (2)" in names


def test_what_means_nothing_to_a_run_does_not_stop_it():
    text = SAMPLE.replace("is2D false", "is2D FALSE").replace('"off" "on"', '"off" "on" "off"')
    with pytest.warns(ModelWarning, match="'Jobs: 4' is skipped"):
        assert model_of(f"{text}Jobs: 4\n") == model_of(SAMPLE)


def test_a_molecule_without_copies_may_be_unfinished():
    empty = 'MOLECULE: "New" Intracellular Number 0 Site_Types 0 Total_Sites 0 Total_Links 0'
    text = SAMPLE.replace(TURNOVER, f"{empty}\n{{\n}}\n{TURNOVER}\n'New' : kcreate 0 kdecay 0")
    with pytest.warns(ModelWarning, match="'New' has no sites"):
        assert model_of(text) == model_of(SAMPLE)
    loose = SAMPLE.replace("Number 20", "Number 0").replace("Total_Links 2", "Total_Links 1")
    loose = loose.replace("LINK: Site 1 ::: Site 2", "")
    with pytest.warns(ModelWarning, match="loose sites"):
        assert len(model_of(loose).sites.molecules) == 2
    with pytest.raises(InputError, match="'Receptor' is created, so all its sites need links"):
        model_of(loose.replace("'Adaptor' : kcreate", "'Receptor' : kcreate"))


def test_the_membrane_may_be_the_floor_of_the_box():
    text = SAMPLE.replace("0.010000000000000009", "0").replace(
        "0 : Extracellular", "0 : Intracellular"
    )
    Path("model.txt").write_text(text.replace("z -3.5", "z 7.0"))
    particles = dd_iprd.load("model.txt").current_particles
    assert {p.pos[2] for p in particles if "Anchor" in p.type} == {-10}
