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
mod error;
mod figures;
mod market;
mod pairs;
mod plan;
mod spelling;
mod text;

use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::record::Record;

pub use self::account::{Account, Line, Size, Stated};
use self::caveats::Gaps;
pub use self::description::{Description, describe};
pub use self::error::SnapshotError;
pub use self::figures::Snapshot;
use self::figures::Statement;
use self::market::Market;
pub use self::plan::Plan;
pub use self::spelling::Spellings;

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

/// Values the plan's accounts under `spec`, which has the plan's symbols and instruments.
pub fn assess(plan: &Plan, spec: BookSpec, days: Days) -> Result<Snapshot, SnapshotError> {
    let mut market = Market::learn(spec, days.records)?;
    let gaps = Gaps::find(plan, &market, days.wanted);
    gaps.require_a_price(plan, &market)?;

    let total = (plan.accounts.len() > 1).then(|| Account::total(&plan.accounts));
    let accounts: Vec<&Account> = plan.accounts.iter().chain(&total).collect();
    let reports = market.reports(&accounts)?;
    let statement = |(account, report)| Statement::new(account, report, &market, &gaps);
    let mut portfolios: Vec<Statement> = accounts.into_iter().zip(reports).map(statement).collect();

    let mut doubts = days.doubts.into_iter();
    let mut warnings = gaps.warnings(plan, &market);
    warnings.extend(caveats::of_the_date(&market, days.wanted));
    warnings.extend(assumptions::of_hundredths(plan, &market));
    warnings.extend(days.warnings);
    warnings.extend(cross_check::warnings(plan, &market));
    warnings.extend(doubts.by_ref().take(LEADING_DOUBTS));
    warnings.extend(figures::warning_of_rough_figures(&portfolios));
    warnings.extend(caveats::of_the_forecast(&market));
    warnings.extend(caveats::of_shut_markets(plan, &market));
    warnings.extend(plan.notes.iter().cloned());
    warnings.extend(caveats::of_the_method(plan, &market));
    warnings.extend(doubts);

    let total = total.and_then(|_| portfolios.pop());
    Ok(Snapshot {
        as_of: market.date,
        currency: plan.instruments.currency.to_string(),
        model: market.forecast.model.clone(),
        days: market.forecast.days,
        symbols: plan.symbols.clone(),
        closed: caveats::closed(plan, &market),
        warming: market.forecast.warming,
        warnings,
        portfolios,
        total,
    })
}
