import numpy as np
import pytest
from scipy.stats import kstest

from simulator import draws

COUNT = 200_000


def block(seed=1, first=0, slot=0, purpose=draws.FRESH, person=0):
    return draws.uniforms(draws.replication_keys(seed, first, 400), slot, purpose, person, COUNT // 400).ravel()


def test_branch_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]  # its outputs for the seed 1234567
    assert [draws.branch(np.uint64(1234567), index) for index in range(3)] == published


@pytest.mark.parametrize(
    "neighbour", [{"seed": 2}, {"seed": 0}, {"first": 1}, {"slot": 1}, {"person": 1}, {"purpose": draws.HIRE}]
)
def test_neighbours_are_uncorrelated(neighbour):
    one, other = block(), block(**neighbour)
    assert abs(np.corrcoef(one, other)[0, 1]) < 4 / np.sqrt(COUNT)
    assert abs(np.corrcoef(one < 0.05, other < 0.05)[0, 1]) < 4.5 / np.sqrt(COUNT)


def test_the_next_seed_is_not_the_next_replication():
    assert np.intersect1d(draws.replication_keys(1, 0, 1000), draws.replication_keys(2, 0, 1000)).size == 0


def test_draws_are_uniform():
    assert kstest(block(), "uniform").pvalue > 1e-3


def test_whole_number_comparison_is_the_float_one_even_at_the_draw_itself():
    key = np.uint64(99)
    for index in range(200):
        draw = draws.uniform(key, index)
        for chance in (0.0, 1.0, draw, np.nextafter(draw, 1), np.nextafter(draw, 0)):
            assert (draws.bits(key, index) < draws.threshold(chance)) == (draw < chance)
