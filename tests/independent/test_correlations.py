"""`rsdc`, `realized-dcc`, `dcc` and `ccc`, against plain twins written from Yanru Yu's dissertation.

The twins take our margins, search the second step for themselves, and find its standard errors by finite differences.
Three conventions must be matched:

- Every regime is equally likely on the first day.
- A dynamic correlation starts at its target, which is set from the shocks and moves with them.
- The μ of `realized-dcc` is (1 − θ₁ − θ₂) times that target, so that the correlation keeps a diagonal of ones.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from program import Floats, assert_within, run, write_days
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import norm
from two_step import (
    PAIRS,
    SYMBOLS,
    FirstStep,
    Garch,
    RealizedGarch,
    correlation_of,
    log_densities,
    scores,
    with_pairs,
)

DAYS = 1200
# The returns that make up a day, and its realized covariance.
PARTS = 40
PAIR_NAMES = [f"{SYMBOLS[row]}:{SYMBOLS[column]}" for row, column in zip(*PAIRS, strict=True)]

SecondTerms = Callable[[Floats, Floats], Floats]

pytestmark = pytest.mark.parametrize("seed", [1, 2])


def simulate(seed: int, *, switches: bool) -> tuple[Floats, Floats]:
    """Returns in percent and their realized covariances, with a correlation that switches or else wanders.

    The variances wander too. So no margin is quite right, as on a real market.
    """
    random = np.random.default_rng(seed)
    returns = np.empty((DAYS, 3))
    realized = np.empty((DAYS, 3, 3))
    log_volatilities = np.zeros(3)
    level = 0.0
    is_tight = False
    for day in range(DAYS):
        log_volatilities = 0.96 * log_volatilities + 0.07 * (random.standard_normal(3) + random.standard_normal())
        level = 0.97 * level + 0.15 * random.standard_normal()
        is_tight ^= random.random() < 0.05
        common = 0.15 + 0.6 * is_tight if switches else 0.45 + 0.4 * np.tanh(level)
        root = np.exp(log_volatilities)[:, None] * np.linalg.cholesky(with_pairs(common * np.array([1.0, 0.8, 0.9])))
        parts = root @ random.standard_normal((3, PARTS)) / np.sqrt(PARTS)
        returns[day] = parts.sum(axis=1)
        # Prices that do not move together in time understate the correlation.
        realized[day] = (parts @ parts.T) * with_pairs(np.full(3, 0.85))
    return returns, realized


def fit(folder: Path, returns: Floats, realized: Floats, model: str, *more: str) -> Any:
    columns = {f"return:{symbol}": returns[:, asset] / 100 for asset, symbol in enumerate(SYMBOLS)}
    for row, column in zip(*np.tril_indices(3), strict=True):
        columns[f"cov:{SYMBOLS[row]}:{SYMBOLS[column]}"] = realized[:, row, column] / 100**2
    write_days(folder / "days.csv", columns)
    [found] = run(folder, "fit", "days.csv", "--model", model, *more)
    return in_percent(found)


def in_percent(found: Any) -> Any:
    parameters = found["parameters"]
    shift = 2 * np.log(100)
    for symbol in SYMBOLS:
        if found["model"] == "realized-dcc":
            parameters[f"omega:{symbol}"] += (1 - parameters[f"beta:{symbol}"] - parameters[f"gamma:{symbol}"]) * shift
            parameters[f"xi:{symbol}"] += (1 - parameters[f"phi:{symbol}"]) * shift
        else:
            parameters[f"mu:{symbol}"] *= 100
            parameters[f"omega:{symbol}"] *= 100**2
    found["log_likelihood"] -= DAYS * len(SYMBOLS) * np.log(100)
    found["forecast"] = np.array(found["forecast"]) * 100**2
    return found


def figures(found: Any, field: str, names: list[str]) -> Floats:
    return np.array([found[field][name] for name in names])


def assert_second_step(
    found: Any, first: FirstStep, terms: SecondTerms, start: dict[str, float], bounds: list[tuple[float, float]]
) -> None:
    """Holds our likelihood, maximum and standard errors to those of the twin's daily `terms`."""
    ours = figures(found, "parameters", list(start))
    shocks = first.shocks()
    at_ours = terms(shocks, ours).sum()
    assert_within("log likelihood at ours", found["log_likelihood"], first.log_likelihood() + at_ours, 1e-8)

    def cost(parameters: Floats) -> float:
        with np.errstate(invalid="ignore"):
            return float(np.nan_to_num(-terms(shocks, parameters).mean(), nan=1e3))

    theirs = minimize(cost, list(start.values()), method="SLSQP", bounds=bounds, options={"ftol": 1e-14})
    assert theirs.success
    assert_within("the maximum", at_ours, -theirs.fun * DAYS, 1e-5)
    assert_within("parameters", ours, theirs.x, 2e-4)

    errors = first.second_errors(lambda moved, second: scores(partial(terms, moved), second), ours)
    assert_within("standard errors", figures(found, "standard_errors", list(start)), errors, 2e-4, relative=True)


def hamilton(shocks: Floats, parameters: Floats) -> tuple[Floats, float]:
    """Equations 1.5.25 and 1.5.26: each day's log likelihood, and the first regime's probability after the last."""
    first_stay, second_stay = parameters[:2].tolist()
    densities = [np.exp(log_densities(shocks, with_pairs(pairs))).tolist() for pairs in np.split(parameters[2:], 2)]
    chance = 0.5
    likelihoods = []
    for in_first, in_second in zip(*densities, strict=True):
        likelihood = chance * in_first + (1 - chance) * in_second
        likelihoods.append(likelihood)
        updated = chance * in_first / likelihood
        chance = updated * first_stay + (1 - updated) * (1 - second_stay)
    return np.log(likelihoods), chance


