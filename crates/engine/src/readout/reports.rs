//! Portfolios line by line.

use tickrisk_estimators::internal::linalg::or_zero;

use super::Readout;
use crate::report::{CashLine, PortfolioReport, PositionLine, RiskLine};
use crate::risk::ledger::Account;
use crate::risk::portfolio::Position;
use crate::risk::tail::Tail;
use crate::risk::valuation::{Valuer, Worth};

/// Stands for the money in a currency that is hedged to nothing. It is too little to change any
/// figure, yet its contribution shows what each unit of that currency loses in the tail.
const TRACE_OF_MONEY: f64 = 1e-100;

/// One level's risk over some days.
struct Assessment {
    line: RiskLine,
    /// By asset and then by link.
    contributions: Vec<f64>,
    /// By currency, what a unit of the book's money that is held in it adds to the shortfall.
    currency_losses: Vec<f64>,
}

impl Readout<'_> {
    /// The portfolio of this name or else each, with its live risk.
    pub fn live_reports(&self, portfolio: Option<&str>) -> Vec<PortfolioReport> {
        let accounts = self.book.ledger().accounts().iter();
        let wanted = accounts.filter(|account| portfolio.is_none_or(|name| name == account.name()));
        self.with_live_outlook(&self.session(), self.gate.settled(), |live| {
            let report = |account| {
                let worth = self.book.ledger().worth(account);
                let risk = self.assess(&worth, 1, |at_risk| live?.tails(at_risk));
                self.report(account, &worth, &risk)
            };
            wanted.map(report).collect()
        })
    }

    /// Each portfolio, with its risk under the primary model.
    pub fn forecast_reports(&self, horizons: &[usize]) -> Vec<PortfolioReport> {
        let outlook_over = |&horizon| self.outlook_of(self.models.primary(), horizon);
        let outlooks: Vec<_> = horizons.iter().map(outlook_over).collect();
        let report = |account| {
            let worth = self.book.ledger().worth(account);
            let mut risk = Vec::new();
            for (&horizon, outlook) in horizons.iter().zip(&outlooks) {
                risk.extend(
                    self.assess(&worth, horizon, |at_risk| outlook.as_ref()?.tails(at_risk)),
                );
            }
            self.report(account, &worth, &risk)
        };
        self.book.ledger().accounts().iter().map(report).collect()
    }

    /// One for each level.
    fn assess(
        &self,
        worth: &Worth,
        horizon: usize,
        tails_of: impl Fn(&[f64]) -> Option<Vec<Tail>>,
    ) -> Vec<Assessment> {
        let valuer = self.book.ledger().valuer();
        let levels = &self.spec.risk.levels;
        let tails = tails_of(&worth.at_risk)
            .unwrap_or_else(|| vec![Tail::unknown(&worth.at_risk); levels.len()]);
        let mut probe = worth.at_risk.clone();
        for money in probe[valuer.assets()..]
            .iter_mut()
            .filter(|money| **money == 0.0)
        {
            *money = TRACE_OF_MONEY;
        }
        let probed = if valuer.links().is_empty() {
            None
        } else {
            tails_of(&probe)
        };
        let assessment = |(place, tail): (usize, Tail)| Assessment {
            line: RiskLine {
                level: levels[place],
                horizon,
                var: tail.var,
                es: tail.shortfall,
            },
            currency_losses: currency_losses(
                valuer,
                &probe,
                probed.as_ref().map_or(&tail, |tails| &tails[place]),
            ),
            contributions: tail.contributions,
        };
        tails.into_iter().enumerate().map(assessment).collect()
    }

    fn report(&self, account: &Account, worth: &Worth, risk: &[Assessment]) -> PortfolioReport {
        let ledger = self.book.ledger();
        let valuer = ledger.valuer();
        let by_factor = risk
            .first()
            .map(|first| valuer.contributions_by_factor(&first.contributions));
        let is_uncovered = |asset: usize| {
            by_factor
                .as_ref()
                .is_some_and(|parts| parts[asset].is_nan())
        };
        PortfolioReport {
            name: account.name().to_owned(),
            currency: self.currency(),
            nav: worth.nav,
            value: worth.value(),
            gross: worth.gross(),
            pnl: ledger.profit(account),
            trading_pnl: account.trading_profit(),
            var_limit: account.var_limit(),
            uncovered: self.symbols_where(is_uncovered),
            approximate: self.approximate(worth),
            variance_shares: self.variance_shares(self.models.outlook(), worth),
            positions: self.position_lines(account, worth, risk),
            cash: account
                .purse()
                .settled(account.stated_cash(), valuer.home())
                .store(),
            balances: self.cash_lines(account, risk),
            risk: risk.iter().map(|assessment| assessment.line).collect(),
        }
    }

    fn position_lines(
        &self,
        account: &Account,
        worth: &Worth,
        risk: &[Assessment],
    ) -> Vec<PositionLine> {
        let ledger = self.book.ledger();
        let valuer = ledger.valuer();
        let marks = ledger.present();
        let rates = valuer.rates(marks.prices);
        let positions = account.positions();
        let profits = valuer.profits(positions, marks.settled, marks.prices);
        let mut lines = Vec::new();
        for (asset, (&position, profit)) in positions.iter().zip(profits).enumerate() {
            if position.is_nothing() {
                continue;
            }
            let symbol = &self.spec.symbols[asset];
            let instrument = self.spec.instruments.get(symbol);
            let currency = valuer.quotation(asset).currency;
            let nav = valuer.nav_of(asset, position, marks, rates[currency]);
            let contribution =
                |of: &Assessment| of.contributions[asset] + nav * of.currency_losses[currency];
            lines.push(PositionLine {
                symbol: symbol.clone(),
                kind: instrument.kind.name(),
                quantity: match position {
                    Position::Units(units) => units / instrument.multiplier,
                    Position::Money(_) => f64::NAN,
                },
                multiplier: instrument.multiplier,
                price: marks.prices[asset],
                currency: valuer.currency_of(asset).to_string(),
                rate: rates[currency],
                exposure: worth.exposures[asset],
                nav: unsigned_zero(nav),
                pnl: unsigned_zero(profit),
                tags: instrument.tags.clone(),
                es_contributions: risk.iter().map(contribution).collect(),
            });
        }
        lines
    }

    fn cash_lines(&self, account: &Account, risk: &[Assessment]) -> Vec<CashLine> {
        let ledger = self.book.ledger();
        let valuer = ledger.valuer();
        let marks = ledger.present();
        let mut lines = Vec::new();
        for (currency, amount) in ledger.cash(account).iter() {
            let rate = valuer.rate_of(currency, marks.prices);
            let contribution = |of: &Assessment| match valuer.place_of(currency) {
                Some(place) => unsigned_zero(amount * rate * of.currency_losses[place]),
                None => f64::NAN,
            };
            lines.push(CashLine {
                currency: currency.to_string(),
                amount,
                rate,
                value: amount * rate,
                pnl: unsigned_zero(valuer.cash_profit(
                    currency,
                    amount,
                    marks.settled,
                    marks.prices,
                )),
                es_contributions: risk.iter().map(contribution).collect(),
            });
        }
        lines
    }
}

/// By currency, the sum over its links of the contribution for each unit at risk. A rate without a
/// forecast adds nothing, and is named among the uncovered.
fn currency_losses(valuer: &Valuer, at_risk: &[f64], tail: &Tail) -> Vec<f64> {
    let mut losses = vec![0.0; valuer.currencies().len()];
    for (place, link) in (valuer.assets()..).zip(valuer.links()) {
        losses[link.currency] += or_zero(tail.contributions[place] / at_risk[place]);
    }
    losses
}

/// A short position that has not moved gains -0, which JSON would show.
fn unsigned_zero(amount: f64) -> f64 {
    amount + 0.0
}
