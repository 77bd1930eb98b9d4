"""Text with a unit is read as it is meant, or refused with the cause, and always at once."""

import time
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dd_iprd import InputError, ModelWarning, units
from dd_iprd.api import unit_system as u
from dd_iprd.formats.overrides import apply_overrides

DEFAULT = u.UnitSystem("default")
PER_MOLAR_SECOND = 1e-9 / 0.602214076  # in nm^3 / ns


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"2e6 {unit}"
            for unit in ("1/(M s)", "/M/s", "M^-1s^-1", "M-1 s-1", "M⁻¹s⁻¹", "M−1·s−1")
        ),
        *(
            f"2e6 {unit}"
            for unit in ("/(M.s)", "(M⋅s)**(-1)", "/(M×s)", "per M per second", "l/(mol*s)")
        ),
        *(f"{number} /(M s)" for number in ("2×10^6", "2 x 10⁶", "2*10**6", "+.2E7", "2e6 *")),
        "2\u00a0/ (µM\u2009s)",
        "2_000_000 /(M s)",
        "2e3 cubic m / mol / s",
    ],
)
def test_other_spellings_are_read(text):
    assert DEFAULT.number("k", text, u.RATE_CONSTANT) == pytest.approx(2e6 * PER_MOLAR_SECOND)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("10^3 um2/s", u.DIFFUSION, 1),
        ("1000 um squared / s", u.DIFFUSION, 1),
        ("25 °C", u.TEMPERATURE, 298.15),
        ("3 kJ/mol nm", u.ENERGY_LENGTH, 3),
        ("3 kJ/mol rad^2", u.ENERGY, 3),
        ("51/ns", u.RATE, 51),
    ],
)
def test_what_has_one_sensible_reading_gets_it(text, dimension, value):
    assert DEFAULT.number("k", text, dimension) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("1e8 1/(Ms)", u.RATE, r"'Ms' is ambiguous.*1/\(M s\)"),
        ("1e8 Msec^-1", u.RATE, "'Msec' is ambiguous"),
        ("1e8 / Mmin", u.RATE, "'Mmin' is ambiguous"),
        ("10 /uMs", u.RATE_CONSTANT, r"1/\(uM s\)"),
        ("1e8 1/M s", u.RATE_CONSTANT, "write brackets"),
        ("10 kJ/mol nm^2", u.STIFFNESS, "write brackets"),
        ("10 kJ/nm^2 mol", u.STIFFNESS, "write brackets"),
        ("1,000 nm", u.LENGTH, "comma is ambiguous"),
        ("1 000 nm", u.LENGTH, "write a number and then its unit"),
        ("1.000.000 nm", u.LENGTH, "write a number and then its unit"),
        ("5 1 nm", u.LENGTH, "write a number and then its unit"),
        ("2 nm^1.1/nm", u.LENGTH, "write a number and then its unit"),
        ("2 kT", u.ENERGY, "kT is no unit"),
        ("40 nm**9⁹⁹⁹⁹⁹⁹⁹⁹⁹", u.LENGTH, "write a number and then its unit"),
        ("40 nm⁹⁹⁹⁹⁹⁹⁹⁹⁹", u.LENGTH, "power beyond 9"),
        ("40 ((((nm^9)^9)^9)^9)^9", u.LENGTH, "power beyond 9"),
        ("10^999 nm", u.LENGTH, "finite"),
    ],
)
def test_the_rest_is_refused_with_its_cause(text, dimension, cause):
    with pytest.raises(InputError, match=f"k is .*{cause}"):
        DEFAULT.number("k", text, dimension)


def test_likely_slips_get_a_warning():
    with pytest.warns(ModelWarning, match="Ms is a megasecond"):
        DEFAULT.number("rate", 1e8 / units.Ms, u.RATE)
    with pytest.warns(ModelWarning, match="'/ mol' missing"):
        DEFAULT.number("force_constant", "10 kJ/nm^2", u.STIFFNESS)
    assert DEFAULT.number("rate", "1e15 / megasecond", u.RATE) == 1


PIECES = (
    "nm um s M Ms mol kJ K degC ° dB octave Ym qm pi per sq nan / * ** ^ ( ) · . - 1 2 9 ⁹ ⁻ ½ ,"
)
DIMENSIONS = [value for value in vars(u).values() if isinstance(value, u.Dimension)]


@given(
    st.sampled_from(["", "1", "1 ", "2.5e-3 ", "-1e59 ", "10^"]),
    st.lists(st.sampled_from([*PIECES.split(), " "]), max_size=12) | st.lists(st.characters()),
    st.sampled_from(DIMENSIONS),
)
@settings(max_examples=1000)
def test_any_text_gives_a_number_or_a_message_at_once(number, pieces, dimension):
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            assert DEFAULT.number("k", number + "".join(pieces), dimension) > 0
        except InputError as error:
            assert str(error).startswith("k is ") and len(str(error)) < 400
    assert time.process_time() - started < 1


@st.composite
def products(draw, depth=2):
    parts = []
    for sign in ["", *draw(st.lists(st.sampled_from(["*", "/", " / "]), max_size=2))]:
        names = st.sampled_from(["nm", "um", "s", "M", "mol", "kJ"])
        inner = products(depth - 1).map("({})".format) if depth else names
        parts += [sign, draw(names | inner), draw(st.sampled_from(["", "", "^2", "**-1", "⁻¹"]))]
    return "".join(parts)


@given(products(1))
@settings(max_examples=150)
def test_products_of_powers_mean_what_they_do_in_pint(text):
    try:
        assert u.parse_unit("k", text, text) == units.parse_units(text)
    except InputError as error:
        assert "power beyond 9" in str(error)


@pytest.mark.parametrize(
    ("old", "new"),
    [("1e6 1/(M s)", "5 1/(M s)"), ("2.5 1/s", "5 1/s"), ("1e-3/ns", "5 /ns"), ("1e6", 5), (2, 5)],
)
def test_a_bare_override_keeps_the_unit_and_nothing_of_the_number(old, new):
    document = {"reactions": [{"name": "r", "rate": old}]}
    assert apply_overrides(document, {"reactions.r.rate": 5}) == []
    assert document["reactions"][0]["rate"] == new


@pytest.mark.parametrize(("old", "new"), [("1 um", [2, 2, 2]), (["1 um"] * 3, 2)])
def test_a_bare_override_of_a_list_is_pointed_out(old, new):
    document = {"system": {"box_size": old}}
    (doubt,) = apply_overrides(document, {"system.box_size": new})
    assert "not in the file's um" in doubt and document["system"]["box_size"] == new
