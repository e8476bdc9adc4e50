//! Each portfolio's P&L through the open day, for the page's chart.

use std::collections::HashMap;

use jiff::civil::Date;
use tickrisk_engine::message::Risk;

/// Two a minute, in a New York day.
const POINTS_IN_A_DAY: f64 = 780.0;

#[derive(Clone, Copy, Debug)]
struct Point {
    /// The share of the day that had passed.
    elapsed: f64,
    pnl: f64,
}

/// The P&L as this process has seen it, with the last value in each slice of the day.
#[derive(Debug, Default)]
pub struct PnlPaths {
    date: Option<Date>,
    by_portfolio: HashMap<String, Vec<Point>>,
}

impl PnlPaths {
    /// Takes the live risk at the moment when the share `elapsed` of its day had passed.
    pub fn record(&mut self, risk: &Risk, elapsed: f64) {
        if self.date != Some(risk.date) {
            self.date = Some(risk.date);
            self.by_portfolio.clear();
        }
        if !risk.open {
            return;
        }
        let slice = |elapsed: f64| (elapsed * POINTS_IN_A_DAY).floor();
        for portfolio in &risk.portfolios {
            let points = self.by_portfolio.entry(portfolio.name.clone()).or_default();
            points.pop_if(|last| slice(last.elapsed) == slice(elapsed));
            if let Some(pnl) = portfolio.pnl {
                points.push(Point { elapsed, pnl });
            }
        }
    }

    /// Drops the path of a portfolio that has left the book.
    pub fn forget(&mut self, portfolio: &str) {
        self.by_portfolio.remove(portfolio);
    }

    /// A portfolio's path as the page takes it: pairs of the share of the day and the P&L.
    pub fn of(&self, portfolio: &str) -> Vec<[f64; 2]> {
        let points = self.by_portfolio.get(portfolio).into_iter().flatten();
        points.map(|point| [point.elapsed, point.pnl]).collect()
    }
}
