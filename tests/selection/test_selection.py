import itertools

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sk_bsmobo import select_batch
from sk_bsmobo.selection import hypervolume, reference_point
from sk_bsmobo.selection._hypervolume import gain


def on_sphere(n, m, seed):
    points = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize(("m", "seed"), list(itertools.product([2, 3, 4, 5], range(4))))
def test_select_batch_equals_brute_force(m, seed):
    candidates = on_sphere(30, m, seed) * np.random.default_rng(seed).uniform(0.9, 1.1, (30, 1))
    reached, ref, expected = list(on_sphere(6, m, seed + 10)), np.full(m, 1.2), []
    chosen = select_batch(candidates, reached, 6, ref)
    for _ in range(6):
        volumes = [moocore.hypervolume([*reached, one], ref=ref) for one in candidates]
        expected.append(np.argmax(volumes))
        reached.append(candidates[expected[-1]])
    assert chosen.tolist() == expected


def test_without_any_gain_the_nearest_come_first_and_none_twice():
    candidates = [[5, 5], [0.2, 0.2], [0.6, 0.6], [0.2, 0.2]]
    assert select_batch(candidates, [[0, 0], [np.nan, -1]], 4, [1, 1]).tolist() == [1, 3, 2, 0]


def test_one_objective_takes_the_lowest():
    assert select_batch([[3], [1], [2]], [], 3, [2.5]).tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[np.nan, 1]], [], 1, [2, 2]), "finite"),
        (([[1, 1]], [[1, 1, 1]], 1, [2, 2]), "2 columns"),
        (([[1, 1]], [], 2, [2, 2]), "from 0 to 1"),
        (([[1, 1]], [], 1, [2]), "ref_point"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        select_batch(*arguments)


def test_estimated_gains_are_close_to_exact_ones():
    reached, ref = on_sphere(25, 7, 0), np.full(7, 1.1)
    base = moocore.hypervolume(reached, ref=ref)
    for point in on_sphere(8, 7, 1):
        exact = moocore.hypervolume([*reached, point], ref=ref) - base
        assert_allclose(gain(point, reached, ref, exact=False), exact, rtol=0.3)


def test_an_estimated_hypervolume_is_close_to_the_exact_one():
    points, ref = on_sphere(90, 8, 0) * np.logspace(-3, 3, 8), 1.1 * np.logspace(-3, 3, 8)
    assert_allclose(hypervolume(points, ref), moocore.hypervolume(points, ref=ref), rtol=0.01)


def test_the_reference_point_of_a_collapsed_front_keeps_its_distance():
    assert (reference_point(np.array([[0.0, 1.0], [1.0, 3.0], [0.5, 2.0]])) > [0.005, 1.01]).all()
