"""Holds tickrisk's VaR against the rival's in rival.py, on real markets and on simulated ones.

pip install -r benches/requirements.txt
cargo build --release
python benches/scoreboard.py [PART...]

A score is the quantile loss as a share of the rival's, so under one is better. The real markets are read
from ../shared/data, which is not distributed with the project.
"""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars
import rival
from rival import Floats

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared/data"
SIGNIFICANCE = 0.05

Weights = dict[str, float]


@dataclass
class Case:
    """One portfolio at one level and horizon."""

    portfolio: str
    level: float
    horizon: int
    spans: int
    breaches: int
    # NaN beyond one day, where there is no rival.
    score: float

    @property
    def fails_kupiec(self) -> bool:
        return rival.kupiec(self.breaches, self.spans, self.level) < SIGNIFICANCE


@dataclass
class Result:
    """One model on one history."""

    cases: list[Case]
    # As `backtest --json` has them, for the shortest horizon.
    findings: dict[str, Any]

    @property
    def score(self) -> float:
        return float(np.mean([case.score for case in self.cases]))

    @property
    def worst_score(self) -> float:
        return max(case.score for case in self.cases)

    @property
    def kupiec_failures(self) -> int:
        return sum(case.fails_kupiec for case in self.cases)

    def of(self, portfolio: str) -> "Result":
        return Result([case for case in self.cases if case.portfolio == portfolio], self.findings)


