from unittest import mock

import numpy as np
import pytest

from koopalg.linalg.factor import whitened
from tests.oracles import assert_close, complex_normal, small_blocks

SIZE, BLOCK = 6, 100


def factor_of(paths):
    """The factor, the QR factor of the same pairs, and whether whitening gave the first."""
    pairs = np.vstack(
        [np.concatenate([p[:, :-1], p[:, 1:]], 2).reshape(-1, 2 * SIZE) for p in paths]
    )
    spy = mock.Mock(wraps=whitened.StreamingFactor)
    with small_blocks(BLOCK), mock.patch.object(whitened, "StreamingFactor", spy):
        triangle = whitened.factor_of_paths(lambda: iter(paths), len(pairs), SIZE)
    exact = np.linalg.qr(pairs, mode="r")
    return triangle, exact * np.sign(exact.diagonal().real)[:, None], not spy.called


@pytest.mark.parametrize("times", [2, 3, 5, 6, 7, 9, 10, 40])
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_paths_of_any_length_give_every_pair_once(rng, times, part):
    paths = [part(complex_normal(rng, members, times, SIZE)) for members in (BLOCK, 1, 7)]
    triangle, exact, was_whitened = factor_of(paths)
    assert was_whitened
    assert_close(triangle, exact, 1e-13)


@pytest.mark.parametrize(("residual", "whitens"), [(1e-4, True), (1e-5, False), (5e-7, False)])
def test_a_residual_has_six_figures_on_both_sides_of_the_joint_limit(rng, residual, whitens):
    x = complex_normal(rng, 4 * BLOCK, SIZE)
    y = x @ np.linalg.qr(complex_normal(rng, SIZE, SIZE))[0]
    y += residual * complex_normal(rng, *x.shape)
    triangle, exact, was_whitened = factor_of(np.split(np.stack([x, y], axis=1), 4))
    ours, true = (np.linalg.svdvals(R[SIZE:, SIZE:]) for R in (triangle, exact))
    np.testing.assert_allclose(ours, true, rtol=1e-6)
    assert was_whitened == whitens


@pytest.mark.parametrize(("growth", "whitens"), [(20, True), (200, False), (1e4, False)])
def test_the_basis_has_eleven_figures_on_both_sides_of_the_whitened_limit(rng, growth, whitens):
    """A direction that is strong only after the first rows is one that they do not whiten."""
    pairs = complex_normal(rng, 4 * BLOCK, 2, SIZE)
    pairs[BLOCK:, 0] += growth / SIZE**0.5 * complex_normal(rng, 3 * BLOCK, 1)
    triangle, exact, was_whitened = factor_of(np.split(pairs, 4))
    ours, true = (np.linalg.svdvals(R[:SIZE, :SIZE]) for R in (triangle, exact))
    np.testing.assert_allclose(ours, true, rtol=1e-11)
    assert was_whitened == whitens
