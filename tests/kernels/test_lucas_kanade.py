import numpy as np
import pytest

from napari_nonlocal.kernels import lucas_kanade
from tests.kernels.test_cells import SHAPES, cell_sums
from tests.scenes import noisy


@pytest.mark.parametrize("shape", SHAPES)
def test_the_equations_against_plain_sums(shape):
    first, second = planes = noisy(np.zeros((2, *shape)), 1)
    inner = np.zeros(shape)
    inner[:, 1:-1, 1:-1] = 1
    (ay, by), (ax, bx) = ((np.roll(planes, -1, a) - np.roll(planes, 1, a)) / 2 for a in (2, 3))
    half = (first - second) / 2
    terms = ay * by, (ay * bx + ax * by) / 2, ax * bx, (ay + by) * half, (ax + bx) * half, 1
    expected = [cell_sums(term * inner) for term in terms]
    np.testing.assert_allclose(lucas_kanade.equations(first, second), expected, atol=1e-4)


def test_a_step_solves_the_equations_from_wherever_it_starts():
    matrix, wanted = np.array([[9.0, 2], [2, 5]]), np.array([0.7, -0.4])
    current, start = np.array([0.5, 0.1]), np.array([-1.0, 2])
    sums = np.reshape([9, 2, 5, *matrix @ (wanted - current), 16], (6, 1, 1, 1))
    moved = lucas_kanade.relinearised(
        sums, *(one.reshape(2, 1, 1, 1) for one in (current, start)), np.inf
    )
    *step, score = lucas_kanade.solved(moved, 0, np.array([0.5])).ravel()
    np.testing.assert_allclose(start + step, wanted, atol=0.01)
    assert score == pytest.approx(2 * (wanted - start) @ matrix @ (wanted - start), rel=0.01)


def test_a_cell_that_moves_otherwise_counts_less():
    sums = np.reshape([4.0, 0, 4, 0, 0, 16], (6, 1, 1, 1))
    moved = lucas_kanade.relinearised(sums, np.full((2, 1, 1, 1), 1.0), np.zeros((2, 1, 1, 1)), 8)
    np.testing.assert_allclose(moved.ravel(), [2, 0, 2, 2, 2, 8])
