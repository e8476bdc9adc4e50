//! One portfolio's entry in a summary, and how grave it is.

use std::cmp::Ordering;

use serde::Serialize;
use serde_json::Value;

use crate::publish::human::{items, names, text};
use crate::publish::limits::{self, Concern};

const MOST_LIMITS: usize = 5;

/// What a day's messages say of one portfolio. What they lack is null.
pub(super) struct Mentions<'a> {
    pub name: &'a str,
    pub close: &'a Value,
    pub forecast: &'a Value,
    pub previous_forecast: &'a Value,
    pub breaches: &'a [&'a Value],
}

/// The gravest thing that there is to say of a portfolio. The gravest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    /// A limit is over at the close.
    Over,
    /// The day's loss was beyond the VaR at the highest level.
    Exception,
    /// A limit was passed during the day.
    Passed,
    /// The VaR or a limit cannot be evaluated.
    Unknown,
    /// A limit is nearly used up.
    Near,
    /// Its figures leave something out, or are rough.
    Doubtful,
    Well,
}

/// docs/messages.md describes the fields.
#[derive(Serialize)]
pub(super) struct Entry<'a> {
    name: &'a str,
    pub status: Status,
    nav: Option<f64>,
    pnl: Option<f64>,
    level: Option<f64>,
    var: Option<f64>,
    previous_var: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exception: Option<Exception>,
    limits: Vec<&'a Value>,
    limits_left_out: usize,
    passed: Vec<&'a str>,
    passed_left_out: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    worst_scenario: Option<&'a Value>,
    doubts: Vec<String>,
}

/// A day's loss, and the highest VaR that it went beyond.
#[derive(Serialize)]
struct Exception {
    level: f64,
    loss: f64,
    var: f64,
}

impl<'a> Entry<'a> {
    pub fn of(mentions: &Mentions<'a>) -> Self {
        let forecast = mentions.forecast;
        let highest = items(&forecast["risk"]).last().unwrap_or(&Value::Null);
        let mut previous_levels = items(&mentions.previous_forecast["risk"]).iter();
        let previous = previous_levels.find(|previous| previous["level"] == highest["level"]);
        let mut limits = limits_of_concern(forecast);
        let mut passed = passed_and_over_no_more(mentions.breaches, &limits);
        let mut entry = Self {
            name: mentions.name,
            status: Status::Well,
            nav: mentions.close["nav"].as_f64(),
            pnl: mentions.close["pnl"].as_f64(),
            level: highest["level"].as_f64(),
            var: highest["var"].as_f64(),
            previous_var: previous.and_then(|previous| previous["var"].as_f64()),
            exception: exception(mentions.breaches),
            limits_left_out: cut_short(&mut limits),
            limits,
            passed_left_out: cut_short(&mut passed),
            passed,
            worst_scenario: worst_scenario(forecast),
            doubts: doubts(mentions),
        };
        entry.status = entry.gravest_status();
        entry
    }

    fn gravest_status(&self) -> Status {
        let concern = self.limits.first().and_then(|limit| Concern::of(limit));
        // At a lower level an exception is to be expected every few weeks.
        let has_rare_exception =
            (self.exception.as_ref()).is_some_and(|exception| Some(exception.level) >= self.level);
        if concern == Some(Concern::Over) {
            Status::Over
        } else if has_rare_exception {
            Status::Exception
        } else if !self.passed.is_empty() {
            Status::Passed
        } else if concern == Some(Concern::Unknown) || self.var.is_none() {
            Status::Unknown
        } else if concern == Some(Concern::Near) {
            Status::Near
        } else if !self.doubts.is_empty() {
            Status::Doubtful
        } else {
            Status::Well
        }
    }

    /// The graver first: by status, then by the use of a limit, and then by VaR.
    pub fn order(&self, other: &Self) -> Ordering {
        let used = |entry: &Self| {
            entry
                .limits
                .first()
                .map_or(0.0, |limit| limits::used(limit))
        };
        let var = |entry: &Self| entry.var.unwrap_or(f64::INFINITY);
        let by_status = self.status.cmp(&other.status);
        by_status
            .then(used(other).total_cmp(&used(self)))
            .then(var(other).total_cmp(&var(self)))
    }
}

/// Returns how many it has left out.
fn cut_short<T>(list: &mut Vec<T>) -> usize {
    let left_out = list.len().saturating_sub(MOST_LIMITS);
    list.truncate(MOST_LIMITS);
    left_out
}

/// The gravest first.
fn limits_of_concern(forecast: &Value) -> Vec<&Value> {
    let mut limits: Vec<&Value> = items(&forecast["limits"]).iter().collect();
    limits.retain(|limit| Concern::of(limit).is_some());
    limits.sort_by(|a, b| {
        let by_concern = Concern::of(a).cmp(&Concern::of(b));
        by_concern.then(limits::used(b).total_cmp(&limits::used(a)))
    });
    limits
}

/// The names of the limits that were passed in the day, but for those that are still over.
fn passed_and_over_no_more<'a>(breaches: &[&'a Value], at_the_close: &[&Value]) -> Vec<&'a str> {
    let is_still_over = |name: &str| {
        let mut limits = at_the_close.iter();
        limits.any(|limit| limit["name"] == name && Concern::of(limit) == Some(Concern::Over))
    };
    let mut passed = Vec::new();
    for breach in breaches.iter().filter(|breach| breach["kind"] == "limit") {
        let name = limits::name(breach);
        if !passed.contains(&name) && !is_still_over(name) {
            passed.push(name);
        }
    }
    passed
}

fn exception(breaches: &[&Value]) -> Option<Exception> {
    let at_the_close = breaches.iter().filter(|breach| breach["kind"] == "close");
    let exceptions = at_the_close.filter_map(|breach| {
        Some(Exception {
            level: breach["level"].as_f64()?,
            loss: breach["loss"].as_f64()?,
            var: breach["var"].as_f64()?,
        })
    });
    exceptions.max_by(|a, b| a.level.total_cmp(&b.level))
}

fn worst_scenario(forecast: &Value) -> Option<&Value> {
    let scenarios = items(&forecast["scenarios"]).iter();
    let known = scenarios.filter_map(|scenario| Some((scenario, scenario["pnl"].as_f64()?)));
    let (worst, _) = known.min_by(|(_, a), (_, b)| a.total_cmp(b))?;
    Some(worst)
}

fn doubts(mentions: &Mentions<'_>) -> Vec<String> {
    let unknown_scenarios: Value = items(&mentions.forecast["scenarios"])
        .iter()
        .filter(|scenario| scenario["pnl"].is_null())
        .map(|scenario| text(&scenario["name"]))
        .collect();
    let lists = [
        ("NAV and P&L leave out", &mentions.close["unpriced"]),
        ("The VaR leaves out", &mentions.forecast["uncovered"]),
        (
            "The VaR is rough, with prices near or below zero for",
            &mentions.forecast["approximate"],
        ),
        ("There is no figure for the scenarios", &unknown_scenarios),
    ];
    let sentence = |(lead, list)| Some(format!("{lead} {}", names(list, ", ")?));
    lists.into_iter().filter_map(sentence).collect()
}
