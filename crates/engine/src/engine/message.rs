//! What subscribers are told. A number that is not finite is written as `null`.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize, Serializer};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::measure::extra::Series;
use tickrisk_market::Timestamp;

use super::disturbances::Disturbance;

const SCHEMA: u32 = 1;

type NamedMatrices<'a> = Vec<(&'a str, &'a Matrix)>;

#[derive(Clone, Debug, Serialize)]
pub struct Message {
    schema: u32,
    #[serde(rename = "type")]
    kind: Kind,
    pub book: String,
    #[serde(serialize_with = "rfc3339")]
    pub time: Timestamp,
    #[serde(flatten)]
    pub number: Option<Number>,
    #[serde(flatten)]
    pub body: Body,
    #[serde(skip_serializing_if = "Option::is_none")]
    matrices: Option<String>,
}

/// What a durable message is about, whatever its number and figures. It can be read from the message's JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    #[serde(rename = "type")]
    pub sort: Kind,
    pub date: Date,
    portfolio: Option<String>,
    kind: Option<BreachKind>,
    level: Option<f64>,
    pub model: Option<String>,
    pub horizon: Option<usize>,
    pub primary: Option<bool>,
}

/// A durable message's place in its book's stream.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Number {
    pub seq: u64,
    /// The time of the book's first tick.
    #[serde(serialize_with = "rfc3339")]
    pub origin: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Close,
    Forecast,
    Breach,
    Risk,
    Alert,
}

impl Kind {
    pub const ALL: [Self; 5] = [
        Self::Close,
        Self::Forecast,
        Self::Breach,
        Self::Risk,
        Self::Alert,
    ];

    pub fn name(self) -> &'static str {
        ["close", "forecast", "breach", "risk", "alert"][self as usize]
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Body {
    Close(Box<Close>),
    Forecast(Box<Forecast>),
    Breach(Breach),
    Risk(Risk),
    Alert(Alert),
}

impl Message {
    pub fn new(book: &str, time: Timestamp, body: Body) -> Self {
        let kind = match body {
            Body::Close(_) => Kind::Close,
            Body::Forecast(_) => Kind::Forecast,
            Body::Breach(_) => Kind::Breach,
            Body::Risk(_) => Kind::Risk,
            Body::Alert(_) => Kind::Alert,
        };
        Self {
            schema: SCHEMA,
            kind,
            book: book.to_owned(),
            time,
            number: None,
            body,
            matrices: None,
        }
    }

