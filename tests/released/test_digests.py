"""Each scenario gives the bits that the release gave. `pin.py` says how the pins are made."""

import json
from pathlib import Path

import pytest
from released.scenarios import SCENARIOS, showing_keys
from same_bits import shared_folder

PINS = json.loads(Path(__file__).with_name("digests.json").read_text())

pytestmark = pytest.mark.usefixtures("fast_rates")


def test_every_pin_has_a_scenario():
    assert PINS.keys() == SCENARIOS.keys()


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_released_bits(name, tmp_path):
    with showing_keys():
        assert SCENARIOS[name](tmp_path / "run.h5").hashes() == PINS[name]


@pytest.mark.mpi
@pytest.mark.ranks(3)
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_released_bits_on_three_ranks(name):
    with shared_folder() as folder, showing_keys():
        assert SCENARIOS[name](folder / "run.h5").hashes() == PINS[name]
