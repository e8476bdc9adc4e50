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
    /// At its end.
    pub nav: f64,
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
    pub drawdown: Drawdown,
}

impl JudgedDay {
    /// Whether the loss was beyond the VaR.
    pub fn is_exception(&self) -> bool {
        -self.pnl > self.var
    }
}

impl Drawdown {
    /// What it comes to after a `pnl` that leaves the portfolio with this `nav`.
    #[must_use]
    pub fn after(self, pnl: f64, nav: f64) -> Self {
        let nav_before = nav - pnl;
        let mut share = self.share;
        // Without a NAV there is no return, and a unit is worth what it was.
        if nav > 0.0 && nav_before > 0.0 {
            share -= (1.0 - share) * pnl / nav_before;
        }
        Self {
            money: (self.money - pnl).max(0.0),
            share: share.max(0.0),
        }
    }
}

impl Results {
    /// Ends a day on this `nav`.
    pub fn close(&mut self, date: Date, pnl: f64, nav: f64) {
        self.drawdown = self.drawdown.after(pnl, nav);
        self.last_day = Some(LastDay {
            date,
            nav,
            pnl,
            var_change: None,
        });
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
        self.last_day = None;
    }

    pub fn store(&self) -> stored::Results {
        let judged = self.judged.iter().map(|day| (day.date, day.pnl, day.var));
        let last_day = self.last_day.map(|day| stored::LastDay {
            date: day.date,
            nav: day.nav,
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
        }
    }

    pub fn restore(stored: stored::Results) -> Self {
        let judged =
            (stored.judged.into_iter()).map(|(date, pnl, var)| JudgedDay { date, pnl, var });
        let last_day = stored.last_day.map(|day| LastDay {
            date: day.date,
            nav: day.nav,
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
        }
    }
}
