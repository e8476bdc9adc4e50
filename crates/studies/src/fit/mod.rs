//! Fits one model to a whole history, and forecasts from its end.

mod diagnostics;
mod residuals;

use serde_json::{Value, json};
use tickrisk_engine::risk::shape::Shape;
use tickrisk_estimators::internal::estimate::{Estimate, FitError, Report};
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_estimators::internal::model::{Day, Model};
use tickrisk_market::wording::printable;

pub use self::diagnostics::USUAL_TEST_LAGS;
use self::diagnostics::{Diagnostics, Residuals};
use self::residuals::MOST_SYMBOLS_OF_SECOND_PASS;
use crate::holdings::Subject;
use crate::report::table::{aligned, figure, with_header};

/// A model that is integrated by design has a persistence of one, to within this rounding.
const PERSISTENCE_TOLERANCE: f64 = 1e-9;

/// What is fitted, and how far ahead it forecasts.
pub struct FitSettings {
    /// Made for the subject's number of series.
    pub model: ModelSpec,
    /// The forecast is of the sum of this many days.
    pub horizon: usize,
    /// The lags of the Ljung–Box and ARCH-LM tests.
    pub test_lags: usize,
}

/// Why a fit has no findings.
#[derive(Debug, thiserror::Error)]
pub enum FitStudyError {
    /// The history does not suit the model, or the search did not converge.
    #[error(transparent)]
    Fit(#[from] FitError),
    /// No series has a positive variance.
    #[error("every series is constant, so there is no variance to forecast")]
    AllConstant,
}

/// A model's estimates, and its forecast.
pub struct FitFindings<'a> {
    subject: &'a Subject,
    model: String,
    report: Report,
    horizon: usize,
    /// Over all the subject's series, with NaN for those that have no forecast.
    forecast: Matrix,
    /// Whether the forecast had to be made positive definite.
    repaired: bool,
    diagnostics: Diagnostics,
}

/// Fits the model to every day of the subject, with standard errors.
pub fn run<'a>(
    subject: &'a Subject,
    settings: &FitSettings,
) -> Result<FitFindings<'a>, FitStudyError> {
    let symbols = subject.symbols();
    let days = subject.dataset.days.iter();
    let days: Vec<Day> = days.map(|day| day.per_day().into_owned()).collect();
    let mut model = settings.model.build(symbols);
    for day in days.iter().filter(|day| !day.is_unknown()) {
        model.update(day);
    }
    let mut report = model.fit_now(&days)?;
    let shape = Shape::of(&model.forecast(settings.horizon)).ok_or(FitStudyError::AllConstant)?;
    let repaired = shape.repaired || model.is_repaired(settings.horizon);

    let notes = &mut report.notes;
    notes.extend(model.fallback());
    notes.extend(note_of_unused_days(&settings.model, &*model, &days));
    if repaired {
        notes.push("the forecast was not positive definite, and has been repaired".into());
    }
    notes.extend(note_of_unforecast_series(symbols, &shape));
    let mut persistences = report.persistence.iter();
    if persistences.any(|&(_, persistence)| persistence > 1.0 + PERSISTENCE_TOLERANCE) {
        notes.push("a persistence is above one, so far forecasts grow without bound".into());
    }

    let name = model.name();
    let mut shocks = std::mem::take(&mut report.shocks);
    let residuals = if shocks.iter().any(|own| symbols.contains(&own.symbol)) {
        Residuals::OfFit(shocks)
    } else if symbols.len() <= MOST_SYMBOLS_OF_SECOND_PASS {
        let needs_covariances = needs_covariances(&settings.model, &*model);
        shocks.extend(residuals::by_second_pass(
            model,
            symbols,
            &days,
            needs_covariances,
        ));
        Residuals::OfSecondPass(shocks)
    } else {
        Residuals::WithoutSymbols(shocks)
    };
    let returns = residuals::centred_returns(symbols, &days);
    Ok(FitFindings {
        subject,
        model: name,
        report,
        horizon: settings.horizon,
        forecast: linalg::embed(shape.covariance(), &shape.assets, symbols.len()),
        repaired,
        diagnostics: Diagnostics::new(&returns, residuals, settings.test_lags),
    })
}

fn needs_covariances(spec: &ModelSpec, model: &dyn Model) -> bool {
    spec.needs_realized() || model.is_realized()
}

