//! A snapshot's figures, as its JSON has them. Money is in the book's currency unless a field says
//! otherwise, and what is unknown is NaN.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::Serialize;
use tickrisk_engine::message::{LimitUse, Relative, VarianceShares};
use tickrisk_engine::report::{CashLine, PortfolioReport, PositionLine, RiskLine};
use tickrisk_engine::review::{
    PositionRisk, ReverseStress, ScenarioLine, StressedLine, TrackRecord,
};
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_market::currency::Currency;

use super::account::{Account, Line};
use super::caveats::{Gap, Gaps, naming};
use super::market::Market;

/// The group of the positions that lack a tag.
pub(super) const UNTAGGED: &str = "(untagged)";
/// The group that cash is in, under every tag.
const CASH: &str = "(cash)";
/// The tag of a symbol whose lines disagree.
const MIXED: &str = "mixed";

/// What some portfolios are worth, and what they risk, at one close.
#[derive(Debug, Serialize)]
pub struct Snapshot {
    pub(super) as_of: Date,
    pub(super) currency: String,
    pub(super) model: String,
    pub(super) method: &'static str,
    /// How many the model has learned.
    pub(super) days: usize,
    /// Those that were modelled.
    pub(super) symbols: Vec<String>,
    /// The holdings and rates whose own markets were shut at the close.
    pub(super) closed: Vec<String>,
    pub(super) warming: bool,
    /// The gravest first.
    pub(super) warnings: Vec<String>,
    pub(super) portfolios: Vec<Statement>,
    /// All of them as one, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) total: Option<Statement>,
}

/// One portfolio. Each list of `es_contributions` has an entry for each of `risk`.
#[derive(Debug, Serialize)]
pub(super) struct Statement {
    pub name: String,
    pub nav: f64,
    /// The net exposure.
    pub value: f64,
    pub gross: f64,
    /// What all the cash is worth.
    pub cash_value: f64,
    /// The holdings, and the rates for them, that have any [`Gap`].
    pub uncovered: Vec<String>,
    /// Those of them that are missing from the risk altogether.
    pub left_out: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub approximate: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_shares: Option<VarianceShares>,
    pub positions: Vec<Position>,
    /// Each in its own currency.
    pub cash: BTreeMap<String, f64>,
    pub balances: Vec<Balance>,
    pub risk: Vec<Risk>,
    /// By horizon, and then by level.
    pub stressed: Vec<StressedLine>,
    pub scenarios: Vec<ScenarioLine>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reverse: Option<ReverseStress>,
    pub limits: Vec<LimitUse>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative: Option<Relative>,
    /// Only if some day has been held against its VaR.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track_record: Option<TrackRecord>,
    pub by_currency: BTreeMap<String, Group>,
    /// By the tag's name, and then by its value.
    pub by_tag: BTreeMap<String, BTreeMap<String, Group>>,
}

#[derive(Debug, Serialize)]
pub(super) struct Position {
    pub symbol: String,
    pub kind: &'static str,
    pub quantity: f64,
    pub multiplier: f64,
    /// In `currency`.
    pub price: f64,
    pub price_date: Option<Date>,
    pub currency: String,
    pub rate: f64,
    pub exposure: f64,
    pub exposure_share: Option<f64>,
    pub nav: f64,
    pub tags: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<Gap>,
    pub es_contributions: Vec<f64>,
    #[serde(flatten)]
    pub part: Option<PartInVar>,
}

/// A [`PositionRisk`], beside the position that it is of.
#[derive(Debug, Serialize)]
pub(super) struct PartInVar {
    marginal_var: f64,
    component_var: f64,
    incremental_var: f64,
    hedge_quantity: f64,
    hedge_exposure: f64,
    hedged_var: f64,
}

/// The cash in one currency.
#[derive(Debug, Serialize)]
pub(super) struct Balance {
    pub currency: String,
    /// In `currency`.
    pub amount: f64,
    pub rate: f64,
    pub value: f64,
    pub es_contributions: Vec<f64>,
}

/// One level's risk over some days, in money and as a share of NAV.
#[derive(Debug, Serialize)]
pub(super) struct Risk {
    pub level: f64,
    pub horizon: usize,
    pub var: f64,
    pub es: f64,
    pub var_share: Option<f64>,
    pub es_share: Option<f64>,
}

/// The sum of some positions and balances.
#[derive(Debug, Default, Serialize)]
pub(super) struct Group {
    exposure: f64,
    nav: f64,
    es_contributions: Vec<f64>,
}

