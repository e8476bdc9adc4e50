//! Each measure that can be limited, and how much of its limit it uses.

use std::collections::BTreeMap;

use tickrisk_estimators::internal::linalg::or_zero;

use super::{Appraiser, Moment, Subject};
use crate::controls::{Limit, Measure, Reach};
use crate::message::{LimitStatus, LimitUse};
use crate::risk::ledger::Account;
use crate::risk::track_record::Drawdown;
use crate::risk::valuation::Worth;

/// A smaller share is rounding, by which nothing can be divided.
const LEAST_DRAWDOWN: f64 = 1e-9;

/// A measure of one portfolio.
struct Measured {
    value: f64,
    /// What a limit that is a share is a share of.
    base: f64,
    /// The symbol, group, scenario or benchmark that the value is of.
    subject: Option<String>,
}

impl Appraiser<'_> {
    /// Each limit of a portfolio as it stands. One without limits is not even valued.
    pub fn limits_of(&self, account: &Account) -> Vec<LimitUse> {
        let mut configured = self.spec.controls.limits_of(account.name());
        if account.var_limit().is_none() && configured.next().is_none() {
            return Vec::new();
        }
        self.limits(&self.subject(account))
    }

    /// Its own `var_limit` comes first.
    pub(super) fn limits(&self, subject: &Subject<'_>) -> Vec<LimitUse> {
        let Some(account) = subject.account else {
            return Vec::new();
        };
        let level = self.spec.risk.highest_level();
        let own = (account.var_limit()).map(|max| Limit::of_var_limit(max, level));
        let limits = own
            .iter()
            .chain(self.spec.controls.limits_of(account.name()));
        let is_all_unknown = account.holds_more() && subject.worth.gross() == 0.0;
        let limit_use = |limit| {
            let mut measured = self.measure(limit, account, subject);
            if is_all_unknown {
                measured.value = f64::NAN;
            }
            use_of(limit, measured)
        };
        limits.map(limit_use).collect()
    }

    /// The VaR that a breach of this limit carries: at its own level and horizon if it has those,
    /// and else at the highest level over one day.
    pub fn var_beside(&self, portfolio: usize, limit: &LimitUse) -> f64 {
        let subject = self.subject(&self.ledger.accounts()[portfolio]);
        let tails = self.tails_of(&subject, limit.horizon.unwrap_or(1));
        tails[self.spec.risk.place_of(limit.level)].var
    }

    fn measure(&self, limit: &Limit, account: &Account, subject: &Subject<'_>) -> Measured {
        let worth = &subject.worth;
        let nav = subject.whole_nav();
        let of_nav = |value, subject| Measured {
            value,
            base: nav,
            subject,
        };
        let level = |reach: &Reach| self.spec.risk.place_of(Some(reach.level));
        let tail = |reach: &Reach| {
            let mut tails = self.tails_of(subject, reach.horizon);
            tails.swap_remove(level(reach))
        };
        let relative = |reach: &Reach, benchmark: &str| {
            self.relative_risk(subject, benchmark, reach.horizon)[level(reach)]
        };
        match &limit.measure {
            Measure::Var(reach) => of_nav(tail(reach).var, None),
            Measure::Es(reach) => of_nav(tail(reach).shortfall, None),
            Measure::Loss => self.loss(account, nav),
            Measure::Drawdown => self.drawdown(account, nav, limit.max.share().is_some()),
            Measure::Gross => of_nav(worth.gross(), None),
            Measure::Concentration { tag } => {
                let (value, largest) = self.concentration(worth, tag.as_deref());
                of_nav(value, largest)
            }
            Measure::Scenario { name } => {
                let (value, worst) = self.scenario_loss(subject, name.as_deref());
                of_nav(value, worst)
            }
            Measure::RelativeVar { reach, benchmark } => Measured {
                value: relative(reach, benchmark).ratio,
                base: 1.0,
                subject: Some(benchmark.clone()),
            },
            Measure::ActiveVar { reach, benchmark } => of_nav(
                relative(reach, benchmark).active_var,
                Some(benchmark.clone()),
            ),
        }
    }

    /// A share is of the NAV at the day's start, so that money paid in or out does not move it.
    fn loss(&self, account: &Account, nav: f64) -> Measured {
        let (pnl, opening_nav) = match (self.moment, account.results().last_day) {
            (Moment::Now, _) => {
                let pnl = self.ledger.profit(account);
                (pnl, self.ledger.opening_nav(account).unwrap_or(nav - pnl))
            }
            (Moment::LastClose, Some(day)) => (day.pnl, day.opening_nav),
            (Moment::LastClose, None) => (f64::NAN, nav),
        };
        Measured {
            value: loss_in(pnl),
            base: if nav.is_nan() { nav } else { opening_nav },
            subject: None,
        }
    }

    /// A share is that by which a unit of the portfolio has fallen. Its base is whatever makes the
    /// money that was lost that share: NAV at the best close, unless some has been paid in or out.
    fn drawdown(&self, account: &Account, nav: f64, is_share: bool) -> Measured {
        let Drawdown { money, share } = match self.moment {
            Moment::Now => (account.results()).drawdown_after(self.ledger.profit(account), nav),
            Moment::LastClose => account.results().closing_drawdown(),
        };
        let (value, base) = if !is_share || nav.is_nan() || nav <= 0.0 {
            (money, nav)
        } else if money > 0.0 && share > LEAST_DRAWDOWN {
            (money, money / share)
        } else {
            let best_nav = nav / (1.0 - share);
            (best_nav - nav, best_nav)
        };
        Measured {
            value,
            base,
            subject: None,
        }
    }

    /// The largest exposure, long or short, and what it is to. What lacks the tag is in no group.
    fn concentration(&self, worth: &Worth, tag: Option<&str>) -> (f64, Option<String>) {
        if worth.gross().is_nan() {
            return (f64::NAN, None);
        }
        let mut groups = BTreeMap::<&str, f64>::new();
        for (symbol, &exposure) in self.spec.symbols.iter().zip(&worth.exposures) {
            if or_zero(exposure) == 0.0 {
                continue;
            }
            let group = match tag {
                Some(tag) => self.spec.instruments.get(symbol).tag(tag),
                None => Some(symbol.as_str()),
            };
            if let Some(group) = group {
                *groups.entry(group).or_default() += exposure;
            }
        }
        let sizes = groups.into_iter().map(|(group, net)| (net.abs(), group));
        match (sizes.max_by(|one, other| one.0.total_cmp(&other.0)), tag) {
            (None, _) => (0.0, None),
            (Some((size, symbol)), None) => (size, Some(symbol.to_owned())),
            (Some((size, value)), Some(tag)) => (size, Some(format!("{tag}:{value}"))),
        }
    }

    /// The loss in the scenario of this name, or else in the worst that can be told, and its name.
    fn scenario_loss(&self, subject: &Subject<'_>, name: Option<&str>) -> (f64, Option<String>) {
        let mut results = self.scenarios(subject);
        results.retain(|result| name.is_none_or(|name| result.name == name));
        let known = results.into_iter().filter(|result| !result.pnl.is_nan());
        match known.min_by(|one, other| one.pnl.total_cmp(&other.pnl)) {
            Some(worst) => (loss_in(worst.pnl), Some(worst.name)),
            None => (f64::NAN, name.map(str::to_owned)),
        }
    }
}

/// Zero for a gain.
fn loss_in(pnl: f64) -> f64 {
    if pnl >= 0.0 { 0.0 } else { -pnl }
}

fn use_of(limit: &Limit, measured: Measured) -> LimitUse {
    let Measured { value, .. } = measured;
    let max = limit.max.of(measured.base);
    let status = if value.is_nan() || max.is_nan() {
        LimitStatus::Unknown
    } else if value > max {
        LimitStatus::Over
    } else {
        LimitStatus::Within
    };
    let is_a_ratio = matches!(limit.measure, Measure::RelativeVar { .. });
    let reach = limit.measure.reach();
    LimitUse {
        name: limit.name.clone(),
        measure: limit.measure.name(),
        level: reach.map(|reach| reach.level),
        horizon: reach.map(|reach| reach.horizon),
        subject: measured.subject,
        value,
        limit: max,
        share_of_nav: limit.max.share().filter(|_| !is_a_ratio),
        used: match status {
            LimitStatus::Within if value == 0.0 => 0.0,
            _ => value / max,
        },
        status,
    }
}
