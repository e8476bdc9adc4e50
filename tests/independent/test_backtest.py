"""The tests that `backtest` reports, against NumPy and SciPy.

The VaR is given by `--var-file`, so that no model of ours has a part in it. These conventions must be matched:

- VaR and shortfall are positive losses, and a breach is a loss strictly above the VaR.
- `christoffersen` is the test of conditional coverage: Kupiec's ratio over all n days, plus the ratio of
  independence over the n − 1 changes of day.
- DQ has four lags, and leaves out the first four days.
- The dynamic binary tests try three memories and triple the least p-value, and the p-value of Z₂ is a gamma
  approximation. Those two rules are our own, so for them only the arithmetic is checked.
- Newey and West's standard error has as many lags as the cube root of the number of days, rounded down.
"""

import csv
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from program import Floats, assert_within, run, write_days
from scipy import optimize, signal, special, stats

DAYS = 1500
LAGS = 4
BASEL_DAYS = 250


@dataclass
class Record:
    """Each day's profit, with the VaR and the shortfall that were stated for it."""

    level: float
    profit: Floats
    var: Floats
    shortfall: Floats

    @property
    def chance(self) -> float:
        return 1 - self.level

    @property
    def hits(self) -> Floats:
        return (-self.profit > self.var).astype(float)


def simulate(forecaster: str, level: float) -> Record:
    """Normal returns whose volatility wanders, and one forecaster's normal VaR of them."""
    random = np.random.default_rng(1)
    deviation = 0.01 * np.exp(signal.lfilter([0.08], [1, -0.98], random.standard_normal(DAYS)))
    stated = {
        "sound": deviation,
        "too low": 0.75 * deviation,
        "too high": 1.15 * deviation,
        "late": np.roll(deviation, 40),
    }[forecaster]
    quantile = stats.norm.ppf(level)
    return Record(
        level=level,
        profit=deviation * random.standard_normal(DAYS),
        var=stated * quantile,
        shortfall=stated * stats.norm.pdf(quantile) / (1 - level),
    )


def backtest(folder: Path, record: Record) -> Any:
    columns = {"return": record.profit, f"var:{record.level}": record.var, f"es:{record.level}": record.shortfall}
    write_days(folder / "var.csv", columns)
    [study] = run(folder, "backtest", "--var-file", "var.csv")
    [found] = study["models"][0]["var"]
    return found


def kupiec(record: Record) -> float:
    """The binomial likelihood ratio of the breaches' own rate against the stated one."""
    days, breaches = len(record.hits), record.hits.sum()
    own, stated = stats.binom.logpmf(breaches, days, [breaches / days, record.chance])
    return float(2 * (own - stated))


def independence(record: Record) -> float:
    """Christoffersen's ratio, which is the G-test of the table of yesterday's breach against today's."""
    table = stats.contingency.crosstab(record.hits[:-1], record.hits[1:]).count
    return float(stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic)


def dynamic_quantile(record: Record, *more: Floats) -> float:
    """Engle and Manganelli's Hit′X(X′X)⁻¹X′Hit / p(1 − p), for a constant, the VaR, lagged hits and `more`."""
    centred = record.hits - record.chance
    lagged = [np.roll(centred, lag) for lag in range(1, LAGS + 1)]
    design = np.column_stack([np.ones_like(centred), record.var, *lagged, *more])[LAGS:]
    moments = design.T @ centred[LAGS:]
    return float(moments @ np.linalg.solve(design.T @ design, moments) / (record.chance * record.level))


def logit_ratio(record: Record, design: Floats) -> float:
    """The likelihood ratio of a logit of the breaches, with coefficients within ±10, against the stated chance."""

    def cost_and_slope(coefficients: Floats) -> tuple[float, Floats]:
        index = special.logit(record.chance) + design @ coefficients
        return np.sum(np.logaddexp(0, index) - record.hits * index), design.T @ (special.expit(index) - record.hits)

    stated = np.zeros(design.shape[1])
    best = optimize.minimize(cost_and_slope, stated, jac=True, bounds=optimize.Bounds(-10, 10), tol=1e-14)
    return float(2 * (cost_and_slope(stated)[0] - best.fun))


def dynamic_binary_p_values(record: Record) -> list[float]:
    """DB1 to DB4. With its memory fixed, each is a plain logit on geometric sums of earlier days."""
    var = stats.zscore(record.var, ddof=1)
    p_values = [stats.chi2.sf(kupiec(record), 1), 1.0, 1.0, 1.0]
    for memory in (0.0, 0.6, 0.9):
        terms = [record.hits, (1 - memory) * var, record.hits * var]
        sums = [signal.lfilter([0, 1], [1, -memory], term) for term in terms]
        design = np.column_stack([np.ones_like(var), *sums])
        for freedom in (2, 3, 4):
            p_value = 3 * stats.chi2.sf(logit_ratio(record, design[:, :freedom]), freedom)
            p_values[freedom - 1] = min(p_values[freedom - 1], p_value)
    return p_values


