//! Portfolios line by line.

use tickrisk_estimators::internal::linalg::or_zero;

use super::{Appraiser, Subject};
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

impl Appraiser<'_> {
    /// A portfolio line by line, with its risk over these `horizons`.
    pub fn report(&self, account: &Account, horizons: &[usize]) -> PortfolioReport {
        let subject = self.subject(account);
        let assess = |&horizon| self.assess(&subject, horizon);
        let risk = Vec::from_iter(horizons.iter().flat_map(assess));
        let mut report = self.lines(account, &subject.worth, &risk);
        if !horizons.is_empty() {
            report.scenarios = self.scenarios(&subject);
            report.limits = self.limits(&subject);
            report.relative = self.relative(&subject, horizons);
        }
        report
    }

    /// One for each level.
    fn assess(&self, subject: &Subject<'_>, horizon: usize) -> Vec<Assessment> {
        let worth = &subject.worth;
        let valuer = self.ledger.valuer();
        let levels = &self.spec.risk.levels;
        let tails = self.tails_of(subject, horizon);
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
            self.tails(&probe, horizon)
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

    fn lines(&self, account: &Account, worth: &Worth, risk: &[Assessment]) -> PortfolioReport {
        let ledger = self.ledger;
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
            currency: valuer.home().to_string(),
            nav: worth.nav,
            value: worth.value(),
            gross: worth.gross(),
            pnl: ledger.profit(account),
            trading_pnl: account.trading_profit(),
            var_limit: account.var_limit(),
            uncovered: self.symbols_where(is_uncovered),
            approximate: self.approximate(worth),
            variance_shares: self.variance_shares(worth),
            positions: self.position_lines(account, worth, risk),
            cash: account
                .purse()
                .settled(account.stated_cash(), valuer.home())
                .store(),
            balances: self.cash_lines(account, risk),
            risk: risk.iter().map(|assessment| assessment.line).collect(),
            scenarios: Vec::new(),
            limits: Vec::new(),
            relative: None,
        }
    }

    fn position_lines(
        &self,
        account: &Account,
        worth: &Worth,
        risk: &[Assessment],
    ) -> Vec<PositionLine> {
        let ledger = self.ledger;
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
        let ledger = self.ledger;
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
