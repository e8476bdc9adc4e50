"""Scenarios, historical and stressed VaR, and each position's part, against plain arithmetic on the prices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from program import ROOT, Floats, assert_within, run
from scipy.optimize import minimize

PRICES = ROOT.parent / "shared/data/daily-prices"
LEVELS = [0.95, 0.975, 0.99]
YEAR = 250
# A model that needs no fitting keeps the runs short. Nothing here depends on which it is.
MODEL = '[forecast]\nmodel = "riskmetrics"\n'


@dataclass
class Book:
    """Daily closes, holdings and their sectors, as files in a folder."""

    folder: Path
    prices: Any
    quantities: Any
    sectors: Any

    def __post_init__(self) -> None:
        self.prices.to_csv(self.folder / "prices.csv", float_format="%.17g", index_label="date")
        self.hold(self.quantities)

    def hold(self, quantities: Any) -> None:
        rows = pd.DataFrame({"quantity": quantities, "sector": self.sectors})
        rows.to_csv(self.folder / "holdings.csv", float_format="%.17g", index_label="symbol")

    @property
    def exposures(self) -> Any:
        return self.quantities * self.prices.iloc[-1]

    def risk(self, tables: str = "", *flags: str) -> Any:
        (self.folder / "tickrisk.toml").write_text(f"symbols = {list(self.prices.columns)}\n{MODEL}{tables}")
        return run(self.folder, "risk", "prices.csv", "--positions", "holdings.csv", *flags)[0]["portfolios"][0]

    def covariance(self) -> Any:
        """As subscribers get it."""
        (self.folder / "tickrisk.toml").write_text(MODEL)
        forecast = [each for each in run(self.folder, "replay", "prices.csv") if each["type"] == "forecast"][-1]
        return pd.DataFrame(forecast["covariance"], forecast["symbols"], forecast["symbols"])

    def daily_profits(self) -> Any:
        return self.prices.pct_change().iloc[1:] @ self.exposures


def simulated(folder: Path, days: int = 700) -> Book:
    random = np.random.default_rng(17)
    symbols = list("ABCDEF")
    storm = np.where((np.arange(days) > 200) & (np.arange(days) < 260), 3.0, 1.0)[:, None]
    returns = 0.008 * storm * (random.standard_t(5, (days, 1)) * random.uniform(0.5, 1.5, 6))
    returns += 0.008 * random.standard_t(5, (days, 6))
    prices = pd.DataFrame(50 * np.exp(returns.cumsum(0)), pd.bdate_range("2008-01-01", periods=days), symbols)
    quantities = pd.Series([900.0, 400, -300, 700, 250, 500], symbols)
    return Book(folder, prices, quantities, pd.Series(["x", "x", "y", "y", "z", "z"], symbols))


def members(folder: Path, *, young: bool) -> Book:
    """Every twentieth member, with or without those that were listed after 2006."""
    prices = pd.read_csv(PRICES / "sp500-members.csv.gz", index_col=0, parse_dates=True)
    sectors = pd.read_csv(PRICES / "sp500-sectors.csv", index_col=0)["Sector"]
    listed_later = ["ABBV", "FB", "GM"] if young else []
    prices = prices[sorted([*prices.dropna(axis=1).columns.intersection(sectors.index)[::20], *listed_later])]
    quantities = pd.Series(np.random.default_rng(3).integers(-300, 1000, prices.shape[1]), prices.columns)
    return Book(folder, prices, quantities.astype(float), sectors[prices.columns])


@pytest.fixture(params=["simulated", pytest.param("members", marks=pytest.mark.shared_data)])
def book(request: pytest.FixtureRequest, tmp_path: Path) -> Book:
    return simulated(tmp_path) if request.param == "simulated" else members(tmp_path, young=False)


@pytest.fixture(params=["simulated", pytest.param("members", marks=pytest.mark.shared_data)])
def young_book(request: pytest.FixtureRequest, tmp_path: Path) -> Book:
    if request.param == "members":
        return members(tmp_path, young=True)
    book = simulated(tmp_path)
    book.prices.loc[:"2008-09-30", "B"] = np.nan
    book.prices.loc[:"2009-03-31", "E"] = np.nan
    return Book(tmp_path, book.prices, book.quantities, book.sectors)


def by_name(portfolio: Any) -> dict[str, Any]:
    return {scenario["name"]: scenario for scenario in portfolio["scenarios"]}


def followed(covariance: Any, log_returns: Any) -> Any:
    """The simple returns, with each unknown one at its conditional mean."""
    known = log_returns.dropna()
    weights = np.linalg.solve(covariance.loc[known.index, known.index], known)
    return np.expm1(covariance[known.index] @ weights)


def tail(profits: Floats, level: float) -> tuple[float, float]:
    beyond = int((1 - level) * (len(profits) + 1) + 1e-9)
    return -float(np.quantile(profits, 1 - level, method="weibull")), -float(np.sort(profits)[:beyond].mean())


def test_each_standard_stretch_is_plain_arithmetic_and_the_worst_are_the_worst(book: Book) -> None:
    scenarios = by_name(book.risk())
    assert {"worst day", "worst week", "worst month", "market -10%", "Lehman"} <= scenarios.keys()
    for name, scenario in scenarios.items():
        if "from" in scenario:
            change = book.prices.loc[scenario["to"]] / book.prices.loc[scenario["from"]] - 1
            assert_within(name, scenario["pnl"], change @ book.exposures, 1e-9, relative=True)
            assert scenario["estimated"] == []
    for name, days in (("worst day", 1), ("worst week", 5), ("worst month", 21)):
        profits = book.prices.pct_change(days).iloc[days:] @ book.exposures
        assert scenarios[name]["to"] == str(profits.idxmin().date())


def test_followers_move_by_their_conditional_mean_under_the_published_covariance(young_book: Book) -> None:
    book = young_book
    covariance = book.covariance()
    first, *_, last = book.prices.columns
    sector = book.sectors[first]
    shocks = f'{{ "sector:{sector}" = -0.2, {first} = -0.35, {last} = 0.1 }}'
    scenarios = by_name(
        book.risk(
            '[[scenarios]]\nname = "Lehman"\nfrom = 2008-09-13\nto = 2008-10-12\n'
            f'[[scenarios]]\nname = "follow"\nshocks = {shocks}\n'
            f'[[scenarios]]\nname = "still"\nshocks = {shocks}\nothers = "still"\n'
            '[[scenarios]]\nname = "market"\nshocks = { market = "-10%" }\n'
        )
    )
    assert list(scenarios) == ["Lehman", "follow", "still", "market"]

    lehman = np.log(book.prices.loc["2008-10-10"] / book.prices.loc["2008-09-12"])
    assert scenarios["Lehman"]["estimated"] == list(lehman.index[lehman.isna()]) != []
    stated = pd.Series(np.where(book.sectors == sector, -0.2, np.nan), book.prices.columns)
    stated[[first, last]] = [-0.35, 0.1]
    betas = covariance.sum()
    distance = np.log(0.9) / betas.mean()
    for _ in range(20):
        distance -= (np.exp(distance * betas).mean() - 0.9) / (betas * np.exp(distance * betas)).mean()
    changes = {
        "Lehman": followed(covariance, lehman),
        "follow": followed(covariance, np.log1p(stated)),
        "still": stated.fillna(0),
        "market": np.expm1(distance * betas),
    }
    for name, change in changes.items():
        assert_within(name, scenarios[name]["pnl"], change @ book.exposures, 1e-9, relative=True)


def test_historical_and_stressed_var_are_numpys(book: Book) -> None:
    portfolio = book.risk('[risk]\nmethod = "historical"\nwindow = 400\n', "--horizons", "20")
    profits = book.daily_profits()
    over_a_month = np.expm1(np.sqrt(20) * np.log(book.prices).diff().iloc[1:]) @ book.exposures
    ours = [[line["var"], line["es"]] for line in portfolio["risk"]]
    theirs = [tail(each.to_numpy()[-400:], level) for each in (profits, over_a_month) for level in LEVELS]
    assert_within("historical", ours, theirs, 1e-9, relative=True)

    years = np.lib.stride_tricks.sliding_window_view(profits.to_numpy(), YEAR)
    for line, level in zip(portfolio["stressed"][:3], LEVELS, strict=True):
        highest = np.max([tail(year, level) for year in years], axis=0)
        assert_within("stressed", [line["var"], line["es"]], highest, 1e-9, relative=True)
        year = profits[line["var_from"] : line["var_to"]].to_numpy()
        assert len(year) == YEAR
        assert_within("its year", line["var"], tail(year, level)[0], 1e-9, relative=True)


def test_a_young_instrument_keeps_its_own_risk_in_historical_var(tmp_path: Path) -> None:
    """Its conditional mean alone would give next to none, since nothing else explains it."""
    book = simulated(tmp_path)
    book.prices["F"] = 50 * np.exp(np.random.default_rng(5).normal(0, 0.03, len(book.prices)).cumsum())
    book.prices.iloc[:-100, -1] = np.nan
    book = Book(tmp_path, book.prices, book.quantities * [0, 0, 0, 0, 0, 1], book.sectors)
    portfolio = book.risk("", "--method", "historical")
    assert portfolio["uncovered"] == portfolio["stressed"][0]["estimated"] == ["F"]
    assert portfolio["risk"][0]["var"] / book.exposures["F"] == pytest.approx(1.645 * 0.03, rel=0.25)


@pytest.mark.parametrize("halted_days", [5, 18, 60])
def test_a_crash_in_a_halt_is_in_the_worst_stretches_and_the_shortfall(tmp_path: Path, halted_days: int) -> None:
    book = simulated(tmp_path)
    book.prices.iloc[600:, 0] *= 0.4
    book.prices.iloc[600 - halted_days : 600, 0] = np.nan
    book = Book(tmp_path, book.prices, book.quantities, book.sectors)
    portfolio = book.risk("", "--method", "historical")
    worst_day = by_name(portfolio)["worst day"]
    assert worst_day["to"] == str(book.prices.index[600].date())
    assert worst_day["pnl"] < -0.4 * book.exposures["A"]
    if halted_days > 22:
        assert portfolio["uncovered"] == ["A"]
        assert portfolio["risk"][-1]["es"] > 0.2 * book.exposures["A"]
        return
    filled = book.prices.ffill()
    profits = (filled.pct_change() @ book.exposures).to_numpy()
    assert_within("worst day", worst_day["pnl"], profits[600], 1e-9, relative=True)
    assert_within("shortfall", portfolio["risk"][-1]["es"], tail(profits[-YEAR:], 0.99)[1], 1e-9, relative=True)


def test_a_coin_in_the_book_leaves_a_portfolio_of_shares_its_own_days_and_market(tmp_path: Path) -> None:
    book = simulated(tmp_path)
    (tmp_path / "tickrisk.toml").write_text(MODEL + '[risk]\nmethod = "historical"\n')
    call = ["risk", "prices.csv", "--positions", "holdings.csv"]
    alone = run(tmp_path, *call)[0]["portfolios"][0]
    prices = book.prices.asfreq("D")
    prices["COIN"] = 100 * np.exp(np.random.default_rng(2).normal(0, 0.04, len(prices)).cumsum())
    prices.to_csv(tmp_path / "prices.csv", float_format="%.17g", index_label="date")
    beside = run(tmp_path, *call, "--benchmark", "COIN")[0]["portfolios"][0]
    for field in ("risk", "stressed"):
        ours, theirs = ([[line["var"], line["es"]] for line in each[field]] for each in (beside, alone))
        assert_within(field, ours, theirs, 1e-9, relative=True)
    for name in ("worst day", "worst week", "worst month"):
        assert_within(name, by_name(beside)[name]["pnl"], by_name(alone)[name]["pnl"], 1e-9, relative=True)

    book.hold(1000 / book.prices.iloc[-1])
    market = by_name(run(tmp_path, *call, "--benchmark", "COIN")[0]["portfolios"][0])["market -10%"]
    assert_within("market", market["pnl_share"], -0.1, 1e-9)


def test_each_positions_part_follows_from_the_covariance_and_from_var_without_it(tmp_path: Path) -> None:
    book = simulated(tmp_path)
    covariance = book.covariance()
    portfolio = book.risk("", "--method", "normal")
    var = portfolio["risk"][-1]["var"]
    parts = pd.DataFrame(portfolio["positions"]).set_index("symbol")
    with_portfolio = covariance @ book.exposures
    marginal = var * with_portfolio / (book.exposures @ with_portfolio)
    assert_within("marginal", parts["marginal_var"], marginal, 1e-9, relative=True)
    assert_within("components", parts["component_var"].sum(), var, 1e-9, relative=True)
    assert_within("hedges", parts["hedge_exposure"], -with_portfolio / np.diag(covariance), 1e-9, relative=True)

    portfolio = book.risk()
    part = portfolio["positions"][0]
    for quantity, expected in (
        (0.0, portfolio["risk"][-1]["var"] - part["incremental_var"]),
        (part["quantity"] + part["hedge_quantity"], part["hedged_var"]),
    ):
        book.hold(book.quantities.mask(book.quantities.index == part["symbol"], quantity))
        assert_within("after the trade", book.risk()["risk"][-1]["var"], expected, 1e-9, relative=True)


def test_reverse_stress_finds_the_move_that_an_optimiser_finds(tmp_path: Path) -> None:
    book = simulated(tmp_path)
    root = np.linalg.cholesky(book.covariance())
    reverse = book.risk("", "--reverse", "30%")["reverse"]
    exposures = book.exposures.to_numpy()
    loses_it = {"type": "eq", "fun": lambda z: np.expm1(root @ z) @ exposures / exposures.sum() + 0.3}
    best = minimize(lambda z: z @ z, -np.ones(6), constraints=loses_it, method="SLSQP", options={"ftol": 1e-12})
    moves = pd.DataFrame(reverse["moves"]).set_index("symbol").sort_index()
    assert_within("loss", -moves["change"] @ exposures, 0.3 * exposures.sum(), 1e-9, relative=True)
    assert_within("distance", reverse["deviations"], np.sqrt(best.fun), 1e-6, relative=True)
    assert_within("moves", moves["change"], np.expm1(root @ best.x), 1e-4)


def test_the_report_holds_each_day_against_the_var_of_its_eve_and_explains_the_last_change(tmp_path: Path) -> None:
    book = simulated(tmp_path)
    limits = '[[limits]]\nmeasure = "drawdown"\nmax = "1%"\n'
    portfolio = book.risk(limits, "--method", "normal", "--report", "report.html")
    record = portfolio["track_record"]
    navs = (book.prices @ book.quantities).iloc[-YEAR - 1 :]
    assert_within("P&L", [day["pnl"] for day in record["days"]], navs.diff().iloc[1:], 1e-6)
    assert record["exceptions"] == sum(-day["pnl"] > day["var"] for day in record["days"])
    assert_within("drawdown", portfolio["limits"][0]["value"], navs.max() - navs.iloc[-1], 1e-6)

    def var(exposures: Any, covariance: Any) -> Any:
        return 2.3263478740408408 * np.sqrt(exposures @ covariance @ exposures)

    today = book.covariance()
    eve = Book(tmp_path, book.prices.iloc[:-1], book.quantities, book.sectors)
    yesterday = eve.covariance()
    growth = np.sqrt(np.diag(today) / np.diag(yesterday))
    steps = [
        var(eve.exposures, yesterday),
        var(book.exposures, yesterday),
        var(book.exposures * growth, yesterday),
        var(book.exposures, today),
    ]
    change = record["last_day"]["var_change"]
    assert_within(
        "ends", [record["days"][-1]["var"], change["before"], change["after"]], np.take(steps, [0, 0, 3]), 1e-6
    )
    parts = [change[part] for part in ("prices", "volatility", "correlation", "trades", "other")]
    assert_within("parts", parts, [*np.diff(steps), 0, 0], 1e-6)
