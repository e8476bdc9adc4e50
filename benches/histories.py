"""Seeded daily histories for timing the models."""

from pathlib import Path

import numpy as np
import polars
from numpy.typing import NDArray

DAYS = 2500
PARTS_OF_A_DAY = 26


def write(path: Path, assets: int, realized: bool) -> NDArray[np.float64]:
    """One factor, whose variance and each asset's own wander. Returns the log returns, a row for each day."""
    random = np.random.default_rng(1)
    levels = np.zeros((DAYS, assets + 1))
    for day in range(1, DAYS):
        levels[day] = 0.98 * levels[day - 1] + 0.07 * random.normal(size=assets + 1)
    parts = random.normal(size=(DAYS, PARTS_OF_A_DAY, assets + 1)) * np.exp(levels)[:, None]
    parts = 0.01 / np.sqrt(PARTS_OF_A_DAY) * (parts[:, :, 1:] + parts[:, :, :1])
    returns: NDArray[np.float64] = parts.sum(axis=1)
    columns: dict[str, NDArray[np.generic]] = {"date": np.datetime64("2010-01-01") + np.arange(DAYS)}
    columns |= {f"return:S{asset}": returns[:, asset] for asset in range(assets)}
    pairs = [(row, column) for row in range(assets * realized) for column in range(row + 1)]
    columns |= {f"cov:S{a}:S{b}": (parts[:, :, a] * parts[:, :, b]).sum(axis=1) for a, b in pairs}
    polars.DataFrame(columns).write_csv(path)
    return returns
