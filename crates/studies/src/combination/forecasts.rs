//! Every forecast that a combination study compares: each measure's own, and then the combined.

use super::indicator::Indicator;
use super::measures::{self, VarianceSeries, VolatilitySource};
use super::schedule::{FEWEST_DAYS, LEAD_IN_DAYS, MONTH};
use super::weighting::Weighting;
use super::{CombinationError, CombinationStudy};
use crate::parallel;
use crate::progress::{OnProgress, StepCounter};

/// One way of forecasting the month's volatility, and what it gave on each day.
pub struct MonthlyForecast {
    pub name: String,
    /// Implied only for that measure's own forecast. A combination counts as realized.
    pub source: VolatilitySource,
    pub volatilities: Vec<f64>,
}

/// Forecasts from each measure that begins in time, and then combines the realized ones, first
/// alone and then with implied volatility. Adds `notes` on the measures that gave trouble.
pub fn make(
    study: &CombinationStudy<'_>,
    measures: &[VarianceSeries],
    realized: &[f64],
    notes: &mut Vec<String>,
    on_progress: OnProgress<'_>,
) -> Result<Vec<MonthlyForecast>, CombinationError> {
    let indicators = indicators(study, measures, on_progress);
    // Weights for the first judged day are fitted to forecasts from this one on.
    let first_needed = study.judged.start - FEWEST_DAYS - MONTH;
    let mut forecasts = Vec::new();
    let mut members = Vec::new();
    let mut implied = None;
    for (measure, indicator) in measures.iter().zip(&indicators) {
        let name = &measure.name;
        if indicator.failed_refits > 0 {
            notes.push(format!(
                "{name}: {} refits failed, so earlier parameters stayed",
                indicator.failed_refits
            ));
        }
        if indicator.arfima[first_needed].is_nan() {
            notes.push(format!(
                "{name} begins too late to be combined; it needs {LEAD_IN_DAYS} days before {}",
                study.settings.input_names.start
            ));
            continue;
        }
        forecasts.push(MonthlyForecast {
            name: name.clone(),
            source: measure.source,
            volatilities: indicator.arfima.clone(),
        });
        match measure.source {
            VolatilitySource::Realized => members.push(indicator),
            VolatilitySource::Implied => implied = Some(indicator),
        }
    }
    if members.is_empty() {
        return Err(CombinationError::LateMeasures);
    }
    forecasts.extend(combined(study, &members, realized, ""));
    if let Some(implied) = implied {
        members.push(implied);
        forecasts.extend(combined(study, &members, realized, "+implied"));
    }
    Ok(forecasts)
}

fn indicators(
    study: &CombinationStudy<'_>,
    measures: &[VarianceSeries],
    on_progress: OnProgress<'_>,
) -> Vec<Indicator> {
    let returns = measures::daily_returns(study.days);
    let progress = StepCounter::start(measures.len(), on_progress);
    parallel::map(measures, |measure| {
        let indicator = Indicator::new(&measure.variances, &returns, study.schedule());
        progress.step();
        indicator
    })
}

/// The members' forecasts under each weighting, with `suffix` after its name.
fn combined(
    study: &CombinationStudy<'_>,
    members: &[&Indicator],
    realized: &[f64],
    suffix: &str,
) -> Vec<MonthlyForecast> {
    parallel::map(&Weighting::ALL, |weighting| MonthlyForecast {
        name: format!("{}{suffix}", weighting.name()),
        source: VolatilitySource::Realized,
        volatilities: weighting.combine(members, realized, study.schedule()),
    })
}
