"""Plain margins, and the standard errors of a second step, from nothing but each day's log likelihood.

Returns are in percent throughout, so that one size of finite difference suits every parameter.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from program import Floats
from scipy.signal import lfilter
from scipy.stats import norm

SYMBOLS = ["A", "B", "C"]
PAIRS = np.tril_indices(len(SYMBOLS), -1)
STEP = 2e-5

Terms = Callable[[Floats], Floats]


class Garch:
    """A GARCH(1,1) about a constant mean, started at the mean squared error."""

    NAMES: Sequence[str] = ("mu", "omega", "alpha", "beta")

    def __init__(self, returns: Floats) -> None:
        self.returns = returns

    def variances(self, parameters: Floats) -> Floats:
        """Of each day, and of the one after the last."""
        mu, omega, alpha, beta = parameters
        squares = (self.returns - mu) ** 2
        return np.asarray(lfilter([1], [1, -beta], np.r_[squares.mean(), omega + alpha * squares]))

    def shocks(self, parameters: Floats) -> Floats:
        return np.asarray((self.returns - parameters[0]) / np.sqrt(self.variances(parameters)[:-1]))

    def terms(self, parameters: Floats) -> Floats:
        return np.asarray(norm.logpdf(self.shocks(parameters)) - 0.5 * np.log(self.variances(parameters)[:-1]))


class RealizedGarch(Garch):
    """Hansen, Huang and Shek's model in logs, started at the mean squared return."""

    NAMES = ("omega", "beta", "gamma", "xi", "phi", "tau1", "tau2", "sigma_u")

    def __init__(self, returns: Floats, realized: Floats) -> None:
        super().__init__(returns)
        self.measures = np.log(realized)

    def variances(self, parameters: Floats) -> Floats:
        omega, beta, gamma = parameters[:3]
        inputs = np.r_[np.log(np.mean(self.returns**2)), omega + gamma * self.measures]
        return np.asarray(np.exp(lfilter([1], [1, -beta], inputs)))

    def shocks(self, parameters: Floats) -> Floats:
        return np.asarray(self.returns / np.sqrt(self.variances(parameters)[:-1]))

    def terms(self, parameters: Floats) -> Floats:
        xi, phi, tau1, tau2, sigma_u = parameters[3:]
        z = self.shocks(parameters)
        expected = xi + phi * np.log(self.variances(parameters)[:-1]) + tau1 * z + tau2 * (z**2 - 1)
        return np.asarray(super().terms(parameters) + norm.logpdf(self.measures, expected, sigma_u))


def scores(terms: Terms, parameters: Floats) -> Floats:
    """A row for each day, and a column for each parameter."""
    shifts = STEP * np.eye(len(parameters))
    return np.column_stack([terms(parameters + shift) - terms(parameters - shift) for shift in shifts]) / (2 * STEP)


def slopes_of_sum(daily: Terms, parameters: Floats) -> Floats:
    """The slopes of the sum of some daily rows, with a column for each parameter."""
    return scores(lambda moved: np.asarray(daily(moved).sum(axis=0)), parameters)


class FirstStep:
    """The margins at the parameters that `fit` found."""

    def __init__(self, margins: Sequence[Garch], found: Any) -> None:
        self.margins = margins
        self.parameters = np.array(
            [found["parameters"][f"{name}:{symbol}"] for symbol in SYMBOLS for name in margins[0].NAMES]
        )

    def each(self, parameters: Floats | None = None) -> list[tuple[Garch, Floats]]:
        parts = np.split(self.parameters if parameters is None else parameters, len(self.margins))
        return list(zip(self.margins, parts, strict=True))

    def shocks(self, parameters: Floats | None = None) -> Floats:
        return np.column_stack([margin.shocks(own) for margin, own in self.each(parameters)])

    def log_likelihood(self) -> float:
        """Less that of independent shocks, which the second step counts again."""
        own_parts = sum(margin.terms(own).sum() for margin, own in self.each())
        return float(own_parts - norm.logpdf(self.shocks()).sum())

    def next_covariance(self, correlation: Floats) -> Floats:
        volatilities = np.sqrt([margin.variances(own)[-1] for margin, own in self.each()])
        return np.asarray(correlation * np.outer(volatilities, volatilities))

    def second_errors(self, equations: Callable[[Floats, Floats], Floats], second: Floats) -> Floats:
        """The sandwich of both steps' equations, stacked (Newey and McFadden 1994, section 6).

        `equations` gives each day's scores of the second step, from the shocks and its parameters.
        """
        count = len(self.parameters)

        def stacked(both: Floats) -> Floats:
            first = [scores(margin.terms, own) for margin, own in self.each(both[:count])]
            return np.column_stack([*first, equations(self.shocks(both[:count]), both[count:])])

        both = np.r_[self.parameters, second]
        influences = np.linalg.solve(slopes_of_sum(stacked, both), stacked(both).T)
        return np.asarray(np.linalg.norm(influences[count:], axis=1))


def correlation_of(covariances: Floats) -> Floats:
    volatilities = np.sqrt(np.einsum("...ii->...i", covariances))
    return np.asarray(covariances / volatilities[..., :, None] / volatilities[..., None, :])


def with_pairs(pairs: Floats) -> Floats:
    """The correlation matrix with these entries below its diagonal."""
    lower = np.zeros((len(SYMBOLS), len(SYMBOLS)))
    lower[PAIRS] = pairs
    return np.eye(len(SYMBOLS)) + lower + lower.T


def log_densities(shocks: Floats, correlations: Floats) -> Floats:
    """Of each day's shocks, under one correlation or under one for each day."""
    distances = np.sum(shocks * np.linalg.solve(correlations, shocks[:, :, None])[:, :, 0], axis=1)
    return np.asarray(-0.5 * (len(SYMBOLS) * np.log(2 * np.pi) + np.log(np.linalg.det(correlations)) + distances))
