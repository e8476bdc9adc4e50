//! What the tallies come to: breach rates, losses, jumps, and the tests of them.
//!
//! A sample shares its day with all the others of its date, and with many of the next. So each test
//! is on one sum for each date, with a standard error that allows for the dates around it.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};
use tickrisk_engine::BookSpec;

use super::tally::{DayTally, Jump, Sums, Tallies, Tally};
use crate::statistics::comparison::t_ratio;
use crate::statistics::summary::quantile;

/// A date's samples reach into the next, so its sums span two days.
const DAYS_SPANNED: usize = 2;
/// With fewer breaching days due than this, the normal law is too poor a guide for a p-value.
const FEWEST_DAYS_DUE: f64 = 5.0;

/// How live VaR has fared. A figure that is not known is NaN.
#[derive(Clone, Debug, Serialize)]
pub struct LiveVarFindings {
    pub book: String,
    /// Whether the figures are of samples that were `warming`. Those count only if no others can.
    pub warming: bool,
    pub portfolios: Vec<PortfolioFindings>,
}

/// The findings for one portfolio.
#[derive(Clone, Debug, Serialize)]
pub struct PortfolioFindings {
    pub name: String,
    /// How many samples were judged, and on how many days they were taken.
    pub samples: usize,
    pub days: usize,
    /// How many more were taken.
    pub left_out: usize,
    /// How many closes the jumps are of.
    pub closes: usize,
    /// The median time from a day's last sample to its close.
    pub seconds_before_close: f64,
    pub levels: Vec<LevelFindings>,
}

/// The findings at one level. Each jump is the median size of a change, as a share.
#[derive(Clone, Debug, Serialize)]
pub struct LevelFindings {
    pub level: f64,
    pub live: Coverage,
    pub day: Coverage,
    /// Live VaR's quantile loss over the day VaR's.
    pub loss_ratio: f64,
    /// Two-sided, for equal losses.
    pub loss_p: f64,
    /// From a day's last live VaR to the next day's VaR.
    pub close_jump: f64,
    /// From a day's VaR to its first live one.
    pub open_jump: f64,
    /// From a day's VaR to the next day's.
    pub day_jump: f64,
}

/// How one VaR has fared on the samples.
#[derive(Clone, Debug, Serialize)]
pub struct Coverage {
    pub breaches: usize,
    pub breach_rate: f64,
    /// Two-sided, for a rate of one less the level.
    pub breach_p: f64,
    /// The mean, as a share of the portfolio's size.
    pub quantile_loss: f64,
}

impl LiveVarFindings {
    pub(super) fn of(spec: &BookSpec, tallies: &Tallies) -> Self {
        let days = || tallies.portfolios.iter().flat_map(|tally| &tally.days);
        let warming = days().next().is_some() && days().all(|day| day.warming);
        let of_portfolio = |tally| PortfolioFindings::of(tally, &spec.risk.levels, warming);
        Self {
            book: spec.name.clone(),
            warming,
            portfolios: tallies.portfolios.iter().map(of_portfolio).collect(),
        }
    }

    /// One line, which can be told from the messages before it by its `type`.
    pub fn to_json(&self) -> String {
        #[derive(Serialize)]
        struct Line<'a> {
            schema: u32,
            #[serde(rename = "type")]
            kind: &'static str,
            #[serde(flatten)]
            findings: &'a LiveVarFindings,
        }
        let line = Line {
            schema: 1,
            kind: "live-var-test",
            findings: self,
        };
        serde_json::to_string(&line).expect("the findings are plain data")
    }
}

impl PortfolioFindings {
    /// From the days and jumps that were `warming`, or else from those that were not.
    fn of(tally: &Tally, levels: &[f64], warming: bool) -> Self {
        let days: Vec<&DayTally> = (tally.days.iter())
            .filter(|day| day.warming == warming)
            .collect();
        let samples = days.iter().map(|day| day.samples).sum();
        let median_jump = |jumps: &[Jump], figure: &dyn Fn(&Jump) -> f64| {
            let counted = jumps.iter().filter(|jump| jump.warming == warming);
            median(counted.map(figure))
        };
        let at_level = |(place, &level): (usize, &f64)| {
            let live = Coverage::of(&days, level, |day| day.live[place]);
            let day = Coverage::of(&days, level, |day| day.day[place]);
            let extra_losses: Vec<f64> = (days.iter())
                .map(|day| day.live[place].quantile_loss - day.day[place].quantile_loss)
                .collect();
            let size = |jump: &Jump| jump.sizes[place];
            LevelFindings {
                level,
                loss_ratio: live.quantile_loss / day.quantile_loss,
                loss_p: p_of_no_mean(&extra_losses, level),
                live,
                day,
                close_jump: median_jump(&tally.close_jumps, &size),
                open_jump: median_jump(&tally.open_jumps, &size),
                day_jump: median_jump(&tally.day_jumps, &size),
            }
        };
        let closes = tally.close_jumps.iter();
        Self {
            name: tally.name.clone(),
            samples,
            days: days.len(),
            left_out: tally.samples - samples,
            closes: closes.filter(|jump| jump.warming == warming).count(),
            seconds_before_close: median_jump(&tally.close_jumps, &|jump| jump.seconds),
            levels: levels.iter().enumerate().map(at_level).collect(),
        }
    }
}

impl Coverage {
    fn of(days: &[&DayTally], level: f64, sums_of: impl Fn(&DayTally) -> Sums) -> Self {
        let mut samples = 0;
        let mut total = Sums::default();
        let mut extra_breaches = Vec::with_capacity(days.len());
        for day in days {
            let sums = sums_of(day);
            samples += day.samples;
            total.breaches += sums.breaches;
            total.quantile_loss += sums.quantile_loss;
            extra_breaches.push(sums.breaches as f64 - (1.0 - level) * day.samples as f64);
        }
        Self {
            breaches: total.breaches,
            breach_rate: total.breaches as f64 / samples as f64,
            breach_p: p_of_no_mean(&extra_breaches, level),
            quantile_loss: total.quantile_loss / samples as f64,
        }
    }
}

/// The two-sided p-value of a mean of zero, for one sum a day. NaN if the days are too few for the
/// `level`.
fn p_of_no_mean(daily_sums: &[f64], level: f64) -> f64 {
    if daily_sums.len() as f64 * (1.0 - level) < FEWEST_DAYS_DUE {
        return f64::NAN;
    }
    match t_ratio(daily_sums, DAYS_SPANNED) {
        statistic if statistic.is_nan() => f64::NAN,
        statistic => 2.0 * Normal::standard().cdf(-statistic.abs()),
    }
}

/// The median of the values that are known; NaN if none is.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let known: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    if known.is_empty() {
        f64::NAN
    } else {
        quantile(&known, 0.5)
    }
}