impl Statement {
    /// The engine's `report` on an account, with the lines that it could not value.
    pub fn new(account: &Account, report: PortfolioReport, market: &Market, gaps: &Gaps) -> Self {
        let valued: BTreeMap<&str, &PositionLine> = report
            .positions
            .iter()
            .map(|line| (line.symbol.as_str(), line))
            .collect();
        let mut positions = Vec::new();
        for (symbol, lines) in account.by_symbol() {
            let mut position = Position::unvalued(&lines, market, report.risk.len());
            position.gap = gaps.of(symbol);
            match valued.get(symbol) {
                Some(line) => position.take_figures(line, report.nav),
                // One account's short has cancelled another's long.
                None if position.gap != Some(Gap::NoPrice) => continue,
                None => {}
            }
            positions.push(position);
        }
        let uncovered = uncovered(account, &positions, market, gaps);
        let is_left_out = |symbol: &&String| gaps.of(symbol) <= Some(Gap::NoHistory);
        // The risk of nothing at all is zero, which is not that of holdings without prices.
        let is_unknown = valued.is_empty() && !positions.is_empty();
        let risk = |line: &RiskLine| Risk::new(line, report.nav, is_unknown);
        let mut statement = Self {
            name: account.name.clone(),
            nav: report.nav,
            value: report.value,
            gross: report.gross,
            cash_value: report
                .balances
                .iter()
                .fold(0.0, |sum, line| sum + line.value),
            left_out: uncovered.iter().filter(is_left_out).cloned().collect(),
            uncovered,
            risk: report.risk.iter().map(risk).collect(),
            approximate: report.approximate,
            variance_shares: report.variance_shares,
            positions,
            cash: report.cash,
            balances: report.balances.into_iter().map(Balance::new).collect(),
            stressed: Vec::new(),
            scenarios: Vec::new(),
            reverse: None,
            limits: report.limits,
            relative: report.relative,
            track_record: None,
            by_currency: BTreeMap::new(),
            by_tag: BTreeMap::new(),
        };
        statement.add_up_groups();
        statement
    }

    /// Gives each position its part in the VaR.
    pub fn take_parts(&mut self, risks: &[PositionRisk]) {
        let by_symbol = BTreeMap::from_iter(risks.iter().map(|risk| (&risk.symbol, risk)));
        for position in &mut self.positions {
            position.part = by_symbol.get(&position.symbol).map(|risk| PartInVar {
                marginal_var: risk.marginal_var,
                component_var: risk.component_var,
                incremental_var: risk.incremental_var,
                hedge_quantity: risk.hedge_quantity,
                hedge_exposure: risk.hedge_exposure,
                hedged_var: risk.hedged_var,
            });
        }
    }

    /// The symbols of the positions that have no price, and so were not given to the engine.
    pub fn unvalued(&self) -> Vec<String> {
        let unvalued = self.positions.iter().filter(|own| own.exposure.is_nan());
        unvalued.map(|position| position.symbol.clone()).collect()
    }

    /// The place in `risk` of the shortest horizon's highest level.
    pub fn headline(&self) -> usize {
        self.risk
            .partition_point(|risk| risk.horizon == self.risk[0].horizon)
            - 1
    }

    fn add_up_groups(&mut self) {
        self.by_currency = self.grouped(Grouping::Currency);
        let positions = self.positions.iter();
        let tags: BTreeSet<&String> = positions
            .flat_map(|position| position.tags.keys())
            .collect();
        let by_tag = |tag: &String| (tag.clone(), self.grouped(Grouping::Tag(tag)));
        self.by_tag = tags.into_iter().map(by_tag).collect();
    }

    fn grouped(&self, grouping: Grouping<'_>) -> BTreeMap<String, Group> {
        let mut groups = BTreeMap::<String, Group>::new();
        for position in &self.positions {
            let group = groups.entry(grouping.of_position(position)).or_default();
            group.add(position.exposure, position.nav, &position.es_contributions);
        }
        for balance in &self.balances {
            let group = groups.entry(grouping.of_balance(balance)).or_default();
            group.add(0.0, balance.value, &balance.es_contributions);
        }
        groups
    }
}

/// A way to sort a portfolio's lines into groups.
#[derive(Clone, Copy)]
pub(super) enum Grouping<'a> {
    /// Pence count as pounds.
    Currency,
    Tag(&'a str),
}

impl Grouping<'_> {
    pub fn of_position(self, position: &Position) -> String {
        match self {
            Self::Currency => whole_currency(&position.currency),
            Self::Tag(name) => position
                .tags
                .get(name)
                .map_or(UNTAGGED, String::as_str)
                .to_owned(),
        }
    }

    pub fn of_balance(self, balance: &Balance) -> String {
        match self {
            Self::Currency => whole_currency(&balance.currency),
            Self::Tag(_) => CASH.to_owned(),
        }
    }
}

