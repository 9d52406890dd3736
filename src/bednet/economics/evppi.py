"""The expected value of partial perfect information, by regression (Strong, Oakley and Brennan 2014).

The regression of net benefit on some parameters estimates what one would expect on learning them. EVPPI is the gain
from choosing on that and not on the overall mean.
"""

import itertools
from collections.abc import Iterator

import numpy as np

KNOTS = (2, 3, 4, 6, 9)  # of natural cubic splines; two make a straight line
DRAWS_FOR_EACH_TERM = 10
RESAMPLES = 100


def evppi(net_benefit: np.ndarray, learnt: np.ndarray, seed: int = 0) -> tuple[float, float]:
    """The value and its Monte Carlo standard error. `net_benefit` is (strategy, draw) and `learnt` (parameter, draw).

    Both are NaN where the draws are too few for even a straight line.
    """
    # Differences from the optimal strategy shed the variation that all strategies share.
    gains = (net_benefit - net_benefit[net_benefit.mean(axis=1).argmax()]).T
    basis = _best_basis(gains, learnt)
    if basis is None:
        return np.nan, np.nan
    coefficients = basis.T @ gains
    fitted = basis @ coefficients
    residuals = gains - fitted
    # A bootstrap to first order: the basis is orthonormal, so a resample moves the fit by its projected residuals.
    random, count, values = np.random.default_rng(seed), len(gains), []
    for _ in range(RESAMPLES):
        weights = np.bincount(random.integers(count, size=count), minlength=count)
        values.append(_value(fitted + basis @ ((basis.T * weights) @ residuals), weights / count))
    return _value(fitted, np.full(count, 1 / count)), float(np.std(values, ddof=1))


def _value(expected: np.ndarray, weights: np.ndarray) -> float:
    chosen = (weights @ expected).argmax()
    return float(weights @ (expected.max(axis=1) - expected[:, chosen]))


def _best_basis(gains: np.ndarray, learnt: np.ndarray) -> np.ndarray | None:
    """Orthonormal columns, of the size that Schwarz's criterion prefers. Needless terms would bias EVPPI upward."""
    count, spread = len(gains), gains.var(axis=0)
    varying = gains[:, spread > 0] / np.sqrt(spread[spread > 0])
    varying = varying - varying.mean(axis=0)
    scored = []
    for design in _designs(learnt):
        if design.shape[1] * DRAWS_FOR_EACH_TERM <= count:
            vectors, sizes, _ = np.linalg.svd(design, full_matrices=False)
            basis = vectors[:, sizes > 1e-10 * sizes[0]]
            unexplained = np.maximum(np.mean((varying - basis @ (basis.T @ varying)) ** 2, axis=0), 1e-12)
            misfit = count * np.log(unexplained).mean() if len(unexplained) else 0.0
            scored.append((misfit + basis.shape[1] * np.log(count), basis))
    return min(scored, key=lambda pair: pair[0])[1] if scored else None


def _designs(learnt: np.ndarray) -> Iterator[np.ndarray]:
    """Sums of a spline in each parameter, without and with the products of pairs."""
    columns = [(row - row.mean()) / row.std() for row in learnt if np.ptp(row) > 0]
    products = [a * b for a, b in itertools.combinations(columns, 2)]
    for knots in KNOTS:
        terms = [np.ones(learnt.shape[1]), *(term for column in columns for term in _spline(column, knots))]
        yield np.column_stack(terms)
        if products:
            yield np.column_stack(terms + products)


def _spline(x: np.ndarray, count: int) -> list[np.ndarray]:
    """A natural cubic spline's terms. It is straight beyond its outer knots, where draws are few."""
    knots = np.unique(np.quantile(x, np.linspace(0.025, 0.975, count)))
    cubes = [(np.maximum(x - k, 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3) / (knots[-1] - k) for k in knots[:-1]]
    return [x, *(cube - cubes[-1] for cube in cubes[:-1])]
