"""GARCH and ARMA orders above one, and the tests of `fit`, against arch and the statsmodels that it rests on.

The conventions are those of `test_garch.py`, but for the days before the first. We give them the mean return and the
mean squared error, and so does the plain twin here. arch drops as many days as the mean has lags, and starts its
variance in a way of its own, so its estimates agree only to a small part of their standard errors.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
from arch import arch_model
from program import Floats, assert_within, run, write_days
from scipy.optimize import minimize
from scipy.signal import lfilter, lfiltic
from scipy.stats import norm
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from two_step import scores, slopes_of_sum

DAYS = 4000
# The longest lag of any model here.
LAGS = 3
# An ARMA(2,2) mean and a GJR(2,2) variance, of returns in percent.
TRUTH = {"mu": 0.05, "ar": 0.5, "ar2": -0.4, "ma": 0.3, "ma2": 0.3, "omega": 0.08}
TRUTH |= {"alpha": 0.08, "gamma": 0.1, "alpha2": 0.14, "beta": 0.25, "beta2": 0.4}
ALL_ORDERS = ["arch_lags=2", "garch_lags=2", "ar_lags=2", "ma_lags=2"]
UNITS = {"mu": 100.0, "omega": 100.0**2}

pytestmark = [
    pytest.mark.parametrize("seed", [1, 2]),
    pytest.mark.filterwarnings("ignore:acorr_lm currently returns a plain tuple"),
]


class Twin:
    """Equations 2.17 and 2.22 of Liu's thesis, with the past kept newest first."""

    def __init__(self, parameters: dict[str, float], first_variance: float) -> None:
        self.mu = parameters["mu"]
        self.omega = parameters["omega"]
        self.gamma = parameters.get("gamma", 0.0)
        self.weights = {
            name: [parameters.get(name + suffix, 0.0) for suffix in ("", "2", "3")]
            for name in ("ar", "ma", "alpha", "beta")
        }
        self.past = {"ar": [0.0] * LAGS, "ma": [0.0] * LAGS}
        self.past |= {"alpha": [first_variance] * LAGS, "beta": [first_variance] * LAGS}
        self.mean = self.mu
        self.variance = first_variance

    def part(self, name: str) -> float:
        return sum(weight * value for weight, value in zip(self.weights[name], self.past[name], strict=True))

    def step(self, error: float, square: float, falls: float) -> None:
        today = {"ar": self.mean + error - self.mu, "ma": error, "alpha": square, "beta": self.variance}
        self.past = {name: [today[name], *past[:-1]] for name, past in self.past.items()}
        self.mean = self.mu + self.part("ar") + self.part("ma")
        self.variance = self.omega + self.part("alpha") + self.gamma * falls * square + self.part("beta")

    def take(self, daily_return: float) -> None:
        error = daily_return - self.mean
        self.step(error, error**2, error < 0)

    def forecast(self, horizon: int) -> float:
        total = 0.0
        for _ in range(horizon):
            total += self.variance
            self.step(0.0, self.variance, 0.5)
        return total


def simulate(seed: int, truth: dict[str, float]) -> Floats:
    twin = Twin(truth, 1.0)
    returns = []
    for shock in np.random.default_rng(seed).standard_normal(DAYS):
        returns.append(twin.mean + shock * twin.variance**0.5)
        twin.take(returns[-1])
    return np.array(returns)


def filtered(returns: Floats, parameters: dict[str, float]) -> tuple[Floats, Floats]:
    """Each day's shock and log likelihood. The same equations as linear filters are quick enough to search."""
    start = np.mean((returns - parameters["mu"]) ** 2)
    twin = Twin(parameters, float(start))
    ar, ma, alpha, beta = (np.array(weights) for weights in twin.weights.values())
    errors = lfilter(np.r_[1, -ar], np.r_[1, ma], returns - twin.mu)
    of_squares = np.convolve(np.r_[np.full(LAGS - 1, start), errors**2], alpha, mode="valid")
    inputs = twin.omega + of_squares + twin.gamma * (errors < 0) * errors**2
    later, _ = lfilter([1], np.r_[1, -beta], inputs, zi=lfiltic([1], np.r_[1, -beta], np.full(LAGS, start)))
    volatilities = np.sqrt(np.r_[start, later[:-1]])
    return errors / volatilities, norm.logpdf(errors, scale=volatilities)


def fit(folder: Path, returns: Floats, model: str, options: list[str], *more: str) -> Any:
    write_days(folder / "days.csv", {"return:A": returns / 100})
    [found] = run(folder, "fit", "days.csv", "--model", model, *[f"--option={option}" for option in options], *more)
    for field in ("parameters", "standard_errors"):
        found[field] = {name: value * UNITS.get(name, 1.0) for name, value in found[field].items()}
    return found


