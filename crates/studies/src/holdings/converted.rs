//! A history as an investor in the book's currency lives it, for a study that picks its own assets.

use tickrisk_engine::record::Record;
use tickrisk_engine::risk::gain::Settlement;
use tickrisk_engine::risk::valuation::Valuer;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::conversion::{Conversions, Leg, MissingRate};
use tickrisk_market::instruments::Instruments;

use crate::dataset::gaps::Gaps;
use crate::dataset::{Dataset, MarkedPaths, ValuationPrices};
use crate::report::table::listed;

/// Gives each asset its returns and covariances in the book's currency, and drops the exchange
/// rates, unless there is nothing else. The notes say what was done.
pub fn in_book_currency(
    mut dataset: Dataset,
    instruments: &Instruments,
) -> Result<(Dataset, Vec<String>), MissingRate> {
    let conversions = Conversions::new(instruments, &dataset.symbols);
    let valuer = Valuer::new(instruments, &dataset.symbols);
    let mut legs: Vec<&[Leg]> = Vec::new();
    for asset in 0..valuer.assets() {
        let conversion = conversions.of(valuer.currency_of(asset))?;
        legs.push(match valuer.quotation(asset).settlement {
            Settlement::Upfront => &conversion.legs,
            // No money is tied up in it for a rate to act on.
            Settlement::Daily => &[],
        });
    }
    let unseen_marks = Gaps::of(&dataset).unseen_marks(|_| true);
    dataset.warnings.extend(unseen_marks);

    let symbols_where = |is_meant: &dyn Fn(usize) -> bool| -> Vec<String> {
        let assets = (0..valuer.assets()).filter(|&asset| is_meant(asset));
        assets.map(|asset| dataset.symbols[asset].clone()).collect()
    };
    let is_rate = |asset: usize| valuer.quotation(asset).is_rate;
    let has_only_rates = (0..valuer.assets()).all(is_rate);
    let is_kept = |asset: usize| has_only_rates || !is_rate(asset);
    let kept = symbols_where(&is_kept);
    let rates = symbols_where(&is_rate);
    let converted = symbols_where(&|asset| is_kept(asset) && !legs[asset].is_empty());
    let futures = symbols_where(&|asset| valuer.quotation(asset).settlement == Settlement::Daily);

    let of_conversion = format!("returns are converted to {}, unhedged, for", valuer.home());
    let of_rates = if has_only_rates {
        "there are only exchange rates, so each is bought as a balance in its base currency:"
    } else {
        "exchange rates only convert, and are not bought:"
    };
    let of_futures = "a future's weight is its notional, backed in full by idle cash:";
    let notes = [
        (of_conversion.as_str(), &converted),
        (of_rates, &rates),
        (of_futures, &futures),
    ];
    let notes = (notes.into_iter())
        .filter(|(_, symbols)| !symbols.is_empty())
        .map(|(words, symbols)| format!("{words} {}", listed(symbols)))
        .collect();
    if rates.is_empty() {
        return Ok((dataset, notes));
    }

    let days = converted_days(&dataset.days, &legs).into_iter().map(|day| {
        let no_prices = vec![f64::NAN; legs.len()];
        Record::new(dataset.symbols.clone(), day, no_prices)
            .over(&kept)
            .day
    });
    let converted = Dataset {
        days: days.collect(),
        marked: MarkedPaths::default(),
        prices: ValuationPrices::new(kept.len(), None),
        symbols: kept,
        ..dataset
    };
    Ok((converted, notes))
}

/// The days with each asset taken across its own `legs`.
fn converted_days(days: &[Day], legs: &[&[Leg]]) -> Vec<Day> {
    let mut converted = days.to_vec();
    for (asset, legs) in legs.iter().enumerate().filter(|(_, legs)| !legs.is_empty()) {
        convert_returns(days, &mut converted, asset, legs);
        for day in &mut converted {
            forget_other_measures(day, asset);
        }
    }
    for day in &mut converted {
        if let Some(covariance) = &mut day.covariance {
            *covariance = converted_covariance(covariance, legs);
        }
    }
    converted
}

/// The asset has a close only on a day when its rates have one too. Its return runs from the last
/// such day.
fn convert_returns(days: &[Day], converted: &mut [Day], asset: usize, legs: &[Leg]) {
    let mut sum = 0.0;
    let mut span = 0;
    let mut has_begun = false;
    for (day, converted) in days.iter().zip(converted) {
        let moves = || terms(asset, legs).map(|(factor, sign)| sign * day.returns[factor]);
        sum += moves().map(linalg::or_zero).sum::<f64>();
        if !day.returns[asset].is_nan() {
            span += day.span(asset);
        }
        let has_close = !moves().any(f64::is_nan);
        converted.returns[asset] = if has_close { sum } else { f64::NAN };
        if has_close && span != converted.span(asset) {
            converted.spans.resize(day.returns.len(), 1);
            converted.spans[asset] = span;
        }
        has_begun |= has_close;
        if has_close || !has_begun {
            sum = 0.0;
            span = 0;
        }
    }
}

fn converted_covariance(covariance: &Matrix, legs: &[&[Leg]]) -> Matrix {
    let entry = |row: usize, column: usize| {
        let mut sum = 0.0;
        for (one, ones_sign) in terms(row, legs[row]) {
            for (other, others_sign) in terms(column, legs[column]) {
                sum += ones_sign * others_sign * covariance[(one, other)];
            }
        }
        sum
    };
    linalg::symmetric(&Matrix::from_fn(legs.len(), legs.len(), entry))
}

/// A converted log return is the sum of these assets' log returns, each with its sign.
fn terms(asset: usize, legs: &[Leg]) -> impl Iterator<Item = (usize, f64)> {
    let of_rates = legs.iter().map(|leg| (leg.asset, leg.sign()));
    [(asset, 1.0)].into_iter().chain(of_rates)
}

/// A quarticity or a semivariance cannot be converted without the ticks.
fn forget_other_measures(day: &mut Day, asset: usize) {
    for (name, values) in &mut day.measures {
        if name.parse::<Measure>().is_ok() {
            values.fill_row(asset, f64::NAN);
            if values.is_square() {
                values.fill_column(asset, f64::NAN);
            }
        }
    }
}
