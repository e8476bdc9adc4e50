//! Which of a running engine's messages `tail` and `demo` print, and how.
//!
//! Live risk comes several times a second, and would push a breach off the screen before anyone had
//! read it. Every other message is printed as it comes.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::human;

/// Bounds the lines that a mark can cause by coming and going.
const SOONEST_NEWS: Duration = Duration::from_secs(5);
const BOLD_RED: &str = "\x1b[1;31m";
const PLAIN: &str = "\x1b[0m";

/// What a reader must not wait a whole interval to learn of live risk.
#[derive(Clone, Copy, PartialEq)]
struct Condition {
    portfolios: usize,
    is_warming: bool,
    has_stale_prices: bool,
    has_unknown_var: bool,
    limits_over: usize,
}

impl Condition {
    fn of(risk: &Value) -> Self {
        let portfolios = human::items(&risk["portfolios"]);
        let limits = portfolios
            .iter()
            .flat_map(|portfolio| human::items(&portfolio["limits"]));
        Self {
            portfolios: portfolios.len(),
            is_warming: risk["warming"] == true,
            has_stale_prices: !human::items(&risk["stale"]).is_empty(),
            has_unknown_var: portfolios
                .iter()
                .any(|portfolio| portfolio["risk"][0]["var"].is_null()),
            limits_over: limits.filter(|limit| limit["status"] == "over").count(),
        }
    }
}

/// Turns messages into lines, and leaves out most of those on live risk.
pub(super) struct Screen {
    is_json: bool,
    has_colour: bool,
    risk_every: Duration,
    /// When live risk was last printed, and how it stood.
    last_risk: Option<(Instant, Condition)>,
}

impl Screen {
    /// Prints live risk once in `risk_every`, and sooner when its condition changes.
    pub fn new(is_json: bool, risk_every: Duration) -> Self {
        let refuses_colour = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self {
            is_json,
            has_colour: std::io::stdout().is_terminal() && !refuses_colour,
            risk_every,
            last_risk: None,
        }
    }

    /// The line for a message that has come at `now`; none if it is left out.
    pub fn line(&mut self, json: &str, now: Instant) -> Option<String> {
        // A quotation mark within a name is escaped, so no name can pass for the type.
        let is_of_type = |kind: &str| json.contains(&format!(r#""type":"{kind}""#));
        if is_of_type("risk") && !self.takes_risk(json, now) {
            return None;
        }
        if self.is_json {
            return Some(json.to_owned());
        }
        let row = human::describe(json);
        if self.has_colour && is_of_type("breach") {
            return Some(format!("{BOLD_RED}{row}{PLAIN}"));
        }
        Some(row)
    }

    fn takes_risk(&mut self, json: &str, now: Instant) -> bool {
        if self.risk_every.is_zero() {
            return true;
        }
        let waited = self.last_risk.map_or(Duration::MAX, |(then, _)| now - then);
        if waited < self.risk_every.min(SOONEST_NEWS) {
            return false;
        }
        let condition = Condition::of(&serde_json::from_str(json).unwrap_or_default());
        let is_news = self.last_risk.is_none_or(|(_, last)| last != condition);
        let is_due = is_news || waited >= self.risk_every;
        if is_due {
            self.last_risk = Some((now, condition));
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    /// The seconds at which a line is printed, of a message four times a second for 150 seconds.
    fn printed_at(risk_every: Duration, message_at: impl Fn(f64) -> Value) -> Vec<f64> {
        let start = Instant::now();
        let mut screen = Screen::new(false, risk_every);
        let mut seconds: Vec<f64> = (0..600).map(|quarter| f64::from(quarter) / 4.0).collect();
        seconds.retain(|&second| {
            let now = start + Duration::from_secs_f64(second);
            screen.line(&message_at(second).to_string(), now).is_some()
        });
        seconds
    }

    fn risk(is_stale: bool) -> Value {
        json!({"type": "risk", "stale": Vec::from_iter(is_stale.then_some("AAA"))})
    }

    #[test]
    fn live_risk_is_printed_once_an_interval_and_a_breach_at_once() {
        let message_at = |second| match second {
            0.25 | 0.5 => json!({"type": "breach", "portfolio": r#""type":"risk""#}),
            _ => risk(false),
        };
        assert_eq!(
            printed_at(MINUTE, message_at),
            [0.0, 0.25, 0.5, 60.0, 120.0]
        );
        assert_eq!(printed_at(Duration::ZERO, message_at).len(), 600);
    }

    #[test]
    fn a_new_doubt_is_printed_early_and_one_that_flaps_floods_nothing() {
        let stale_for_a_while = |second| risk((20.0..21.0).contains(&second));
        assert_eq!(
            printed_at(MINUTE, stale_for_a_while),
            [0.0, 20.0, 25.0, 85.0, 145.0]
        );
        let flapping = |second: f64| risk(second.fract() >= 0.5);
        assert!(printed_at(MINUTE, flapping).len() <= 30);
    }
}