    pub fn alert(
        book: &str,
        time: Timestamp,
        kind: &'static str,
        subject: &str,
        text: String,
    ) -> Self {
        Self::new(
            book,
            time,
            Body::Alert(Alert {
                kind,
                subject: subject.to_owned(),
                text,
            }),
        )
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn identity(&self) -> Identity {
        let on = |date| Identity {
            sort: self.kind,
            date,
            portfolio: None,
            kind: None,
            level: None,
            model: None,
            horizon: None,
            primary: None,
        };
        match &self.body {
            Body::Close(close) => on(close.date),
            Body::Forecast(forecast) => Identity {
                model: Some(forecast.model.clone()),
                horizon: Some(forecast.horizon),
                primary: Some(forecast.primary),
                ..on(forecast.date)
            },
            Body::Breach(breach) => Identity {
                portfolio: Some(breach.portfolio.clone()),
                kind: Some(breach.kind),
                level: Some(breach.level),
                ..on(breach.date)
            },
            Body::Risk(_) | Body::Alert(_) => on(Date::MIN),
        }
    }

    /// Takes the matrices out, and leaves the route that serves them in their place.
    pub fn refer_to_matrices(&mut self, route: String) {
        match &mut self.body {
            Body::Close(close) => {
                [close.kernel, close.rcov_5min, close.covariance] =
                    [(); 3].map(|()| Matrix::zeros(0, 0));
                close.measures.retain(|name, _| !is_matrix(name));
            }
            Body::Forecast(forecast) => forecast.covariance = Matrix::zeros(0, 0),
            _ => return,
        }
        self.matrices = Some(route);
    }

    /// The symbols, and the matrices by their fields' names.
    pub fn matrices(&self) -> Option<(&[String], NamedMatrices<'_>)> {
        match &self.body {
            Body::Close(close) => {
                let own = [
                    ("kernel", &close.kernel),
                    ("rcov_5min", &close.rcov_5min),
                    ("covariance", &close.covariance),
                ];
                let others = close
                    .measures
                    .iter()
                    .map(|(name, matrix)| (name.as_str(), matrix))
                    .filter(|named| is_matrix(named.0));
                Some((&close.symbols, own.into_iter().chain(others).collect()))
            }
            Body::Forecast(forecast) => Some((
                &forecast.symbols,
                vec![("covariance", &forecast.covariance)],
            )),
            _ => None,
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("messages have only string keys")
    }
}

pub(super) fn rfc3339<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(time)
}

/// The matrices are symmetric, so their columns serve as rows.
pub(super) fn rows<S: Serializer>(matrix: &Matrix, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(matrix.as_slice().chunks(matrix.nrows().max(1)))
}

fn is_matrix(name: &str) -> bool {
    Series::named(name) == Some(Series::ByPair)
}

fn measures<S: Serializer>(
    measures: &BTreeMap<String, Matrix>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let json = |name: &str, values: &Matrix| match is_matrix(name) {
        true => serde_json::json!(values.as_slice().chunks(values.nrows()).collect::<Vec<_>>()),
        false => serde_json::json!(values.as_slice()),
    };
    serializer.collect_map(
        measures
            .iter()
            .map(|(name, values)| (name, json(name, values))),
    )
}

#[derive(Clone, Debug, Serialize)]
pub struct Close {
    pub date: Date,
    pub symbols: Vec<String>,
    pub ticks: Vec<usize>,
    pub refresh_times: usize,
    pub bandwidth: usize,
    /// Those of `covariance`, from the busiest.
    pub blocks: Vec<Block>,
    pub share_kept: f64,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub kernel: Matrix,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub rcov_5min: Matrix,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub covariance: Matrix,
    #[serde(
        serialize_with = "measures",
        skip_serializing_if = "BTreeMap::is_empty"
    )]
    pub measures: BTreeMap<String, Matrix>,
    pub prices: Vec<f64>,
    pub returns: Vec<f64>,
    /// How many trading days each return covers; none for an asset that had no price.
    pub spans: Vec<Option<u32>>,
    /// Whether the day is known only by its closes.
    pub daily: bool,
    /// Symbols whose close may not be the true one. An alert says why.
    pub doubtful: Vec<String>,
    /// The assets whose source allows for dividends by itself.
    #[serde(skip)]
    pub adjusted: Vec<usize>,
    pub missing: Vec<String>,
    pub halted: Vec<String>,
    pub partial: bool,
    /// How many trading days without a tick lie between the previous close and this day.
    pub missed_days: usize,
    pub mistimed_ticks: u64,
    /// The latest day with a fault that these figures rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Disturbance>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Block {
    pub symbols: Vec<String>,
    pub refresh_times: usize,
    pub bandwidth: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Forecast {
    pub date: Date,
    pub for_date: Date,
    pub model: String,
    pub primary: bool,
    pub horizon: usize,
    pub days: usize,
    pub warming: bool,
    /// Symbols with too few residuals of their own, in a book that has enough.
    pub short_history: Vec<String>,
    /// Symbols that have had no price for long.
    pub stale: Vec<String>,
    /// The latest day with a fault that these figures rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Disturbance>,
    pub repaired: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fallback: Option<String>,
    pub symbols: Vec<String>,
    #[serde(serialize_with = "rows", skip_serializing_if = "Matrix::is_empty")]
    pub covariance: Matrix,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_variance_weights: Option<Vec<f64>>,
    pub portfolios: Vec<PortfolioRisk>,
}

#[derive(Clone, Debug, Serialize)]
pub struct PortfolioRisk {
    pub name: String,
    pub value: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pnl: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub var_limit: Option<f64>,
    /// Symbols that are held, but have no price or no forecast and so are not in the risk figures.
    pub uncovered: Vec<String>,
    pub risk: Vec<LevelRisk>,
}

#[derive(Clone, Debug, Serialize)]
pub struct LevelRisk {
    pub level: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day_var: Option<f64>,
    pub var: f64,
    pub es: f64,
    pub es_contributions: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BreachKind {
    Intraday,
    Close,
    Limit,
}

impl BreachKind {
    pub const ALL: [Self; 3] = [Self::Intraday, Self::Close, Self::Limit];

    pub fn name(self) -> &'static str {
        ["intraday", "close", "limit"][self as usize]
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Breach {
    pub date: Date,
    pub portfolio: String,
    pub kind: BreachKind,
    pub level: f64,
    pub loss: f64,
    pub var: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<f64>,
    /// The holdings that have lost most, from the worst.
    pub losers: Vec<Loser>,
    /// Whether the portfolio no longer holds the positions of the previous close, which the breach is of.
    pub positions_changed: bool,
    pub warming: bool,
    /// The latest day with a fault that these figures rest on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Disturbance>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Loser {
    pub symbol: String,
    pub loss: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Risk {
    /// The trading day that is open, or else the next one.
    pub date: Date,
    pub open: bool,
    pub symbols: Vec<String>,
    pub prices: Vec<f64>,
    pub volatility: Vec<f64>,
    pub stale: Vec<String>,
    pub warming: bool,
    pub portfolios: Vec<PortfolioRisk>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Alert {
    pub kind: &'static str,
    pub subject: String,
    pub text: String,
}

/// The answer of `POST /v1/what-if`.
#[derive(Clone, Debug, Serialize)]
pub struct WhatIf {
    pub symbols: Vec<String>,
    pub warming: bool,
    #[serde(flatten)]
    pub after: PortfolioRisk,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<PortfolioRisk>,
}
