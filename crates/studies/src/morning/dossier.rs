//! All that the report says of one portfolio.

use tickrisk_engine::message::{LimitStatus, LimitUse};
use tickrisk_engine::report::{PortfolioReport, RiskLine};
use tickrisk_engine::review::{
    Amount, PortfolioReview, PositionRisk, ReverseStress, ScenarioLine, StressedLine, TrackRecord,
};
use tickrisk_market::wording::percent;

use super::writing::Money;

/// So many positions are listed by their part in the VaR.
const MOST_CONTRIBUTORS: usize = 10;
/// The share of NAV that the reverse stress test loses.
pub const REVERSE_LOSS: f64 = 0.1;

/// One portfolio's figures. What is unknown is NaN.
pub struct Dossier {
    pub name: String,
    /// Whether it is the sum of the report's other portfolios.
    pub is_total: bool,
    pub report: PortfolioReport,
    pub scenarios: Vec<ScenarioLine>,
    pub stressed: Vec<StressedLine>,
    pub contributors: Vec<PositionRisk>,
    pub reverse: Option<ReverseStress>,
    pub record: TrackRecord,
    /// The holdings that are missing from the NAV, for want of a price or a rate.
    pub unpriced: Vec<String>,
    pub money: Money,
}

impl Dossier {
    /// The `omitted` symbols are held too, but have no price and are unknown to the review.
    pub fn gather(review: &PortfolioReview<'_>, omitted: &[String]) -> Self {
        let mut report = review.report();
        let mut unpriced = unpriced(&report);
        unpriced.extend_from_slice(omitted);
        report.uncovered.extend_from_slice(omitted);
        let mut scenarios = review.scenarios();
        for line in &mut scenarios {
            line.left_out.extend_from_slice(omitted);
        }
        // With a holding missing from it, NAV would make every share too large or too small.
        let whole_nav = Some(report.nav).filter(|&nav| nav > 0.0 && unpriced.is_empty());
        let mut dossier = Self {
            name: review.name().to_owned(),
            is_total: false,
            scenarios,
            stressed: review.stressed(),
            contributors: review.position_risks(MOST_CONTRIBUTORS),
            reverse: whole_nav.and_then(|_| review.reverse(Amount::Share(REVERSE_LOSS))),
            record: review.track_record(),
            money: Money::new(report.gross.max(report.nav.abs()), whole_nav),
            unpriced,
            report,
        };
        if dossier.has_no_price() {
            dossier.forget_figures();
        }
        dossier
    }

    fn has_no_price(&self) -> bool {
        let mut positions = self.report.positions.iter();
        !self.unpriced.is_empty() && positions.all(|line| line.exposure.is_nan())
    }

    /// A sum over no prices at all is zero, which is not what the holdings are worth or risk.
    fn forget_figures(&mut self) {
        let report = &mut self.report;
        report.nav = f64::NAN;
        report.value = f64::NAN;
        report.gross = f64::NAN;
        report.risk.clear();
        for limit in &mut report.limits {
            limit.value = f64::NAN;
            limit.used = f64::NAN;
            limit.status = LimitStatus::Unknown;
            if limit.share_of_nav.is_some() {
                limit.limit = f64::NAN;
            }
        }
        for line in &mut self.scenarios {
            line.pnl = f64::NAN;
        }
        if self.record.as_if_held {
            self.record.days.clear();
            self.record.judged_days = 0;
        }
        self.record.last_day = None;
    }

    /// The place among the report's risk of one day at the highest level.
    pub fn headline_place(&self) -> Option<usize> {
        self.report.risk.iter().rposition(|line| line.horizon == 1)
    }

    /// The risk of one day at the highest level.
    pub fn headline(&self) -> RiskLine {
        let unknown = RiskLine {
            level: self.record.level,
            horizon: 1,
            var: f64::NAN,
            es: f64::NAN,
        };
        let place = self.headline_place();
        place.map_or(unknown, |place| self.report.risk[place])
    }

    /// Whether the model sees no risk, as in cash of the book's currency.
    pub fn is_riskless(&self) -> bool {
        let risk = self.headline();
        risk.var == 0.0 && risk.es == 0.0
    }

    /// Such as "1-day 99%".
    pub fn headline_reach(&self) -> String {
        format!("1-day {}", percent(self.record.level))
    }

    /// That of the last day that closed.
    pub fn pnl(&self) -> f64 {
        self.record.last_day.map_or(f64::NAN, |day| day.pnl)
    }

    /// The P&L as a share of the NAV before it, as a day's return is counted.
    pub fn pnl_share(&self) -> Option<f64> {
        let day = self.record.last_day.filter(|_| self.money.has_shares())?;
        (day.opening_nav > 0.0).then(|| day.pnl / day.opening_nav)
    }

    /// The scenario with the lowest P&L, among those that have one.
    pub fn worst_scenario(&self) -> Option<&ScenarioLine> {
        let known = self.scenarios.iter().filter(|line| line.pnl.is_finite());
        known.min_by(|one, other| one.pnl.total_cmp(&other.pnl))
    }

    pub fn limits_that_are(&self, status: LimitStatus) -> Vec<&LimitUse> {
        let limits = self.report.limits.iter();
        limits.filter(|limit| limit.status == status).collect()
    }
}

fn unpriced(report: &PortfolioReport) -> Vec<String> {
    let positions = report
        .positions
        .iter()
        .filter(|line| line.exposure.is_nan());
    let balances = report.balances.iter().filter(|line| line.value.is_nan());
    let symbols = positions.map(|line| line.symbol.clone());
    let cash = balances.map(|line| format!("cash in {}", line.currency));
    symbols.chain(cash).collect()
}
