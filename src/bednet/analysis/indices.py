"""Partial rank correlations and Sobol indices, with 95% intervals."""

import numpy as np
from scipy import stats

RESAMPLES = 200


def partial_rank_correlations(inputs: np.ndarray, output: np.ndarray) -> np.ndarray:
    """(3, parameter): the PRCC of Marino et al. (2008) and the ends of its Fisher interval.

    `inputs` is (parameter, draw).
    """
    count, draws = inputs.shape
    ranks = stats.rankdata(np.vstack([inputs, output]), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    x, y = ranks[:-1], ranks[-1]
    inverse = np.linalg.pinv(x @ x.T)
    slopes = inverse @ x @ y
    explained = slopes**2 / np.diag(inverse)  # what each parameter adds to the others
    # The floor keeps the others at 0 where one parameter decides the ranks alone.
    unexplained = max(np.sum((y - slopes @ x) ** 2), 1e-14 * (y @ y))
    correlation = np.sign(slopes) * np.sqrt(explained / (explained + unexplained))
    margin = stats.norm.ppf(0.975) / np.sqrt(draws - count - 2)
    return np.array([correlation, *(np.tanh(np.arctanh(correlation) + side * margin) for side in (-1, 1))])


def sobol_indices(blocks: np.ndarray, seed: int) -> np.ndarray:
    """(2, 3, parameter): first-order and total indices, each with the ends of its bootstrap interval.

    `blocks` is (parameter + 2, draw): the output at A, at B, and at A with each parameter from B. Draws with a NaN
    are left out.
    """
    size = blocks.shape[1]
    complete = np.flatnonzero(np.isfinite(blocks).all(axis=0))
    generator = np.random.default_rng(seed)

    def estimate(rows: np.ndarray) -> np.ndarray:
        chosen = blocks[:, rows]  # (block, replicate, draw): SciPy takes the replicates as so many outputs
        result = stats.sobol_indices(func={"f_A": chosen[0], "f_B": chosen[1], "f_AB": chosen[2:]}, n=size)
        return np.reshape([result.first_order, result.total_order], (2, len(rows), -1))

    # SciPy needs a power of two, so the first draws stand in for those left out. Its own bootstrap is BCa, whose
    # jackknife costs the square of the number of draws.
    centre = estimate(np.resize(complete, (2, size))[[0, 0]])[:, 0]
    resampled = [estimate(generator.choice(complete, (10, size))) for _ in range(RESAMPLES // 10)]
    low, high = np.percentile(np.concatenate(resampled, axis=1), [2.5, 97.5], axis=1)
    return np.stack([centre, low, high], axis=1)
