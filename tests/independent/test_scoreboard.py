"""The default VaR against the rival in benches/rival.py, as docs/findings.md reports it."""

from pathlib import Path

import numpy as np
import pytest
import rival
import scoreboard
from program import BINARY
from scoreboard import Bench


@pytest.fixture
def bench(tmp_path: Path) -> Bench:
    return Bench(BINARY, tmp_path)


def test_the_rival_sees_no_later_day_and_finds_a_known_quantile() -> None:
    returns = 0.01 * np.random.default_rng(1).normal(size=3000)
    risks = rival.value_at_risk(returns, 0.95)
    assert np.mean(risks[1000:]) == pytest.approx(0.01645, rel=0.05)
    returns[2000:] *= 10
    assert np.array_equal(rival.value_at_risk(returns, 0.95)[:2001], risks[:2001], equal_nan=True)


def test_var_over_ten_and_twenty_days_is_breached_as_often_as_is_due(bench: Bench) -> None:
    cases = scoreboard.over_horizons(bench, "auto", scoreboard.SIMULATED["GJR"], seed=1, spans=1000).cases
    assert len(cases) == 12
    # The twelve together have the 5% chance of a false alarm that one test has.
    for case in cases:
        assert rival.kupiec(case.breaches, case.spans, case.level) > scoreboard.SIGNIFICANCE / len(cases), case


@pytest.mark.shared_data
def test_the_default_beats_the_rival_on_each_market_with_realized_covariances(bench: Bench) -> None:
    results = scoreboard.three_markets(bench, "auto")
    for name, result in results.items():
        assert len(result.cases) == 24, name
        assert result.score <= 0.99, name
        assert result.worst_score <= 1.15, name
    assert sum(result.kupiec_failures for result in results.values()) <= 4


@pytest.mark.shared_data
def test_on_a_large_book_the_default_is_as_good_as_a_model_of_the_portfolio_itself(bench: Bench) -> None:
    for history, start in ((scoreboard.DATA / "daily/dow30.csv.gz", 500), (scoreboard.members(bench, 100), 750)):
        ours, single_index = (bench.judge(history, model, start, equal_only=True) for model in ("auto", "index:gjr"))
        for side in ("long", "short"):
            assert ours.of(side).score <= 1.03 * single_index.of(side).score


@pytest.mark.shared_data
def test_on_all_the_members_the_var_is_sharp_and_the_least_variance_portfolio_is_calm(bench: Bench) -> None:
    result = bench.judge(scoreboard.members(bench), "auto", 750)
    assert result.of("long").score <= 0.89
    assert result.kupiec_failures <= 3
    assert result.findings["gmv_volatility"] <= 0.008
    assert result.findings["gmv_understatement"] <= 1.4
