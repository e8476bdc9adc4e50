"""Refresh times and the realized kernel of `replay`, against their definitions written out in NumPy.

The estimator is that of Barndorff-Nielsen, Hansen, Lunde and Shephard (2011). The program filters the returns and
takes one matrix product; here each autocovariance is summed by itself, as it is defined.

These conventions, which docs/methods.md states, must be matched:

- Cleaning is off. The trades of one symbol at one instant still become their median.
- A refresh time needs a trade of every asset strictly after the last one.
- The weight of lag h is k(h / (H + 1)), so the kernel is not a flat-top one.
- The automatic bandwidth takes each asset's noise from all its trades, and its variance from a 15-minute grid.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray
from program import Floats, assert_within, replay_closes

MINUTE = 60_000
# The session of 4 March 2024 in New York, in milliseconds.
OPEN = np.datetime64("2024-03-04T14:30", "ms")
SESSION = 390 * MINUTE
TRADES = {"AAA": 9000, "BBB": 4000, "CCC": 2500, "DDD": 1200}
# Rounding alone, as a share of each entry.
TOLERANCE = 1e-13

WEIGHTS: dict[str, Callable[[float], float]] = {
    "parzen": lambda x: 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3,
    "bartlett": lambda x: 1 - x,
    "second-order": lambda x: 1 - 2 * x + x**2,
    "epanechnikov": lambda x: 1 - x**2,
    "cubic": lambda x: 1 - 3 * x**2 + 2 * x**3,
    "tukey-hanning": lambda x: (1 + math.cos(math.pi * x)) / 2,
}


@dataclass
class Series:
    """One asset's log prices, at rising times in milliseconds from the open."""

    times: NDArray[np.int64]
    log_prices: Floats

    def at(self, times: NDArray[np.int64]) -> Floats:
        """The last log price at or before each time, or the first where there is none yet."""
        return self.log_prices[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]

    def grid_returns(self, minutes: int) -> Floats:
        return np.diff(self.at(np.arange(0, SESSION + 1, minutes * MINUTE)))


def simulate_day(folder: Path, seed: int, noise: float) -> list[Series]:
    """Writes trades.csv: correlated random walks, seen through noise and in cents, at uneven rates.

    Trades fall on half seconds, so many share an instant, within one asset and across assets.
    """
    random = np.random.default_rng(seed)
    instants = np.arange(0, SESSION, 500)
    step_deviation = 0.01 / math.sqrt(len(instants))
    market = random.normal(0, step_deviation, len(instants))
    assets, rows = [], []
    for symbol, count in TRADES.items():
        walk = np.cumsum(market + random.normal(0, step_deviation, len(instants)))
        places = random.integers(len(instants), size=count)
        times = instants[places]
        prices = np.round(100 * np.exp(walk[places] + random.normal(0, noise, count)), 2)
        rows += [f"{OPEN + time}Z,{symbol},{price}\n" for time, price in zip(times, prices, strict=True)]
        distinct = np.unique(times)
        assets.append(Series(distinct, np.log([np.median(prices[times == time]) for time in distinct])))
    (folder / "trades.csv").write_text("time,symbol,price\n" + "".join(sorted(rows)))
    return assets


def refresh_times(assets: list[Series]) -> NDArray[np.int64]:
    """Each is the first instant by which every asset has traded since the one before."""
    times = [max(asset.times[0] for asset in assets)]
    while all(asset.times[-1] > times[-1] for asset in assets):
        times.append(max(asset.times[asset.times > times[-1]][0] for asset in assets))
    return np.array(times)


def jittered_returns(assets: list[Series], jitter: int) -> Floats:
    """A row for each return between refresh times, once `jitter` prices at each end have become their mean."""
    times = refresh_times(assets)
    prices = np.column_stack([asset.at(times) for asset in assets])
    first, last = prices[:jitter].mean(axis=0), prices[-jitter:].mean(axis=0)
    return np.diff(np.vstack([first, prices[jitter:-jitter], last]), axis=0)


