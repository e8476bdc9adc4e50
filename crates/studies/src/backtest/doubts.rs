//! The warnings about holdings that a backtest could not judge on every day.

use super::race::Finisher;
use super::{BacktestStudy, Scope};
use crate::dataset::gaps::{Gaps, with_counts};
use crate::holdings::Weights;
use crate::report::table::listed;

const LEFT_OUT: &str = "such a holding is left out of that day's VaR and P&L";

/// Warns of the judged days that lack a holding's return.
pub fn of_gaps(study: &BacktestStudy<'_>) -> Vec<String> {
    let portfolios = &study.valuation.portfolios;
    let may_be_held = |asset| portfolios.iter().any(|weights| weights.may_hold(asset));
    let gaps = Gaps::within(study.dataset, study.judged.clone());
    let mut warnings = Vec::new();
    if let Some(late) = gaps.late_starts(|asset| is_always_held(portfolios, asset)) {
        warnings.push(format!("{late}; {LEFT_OUT}"));
    }
    if let Some(blank) = gaps.blanks(may_be_held) {
        warnings.push(format!("{blank}; {LEFT_OUT}"));
    }
    if let Some(long) = gaps.long_returns(may_be_held) {
        warnings.push(format!(
            "{long}; each counts in full on its last day, against that day's VaR"
        ));
    }
    if let Some(marks) = gaps.marks(may_be_held) {
        warnings.push(format!(
            "{marks}; the change of price counts in full against that day's VaR, \
             but no model learns from it, and one of a single index is not judged on it"
        ));
    }
    warnings
}

/// Warns of the portfolios that nothing moves, whose tests would pass on no day at all.
pub fn of_riskless(study: &BacktestStudy<'_>) -> Option<String> {
    let assets = 0..study.dataset.symbols.len();
    let riskless: Vec<String> = (study.valuation.portfolios.iter())
        .filter(|weights| !assets.clone().any(|asset| weights.may_hold(asset)))
        .map(|weights| weights.name.clone())
        .collect();
    if riskless.is_empty() {
        return None;
    }
    Some(format!(
        "nothing in {} has any risk, so there is no VaR to test",
        listed(&riskless)
    ))
}

/// Models that lack the same forecasts. They mostly do, and then share a warning.
struct SharedLack {
    /// The symbols, each with its count of days.
    assets: String,
    models: Vec<String>,
}

/// Warns of the holdings that had a return on days when a model had no forecast for them.
pub fn of_forecasts(study: &BacktestStudy<'_>, finishers: &[Finisher]) -> Vec<String> {
    let portfolios = &study.valuation.portfolios;
    let mut warnings = Vec::new();
    let mut lacks: Vec<SharedLack> = Vec::new();
    for finisher in finishers {
        if finisher.scope == Scope::EachPortfolio {
            warnings.extend(unjudged_index_days(finisher, portfolios));
            continue;
        }
        let counts = &finisher.sheets[0].unforecast_days;
        let matters = |asset| is_always_held(portfolios, asset);
        let Some(assets) = with_counts(&study.dataset.symbols, counts, matters) else {
            continue;
        };
        let model = finisher.name.clone();
        match lacks.iter_mut().find(|lack| lack.assets == assets) {
            Some(lack) => lack.models.push(model),
            None => lacks.push(SharedLack {
                assets,
                models: vec![model],
            }),
        }
    }
    for SharedLack { assets, models } in lacks {
        let models = listed(&models);
        warnings.push(format!(
            "on some days, {models} had no forecast for {assets}; {LEFT_OUT}"
        ));
    }
    warnings
}

fn is_always_held(portfolios: &[Weights], asset: usize) -> bool {
    portfolios.iter().any(|weights| weights.always_holds(asset))
}

/// A single index is judged whole or not at all, so its warning names portfolios.
fn unjudged_index_days(finisher: &Finisher, portfolios: &[Weights]) -> Option<String> {
    let sheet = &finisher.sheets[0];
    let due = sheet.dates.len().div_ceil(sheet.horizon);
    let names: Vec<String> = portfolios
        .iter()
        .map(|weights| weights.name.clone())
        .collect();
    let unjudged: Vec<usize> = sheet
        .outcomes
        .iter()
        .map(|by_level| due - by_level[0].len())
        .collect();
    let lack = with_counts(&names, &unjudged, |_| true)?;
    Some(format!(
        "on some days, {} had no return or no forecast to judge for {lack}",
        finisher.name
    ))
}
