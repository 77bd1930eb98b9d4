import numpy as np
import pytest
from scipy import stats

from dd_iprd.kernels import _simd
from dd_iprd.kernels._random import Generator, Poisson, exponentials

# Counter, key and result: the known answers published with Threefry-4x32-20 (Salmon et al. 2011).
KNOWN_ANSWERS = [
    ([0] * 4, [0] * 4, [0x9C6CA96A, 0xE17EAE66, 0xFC10ECD4, 0x5256A7D8]),
    ([2**32 - 1] * 4, [2**32 - 1] * 4, [0x2A881696, 0x57012287, 0xF6C7446E, 0xA16A6732]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0, 0x082EFA98, 0xEC4E6C89],
        [0x59CD1DBB, 0xB8879579, 0x86B5D00C, 0xAC8B6D84],
    ),
]


@pytest.mark.parametrize("instructions", _simd.available())
@pytest.mark.parametrize(("counter", "key", "result"), KNOWN_ANSWERS)
def test_threefry_in_every_lane(counter, key, result, instructions, monkeypatch):
    monkeypatch.setenv(_simd.VARIABLE, instructions)
    a, b = (np.full(37, half) for half in np.array(counter, np.uint32).view(np.int64))
    tick = key[2] | (key[3] & 0xFFFF) << 32
    bits = Generator(key[0] | key[1] << 32).bits(key[3] >> 16, tick, a, b)
    assert bits.T.copy().view(np.uint32).tolist() == [result] * 37


def test_waiting_times_stay_precise_for_tiny_rates():
    bits = np.array([1, 2**20, 2**40, 2**61, 2**62, 2**63, 2**64 - 2**20], np.uint64)
    np.testing.assert_allclose(exponentials(bits), -np.log1p(-(bits / 2.0**64)), rtol=1e-14)


@pytest.mark.parametrize("mean", [1e-12, 0.3, 7.0, 12345.6])
def test_poisson_counts_are_quantiles(mean):
    for tail in (1e-13, 1e-4, 0.2, 0.5, 0.999):
        count = Poisson(mean).count(int(tail * 2**64))
        assert stats.poisson.sf(count, mean) <= tail < stats.poisson.sf(count - 1, mean)