def realized_kernel(returns: Floats, kernel: str, bandwidth: int) -> Floats:
    """K = Γ₀ + Σₕ k(h / (H + 1)) (Γₕ + Γₕ′), with Γₕ = Σⱼ xⱼxⱼ₋ₕ′."""
    total = returns.T @ returns
    for lag in range(1, bandwidth + 1):
        autocovariance = returns[lag:].T @ returns[:-lag]
        total += WEIGHTS[kernel](lag / (bandwidth + 1)) * (autocovariance + autocovariance.T)
    return total


def automatic_bandwidth(assets: list[Series], returns: int) -> int:
    """The mean over the assets of 3.5134 (ω² / IV)^0.4 n^0.6, rounded up."""
    bandwidths = []
    for asset in assets:
        changes = np.diff(asset.log_prices)
        noise_variance = np.mean(changes[changes != 0] ** 2) / 2
        integrated_variance = np.sum(asset.grid_returns(15) ** 2)
        bandwidths.append(3.5134 * (noise_variance / integrated_variance) ** 0.4 * returns**0.6)
    return math.ceil(float(np.mean(bandwidths)))


def replay(folder: Path, **measure: str | int) -> Any:
    """The close of trades.csv, with these keys of `[measure]`."""
    keys = "".join(f"{key} = {value!r}\n" for key, value in measure.items())
    (folder / "tickrisk.toml").write_text(f"[measure]\nclean = false\n{keys}")
    [close] = replay_closes(folder, "trades.csv", "--calendar", "XNYS")
    assert close["symbols"] == list(TRADES)
    return close


@pytest.mark.parametrize(
    ("kernel", "bandwidth", "jitter"),
    [("parzen", 1, 1), ("parzen", 7, 3), ("parzen", 60, 10), *((kernel, 20, 2) for kernel in WEIGHTS)],
)
def test_a_fixed_bandwidth_gives_the_kernel_as_defined(
    tmp_path: Path, kernel: str, bandwidth: int, jitter: int
) -> None:
    assets = simulate_day(tmp_path, seed=1, noise=2e-4)
    close = replay(tmp_path, kernel=kernel, bandwidth=bandwidth, jitter=jitter)
    assert close["refresh_times"] == len(refresh_times(assets))
    assert close["bandwidth"] == bandwidth
    expected = realized_kernel(jittered_returns(assets, jitter), kernel, bandwidth)
    assert_within("kernel", close["kernel"], expected, TOLERANCE, relative=True)


@pytest.mark.parametrize(("seed", "noise"), [(2, 0.0), (3, 2e-4), (4, 2e-3)])
def test_the_defaults_are_parzens_kernel_with_the_automatic_bandwidth_and_a_jitter_of_two(
    tmp_path: Path, seed: int, noise: float
) -> None:
    assets = simulate_day(tmp_path, seed, noise)
    close = replay(tmp_path)
    returns = jittered_returns(assets, jitter=2)
    bandwidth = automatic_bandwidth(assets, len(returns))
    assert close["refresh_times"] == len(refresh_times(assets))
    assert close["bandwidth"] == bandwidth
    assert_within("kernel", close["kernel"], realized_kernel(returns, "parzen", bandwidth), TOLERANCE, relative=True)


def test_the_variances_that_the_models_get_are_each_assets_own_kernel(tmp_path: Path) -> None:
    assets = simulate_day(tmp_path, seed=5, noise=2e-4)
    expected = []
    for asset in assets:
        returns = jittered_returns([asset], jitter=2)
        expected.append(realized_kernel(returns, "parzen", automatic_bandwidth([asset], len(returns))).item())
    assert_within("variances", np.diag(replay(tmp_path)["covariance"]), expected, TOLERANCE, relative=True)


def test_the_five_minute_covariance_sums_the_products_of_the_grids_returns(tmp_path: Path) -> None:
    assets = simulate_day(tmp_path, seed=6, noise=2e-4)
    returns = np.column_stack([asset.grid_returns(5) for asset in assets])
    assert_within("rcov_5min", replay(tmp_path)["rcov_5min"], returns.T @ returns, TOLERANCE, relative=True)
