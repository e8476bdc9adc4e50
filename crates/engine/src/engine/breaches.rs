//! Turns a crossed line into its message.

use tickrisk_market::Timestamp;

use super::Engine;
use super::message::{Body, Breach, BreachKind, Loser, Message};
use crate::risk::ledger::Crossing;

impl Engine {
    #[cold]
    pub(super) fn announce(
        &mut self,
        crossing: Crossing,
        kind: BreachKind,
        time: Timestamp,
        out: &mut Vec<Message>,
    ) {
        let Some(day) = self.day else { return };
        let portfolio = &self.ledger.portfolios[crossing.portfolio];
        let loser = |&(asset, loss): &(usize, f64)| Loser {
            symbol: self.spec.symbols[asset].clone(),
            loss,
        };
        let breach = Breach {
            date: day.session.date,
            portfolio: portfolio.spec.name.clone(),
            kind,
            level: self.spec.risk.levels[crossing.level],
            loss: crossing.loss,
            var: crossing.var,
            limit: portfolio
                .spec
                .var_limit
                .filter(|_| kind == BreachKind::Limit),
            losers: crossing.losers.iter().map(loser).collect(),
            positions_changed: kind != BreachKind::Limit && portfolio.has_changed_today(),
            warming: self.is_warming(),
            disturbed: self.disturbances.bearing_on(day.session.date),
        };
        self.publish(time, Body::Breach(breach), out);
    }
}
