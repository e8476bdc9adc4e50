//! What a portfolio's days have come to: each against its VaR, the last in full, and the fall from
//! its best close.

use std::collections::VecDeque;

use jiff::civil::Date;
use serde::Serialize;

use super::exceptions::DAYS;
use super::var_change::VarChange;
use crate::stored;

/// One day's result against the VaR that had been fixed for it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct JudgedDay {
    pub date: Date,
    /// That of the positions of the close before, which the VaR was of.
    pub pnl: f64,
    pub var: f64,
}

/// The last day that closed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct LastDay {
    pub date: Date,
    /// At its start, and at its end before any weights were restored.
    pub opening_nav: f64,
    pub nav: f64,
    /// How many trading days before it had no close, and so are in its P&L too.
    pub missed_days: usize,
    /// Through all changes of position.
    pub pnl: f64,
    /// None unless the portfolio had a VaR both before and after.
    pub var_change: Option<VarChange>,
}

/// How far a portfolio stands below its best close. Only P&L moves it, and money that is paid in or
/// out does not.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Drawdown {
    /// Below the highest sum of its P&L.
    pub money: f64,
    /// Below the highest value of a unit of it, whose daily returns are compounded.
    pub share: f64,
}

/// A portfolio's past days.
#[derive(Clone, Debug, Default)]
pub(crate) struct Results {
    /// The confidence level of the `judged` days' VaR.
    level: f64,
    /// From the oldest.
    judged: VecDeque<JudgedDay>,
    pub last_day: Option<LastDay>,
    /// As of the last close.
    drawdown: Drawdown,
    until_last_change: PartOfDay,
    /// The names of the limits that were passed on the last day, and of those passed since.
    pub limits_passed: Vec<String>,
    pub limits_passed_today: Vec<String>,
}

/// The open day up to the last change of holdings. Money may have been paid in or out then, so the
/// return goes on from the new NAV.
#[derive(Clone, Copy, Debug, Default)]
struct PartOfDay {
    pnl: f64,
    simple_return: f64,
}

impl PartOfDay {
    /// The day up to the moment at which its P&L is `pnl` and NAV is `nav`.
    fn until(self, pnl: f64, nav: f64) -> Self {
        let gained = pnl - self.pnl;
        let nav_before = nav - gained;
        let mut simple_return = self.simple_return;
        // Without a NAV there is no return, and a unit is worth what it was.
        if nav > 0.0 && nav_before > 0.0 {
            simple_return += (1.0 + simple_return) * gained / nav_before;
        }
        Self { pnl, simple_return }
    }
}

impl JudgedDay {
    /// Whether the loss was beyond the VaR.
    pub fn is_exception(&self) -> bool {
        -self.pnl > self.var
    }
}

impl LastDay {
    /// A day that followed on the one before, and in which no money was paid in or out.
    pub(crate) fn untraded(date: Date, pnl: f64, nav: f64) -> Self {
        Self {
            date,
            opening_nav: nav - pnl,
            nav,
            missed_days: 0,
            pnl,
            var_change: None,
        }
    }
}

impl Results {
    /// The drawdown as of the last close.
    pub fn closing_drawdown(&self) -> Drawdown {
        self.drawdown
    }

    /// The same once the open day has brought this `pnl`, and left this `nav`.
    pub fn drawdown_after(&self, pnl: f64, nav: f64) -> Drawdown {
        let Drawdown { money, share } = self.drawdown;
        let today = self.until_last_change.until(pnl, nav);
        Drawdown {
            money: (money - pnl).max(0.0),
            share: (share - (1.0 - share) * today.simple_return).max(0.0),
        }
    }

    /// The holdings are about to change, with the day's P&L at `pnl` and NAV at `nav`.
    pub fn note_change(&mut self, pnl: f64, nav: f64) {
        self.until_last_change = self.until_last_change.until(pnl, nav);
    }

    pub fn note_passed_limit(&mut self, name: &str) {
        if !self.limits_passed_today.iter().any(|known| known == name) {
            self.limits_passed_today.push(name.to_owned());
        }
    }

    pub fn close(&mut self, day: LastDay) {
        self.drawdown = self.drawdown_after(day.pnl, day.nav);
        self.until_last_change = PartOfDay::default();
        self.limits_passed = std::mem::take(&mut self.limits_passed_today);
        self.last_day = Some(day);
    }

    /// Keeps a day whose VaR was at this `level`. Days at another level cannot be set beside it.
    pub fn judge(&mut self, day: JudgedDay, level: f64) {
        if level != self.level {
            self.judged.clear();
            self.level = level;
        }
        self.judged.push_back(day);
        if self.judged.len() > DAYS {
            self.judged.pop_front();
        }
    }

    /// The latest days that were judged at this level, from the oldest.
    pub fn judged_at(&self, level: f64) -> Vec<JudgedDay> {
        if level == self.level {
            self.judged.iter().copied().collect()
        } else {
            Vec::new()
        }
    }

    /// Restates every sum in another currency, of which `rate` make one of the old.
    pub fn convert(&mut self, rate: f64) {
        for day in &mut self.judged {
            day.pnl *= rate;
            day.var *= rate;
        }
        self.drawdown.money *= rate;
        self.until_last_change.pnl *= rate;
        self.last_day = None;
    }

    pub fn store(&self) -> stored::Results {
        let judged = self.judged.iter().map(|day| (day.date, day.pnl, day.var));
        let last_day = self.last_day.map(|day| stored::LastDay {
            date: day.date,
            opening_nav: day.opening_nav,
            nav: day.nav,
            missed_days: day.missed_days,
            pnl: day.pnl,
            var_change: day.var_change.map(|change| stored::VarChange {
                before: change.before,
                after: change.after,
                prices: change.prices,
                trades: change.trades,
                volatility: change.volatility,
                correlation: change.correlation,
                other: change.other,
            }),
        });
        stored::Results {
            level: self.level,
            judged: judged.collect(),
            last_day,
            drawdown: self.drawdown.money,
            drawdown_share: self.drawdown.share,
            pnl_at_last_change: self.until_last_change.pnl,
            return_at_last_change: self.until_last_change.simple_return,
            limits_passed: self.limits_passed.clone(),
            limits_passed_today: self.limits_passed_today.clone(),
        }
    }

    pub fn restore(stored: stored::Results) -> Self {
        let judged =
            (stored.judged.into_iter()).map(|(date, pnl, var)| JudgedDay { date, pnl, var });
        let last_day = stored.last_day.map(|day| LastDay {
            date: day.date,
            opening_nav: day.opening_nav,
            nav: day.nav,
            missed_days: day.missed_days,
            pnl: day.pnl,
            var_change: day.var_change.map(|change| VarChange {
                before: change.before,
                after: change.after,
                prices: change.prices,
                trades: change.trades,
                volatility: change.volatility,
                correlation: change.correlation,
                other: change.other,
            }),
        });
        Self {
            level: stored.level,
            judged: judged.collect(),
            last_day,
            drawdown: Drawdown {
                money: stored.drawdown,
                share: stored.drawdown_share,
            },
            until_last_change: PartOfDay {
                pnl: stored.pnl_at_last_change,
                simple_return: stored.return_at_last_change,
            },
            limits_passed: stored.limits_passed,
            limits_passed_today: stored.limits_passed_today,
        }
    }
}
