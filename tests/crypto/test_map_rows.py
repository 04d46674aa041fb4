import hashlib

import numpy as np
from scipy.stats import kstest

from pqray._crypto.map_rows import secret_rotation, secret_rows

KEY = bytes(range(32))


def test_rows_are_the_same_to_the_last_bit_everywhere():
    rows = secret_rows(KEY, "north-south", 0, 24, 72)
    assert hashlib.sha256(rows.astype("<f8").tobytes()).hexdigest()[:16] == "ebe30a54b6e0d8fe"


def test_rows_depend_on_the_key_the_tie_and_the_block():
    inputs = [(KEY, "a", 0), (bytes(32), "a", 0), (KEY, "b", 0), (KEY, "a", 1)]
    stacked = np.vstack([secret_rows(*each, 6, 24) for each in inputs])
    assert np.linalg.matrix_rank(stacked) == 24


def test_rows_have_bounded_lengths_and_gaussian_directions():
    rows = secret_rows(KEY, "a", 0, 50, 400)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    assert kstest(lengths.ravel(), "uniform", (0.5, 1.5)).pvalue > 0.001
    assert kstest((rows / lengths).ravel() * np.sqrt(400), "norm").pvalue > 0.001


def test_a_rotation_keeps_lengths_and_depends_on_the_key_and_the_batch():
    one, *others = (secret_rotation(key, batch, 30) for key, batch in [(KEY, 0), (bytes(32), 0), (KEY, 30)])
    np.testing.assert_allclose(one.T @ one, np.eye(30), atol=1e-12)
    assert all(np.abs(one.T @ other).max() < 0.9 for other in others)


def test_a_rotation_favours_no_direction():
    """On a sphere in three dimensions, each coordinate is uniform."""
    rotations = np.array([secret_rotation(KEY, batch, 3) for batch in range(500)])
    assert all(kstest(entry, "uniform", (-1, 2)).pvalue > 0.001 for entry in rotations.reshape(-1, 9).T)
    assert {secret_rotation(KEY, batch, 1).item() for batch in range(20)} == {-1, 1}


def test_a_map_of_one_coordinate_is_invertible():
    assert all(0.5 <= abs(secret_rows(KEY, "a", block, 1, 1).item()) <= 2 for block in range(100))