fn whole_currency(code: &str) -> String {
    Currency::stored(code.to_owned()).whole().0.to_string()
}

fn uncovered(
    account: &Account,
    positions: &[Position],
    market: &Market,
    gaps: &Gaps,
) -> Vec<String> {
    let instruments = &market.spec().instruments;
    let mut used = BTreeSet::new();
    for position in positions {
        used.insert(&position.symbol);
        if position.gap != Some(Gap::NoPrice) {
            used.extend(market.rates_of(instruments.currency_of(&position.symbol)));
        }
    }
    for (currency, _) in account.cash.iter() {
        used.extend(market.rates_of(currency));
    }
    used.retain(|symbol| gaps.of(symbol).is_some());
    used.into_iter().cloned().collect()
}

impl Position {
    /// What can be said of one symbol's lines without the engine's figures.
    fn unvalued(lines: &[&Line], market: &Market, risks: usize) -> Self {
        let symbol = &lines[0].symbol;
        let instruments = &market.spec().instruments;
        let instrument = instruments.get(symbol);
        let currency = instruments.currency_of(symbol);
        let quantity: Option<f64> = lines.iter().map(|line| line.quantity()).sum();
        Self {
            symbol: symbol.clone(),
            kind: instrument.kind.name(),
            quantity: quantity.unwrap_or(f64::NAN),
            multiplier: instrument.multiplier,
            price: market.price(symbol).unwrap_or(f64::NAN),
            price_date: market.quote(symbol).map(|quote| quote.date),
            currency: currency.to_string(),
            rate: market.rate(currency).unwrap_or(f64::NAN),
            exposure: f64::NAN,
            exposure_share: None,
            nav: f64::NAN,
            tags: tags_of(lines, &instrument.tags),
            gap: None,
            es_contributions: vec![f64::NAN; risks],
            part: None,
        }
    }

    fn take_figures(&mut self, line: &PositionLine, nav: f64) {
        // A quantity of an index means nothing.
        if self.quantity.is_nan() && (self.price * self.rate).is_finite() {
            self.quantity = line.quantity;
        }
        self.exposure = line.exposure;
        self.exposure_share = share_of_nav(line.exposure, nav);
        self.nav = line.nav;
        self.es_contributions.clone_from(&line.es_contributions);
    }
}

/// The instrument's tags come before the lines'. Their names are in lower case, so that two files'
/// headers make one group.
fn tags_of(lines: &[&Line], of_instrument: &BTreeMap<String, String>) -> BTreeMap<String, String> {
    let mut tags = BTreeMap::new();
    for (name, value) in lines.iter().flat_map(|line| &line.tags) {
        let known = tags
            .entry(name.to_lowercase())
            .or_insert_with(|| value.clone());
        if known != value {
            *known = MIXED.to_owned();
        }
    }
    for (name, value) in of_instrument {
        tags.insert(name.to_lowercase(), value.clone());
    }
    tags
}

impl Balance {
    fn new(line: CashLine) -> Self {
        Self {
            currency: line.currency,
            amount: line.amount,
            rate: line.rate,
            value: line.value,
            es_contributions: line.es_contributions,
        }
    }
}

impl Risk {
    fn new(line: &RiskLine, nav: f64, is_unknown: bool) -> Self {
        let known = |amount| if is_unknown { f64::NAN } else { amount };
        Self {
            level: line.level,
            horizon: line.horizon,
            var: known(line.var),
            es: known(line.es),
            var_share: share_of_nav(known(line.var), nav),
            es_share: share_of_nav(known(line.es), nav),
        }
    }
}

impl Group {
    fn add(&mut self, exposure: f64, nav: f64, es_contributions: &[f64]) {
        self.exposure += or_zero(exposure);
        self.nav += or_zero(nav);
        self.es_contributions.resize(es_contributions.len(), 0.0);
        for (sum, &contribution) in self.es_contributions.iter_mut().zip(es_contributions) {
            *sum += or_zero(contribution);
        }
    }
}

/// A share of a NAV that is not positive means nothing.
fn share_of_nav(amount: f64, nav: f64) -> Option<f64> {
    (nav > 0.0 && amount.is_finite()).then(|| amount / nav)
}

/// Names the futures whose risk the engine can only estimate.
pub(super) fn warning_of_rough_figures(statements: &[Statement]) -> Option<String> {
    let symbols = statements
        .iter()
        .flat_map(|statement| &statement.approximate);
    let symbols: BTreeSet<String> = symbols.cloned().collect();
    naming(
        "near or below zero, so the risk is a rough figure",
        symbols.into_iter().collect(),
    )
}
