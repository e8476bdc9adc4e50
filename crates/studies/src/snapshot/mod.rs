//! What some holdings are worth, and what they risk, at the last close of a history.
//!
//! 1. A [`Plan`] finds each holding among the symbols that have prices, and the exchange rates that
//!    they need. Only those symbols' days have to be read.
//! 2. [`assess`] has an engine learn the days, and only then gives it the positions. So no split,
//!    dividend or margin of the past changes them.
//! 3. A [`Snapshot`] is the engine's report, with all that should be said about it.

mod account;
mod assumptions;
mod caveats;
mod cross_check;
mod description;
mod desk;
mod error;
mod figures;
mod market;
mod pairs;
mod plan;
mod spelling;
mod stressing;
mod text;

use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::record::Record;
use tickrisk_engine::review::Review;

pub use self::account::{Account, Line, Size, Stated};
use self::caveats::Gaps;
pub use self::description::{Description, describe};
pub use self::desk::Desk;
pub use self::error::SnapshotError;
pub use self::figures::Snapshot;
use self::figures::Statement;
use self::market::Market;
pub use self::plan::Plan;
pub use self::spelling::Spellings;
pub use self::stressing::Wishes;
use crate::morning;

/// Doubts about closes come with the gravest first. The rest must not crowd out other warnings.
const LEADING_DOUBTS: usize = 2;

/// The days of a plan's symbols.
pub struct Days {
    /// In order of date.
    pub records: Vec<Record>,
    /// The date that was asked for, or else the last on which any symbol at all has a price.
    pub wanted: Date,
    /// What may be wrong with their closes, the gravest first.
    pub doubts: Vec<String>,
    /// What else must be known about them.
    pub warnings: Vec<String>,
}

/// A snapshot, and its morning report if that was wished for.
pub struct Assessment {
    pub snapshot: Snapshot,
    pub page: Option<String>,
}

/// Values the plan's accounts under `spec`, which has the plan's symbols and instruments.
///
/// The accounts take their past from the `running` book that holds them, if there is one. Otherwise
/// their present quantities are run through the history.
pub fn assess(
    plan: &Plan,
    mut spec: BookSpec,
    days: Days,
    running: Option<&Review>,
    wishes: Wishes,
) -> Result<Assessment, SnapshotError> {
    spec.controls = plan.controls.clone();
    let days_to_judge = (wishes.report && running.is_none())
        .then(|| Vec::from_iter(days.records.iter().map(|record| record.day.clone())));
    let mut market = Market::learn(spec, days.records)?;
    let gaps = Gaps::find(plan, &market, days.wanted);
    gaps.require_a_price(plan, &market)?;

    let shown = &plan.accounts[..plan.shown];
    let total = (shown.len() > 1).then(|| Account::total(shown));
    let total_name = desk::name_for_the_total(&plan.accounts);
    let mut named = Vec::from_iter(plan.accounts.iter().map(|own| (own.name.as_str(), own)));
    named.extend(total.iter().map(|total| (total_name.as_str(), total)));
    let mut review = market.review(&named)?;
    review.assume_held_throughout(days_to_judge.as_deref());
    if let Some(running) = running {
        review.adopt_records(running);
    }

    let mut reviews = Vec::from_iter(review.portfolios());
    reviews.drain(plan.shown..plan.accounts.len());
    let mut portfolios = Vec::new();
    for (account, portfolio) in shown.iter().chain(&total).zip(&reviews) {
        let mut statement = Statement::new(account, portfolio.report(), &market, &gaps);
        stressing::add_to(&mut statement, portfolio, wishes);
        portfolios.push(statement);
    }

    let mut doubts = days.doubts.into_iter();
    let mut warnings = gaps.warnings(plan, &market);
    warnings.extend(caveats::of_the_date(&market, days.wanted));
    warnings.extend(assumptions::of_hundredths(plan, &market));
    warnings.extend(days.warnings);
    warnings.extend(running.into_iter().flat_map(Review::doubts_of_the_run));
    warnings.extend(cross_check::warnings(plan, &market));
    warnings.extend(doubts.by_ref().take(LEADING_DOUBTS));
    warnings.extend(figures::warning_of_rough_figures(&portfolios));
    warnings.extend(review.doubts_of_the_controls());
    warnings.extend(stressing::warnings(&portfolios, plan, wishes));
    warnings.extend(caveats::of_the_forecast(&market));
    warnings.extend(caveats::of_shut_markets(plan, &market));
    warnings.extend(plan.notes.iter().cloned());
    warnings.extend(caveats::of_the_method(plan, &market));
    let pressing = warnings.len();
    warnings.extend(doubts);

    let omitted = Vec::from_iter(portfolios.iter().map(Statement::unvalued));
    let page = wishes
        .report
        .then(|| morning::page_of_accounts(&reviews, &omitted, &warnings, pressing));
    let total = total.and_then(|_| portfolios.pop());
    let snapshot = Snapshot {
        as_of: market.date,
        currency: plan.instruments.currency.to_string(),
        model: market.forecast.model.clone(),
        method: market.spec().risk.method.name(),
        days: market.forecast.days,
        symbols: plan.symbols.clone(),
        closed: caveats::closed(plan, &market),
        warming: market.forecast.warming,
        warnings,
        portfolios,
        total,
    };
    Ok(Assessment { snapshot, page })
}
