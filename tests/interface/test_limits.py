"""What is past a limit of docs/model-file.md is refused before it costs time or memory."""

import time
import tracemalloc
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import chain_system

import dd_iprd
from dd_iprd import InputError, ModelWarning
from dd_iprd.formats.toml_sizes import check_sizes

pytestmark = pytest.mark.usefixtures("in_tmp")

RUN = "[system]\nbox_size = 50\n[run]\ntimestep = 0.1\n"
MOLECULE = """[[molecules]]
name = "M#"
site_types = [{name = "s", radius = 1, diffusion_constant = 1, states = ["u", "p"]}]
sites = [{type = "s"}]
"""
SECTIONS = """*** TIME INFORMATION ***
Total time: 1\ndt: 1\ndt_spring: 1\ndt_data: 1\ndt_image: 1
*** SYSTEM INFORMATION ***
L_x: 1\nL_y: 1\nL_z_out: 1\nL_z_in: 1
"""
HEAD = 'MOLECULE: "M#" Membrane Number 0 Site_Types 1 Total_Sites 1 Total_Links 0\n'


def many(text, count):
    return "".join(text.replace("#", str(number)) for number in range(count))


def rules(entry, count):
    return RUN + many(f'[[reactions]]\n{entry}\nrate = "1 / s"\n', count)


PAST_A_LIMIT = {
    "species": (lambda: RUN + '[[species]]\nname = "S"\n' * 400_000, "4,096"),
    "inline species": (lambda: "species = [" + '{name = "S"},' * 400_000 + "]\n" + RUN, "4,096"),
    "states of all molecules": (lambda: RUN + many(MOLECULE, 2049), "entry 2049: .*4,096 species"),
    "reactions": (lambda: rules('descriptor = "r#: A ->"', 10_001), "10,000 particle reactions"),
    "bindings": (lambda: rules('kind = "binding"', 5001), "10,000 rules of molecules"),
    "sites": (lambda: RUN + "[[molecules]]\nsites = [" + "{x = [0, 0]}," * 400_000 + "]", "10,000"),
    "table": (lambda: RUN + "energies = [[" + "0," * (2**21 + 1) + "]]", "2,097,152"),
    "name": (lambda: RUN + 'name = "' + "x" * 10**7 + '"', "line 5: .*200 characters"),
    "brackets": (lambda: RUN + "a = " + "[" * 10**7, "16 levels"),
    "dots": (lambda: RUN + '"a".' * 10**5 + "b = 1", "16 levels"),
    "open quotes": (lambda: RUN + "a = " + '"\\' * 10**5, "not valid TOML"),
    "their molecules": (lambda: SECTIONS + "*** MOLECULES ***\n" + HEAD * 10**5, "4,096"),
    "their sites": (
        lambda: SECTIONS + "*** MOLECULES ***\n" + HEAD.replace("Sites 1", "Sites 10001"),
        "Total_Sites is 10001.*10,000",
    ),
    "their rules": (lambda: SECTIONS + "*** ALLOSTERIC REACTIONS ***\n" + "x\n" * 10**6, "10,000"),
    "their sections": (lambda: SECTIONS + many("*** NOTE # ***\n", 10**5), "200 sections"),
}


@pytest.mark.parametrize(("text", "message"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_at_once(text, message):
    Path("model").write_text(text())
    started = time.process_time()
    with pytest.raises(InputError, match=message):
        dd_iprd.load("model")
    assert time.process_time() - started < 1


def test_counting_the_largest_file_takes_little_memory():
    text = "energies = [" + "0," * (2**23 - 10) + "]"
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="too many energies"):
            check_sizes("model", text)
        assert tracemalloc.get_traced_memory()[1] < 16 * len(text)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        lambda n: "energies = [" + "[[0, 0,],\n]," * (2**20 - 1) + "[[" + "0," * (2 + n) + "]]]",
        lambda n: "sites = [" + "{a = [0, 0], b = ',,'}," * (10_000 + n) + "]",
        lambda n: "[[ species ]] # [[species]]\n" * (4096 + n),
    ],
    ids=["table", "sites", "species"],
)
def test_the_limit_itself_is_allowed(text):
    check_sizes("model", text(0))
    with pytest.raises(InputError, match="too many"):
        check_sizes("model", text(1))


def test_a_unit_that_recurs_gives_the_same_bits_as_the_first_time():
    system = dd_iprd.ReactionDiffusionSystem([1, 1, 1])
    texts = [f"{k / 7!r} {unit}" for unit in ("um^2/s", "nm^2/ns") for k in range(1, 30)]
    for number, text in enumerate(texts):
        system.add_species(f"text {number}", text)
        system.add_species(f"quantity {number}", dd_iprd.units(text))
    constants = [constant.magnitude for constant in system.diffusion_constants.values()]
    assert constants[::2] == constants[1::2]


DESCRIPTORS = [
    "r: A +(2) B -> A [0.3, 0.7]",
    "r: A -> A +(2) B",
    "r: A +(2) B -> B + B",
    "r: -> A",
    "r: T(a) + U(a) -> T(a--a) [self=true, distance>3]",
    "r: T(a) + (A) -> U(a) + (B)",
]
SIGNS = st.sampled_from([*"()[]+,:-> 9AaT\n", "->", "--", "nan", "nm"]) | st.characters()


@given(
    st.sampled_from(DESCRIPTORS),
    st.lists(
        st.tuples(st.integers(0, 50), st.integers(0, 2), SIGNS, st.sampled_from([0, 1, 1, 600])),
        max_size=3,
    ),
)
@settings(max_examples=500)
def test_a_damaged_descriptor_adds_a_reaction_or_gets_a_message_at_once(descriptor, edits):
    system = chain_system(20, free={"A": 1, "B": 1}, a=1)
    add = system.topologies.add_spatial_reaction if "T(" in descriptor else system.reactions.add
    for place, n_cut, sign, repeats in edits:
        descriptor = descriptor[:place] + sign * repeats + descriptor[place + n_cut :]
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        try:
            add(descriptor, 1.0)
            n_expected = 1
        except InputError as error:
            assert len(str(error)) < 500
            n_expected = 0
    assert time.process_time() - started < 0.5
    assert len(system._draft.freeze().reaction_names) == n_expected
