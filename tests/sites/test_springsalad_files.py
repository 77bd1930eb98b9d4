import dataclasses
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sample import SAMPLE
from support import SPRINGSALAD, needs_springsalad_data, positions_of, run

import dd_iprd
from dd_iprd import InputError
from dd_iprd.formats.scales import Scales
from dd_iprd.formats.springsalad_model import model_text
from dd_iprd.model.system import as_plain, from_plain

pytestmark = pytest.mark.usefixtures("in_tmp")


def loaded(text, encoding="utf-8", **options):
    Path("model.txt").write_bytes(text.encode(encoding))
    simulation = dd_iprd.load("model.txt", **options)
    simulation.show_progress = False
    return simulation


def test_every_number_arrives():
    simulation = loaded(SAMPLE)
    model, sites = simulation._model, simulation._model.sites
    assert (model.box.size, sites.membrane, sites.springs.substeps(1e-8)) == (
        (30, 30, 30),
        -5,
        (10, 1e-9),
    )
    assert (simulation._default_steps, simulation.seed) == (
        2000,
        123456789012345678901234567890 % 2**64,
    )
    assert [s.observable.stride for s in simulation.observe._subscriptions] == [250] * 3 + [
        1000
    ] * 2
    assert (sites.bindings[0].name, sites.bindings[0].kon) == (
        "dock site",
        pytest.approx(30 * 1.660539e6),
    )
    assert (sites.creations[0].rate, sites.decays[0].rate) == (
        pytest.approx(2e7 * 6.02214e-7 * 18_000),
        5000,
    )
    assert (sites.transitions[1].partner.state, sites.transitions[2].allostery) == (None, (2, 0, 1))
    assert model.species[0].diffusion_constant == 1.5e6
    assert set(positions_of(simulation, "Receptor.Anchor.off")[:, 2]) == {-5}
    assert from_plain(as_plain(model)) == model


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE, "utf-8-sig"),
        (SAMPLE.replace("\n", "\r\n"), "utf-16"),
        (SAMPLE.replace("\n", " \n\t\n\n"), "utf-16-le"),
        (re.sub(r"(?<=\d)\.(?=\d)", ",", SAMPLE), "utf-8"),
        (SAMPLE.replace("'", '"'), "utf-8"),
        (SAMPLE.replace("Initial_Positions: Random", "").replace(" is2D false", ""), "utf-8"),
        (SAMPLE.replace('" Membrane', '" Extracellular_Intracellular_membrane'), "utf-8"),
        (SAMPLE + "*** SOMETHING NEW ***\nwhatever\n*** SIMULATION STATE ***\nRuns: 5\n", "utf-8"),
    ],
    ids=range(8),
)
def test_dialects_and_encodings_give_one_model(text, encoding):
    assert loaded(text, encoding)._model == loaded(SAMPLE)._model


def test_an_accent_may_be_typed_in_either_way():
    text = SAMPLE.replace('"tip"', '"t\u00eap"').replace("'tip'", "'te\u0302p'")
    assert "Receptor.t\u00eap.on" in loaded(text)._model.species_names


def test_set_positions_are_in_springsalads_coordinates():
    text = SAMPLE.replace("Number 20", "Number 2").replace(
        "Random", "Set\nx: 1 -7,5\ny: 2 3\nz: 0 0", 1
    )
    assert positions_of(loaded(text), "Receptor.Anchor.off").tolist() == [[1, 2, -5], [-7.5, 3, -5]]
    with pytest.raises(InputError, match=r"line 14: Number is 3, but .* 2 x positions"):
        loaded(text.replace("Number 2", "Number 3"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*** TIME INFORMATION ***\n", "", "stands before any section"),
        (
            "TIME INFORMATION ***\nTotal time: 2.00E-5",
            "TIME INFORMATION ***",
            "gives no Total time",
        ),
        ("dt: 1.00E-8", "dt: 0", "dt is 0"),
        ("L_y: 0.03", "L_y: 0.0.3", "'0.0.3' stands where L_y"),
        ("Total_Sites 3", "Total_Sites 4", "Total_Sites is 4, but .* has 3 sites"),
        ("Total_Links 1", "Total_Links 0", "Total_Links is 0"),
        ("Site_Types 1", "Site_Types 2", "Site_Types is 2"),
        ("Number 60", "Number 1,000", "a whole number"),
        ("Site 1 ::: Site 2", "Site 1 ::: Site 3", "a link joins"),
        (
            "SITE 2 : Intracellular : Initial State 'off'",
            "SITE 2 : Intracellular : Initial State 'of'",
            "did you mean 'off'",
        ),
        ("'Adaptor' : kcreate", "'Adapter' : kcreate", "unknown molecule 'Adapter'"),
        ("'tip' : 'off'", "'top' : 'off'", "unknown site type 'top'"),
        ("State 'on'\n", "State 'up'\n", "unknown state 'up'"),
        (
            "koff 20000.0  Bond_Length 0.5\n***",
            "koff 20000.0\n***",
            "the line ends where 'Bond_Length'",
        ),
        ("kon 10.0  koff 20000.0", "kon 90.0  koff 0", "diffusion limit"),
        ("ALLOSTERIC REACTIONS", "ALOSTERIC REACTIONS", "did you mean 'ALLOSTERIC REACTIONS'"),
        ("'dock site' : Counted", "'dock' : Counted", "unknown binding reaction"),
    ],
)
def test_a_mistake_gets_its_line_and_its_cause(old, new, message):
    line = SAMPLE[: SAMPLE.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"model.txt, line {line}: .*{message}"):
        loaded(SAMPLE.replace(old, new))


