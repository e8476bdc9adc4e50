//! The risk of positions that are not held.

use super::Review;
use crate::appraisal::Subject;
use crate::message::WhatIf;
use crate::risk::portfolio::{Cash, Holding};

impl Review {
    /// The risk of the `added` holding and `cash`, on top of a portfolio if one is named. There a
    /// trade that names no cash is paid for in the book's currency. The risk is unknown unless the
    /// `horizon` is one of the review's.
    ///
    /// None if there is no such portfolio.
    pub fn what_if(
        &self,
        portfolio: Option<&str>,
        added: &Holding,
        cash: &Cash,
        horizon: usize,
    ) -> Option<WhatIf> {
        let account = match portfolio {
            Some(name) => Some(self.ledger.account(name)?),
            None => None,
        };
        let before = account.map(|account| self.ledger.worth(account));
        let mut after = self.ledger.worth_of(added, cash);
        if let Some(before) = &before {
            // It is paid for in the book's currency, which bears no risk.
            if cash.is_empty() {
                after.nav = 0.0;
            }
            after.add(before);
        }
        self.appraise(|appraiser| {
            let risk = |worth| appraiser.whole_risk(&Subject::new(account, worth), horizon);
            let after = risk(after);
            let passed = after.limits.iter().filter(|limit| limit.is_over());
            Some(WhatIf {
                symbols: self.spec.symbols.clone(),
                warming: self.is_warming,
                currency: self.spec.instruments.currency.to_string(),
                horizon,
                limits_passed: passed.map(|limit| limit.name.clone()).collect(),
                after,
                before: before.map(risk),
            })
        })
    }
}
