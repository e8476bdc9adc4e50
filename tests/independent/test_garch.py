"""GARCH and GJR as `fit` estimates them, against Kevin Sheppard's package arch.

Two conventions must be matched:

- arch is given returns in percent, which its optimizer needs. So its μ is 100 times ours, its ω and its variances
  are 10,000 times ours, and its log likelihood is lower by log 100 for each day.
- arch starts its recursion from a weighted mean of the first squared errors, and we start from the mean of them
  all. `StartedAtSampleVariance` makes it start as we do, so that both search the same likelihood.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from arch.univariate import GARCH, ConstantMean, Normal, StudentsT
from program import Floats, assert_within, run, write_days

DAYS = 2500
PERCENT = 100.0
# Our names for the parameters, in arch's order, each with the power of the returns' unit that it has.
UNITS = {"mu": 1, "omega": 2, "alpha": 0, "gamma": 0, "beta": 0, "nu": 0}

pytestmark = [
    pytest.mark.parametrize("seed", [1, 2, 3]),
    pytest.mark.parametrize("innovations", ["normal", "student-t"]),
    pytest.mark.parametrize("model", ["garch", "gjr"]),
]


class StartedAtSampleVariance(GARCH):  # type: ignore[misc]
    """arch's first variance is ω + (α + γ/2 + β) × backcast. This picks the backcast that makes it the mean ε²."""

    def compute_variance(
        self, parameters: Floats, resids: Floats, sigma2: Floats, backcast: float, var_bounds: Floats
    ) -> Any:
        omega, alpha, *gamma, beta = parameters
        persistence = alpha + sum(gamma) / 2 + beta
        # The search passes through models without memory, which no backcast affects.
        if persistence > 0:
            backcast = (np.mean(resids**2) - omega) / persistence
        return super().compute_variance(parameters, resids, sigma2, backcast, var_bounds)


def simulate(model: str, innovations: str, seed: int) -> Floats:
    """Daily returns of the model itself, with a deviation of about 1%."""
    random = np.random.default_rng(seed)
    freedom = 6
    if innovations == "normal":
        shocks = random.standard_normal(DAYS)
    else:
        shocks = random.standard_t(freedom, DAYS) * math.sqrt((freedom - 2) / freedom)
    mu, omega, alpha, beta = 3e-4, 3e-6, 0.06, 0.87
    gamma = 0.08 if model == "gjr" else 0.0
    variance = omega / (1 - alpha - gamma / 2 - beta)
    returns = np.empty(DAYS)
    for day, shock in enumerate(shocks):
        error = math.sqrt(variance) * shock
        returns[day] = mu + error
        variance = omega + (alpha + gamma * (error < 0)) * error**2 + beta * variance
    return returns


def fit(folder: Path, returns: Floats, model: str, innovations: str, *more: str) -> Any:
    write_days(folder / "days.csv", {"return:A": returns})
    [found] = run(folder, "fit", "days.csv", "--model", model, "--option", f"innovations={innovations}", *more)
    assert found["converged"] and found["days"] == DAYS
    return found


def arch_model(returns: Floats, model: str, innovations: str) -> Any:
    return ConstantMean(
        PERCENT * returns,
        volatility=StartedAtSampleVariance(p=1, o=int(model == "gjr"), q=1),
        distribution=Normal() if innovations == "normal" else StudentsT(),
    )


def in_arch_units(figures: dict[str, float]) -> Floats:
    assert set(figures) <= set(UNITS)
    return np.array([figures[name] * PERCENT**power for name, power in UNITS.items() if name in figures])


def likelihood_in_arch_units(found: Any) -> float:
    return float(found["log_likelihood"]) - DAYS * math.log(PERCENT)


def test_at_our_parameters_arch_has_our_likelihood_and_forecasts(
    tmp_path: Path, model: str, innovations: str, seed: int
) -> None:
    """No search is involved, so only rounding may differ."""
    returns = simulate(model, innovations, seed)
    ours = fit(tmp_path, returns, model, innovations)
    theirs = arch_model(returns, model, innovations).fix(in_arch_units(ours["parameters"]))
    assert_within("log likelihood at ours", likelihood_in_arch_units(ours), theirs.loglikelihood, 1e-10)

    variances = theirs.forecast(horizon=10).variance.to_numpy()[-1] / PERCENT**2
    ten_days = fit(tmp_path, returns, model, innovations, "--horizon", "10")
    assert_within("one day at ours", ours["forecast"][0][0], variances[0], 1e-14, relative=True)
    assert_within("ten days at ours", ten_days["forecast"][0][0], variances.sum(), 1e-14, relative=True)


def test_archs_own_search_ends_where_ours_does(tmp_path: Path, model: str, innovations: str, seed: int) -> None:
    """What differs is where each search stops. arch's standard errors also come from finite differences."""
    returns = simulate(model, innovations, seed)
    ours = fit(tmp_path, returns, model, innovations)
    theirs = arch_model(returns, model, innovations).fit(disp="off", cov_type="robust", tol=1e-10)
    assert theirs.convergence_flag == 0

    assert_within("parameters", in_arch_units(ours["parameters"]), theirs.params.to_numpy(), 2e-3, relative=True)
    assert_within("log likelihood", likelihood_in_arch_units(ours), theirs.loglikelihood, 1e-6)
    errors = in_arch_units(ours["standard_errors"])
    assert_within("standard errors", errors, theirs.std_err.to_numpy(), 2e-3, relative=True)
    forecast = theirs.forecast(horizon=1).variance.to_numpy()[-1, 0] / PERCENT**2
    assert_within("forecast", ours["forecast"][0][0], forecast, 3e-5, relative=True)