class Bench:
    """Runs the program in a folder of its own."""

    def __init__(self, binary: str, folder: Path) -> None:
        self.binary = binary
        self.folder = folder

    def run(self, *arguments: str | Path) -> str:
        done = subprocess.run([self.binary, *map(str, arguments)], cwd=self.folder, capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
        return done.stdout

    def replayed(self, *arguments: str | Path) -> Path:
        """The history that a replay of some prices gives."""
        path = self.folder / "replayed.csv"
        self.run("replay", *arguments, "--history-out", path)
        return path

    def written(self, dates: polars.Series, symbols: list[str], log_returns: Floats) -> Path:
        """A history of returns alone."""
        path = self.folder / "written.csv"
        columns = {f"return:{symbol}": log_returns[:, asset] for asset, symbol in enumerate(symbols)}
        polars.DataFrame({"date": dates, **columns}).write_csv(path)
        return path

    def judge(self, history: Path, model: str, start: int = 500, *flags: str, equal_only: bool = False) -> Result:
        """Backtests a model from the day after the first `start`, and scores it."""
        days = polars.read_csv(history, infer_schema_length=None)
        symbols = [name.removeprefix("return:") for name in days.columns if name.startswith("return:")]
        held = portfolios(symbols, equal_only)
        configuration = self.folder / "portfolios.toml"
        configuration.write_text("".join(configured(name, weights) for name, weights in held.items()))
        options = ["--config", str(configuration), "--models", model, "--start", str(start), "--days-out", "days.csv"]
        findings = json.loads(self.run("backtest", history, *options, *flags, "--json"))
        outcomes = polars.read_csv(self.folder / "days.csv")
        groups = outcomes.group_by("portfolio", "level", "horizon", maintain_order=True)
        cases = [scored(days, held[str(key[0])], group) for key, group in groups]
        return Result(cases, findings["models"][0])


def portfolios(symbols: list[str], equal_only: bool) -> dict[str, Weights]:
    """Equal weights long and short, the first three assets, and the three pairs among them."""
    held = {side: dict.fromkeys(symbols, sign / len(symbols)) for side, sign in (("long", 1), ("short", -1))}
    first = [] if equal_only else symbols[:3]
    for place, symbol in enumerate(first):
        held[symbol] = {symbol: 1.0}
        for earlier in first[:place]:
            held[f"{earlier}-{symbol}"] = {earlier: 1.0, symbol: -1.0}
    return held


def configured(name: str, weights: Weights) -> str:
    entries = ", ".join(f'"{symbol}" = {weight!r}' for symbol, weight in weights.items())
    return f'[[portfolios]]\nname = "{name}"\nvalue = 1\nweights = {{ {entries} }}\n'


def scored(days: polars.DataFrame, weights: Weights, outcomes: polars.DataFrame) -> Case:
    """Scores one-day outcomes on the days when every holding has a return, which are worked out here."""
    portfolio, level, horizon = outcomes.select("portfolio", "level", "horizon").row(0)
    score = np.nan
    if horizon == 1:
        whole = days.select("date", *(f"return:{symbol}" for symbol in weights)).drop_nulls()
        returns = np.expm1(whole.drop("date").to_numpy()) @ np.array(list(weights.values()))
        theirs = whole.select("date").with_columns(
            polars.Series("return", returns), polars.Series("rival", rival.value_at_risk(returns, level))
        )
        outcomes = outcomes.select("date", "var").join(theirs, on="date")
        ours, rivals = (
            rival.quantile_loss(outcomes["return"].to_numpy(), outcomes[column].to_numpy(), level)
            for column in ("var", "rival")
        )
        score = ours / rivals
    breaches = int((outcomes["return"] < -outcomes["var"]).sum())
    return Case(portfolio, level, horizon, len(outcomes), breaches, score)


def three_markets(bench: Bench, model: str) -> dict[str, Result]:
    """The markets that have realized covariances."""
    hourly = [DATA / f"global-hourly/{symbol}.csv.gz" for symbol in ("BRENT", "DAX", "SPX")]
    return {
        "Dow": bench.judge(DATA / "daily/djia10.csv.gz", model),
        "crypto": bench.judge(bench.replayed(DATA / "crypto-5min"), model),
        "global": bench.judge(bench.replayed(*hourly, "--calendar", "FX"), model, 500, "--calendar", "FX"),
    }


def members(bench: Bench, most: int | None = None) -> Path:
    """The S&P 500's members with no gap since 2013, and no log move above 0.8."""
    prices = polars.read_csv(DATA / "daily-prices/sp500-members.csv.gz", infer_schema_length=None)
    prices = prices.filter(polars.col("Date") >= "2013")
    returns = np.diff(np.log(prices.drop("Date").to_numpy().astype(float)), axis=0)
    kept = np.flatnonzero((np.abs(returns) <= 0.8).all(axis=0))[:most]
    return bench.written(prices["Date"][1:], [prices.columns[1 + asset] for asset in kept], returns[:, kept])


@dataclass
class Garch:
    """A simulated asset with a daily volatility of 1%."""

    alpha: float
    leverage: float
    beta: float
    # The degrees of freedom of its Student t shocks; none for normal ones.
    freedom: float | None = None

    def history(self, bench: Bench, days: int, seed: int) -> Path:
        random = np.random.default_rng(seed)
        if self.freedom is None:
            shocks = random.normal(size=days)
        else:
            shocks = random.standard_t(self.freedom, size=days) * np.sqrt(1 - 2 / self.freedom)
        variance = 1e-4
        omega = variance * (1 - self.alpha - self.leverage / 2 - self.beta)
        returns = np.empty((days, 1))
        for day, shock in enumerate(shocks):
            returns[day] = shock * np.sqrt(variance)
            variance = omega + ((self.alpha + self.leverage * (shock < 0)) * shock**2 + self.beta) * variance
        dates = polars.Series(np.datetime64("1971-01-01") + np.arange(days))
        return bench.written(dates, ["S"], returns)


SIMULATED = {"GJR": Garch(0.02, 0.14, 0.89), "fat-tailed GARCH": Garch(0.08, 0.0, 0.90, freedom=5)}


def over_horizons(bench: Bench, model: str, market: Garch, seed: int, spans: int = 2000) -> Result:
    """10- and 20-day VaR, long and short, on so many spans of 20 days."""
    history = market.history(bench, 1000 + 20 * spans, seed)
    return bench.judge(history, model, 1000, "--horizons", "10,20", equal_only=True)


def print_markets(bench: Bench, model: str) -> None:
    for name, result in three_markets(bench, model).items():
        print(
            f"{name}: score {result.score:.3f}, at worst {result.worst_score:.2f}, "
            f"{result.kupiec_failures} of {len(result.cases)} fail Kupiec's test"
        )


def print_large_books(bench: Bench, model: str) -> None:
    books: dict[str, tuple[Callable[[], Path], int]] = {
        "Dow 30": (lambda: DATA / "daily/dow30.csv.gz", 500),
        "100 members": (lambda: members(bench, 100), 750),
        "all members": (lambda: members(bench), 750),
    }
    for name, (history, start) in books.items():
        result = bench.judge(history(), model, start)
        single_index = bench.judge(history(), "index:gjr", start, equal_only=True)
        print(
            f"{name}: equal weights {result.of('long').score:.3f} (index:gjr {single_index.of('long').score:.3f}), "
            f"short {result.of('short').score:.3f} ({single_index.of('short').score:.3f}), "
            f"all eight {result.score:.3f}, {result.kupiec_failures} of {len(result.cases)} fail Kupiec's test; "
            f"least variance {result.findings['gmv_volatility']:.3%} a day, "
            f"{result.findings['gmv_understatement']:.2f} times its forecast"
        )


def print_horizons(bench: Bench, model: str) -> None:
    for name, market in SIMULATED.items():
        print(name)
        for case in over_horizons(bench, model, market, seed=1).cases:
            print(
                f"  {case.portfolio} {case.horizon}-day {case.level:.1%}: {case.breaches / case.spans:.2%} "
                f"of {case.spans} breached, p = {rival.kupiec(case.breaches, case.spans, case.level):.2f}"
            )


PARTS = {"markets": print_markets, "large-books": print_large_books, "horizons": print_horizons}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--model", default="auto")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    binary = os.environ.get("TICKRISK", str(ROOT / "target/release/tickrisk"))
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts or PARTS:
            PARTS[part](Bench(binary, Path(folder)), arguments.model)


if __name__ == "__main__":
    main()