fn note_of_unused_days(spec: &ModelSpec, model: &dyn Model, days: &[Day]) -> Option<String> {
    let unused = days
        .iter()
        .rev()
        .take_while(|day| day.covariance.is_none())
        .count();
    (needs_covariances(spec, model) && unused > 0).then(|| {
        format!("the last {unused} days have no realized covariance, so the forecast ignores them")
    })
}

fn note_of_unforecast_series(symbols: &[String], shape: &Shape) -> Option<String> {
    let unknown: Vec<&String> = (0..symbols.len())
        .filter(|asset| !shape.assets.contains(asset))
        .map(|asset| &symbols[asset])
        .collect();
    (!unknown.is_empty())
        .then(|| format!("{unknown:?} have no forecast: their figures are missing or constant"))
}

impl FitFindings<'_> {
    /// Every figure, with the whole matrix of the forecast.
    pub fn json(&self) -> Value {
        let dataset = &self.subject.dataset;
        let by_name = |figure: fn(&Estimate) -> f64| {
            let estimates = self.report.estimates.iter();
            Value::from_iter(estimates.map(|estimate| (estimate.name.clone(), figure(estimate))))
        };
        let forecast: Vec<&[f64]> = self
            .forecast
            .as_slice()
            .chunks(dataset.symbols.len())
            .collect();
        let mut json = json!({
            "model": self.model,
            "converged": true,
            "symbols": dataset.symbols,
            "days": dataset.days.len(),
            "parameters": by_name(|estimate| estimate.value),
            "standard_errors": by_name(|estimate| estimate.error),
            "log_likelihood": self.report.log_likelihood,
            "persistence": Value::from_iter(self.report.persistence.iter().cloned()),
            "horizon": self.horizon,
            "forecast": forecast,
            "repaired": self.repaired,
            "diagnostics": self.diagnostics.json(),
            "notes": self.report.notes,
            "understood": dataset.understood,
            "warnings": dataset.warnings,
        });
        if let Some(valuation) = &self.subject.valuation {
            valuation.add_to(&mut json);
        }
        for (&name, detail) in &self.report.details {
            json[name] = detail.clone();
        }
        json
    }

    /// The findings for a terminal. Where a long table of holdings is cut short, the reader is
    /// sent to `full_listing`, which is the caller's name for [`Self::json`].
    pub fn text(&self, full_listing: &str) -> String {
        let dataset = &self.subject.dataset;
        let mut paragraphs = vec![
            self.heading(),
            self.estimates_table(),
            self.persistence_table(),
            self.diagnostics.text(),
            self.volatility_table(),
        ];
        for note in &self.report.notes {
            paragraphs.push(format!("note: {}", printable(note)));
        }
        if let Some(valuation) = &self.subject.valuation {
            paragraphs.extend(
                valuation
                    .sections()
                    .map(|section| section.text(full_listing)),
            );
        }
        paragraphs.push(printable(&dataset.understood));
        for warning in &dataset.warnings {
            paragraphs.push(format!("warning: {}", printable(warning)));
        }
        paragraphs.join("\n\n")
    }

    fn heading(&self) -> String {
        let days = &self.subject.dataset.days;
        let first = days[0].date;
        let last = days[days.len() - 1].date;
        let mut heading = format!("{} on {} days, {first} to {last}", self.model, days.len());
        if self.report.log_likelihood.is_finite() {
            heading += &format!("; log likelihood {:.2}", self.report.log_likelihood);
        }
        heading
    }

    fn estimates_table(&self) -> String {
        let row = |estimate: &Estimate| {
            vec![
                estimate.name.clone(),
                figure(estimate.value),
                figure(estimate.error),
                figure(estimate.value / estimate.error),
            ]
        };
        let rows = self.report.estimates.iter().map(row);
        aligned(&with_header(
            &["parameter", "estimate", "robust error", "t"],
            rows,
        ))
    }

    fn persistence_table(&self) -> String {
        let parts = self.report.persistence.iter();
        let rows = parts.map(|(part, persistence)| vec![part.clone(), figure(*persistence)]);
        aligned(&with_header(&["part", "persistence"], rows))
    }

    fn volatility_table(&self) -> String {
        let volatilities = self
            .subject
            .symbols()
            .iter()
            .zip(linalg::volatilities(&self.forecast));
        let rows = volatilities.map(|(symbol, own)| vec![symbol.clone(), figure(100.0 * own)]);
        let column = format!("{}-day volatility, %", self.horizon);
        aligned(&with_header(&["symbol", &column], rows))
    }
}
