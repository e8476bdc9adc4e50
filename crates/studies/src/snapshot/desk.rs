//! The accounts that are asked about, with the limits and benchmarks that concern them.

use std::collections::BTreeSet;

use tickrisk_engine::controls::{Controls, Limit};
use tickrisk_market::instruments::Instruments;
use tickrisk_market::wording::some_of;

use super::account::Account;
use super::error::SnapshotError;
use super::spelling::Spellings;

/// Accounts, and what they are held to.
pub struct Desk {
    pub accounts: Vec<Account>,
    /// The book's own portfolios, where the accounts come from elsewhere. One may be a benchmark.
    pub others: Vec<Account>,
    pub controls: Controls,
}

impl Desk {
    /// The accounts and then their benchmarks, the controls of those accounts alone, and a note on
    /// any limits that have been left aside.
    pub(super) fn with_benchmarks(
        mut self,
        instruments: &Instruments,
        spellings: &Spellings,
    ) -> Result<(Vec<Account>, Controls, Vec<String>), SnapshotError> {
        let notes = Vec::from_iter(self.note_on_idle_limits());
        self.narrow_the_controls();
        let of_limits = self.controls.limits.iter();
        let mut benchmarks =
            BTreeSet::from_iter(of_limits.filter_map(|own| own.measure.benchmark()));
        benchmarks.extend(self.controls.benchmarks.values().map(String::as_str));
        for benchmark in benchmarks {
            let is_it = |account: &&Account| account.name == benchmark;
            if self.accounts.iter().any(|account| is_it(&account)) {
                continue;
            }
            let of_a_symbol = |symbol: &String| Account::all_in(benchmark, symbol, instruments);
            let account = self.others.iter().find(is_it).cloned();
            let account = account.or_else(|| spellings.find(benchmark).map(of_a_symbol));
            let mut account = account.ok_or_else(|| no_benchmark(benchmark, spellings))?;
            account.var_limit = None;
            self.accounts.push(account);
        }
        Ok((self.accounts, self.controls, notes))
    }

    fn has(&self, portfolio: &str) -> bool {
        self.accounts.iter().any(|own| own.name == portfolio)
    }

    fn note_on_idle_limits(&self) -> Option<String> {
        let named = self.controls.limits.iter().flat_map(|own| &own.portfolio);
        let absent = BTreeSet::from_iter(named.filter(|portfolio| !self.has(portfolio)));
        let names = Vec::from_iter(self.accounts.iter().map(|own| &own.name));
        (!absent.is_empty()).then(|| {
            format!(
                "the limits of {} are NOT CHECKED, since the positions are those of {}",
                some_of(&Vec::from_iter(absent)),
                some_of(&names)
            )
        })
    }

    /// A limit on each portfolio is none on their total, or on a benchmark that is not shown.
    fn narrow_the_controls(&mut self) {
        let mut limits = Vec::new();
        for account in &self.accounts {
            let its_own = |limit: &Limit| Limit {
                portfolio: Some(account.name.clone()),
                ..limit.clone()
            };
            limits.extend(self.controls.limits_of(&account.name).map(its_own));
        }
        self.controls.limits = limits;
        let mut benchmarks = std::mem::take(&mut self.controls.benchmarks);
        benchmarks.retain(|portfolio, _| self.has(portfolio));
        self.controls.benchmarks = benchmarks;
    }
}

fn no_benchmark(benchmark: &str, spellings: &Spellings) -> SnapshotError {
    let hint = |nearest| format!("\n  help: the nearest symbol is {nearest:?}");
    SnapshotError::NoBenchmark {
        benchmark: benchmark.to_owned(),
        hint: spellings.nearest(benchmark).map(hint).unwrap_or_default(),
    }
}

/// What the engine calls the accounts' total, since one of them may itself be called so.
pub(super) fn name_for_the_total(accounts: &[Account]) -> String {
    let mut name = "total".to_owned();
    while accounts.iter().any(|account| account.name == name) {
        name += " of all";
    }
    name
}
