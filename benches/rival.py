"""The VaR that desks run, and the scores that hold another against it. It shares no code with tickrisk.

It is Hull and White's volatility-weighted historical simulation, on a portfolio's own returns.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import chi2

Floats = NDArray[np.float64]

DECAY = 0.94
WINDOW = 1000
# The moving average starts at the mean square of so many days.
FIRST_DAYS = 30


def value_at_risk(returns: Floats, level: float) -> Floats:
    """Each day's VaR, from the days before it alone; NaN for the first few."""
    variances = np.empty(len(returns))
    variances[0] = np.mean(returns[:FIRST_DAYS] ** 2)
    for day in range(1, len(returns)):
        variances[day] = DECAY * variances[day - 1] + (1 - DECAY) * returns[day - 1] ** 2
    standardized = returns / np.sqrt(variances)
    risks = np.full(len(returns), np.nan)
    for day in range(FIRST_DAYS, len(returns)):
        past = standardized[max(0, day - WINDOW) : day]
        # Weibull's rule is order statistic p(n + 1), interpolated, as tickrisk's is.
        risks[day] = -np.quantile(past, 1 - level, method="weibull") * np.sqrt(variances[day])
    return risks


def quantile_loss(returns: Floats, risks: Floats, level: float) -> float:
    """The mean loss that the true quantile makes least."""
    margins = returns + risks
    return float(np.mean(margins * (1 - level - (margins < 0))))


def kupiec(breaches: int, days: int, level: float) -> float:
    """The p-value of so many breaches, by the likelihood ratio."""
    counts = np.array([breaches, days - breaches])
    due = days * np.array([1 - level, level])
    seen = counts > 0
    return float(chi2.sf(2 * np.sum(counts[seen] * np.log(counts[seen] / due[seen])), 1))
