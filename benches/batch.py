"""The peer for the kernel: a day's ticks, already in arrays, through Numba and one BLAS product."""

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def _refresh_prices(times: NDArray[np.int64], assets: NDArray[np.int64], prices: Floats, size: int) -> Floats:
    synchronized = np.empty((len(times) // size + 1, size))
    latest, round_seen = np.empty(size), np.zeros(size, np.int64)
    rounds, awaited = 0, size
    for tick in range(len(times)):
        asset = assets[tick]
        latest[asset] = prices[tick]
        awaited -= round_seen[asset] <= rounds
        round_seen[asset] = rounds + 1
        if awaited == 0 and (tick + 1 == len(times) or times[tick + 1] > times[tick]):
            synchronized[rounds] = latest
            rounds, awaited = rounds + 1, size
    return synchronized[:rounds]


def _filtered(returns: Floats, taps: Floats) -> Floats:
    filtered = np.zeros_like(returns)
    for row in range(len(returns)):
        for lag in range(min(len(taps), row + 1)):
            for asset in range(returns.shape[1]):
                filtered[row, asset] += taps[lag] * returns[row - lag, asset]
    return filtered


refresh_prices = numba.njit(_refresh_prices)
filtered = numba.njit(_filtered, fastmath=True)


def kernel(times: NDArray[np.int64], assets: NDArray[np.int64], prices: Floats, size: int, bandwidth: int) -> Floats:
    """Parzen's, on one clock, without cleaning and without a kernel for each asset."""
    returns = np.diff(np.log(refresh_prices(times, assets, prices, size)), axis=0)
    x = np.arange(bandwidth + 1) / (bandwidth + 1)
    taps = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    taps[0] = 0.5
    half: Floats = returns.T @ filtered(returns, taps)
    return half + half.T
