//! Forecasts one series' volatility over a month from many measures, combines the forecasts, and
//! trades straddles on them (Liu 2012, 5.3).
//!
//! Every series here has a figure for each day of the history. A volatility is that of the month
//! which starts on the day, as forecast on its eve.

mod error_model;
mod findings;
mod forecasts;
mod implied;
mod indicator;
mod measures;
mod schedule;
mod straddle;
mod weighting;

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::options::USUAL_WINDOW;

use self::findings::Scoring;
use self::implied::ImpliedVolatility;
use self::schedule::{LEAD_IN_DAYS, MONTH, RefitSchedule};
use self::straddle::{StraddleMarket, StraddleRules};
use crate::dataset::{JudgedPeriod, TooFewDays, days_in_a_year, has_covariances};
use crate::findings::Findings;
use crate::holdings::Subject;
use crate::progress::OnProgress;

/// How the forecasts are fitted, and on what terms straddles are traded.
#[derive(Clone, Debug)]
pub struct CombinationSettings {
    pub period: JudgedPeriod,
    /// The days that a fit looks back; by default those of the models.
    pub window: Option<usize>,
    /// The days between refits, which is at least one; by default a month.
    pub refit: Option<usize>,
    /// The least gap between a forecast and implied volatility that is traded, for a year.
    pub band: f64,
    /// The cost of trading a straddle, as a share of its premium.
    pub option_cost: f64,
    /// The cost of hedging, for each unit of money traded.
    pub hedge_cost: f64,
    pub input_names: InputNames,
}

/// What the caller's users know two inputs as, for the notes that advise changing them.
#[derive(Clone, Copy, Debug)]
pub struct InputNames {
    /// For [`JudgedPeriod::start`].
    pub start: &'static str,
    /// For the implied volatilities that [`CombinationStudy::run`] takes.
    pub implied: &'static str,
}

/// Why a combination study cannot be run.
#[derive(Debug, thiserror::Error)]
pub enum CombinationError {
    /// The subject has this many series. A portfolio of them would be one.
    #[error("`combine` studies one series, and there are {0}")]
    SeveralSeries(usize),
    /// The period is under two months.
    #[error(transparent)]
    TooFewDays(#[from] TooFewDays),
    /// The series of this symbol has only returns.
    #[error("`combine` needs realized variances, and the history gives none for {0:?}")]
    NoVariances(String),
    /// Only so many days come before the period, too few to fit forecasts and then their weights.
    #[error(
        "too little history: `combine` needs {LEAD_IN_DAYS} days before the first that it judges, \
         and there are {0}"
    )]
    EarlyStart(usize),
    /// The history is long enough, but every realized measure begins too late in it.
    #[error("no realized measure has {LEAD_IN_DAYS} days before the first judged one")]
    LateMeasures,
    /// Implied volatilities were given, and none falls on a day of the history.
    #[error("it has no volatility for any day of the history")]
    UnmatchedImplied,
    /// Too few months can be scored to compare the forecasts.
    #[error("too few of the judged months have realized variances")]
    TooFewMonths,
}

/// A combination study that is ready to run.
pub struct CombinationStudy<'a> {
    subject: &'a Subject,
    settings: CombinationSettings,
    /// The history, up to the end of the period.
    days: &'a [Day],
    /// The first days of the months that are judged, each of which ends within `days`.
    judged: Range<usize>,
}

impl<'a> CombinationStudy<'a> {
    /// Finds the judged months, and checks that the history can bear the study.
    pub fn new(
        subject: &'a Subject,
        settings: CombinationSettings,
    ) -> Result<Self, CombinationError> {
        let dataset = &subject.dataset;
        let [symbol] = subject.symbols() else {
            return Err(CombinationError::SeveralSeries(dataset.symbols.len()));
        };
        let period = settings.period.within(&dataset.days, 2 * MONTH)?;
        let days = &dataset.days[..period.end];
        if !has_covariances(days) {
            return Err(CombinationError::NoVariances(symbol.clone()));
        }
        if period.start < LEAD_IN_DAYS {
            return Err(CombinationError::EarlyStart(period.start));
        }
        Ok(Self {
            subject,
            settings,
            days,
            judged: period.start..period.end + 1 - MONTH,
        })
    }

    /// Makes and scores the forecasts, on all cores.
    ///
    /// `implied` has the annual implied volatility at each close. Without it the history's own is
    /// used, and without that too no straddle is traded.
    pub fn run(
        &self,
        implied: Option<&BTreeMap<Date, f64>>,
        on_progress: OnProgress<'_>,
    ) -> Result<Findings, CombinationError> {
        let days_in_a_year = days_in_a_year(self.days);
        let implied = ImpliedVolatility::find(self.days, implied)?;
        let mut measures = measures::realized(self.days);
        let mut notes = Vec::new();
        if let Some(implied) = &implied {
            measures.push(implied.as_measure(days_in_a_year));
            notes.extend(implied.notes());
        }
        notes.extend(measures::note_of_missing_days(self.days));

        let realized = measures::monthly_volatilities(self.days);
        let forecasts = forecasts::make(self, &measures, &realized, &mut notes, on_progress)?;
        if measures.len() == 1 {
            let note = "the history has one measure, so there is little to combine; \
                        `measure.extra` keeps more";
            notes.push(note.into());
        }
        if implied.is_none() {
            notes.push(format!(
                "there is no implied volatility, so no straddle was traded; see {}",
                self.settings.input_names.implied
            ));
        }
        let rules = StraddleRules {
            band: self.settings.band,
            option_cost: self.settings.option_cost,
            hedge_cost: self.settings.hedge_cost,
            days_in_a_year,
        };
        let window = self.schedule().window;
        let market =
            implied.map(|implied| StraddleMarket::new(rules, self.days, &implied.annual, window));
        let scoring = Scoring {
            study: self,
            realized: &realized,
            forecasts: &forecasts,
        };
        scoring.findings(market.as_ref(), notes)
    }

    fn schedule(&self) -> RefitSchedule {
        RefitSchedule {
            window: self.settings.window.unwrap_or(USUAL_WINDOW),
            interval: self.settings.refit.unwrap_or(MONTH),
        }
    }
}
