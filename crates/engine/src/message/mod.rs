//! What subscribers are told. A number that is not finite is written as `null`.

mod bodies;
mod controls;
mod json;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_market::Timestamp;

pub use self::bodies::{
    Alert, Block, Breach, BreachKind, Cause, Close, Disturbance, Forecast, LevelRisk, Loser,
    PortfolioResult, PortfolioRisk, Risk, VarianceShares, WhatIf,
};
pub use self::controls::{
    LimitStatus, LimitUse, PassedLimit, Relative, RelativeRisk, ScenarioResult, describe_measure,
};
use self::json::is_matrix;
pub(crate) use self::json::{rfc3339, rows};

/// The version of docs/messages.schema.json that messages follow.
const SCHEMA: u32 = 1;

type NamedMatrices<'a> = Vec<(&'a str, &'a Matrix)>;

/// One message: the fields that all have, and its body.
#[derive(Clone, Debug, Serialize)]
pub struct Message {
    schema: u32,
    #[serde(rename = "type")]
    kind: Kind,
    pub book: String,
    #[serde(serialize_with = "rfc3339")]
    pub time: Timestamp,
    /// None for a message that is not durable.
    #[serde(flatten)]
    pub number: Option<Number>,
    #[serde(flatten)]
    pub body: Body,
    /// The route that serves the matrices, where they are too large to be sent along.
    #[serde(skip_serializing_if = "Option::is_none")]
    matrices: Option<String>,
}

/// What a durable message is about, whatever its number and figures. It can be read from the
/// message's JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    #[serde(rename = "type")]
    pub sort: Kind,
    pub date: Date,
    portfolio: Option<String>,
    kind: Option<BreachKind>,
    level: Option<f64>,
    /// That of the limit which a breach is of.
    #[serde(default)]
    name: Option<String>,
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

/// A message's `type`.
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
    /// Every type.
    pub const ALL: [Self; 5] = [
        Self::Close,
        Self::Forecast,
        Self::Breach,
        Self::Risk,
        Self::Alert,
    ];

    /// The type as it is written.
    pub fn name(self) -> &'static str {
        match self {
            Self::Close => "close",
            Self::Forecast => "forecast",
            Self::Breach => "breach",
            Self::Risk => "risk",
            Self::Alert => "alert",
        }
    }
}

/// What a message says, by its type.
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
    /// A message without a number.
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

    /// An alert of this `kind` about a symbol, a feed, a model or the like.
    pub fn alert(
        book: &str,
        time: Timestamp,
        kind: &'static str,
        subject: &str,
        text: String,
    ) -> Self {
        let alert = Alert {
            kind,
            subject: subject.to_owned(),
            text,
        };
        Self::new(book, time, Body::Alert(alert))
    }

    /// Its type.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// What tells it from every other durable message of its book.
    pub fn identity(&self) -> Identity {
        let on = |date| Identity {
            sort: self.kind,
            date,
            portfolio: None,
            kind: None,
            level: None,
            name: None,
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
                name: breach.passed.as_ref().map(|passed| passed.name.clone()),
                horizon: breach.passed.as_ref().and_then(|passed| passed.horizon),
                ..on(breach.date)
            },
            Body::Risk(_) | Body::Alert(_) => on(Date::MIN),
        }
    }

    /// Takes the matrices out, and leaves the route that serves them in their place.
    pub fn refer_to_matrices(&mut self, route: String) {
        match &mut self.body {
            Body::Close(close) => {
                for matrix in [
                    &mut close.kernel,
                    &mut close.rcov_5min,
                    &mut close.covariance,
                ] {
                    *matrix = Matrix::zeros(0, 0);
                }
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
                    .filter(|(name, _)| is_matrix(name));
                Some((&close.symbols, own.into_iter().chain(others).collect()))
            }
            Body::Forecast(forecast) => Some((
                &forecast.symbols,
                vec![("covariance", &forecast.covariance)],
            )),
            _ => None,
        }
    }

    /// The message as subscribers get it, on one line.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("messages have only string keys")
    }
}