def traffic_light(record: Record) -> str:
    """Yellow and red begin at the 95% and 99.99% quantiles of a sound VaR's breaches in a year."""
    yellow, red = stats.binom.ppf([0.95, 0.9999], BASEL_DAYS, record.chance)
    breaches = record.hits[-BASEL_DAYS:].sum()
    return "red" if breaches >= red else "yellow" if breaches >= yellow else "green"


def expected_figures(record: Record) -> dict[str, float]:
    """Every figure that has a closed form, under its name in the JSON."""
    excess = -record.profit - record.var
    figures = {
        "days": len(excess),
        "breaches": record.hits.sum(),
        "expected": len(excess) * record.chance,
        "mean_violation": excess[excess > 0].mean(),
        "largest_violation": excess.max(),
        "quantile_loss": np.maximum(record.level * excess, -record.chance * excess).mean(),
    }
    for name, statistic, freedom in [
        ("kupiec", kupiec(record), 1),
        ("christoffersen", kupiec(record) + independence(record), 2),
        ("dq", dynamic_quantile(record), 6),
        ("dq_squared_return", dynamic_quantile(record, np.roll(record.profit, 1) ** 2), 7),
    ]:
        figures[name] = statistic
        figures[f"{name}_p"] = stats.chi2.sf(statistic, freedom)

    # Acerbi and Székely's Z₂. If losses beyond the VaR are exponential, 1 − Z₂ has mean one and this variance.
    figures["z2"] = 1 + np.mean(record.profit * record.hits / record.shortfall) / record.chance
    second_moment = 1 + np.mean((1 - record.var / record.shortfall) ** 2)
    variance = (second_moment / record.chance - 1) / len(excess)
    figures["z2_p"] = stats.gamma.sf(1 - figures["z2"], 1 / variance, scale=variance)
    return figures


def assert_figures_agree(found: Any, record: Record) -> None:
    expected = expected_figures(record)
    assert set(found) == {*expected, "level", "dynamic_binary_p", "traffic_light"}, "a figure goes unchecked"
    for name, figure in expected.items():
        assert_within(name, found[name], figure, 1e-11, relative=True)
    assert found["traffic_light"] == traffic_light(record)
    assert_within("dynamic_binary_p", found["dynamic_binary_p"], dynamic_binary_p_values(record), 1e-7, relative=True)


@pytest.mark.parametrize("level", [0.95, 0.975, 0.99])
@pytest.mark.parametrize("forecaster", ["sound", "too low", "too high", "late"])
def test_every_figure_of_a_var_is_as_defined(tmp_path: Path, forecaster: str, level: float) -> None:
    record = simulate(forecaster, level)
    assert_figures_agree(backtest(tmp_path, record), record)


def test_a_models_figures_follow_from_the_days_that_it_writes_out(tmp_path: Path) -> None:
    write_days(tmp_path / "days.csv", {"return:A": simulate("sound", 0.99).profit})
    flags = ["--models", "riskmetrics", "--levels", "0.975", "--days-out", "out.csv"]
    [study] = run(tmp_path, "backtest", "days.csv", *flags)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    profit, var, shortfall = (np.array([float(row[name]) for row in rows]) for name in ("return", "var", "es"))
    assert_figures_agree(study["models"][0]["var"][0], Record(0.975, profit, var, shortfall))


@pytest.mark.parametrize(("breaches", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_the_traffic_light_has_basels_zones_and_sees_only_the_last_250_days(
    tmp_path: Path, breaches: int, zone: str
) -> None:
    record = simulate("sound", 0.99)
    record.profit = np.zeros(DAYS)
    # The oldest days that count, and the one before them.
    first = DAYS - BASEL_DAYS
    record.profit[first - 1 : first + breaches] = -1.0
    assert backtest(tmp_path, record)["traffic_light"] == traffic_light(record) == zone


def test_diebold_and_marianos_statistic_has_newey_and_wests_standard_error(tmp_path: Path) -> None:
    random = np.random.default_rng(2)
    losses = {name: 5 + signal.lfilter([1], [1, -0.5], random.standard_normal(DAYS)) for name in ("a", "b", "c")}
    write_days(tmp_path / "losses.csv", losses)
    [study] = run(tmp_path, "backtest", "--losses-file", "losses.csv")
    duels = study["comparisons"][0]["diebold_mariano"]
    assert len(duels) == 3

    lags = math.floor(math.cbrt(DAYS))
    distances = np.abs(np.subtract.outer(np.arange(DAYS), np.arange(DAYS)))
    bartlett = np.maximum(1 - distances / (lags + 1), 0)
    for duel in duels:
        gaps = losses[duel["model"]] - losses[duel["rival"]]
        errors = gaps - gaps.mean()
        statistic = gaps.sum() / math.sqrt(errors @ bartlett @ errors)
        assert_within("Diebold–Mariano", duel["statistic"], statistic, 1e-13, relative=True)
        assert_within("its p-value", duel["p"], 2 * stats.norm.sf(abs(statistic)), 1e-9, relative=True)
