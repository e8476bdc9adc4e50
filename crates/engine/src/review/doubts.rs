//! What a reader must know before trusting a review's figures.

use std::collections::BTreeSet;

use tickrisk_market::wording::{counted, quoted, some_of};

use super::{Moment, Review};
use crate::message::LimitStatus;

impl Review {
    /// All of them, the gravest first. Each is a sentence without its capital and its full stop.
    pub fn doubts(&self) -> Vec<String> {
        let mut doubts = self.doubts_of_the_holdings();
        doubts.extend(self.doubts_of_the_run());
        doubts.extend(self.doubts_of_the_data.iter().cloned());
        doubts.extend(self.doubts_of_the_controls());
        doubts
    }

    fn doubts_of_the_holdings(&self) -> Vec<String> {
        let mut uncovered = BTreeSet::new();
        let mut approximate = BTreeSet::new();
        self.appraise(|appraiser| {
            for account in self.ledger.accounts() {
                let risk = appraiser.risk(&appraiser.subject(account), 1);
                uncovered.extend(risk.uncovered);
                approximate.extend(risk.approximate);
            }
        });
        let left_out = naming("no price or no forecast, so LEFT OUT of the VaR", uncovered);
        let rough = naming(
            "near or below zero, so the risk is a rough figure",
            approximate,
        );
        left_out.into_iter().chain(rough).collect()
    }

    /// What has befallen the running book, and cannot be seen in its history.
    pub fn doubts_of_the_run(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        if let Some(disturbed) = &self.disturbed {
            let causes = Vec::from_iter(disturbed.causes.iter().map(|cause| cause.alert_kind()));
            doubts.push(format!(
                "the figures rest on {}, which a fault disturbed ({})",
                disturbed.date,
                causes.join(", ")
            ));
        }
        let last_days = self.ledger.accounts().iter();
        let mut last_days = last_days.filter_map(|account| account.results().last_day);
        if let Some(day) = last_days.find(|day| day.missed_days > 0) {
            doubts.push(format!(
                "the P&L of {} also covers {} before it without a close, yet is held against one \
                 day's VaR and limits",
                day.date,
                counted(day.missed_days as u64, "trading day")
            ));
        }
        if self.moment == Moment::LastClose {
            let home = self.ledger.valuer().home();
            let accounts = self.ledger.accounts().iter();
            let traded = accounts.filter(|account| account.has_changed_today(home));
            doubts.extend(naming(
                "changed since the close, so the new holdings are shown at that close's prices",
                traded.map(|account| account.name().to_owned()),
            ));
        }
        doubts
    }

    /// The configured scenarios and limits that cannot be told or are hard to believe, and the days
    /// that no stress test has seen.
    pub fn doubts_of_the_controls(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        let mut tell = |doubt: String| {
            if !doubts.contains(&doubt) {
                doubts.push(doubt);
            }
        };
        for portfolio in self.portfolios() {
            for line in portfolio.configured_scenarios() {
                let Some(note) = line.note else { continue };
                let name = quoted(&line.name);
                tell(if line.pnl.is_nan() {
                    format!("the scenario {name} has NO FIGURE: {note}")
                } else {
                    format!("in the scenario {name}, {note}")
                });
            }
        }
        let mut blind_spots = BTreeSet::new();
        for portfolio in self.portfolios() {
            let at_risk = portfolio.worth().at_risk;
            blind_spots.extend(self.stress.blind_spots(&self.stress.held(&at_risk)));
        }
        doubts.extend(naming(
            "NOT IN the worst day, week and month, or in historical and stressed VaR, for want of \
             daily returns",
            blind_spots,
        ));
        let mut unknown = Vec::new();
        self.appraise(|appraiser| {
            for account in self.ledger.accounts() {
                for limit in appraiser.limits_of(account) {
                    if limit.status == LimitStatus::Unknown {
                        unknown.push(format!("{} of {}", limit.name, account.name()));
                    }
                }
            }
        });
        if !unknown.is_empty() {
            doubts.push(format!(
                "limits NOT CHECKED, for want of a price, a forecast, a scenario, or a benchmark \
                 with a positive NAV: {}",
                some_of(&unknown)
            ));
        }
        doubts
    }
}

/// A doubt about some symbols or portfolios; none if there are none.
fn naming(what: &str, names: impl IntoIterator<Item = String>) -> Option<String> {
    let names = Vec::from_iter(names);
    (!names.is_empty()).then(|| format!("{what}: {}", some_of(&names)))
}