@pytest.mark.filterwarnings("ignore::dd_iprd.ModelWarning")
def test_a_fuzzed_file_loads_or_gets_a_message():
    chance, words = random.Random(5), re.split(r"(\s+)", SAMPLE)
    strange = [
        "",
        "\n",
        "-1",
        "0",
        "1e999",
        "1e59",
        "1e-300",
        "nan",
        "'",
        "***",
        "{",
        "}",
        ":",
        "9" * 5000,
        "\0",
        "٣",
    ]
    for _ in range(400):
        changed = list(words)
        for _ in range(chance.randint(1, 2)):
            changed[chance.randrange(len(words))] = chance.choice(chance.choice([strange, words]))
        try:
            loaded("".join(changed))
        except InputError as error:
            assert str(error).startswith("model.txt") and len(str(error)) < 600


NAMES = (
    st.text("abcXY09 _-+(:'", min_size=1, max_size=8)
    .map(lambda text: " ".join(text.split()))
    .filter(bool)
)
TENTHS = st.integers(1, 40).map(lambda n: n / 10)


@st.composite
def systems(draw):
    system = dd_iprd.ReactionDiffusionSystem(
        [draw(TENTHS) * 100] * 3, None, [False] * 3, {"time_unit": "s"}
    )
    molecules, patterns = system.molecules, []
    molecules.configure(membrane=draw(TENTHS), spring_timestep=1e-9)
    for name in draw(st.lists(NAMES, min_size=1, max_size=3, unique=True)):
        types = [
            {
                "name": kind,
                "radius": draw(TENTHS),
                "diffusion_constant": draw(TENTHS) * 1e6,
                "color": "TEAL",
                "states": draw(st.lists(NAMES, min_size=1, max_size=3, unique=True)),
            }
            for kind in draw(st.lists(NAMES, min_size=1, max_size=3, unique=True))
        ]
        kinds = draw(st.lists(st.sampled_from(types), min_size=1, max_size=5))
        sites = [
            {
                "type": kind["name"],
                "state": draw(st.sampled_from(kind["states"])),
                "position": [draw(TENTHS), -k, 0],
            }
            for k, kind in enumerate(kinds)
        ]
        links = [(draw(st.integers(0, k - 1)), k) for k in range(1, len(sites))]
        molecules.add(
            name,
            types,
            sites,
            links,
            draw(st.sampled_from(["inside", "outside", "membrane"])),
            draw(st.booleans()),
        )
        molecules.add_creation(f"{name} creation", name, draw(TENTHS))
        molecules.add_decay(f"{name} decay", name, draw(TENTHS))
        patterns += [
            f"{name}.{t['name']}{state}" for t in types for state in ("", f".{t['states'][-1]}")
        ]
    site = st.sampled_from(patterns)
    condition = draw(st.sampled_from([{}, {"only_free": True}, {"partner": draw(site)}]))
    molecules.add_transition("T", patterns[-1], types[-1]["states"][0], draw(TENTHS), **condition)
    molecules.add_allostery(
        "A", name, 0, *[sites[0]["state"]] * 2, draw(TENTHS), len(sites) - 1, sites[-1]["state"]
    )
    molecules.add_binding(
        "B", draw(site), draw(site), draw(TENTHS) * 1e5, draw(TENTHS), draw(TENTHS)
    )
    return system


def leaves(value):
    if dataclasses.is_dataclass(value):
        value = dataclasses.astuple(value)
    return (
        [leaf for member in value for leaf in leaves(member)]
        if isinstance(value, tuple)
        else [value]
    )


@given(systems())
@settings(suppress_health_check=list(HealthCheck))
def test_a_written_model_reads_back(system):
    model = system.simulation()._model
    counts = [0] * len(model.sites.molecules)
    copy = loaded(
        model_text(model, model.sites, Scales(1, 1), [1e-5, 1e-8, 1e-9, 1e-6, 1e-6], counts, 1)
    )._model
    written = [
        pytest.approx(x, rel=1e-9) if isinstance(x, float) else x
        for x in leaves((model.box, model.sites))
    ]
    assert leaves((copy.box, copy.sites)) == written


def test_values_can_be_overridden_and_keep_their_unit():
    changes = {
        "duration": "1 us",
        "solver": "classic",
        "reactions.dock site.kon": 3,
        "particles.Adaptor.count": 7,
    }
    simulation = loaded(SAMPLE, overrides=changes)
    sites = simulation._model.sites
    assert (simulation._default_steps, sites.rate_mapping, sites.springs.law) == (
        100,
        "classic",
        "classic",
    )
    assert sites.bindings[0].kon == pytest.approx(3 * 1.660539e6)
    assert len(positions_of(simulation, "Adaptor.hand.off")) == 14
    for key, message in (
        ("reactions.pear.kon", "did you mean 'pair'"),
        ("reactions.pair.kn", "did you mean 'kon'"),
        ("step", "did you mean 'steps'"),
    ):
        with pytest.raises(InputError, match=message):
            loaded(SAMPLE, overrides={key: 1})


@needs_springsalad_data
@pytest.mark.parametrize("path", sorted(SPRINGSALAD.glob("models/*")), ids=lambda path: path.stem)
def test_real_models_run(path):
    simulation = dd_iprd.load(path, seed=1)
    simulation.show_progress, simulation.output_file = False, "run.h5"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if "nephrin" in path.name else "error")
        run(simulation, 200, None)
    _, counts = dd_iprd.Trajectory("run.h5").read_observable_molecule_counts()
    for name, number in re.findall(r'MOLECULE: "(.*)" \w+ Number (\d+)', path.read_text()):
        assert counts[f"TOTAL {name}"][0] == int(number)
    assert np.isfinite(positions_of(simulation)).all()
