//! The table of limits that a replay has seen passed.

use std::collections::BTreeMap;

use jiff::civil::Date;
use tickrisk_engine::message::Breach;
use tickrisk_market::wording::count;
use tickrisk_studies::report::table::aligned;

/// One limit's breaches.
struct Crossings {
    count: u64,
    first: Date,
    last: Date,
}

/// By the names of a portfolio and of its limit.
#[derive(Default)]
pub(super) struct PassedLimits(BTreeMap<(String, String), Crossings>);

impl PassedLimits {
    /// Counts a breach, if it is of a limit.
    pub fn count(&mut self, breach: &Breach) {
        let Some(passed) = &breach.passed else {
            return;
        };
        let key = (breach.portfolio.clone(), passed.name.clone());
        let crossings = self.0.entry(key).or_insert(Crossings {
            count: 0,
            first: breach.date,
            last: breach.date,
        });
        crossings.count += 1;
        crossings.last = breach.date;
    }

    /// None if no limit was passed.
    pub fn table(&self) -> Option<String> {
        let header = ["portfolio", "limit", "times passed", "first", "last"];
        let mut rows = vec![header.map(String::from).to_vec()];
        for ((portfolio, limit), crossings) in &self.0 {
            rows.push(vec![
                portfolio.clone(),
                limit.clone(),
                count(crossings.count),
                crossings.first.to_string(),
                crossings.last.to_string(),
            ]);
        }
        (!self.0.is_empty()).then(|| aligned(&rows))
    }
}
