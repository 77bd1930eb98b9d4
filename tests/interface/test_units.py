import numpy as np
import pint
import pytest

import dd_iprd
from dd_iprd import InputError, ReactionDiffusionSystem, units


def constant_of(value, **options):
    system = ReactionDiffusionSystem([1, 1, 1], **options)
    system.add_species("A", value)
    return system.diffusion_constants["A"].magnitude


def test_the_default_system():
    system = ReactionDiffusionSystem([1, 2, 3] * units.micrometer)
    assert system.box_size.magnitude.tolist() == [1000, 2000, 3000]
    assert system.kbt.magnitude == pytest.approx(8.314462618e-3 * 293)
    assert system.box_volume.m_as("femtoliter") == pytest.approx(6)
    assert (1 * units.molar).m_as("1/nm^3") == pytest.approx(0.602214076)


@pytest.mark.parametrize(
    "value",
    [0.1431, "0.1431", "143.1 um^2/s", "143.1 µm**2 / s", "1.431e-6 cm²/s", np.float64(0.1431)],
)
def test_all_spellings_give_the_same_bits(value):
    assert constant_of(value) == 0.1431


def test_quantities_from_any_registry():
    for registry in (units, pint.UnitRegistry()):
        assert constant_of(143.1 * registry.um**2 / registry.s) == 0.1431


def test_other_base_units():
    bases = {"length_unit": "micrometer", "time_unit": "second"}
    assert constant_of("0.1431 nm^2/ns", unit_system=bases) == 143.1
    with pytest.raises(ValueError, match="length_unit is 'second'; give a length"):
        ReactionDiffusionSystem([1, 1, 1], unit_system={"length_unit": "second"})


def test_diffusion_may_scale_with_the_temperature():
    assert constant_of(1.0, temperature=586, room_temperature_diffusion=True) == 2


def test_without_units():
    system = ReactionDiffusionSystem([1, 1, 1], unit_system=None)
    assert (system.kbt, system.length_unit) == (1, 1)
    with pytest.raises(ValueError, match="no units"):
        system.add_species("A", 1 * units.nm**2 / units.ns)
    with pytest.raises(ValueError, match="use kbt"):
        system.temperature = 300


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("5 nm", "give a diffusion constant, in a unit such as nm"),
        ("5 nanometr^2/s", "unknown unit 'nanometr'; did you mean"),
        ("1,5 nm^2/ns", "comma is ambiguous"),
        ("9**9**9 nm", "write a number and then its unit"),
        ("nan", "finite"),
        (float("inf"), "finite"),
        (-1, "zero or a positive"),
        ([1, 2], "give three numbers if not one"),
    ],
)
def test_bad_values(value, message):
    with pytest.raises(InputError, match=f"diffusion_constant is .*{message}"):
        constant_of(value)


def test_the_public_names():
    assert all(getattr(dd_iprd, name) is not None for name in dd_iprd.__all__)
    with pytest.raises(AttributeError):
        _ = dd_iprd.Engine
