import numpy as np
from scipy.stats import chisquare

from pqray._crypto.hashing import expand
from pqray._crypto.ring import Q
from pqray._crypto.sampling import ternary, uniform


def reading(data):
    return lambda length: data.ljust(length, b"\0")[:length]


def test_words_past_the_modulus_are_skipped_however_many():
    words = np.array([Q - 1, Q, *[2**32 - 1] * 100, 5], "<u4")
    assert uniform(reading(words.tobytes()), 2).tolist() == [Q - 1, 5]


def test_all_bytes_together_give_each_pattern_of_trits_once():
    patterns = ternary(reading(bytes(reversed(range(256)))), 5 * 3**5).reshape(-1, 5)
    assert len(np.unique(patterns, axis=0)) == 3**5
    assert set(patterns.ravel()) == {-1, 0, 1}


def test_residues_fill_the_whole_range_evenly():
    residues = uniform(expand("test"), 50_000)
    assert chisquare(np.bincount(residues * 64 // Q, minlength=64)).pvalue > 0.001
    assert chisquare(np.bincount(residues % 64, minlength=64)).pvalue > 0.001
