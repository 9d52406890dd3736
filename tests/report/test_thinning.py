import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bednet.report.thinning import thinned


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 150), max_size=5), st.integers(1, 5000), st.integers(0, 1000))
def test_a_thinned_grid_fits_keeps_its_order_and_keeps_the_required_point(shape, points, seed):
    random = np.random.default_rng(seed)
    picks, required = [random.permutation(n) for n in shape], [[random.integers(n)] for n in shape]
    kept = thinned(picks, required, points)
    assert math.prod(map(len, kept)) <= points
    for before, after, (wanted,) in zip(picks, kept, required, strict=True):
        assert wanted in after
        assert list(after) == [index for index in before if index in after]
    if math.prod(shape) <= points:
        assert list(map(len, kept)) == shape