def test_a_gjr_with_two_of_every_lag_is_at_the_maximum_of_its_twin(tmp_path: Path, seed: int) -> None:
    returns = simulate(seed, TRUTH)
    found = fit(tmp_path, returns, "gjr", ALL_ORDERS, "--horizon", "10")
    assert set(found["parameters"]) == set(TRUTH)
    _, at_ours = filtered(returns, found["parameters"])
    assert_within("log likelihood at ours", found["log_likelihood"] - DAYS * np.log(100), at_ours.sum(), 1e-9)
    twin = Twin(found["parameters"], float(np.mean((returns - found["parameters"]["mu"]) ** 2)))
    for value in returns:
        twin.take(value)
    assert_within("ten days at ours", found["forecast"][0][0] * 100**2, twin.forecast(10), 1e-12, relative=True)

    def terms(parameters: Floats) -> Floats:
        return filtered(returns, dict(zip(TRUTH, parameters.tolist(), strict=True)))[1]

    bounds = [(0.01, 0.9) if value > 0.05 else (-0.9, 0.9) for value in TRUTH.values()]
    start = list(TRUTH.values())
    theirs = minimize(lambda own: -terms(own).mean(), start, method="SLSQP", bounds=bounds, options={"ftol": 1e-13})
    assert theirs.success
    assert_within("the maximum", at_ours.sum(), -theirs.fun * DAYS, 1e-5)

    ours = np.array([found["parameters"][name] for name in TRUTH])
    influences = np.linalg.solve(slopes_of_sum(lambda own: scores(terms, own), ours), scores(terms, ours).T)
    errors = [found["standard_errors"][name] for name in TRUTH]
    assert_within("standard errors", errors, np.linalg.norm(influences, axis=1), 2e-4, relative=True)


def test_arch_finds_the_same_autoregression_and_garch_of_higher_orders(tmp_path: Path, seed: int) -> None:
    truth = TRUTH | {"ar3": 0.2, "ma": 0.0, "ma2": 0.0}
    returns = simulate(seed, truth)
    found = fit(tmp_path, returns, "gjr", ["arch_lags=2", "garch_lags=2", "ar_lags=3"])
    theirs = arch_model(returns, mean="AR", lags=3, p=2, o=1, q=2).fit(disp="off", tol=1e-10)
    # Its constant is the intercept, and not the mean.
    names = ["ar", "ar2", "ar3", "omega", "alpha", "alpha2", "gamma", "beta", "beta2"]
    errors = theirs.std_err.to_numpy()[1:]
    ours = np.array([found["parameters"][name] for name in names])
    assert_within("parameters, in standard errors", ours / errors, theirs.params.to_numpy()[1:] / errors, 0.2)
    assert_within("standard errors", [found["standard_errors"][name] for name in names], errors, 0.05, relative=True)


def assert_tests_agree(ours: Any, series: Floats, lags: int, fitted: int) -> None:
    of_levels = acorr_ljungbox(series, lags=[lags], model_df=fitted).to_numpy()[0]
    of_squares = acorr_ljungbox(series**2, lags=[lags]).to_numpy()[0]
    theirs = {"ljung_box": of_levels, "ljung_box_squared": of_squares, "arch_lm": het_arch(series, nlags=lags)[:2]}
    assert ours["days"] == len(series)
    for name, (statistic, p) in theirs.items():
        assert_within(name, ours[name]["statistic"], statistic, 1e-9, relative=True)
        assert_within(f"its p-value ({name})", ours[name]["p"], p, 1e-9)


def test_the_ljung_box_and_arch_lm_tests_are_those_of_statsmodels(tmp_path: Path, seed: int) -> None:
    returns = simulate(seed, TRUTH)
    for options, fitted, lags in [([], 0, 5), (ALL_ORDERS, 4, 12)]:
        found = fit(tmp_path, returns, "gjr", options, "--test-lags", str(lags))
        shocks, _ = filtered(returns, found["parameters"])
        tests = found["diagnostics"]
        assert_tests_agree(tests["returns"]["A"], returns - returns.mean(), lags, 0)
        assert_tests_agree(tests["residuals"]["A"], shocks, lags, fitted)
        assert (tests["residuals"]["A"]["ljung_box"]["p"] < 0.01) == (not options)


def test_a_model_that_keeps_no_residuals_is_tested_on_a_second_pass(tmp_path: Path, seed: int) -> None:
    returns = simulate(seed, TRUTH)
    write_days(tmp_path / "days.csv", {"return:A": returns / 100})
    [found] = run(tmp_path, "fit", "days.csv", "--model", "riskmetrics")
    variance = 0.0
    shocks = []
    for value in np.tile(returns, 2):
        shocks.append((value - returns.mean()) / np.sqrt(variance or np.nan))
        variance = 0.94 * variance + 0.06 * value**2
    assert_tests_agree(found["diagnostics"]["residuals"]["A"], np.array(shocks[DAYS + 66 :]), 5, 0)
