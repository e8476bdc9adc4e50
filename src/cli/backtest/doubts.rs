//! The warnings about holdings that a backtest could not judge on every day.

use std::ops::Range;

use tickrisk_studies::gaps::{self, Gaps};
use tickrisk_studies::holdings::Weights;
use tickrisk_studies::report::table::listed;

use super::Entrant;
use crate::cli::days::Days;

/// About the judged days that lack a holding's return.
pub(super) fn of_gaps(
    history: &Days,
    judged: &Range<usize>,
    portfolios: &[Weights],
) -> Vec<String> {
    let gaps = Gaps::of(&history.days, judged.clone());
    let may_be_held = |asset| portfolios.iter().any(|weights| weights.may_hold(asset));
    let is_always_held = |asset| portfolios.iter().any(|weights| weights.always_holds(asset));
    let left_out = "; such a holding is left out of that day's VaR and P&L";
    let late = gaps
        .late_starts(&history.symbols, is_always_held)
        .map(|text| text + left_out);
    let blank = gaps
        .blanks(&history.symbols, may_be_held)
        .map(|text| text + left_out);
    let long = gaps.long_returns(&history.symbols, may_be_held);
    let long =
        long.map(|text| text + "; each counts in full on its last day, against that day's VaR");
    [late, blank, long].into_iter().flatten().collect()
}

/// About the holdings that had a return on days when a model had no forecast for them.
pub(super) fn of_forecasts(
    history: &Days,
    entrants: &[Entrant],
    portfolios: &[Weights],
) -> Vec<String> {
    let is_always_held = |asset| portfolios.iter().any(|weights| weights.always_holds(asset));
    let mut warnings = Vec::new();
    // Models mostly lack the same forecasts, and then share a warning.
    let mut models_by_lack: Vec<(String, Vec<String>)> = Vec::new();
    for entrant in entrants {
        let track = &entrant.tracks[0];
        if entrant.is_index {
            warnings.extend(unjudged_index_days(entrant, portfolios));
        } else if let Some(lack) =
            gaps::counted(&history.symbols, &track.unforecast_days, is_always_held)
        {
            match models_by_lack.iter_mut().find(|(other, _)| *other == lack) {
                Some((_, models)) => models.push(entrant.name.clone()),
                None => models_by_lack.push((lack, vec![entrant.name.clone()])),
            }
        }
    }
    warnings.extend(models_by_lack.into_iter().map(|(lack, models)| {
        format!(
            "on some days, {} had no forecast for {lack}; such a holding is left out of that day's VaR and P&L",
            listed(&models)
        )
    }));
    warnings
}

fn unjudged_index_days(entrant: &Entrant, portfolios: &[Weights]) -> Option<String> {
    let track = &entrant.tracks[0];
    let due = track.dates.len().div_ceil(track.horizon);
    let names: Vec<String> = portfolios
        .iter()
        .map(|weights| weights.name.clone())
        .collect();
    let unjudged: Vec<usize> = track
        .outcomes
        .iter()
        .map(|by_level| due - by_level[0].len())
        .collect();
    let lack = gaps::counted(&names, &unjudged, |_| true)?;
    Some(format!(
        "on some days, {} had no return or no forecast to judge for {lack}",
        entrant.name
    ))
}