def test_rsdc_is_at_the_maximum_of_hamiltons_likelihood(tmp_path: Path, seed: int) -> None:
    returns, realized = simulate(seed, switches=True)
    found = fit(tmp_path, returns, realized, "rsdc")
    first = FirstStep([Garch(own) for own in returns.T], found)
    start = {"stay1": 0.9, "stay2": 0.9}
    start |= {f"rho{regime}:{pair}": usual for regime, usual in [(1, 0.2), (2, 0.6)] for pair in PAIR_NAMES}
    bounds = [(0.5, 0.999)] * 2 + [(-0.3, 0.9)] * 6
    assert_second_step(found, first, lambda shocks, second: hamilton(shocks, second)[0], start, bounds)

    ours = figures(found, "parameters", list(start))
    _, chance = hamilton(first.shocks(), ours)
    expected = with_pairs(chance * ours[2:5] + (1 - chance) * ours[5:])
    assert_within("forecast", found["forecast"], first.next_covariance(expected), 1e-10, relative=True)


def recursion(start: Floats, additions: Floats, decay: float) -> Floats:
    """X ← addition + decay X, for each day and the one after the last."""
    return np.asarray(lfilter([1], [1, -decay], np.concatenate([start[None], additions]), axis=0))


def yu_path(correlations: Floats, shocks: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """μ, and the R of equation 3.2.8."""
    theta1, theta2 = parameters[:2]
    target = correlation_of(shocks.T @ shocks)
    mu = (1 - theta1 - theta2) * target
    return mu, recursion(target, mu + theta2 * correlations, theta1)


def yu_terms(correlations: Floats, shocks: Floats, parameters: Floats) -> Floats:
    """Equation 3.2.16, with the errors of 3.2.9 and the π of 3.2.14."""
    phi, sigma = parameters[2:]
    mu, path = yu_path(correlations, shocks, parameters)
    errors = (correlations - (1 - phi) * mu - phi * path[:-1])[:, *PAIRS]
    return np.asarray(log_densities(shocks, path[:-1]) + norm.logpdf(errors, scale=sigma).sum(axis=1))


def test_realized_dcc_is_at_the_maximum_of_yus_joint_likelihood(tmp_path: Path, seed: int) -> None:
    returns, realized = simulate(seed, switches=False)
    found = fit(tmp_path, returns, realized, "realized-dcc")
    first = FirstStep([RealizedGarch(own, realized[:, asset, asset]) for asset, own in enumerate(returns.T)], found)
    correlations = correlation_of(realized)
    start = {"theta1": 0.5, "theta2": 0.3, "phi": 0.8, "sigma": 0.2}
    bounds = [(0.0, 0.8), (0.0, 0.5), (0.0, 1.0), (0.05, 1.0)]
    assert_second_step(found, first, partial(yu_terms, correlations), start, bounds)

    ours = figures(found, "parameters", list(start))
    mu, path = yu_path(correlations, first.shocks(), ours)
    assert_within("forecast", found["forecast"], first.next_covariance(path[-1]), 1e-10, relative=True)

    # A later day is the difference of two horizons. Equation 3.2.11 gives its correlation.
    theta1, theta2, phi, _ = ours
    pairs = path[-1][PAIRS]
    for _ in range(4):
        pairs = mu[PAIRS] + theta1 * pairs + theta2 * ((1 - phi) * mu[PAIRS] + phi * pairs)
    four, five = (fit(tmp_path, returns, realized, "realized-dcc", "--horizon", days)["forecast"] for days in "45")
    assert_within("the fifth day", correlation_of(five - four)[PAIRS], pairs, 1e-10)


def engle_terms(shocks: Floats, parameters: Floats) -> Floats:
    a, b = parameters
    products = shocks[:, :, None] * shocks[:, None, :]
    target = products.mean(axis=0)
    return log_densities(shocks, correlation_of(recursion(target, (1 - a - b) * target + a * products, b)[:-1]))


def test_the_errors_of_dcc_allow_for_those_of_its_margins(tmp_path: Path, seed: int) -> None:
    returns, realized = simulate(seed, switches=False)
    found = fit(tmp_path, returns, realized, "dcc")
    first = FirstStep([Garch(own) for own in returns.T], found)
    assert_second_step(found, first, engle_terms, {"a": 0.02, "b": 0.9}, [(0.0, 0.1), (0.5, 0.99)])


def test_the_errors_of_a_constant_correlation_allow_for_those_of_its_margins(tmp_path: Path, seed: int) -> None:
    returns, realized = simulate(seed, switches=False)
    found = fit(tmp_path, returns, realized, "ccc")
    first = FirstStep([Garch(own) for own in returns.T], found)

    def moments(shocks: Floats, second: Floats) -> Floats:
        """They sum to zero at the shocks' correlations and mean squares."""
        pairs, squares = np.split(second, 2)
        rows, columns = PAIRS
        products = shocks[:, rows] * shocks[:, columns] - pairs * np.sqrt(squares[rows] * squares[columns])
        return np.column_stack([products, shocks**2 - squares])

    names = [f"rho:{pair}" for pair in PAIR_NAMES]
    second = np.r_[figures(found, "parameters", names), np.mean(first.shocks() ** 2, axis=0)]
    errors = first.second_errors(moments, second)[:3]
    assert_within("standard errors", figures(found, "standard_errors", names), errors, 2e-4, relative=True)
