//! The engine thread's answers to the routes: changes of position, and what-if questions.

use tickrisk_engine::message::WhatIf;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::{Event, MOST_PORTFOLIOS, PositionChange};

use super::EngineThread;
use crate::publish::refusal::Refusal;
use crate::publish::request::{EngineRequest, PortfolioWas, PositionsRequest};
use crate::store::recorder::Urgency;

impl EngineThread {
    /// A client that has stopped waiting misses its answer, and no more.
    pub(super) fn answer(&mut self, request: EngineRequest) {
        match request {
            EngineRequest::Positions(request) => self.change_positions(request),
            EngineRequest::WhatIf {
                portfolio,
                holding,
                reply,
            } => {
                drop(reply.send(self.what_if(portfolio.as_deref(), &holding)));
            }
        }
    }

    fn what_if(&self, portfolio: Option<&str>, holding: &NamedHolding) -> Result<WhatIf, Refusal> {
        let engine = self.recorder.engine();
        let change = holding
            .change("what-if", engine.spec())
            .map_err(Refusal::bad_request)?;
        engine
            .what_if(portfolio, &change.holding, &change.cash)
            .ok_or_else(|| Refusal::not_found("there is no such portfolio"))
    }

    fn change_positions(&mut self, request: PositionsRequest) {
        let change = match self.check(&request) {
            Ok(change) => change,
            Err(refusal) => return drop(request.reply.send(Err(refusal))),
        };
        let answer = self.effect_on(&request.portfolio);
        if let Some(relay) = &mut self.relay {
            return relay.forward(&self.hub.book, request, answer);
        }
        self.apply(Event::Positions(&change));
        self.commit(Urgency::Now);
        self.publish_risk();
        let outcome = if self.recorder.is_sound() {
            Ok(answer)
        } else {
            Err(Refusal::unavailable(
                "the change is made, but the state cannot be written; a crash now would undo it",
            ))
        };
        drop(request.reply.send(outcome));
    }

    /// The change that a request asks for, if the book can take it now.
    fn check(&self, request: &PositionsRequest) -> Result<PositionChange, Refusal> {
        let engine = self.recorder.engine();
        let change = request.holding.change(&request.portfolio, engine.spec());
        let change = change.map_err(Refusal::bad_request)?;
        if !engine.has_room_for(&request.portfolio) {
            let cause = format!("a book has at most {MOST_PORTFOLIOS} portfolios");
            return Err(Refusal::bad_request(cause));
        }
        if !self.recorder.is_sound() {
            let cause = "the state cannot be written, so nothing was changed";
            return Err(Refusal::unavailable(cause));
        }
        Ok(change)
    }

    fn effect_on(&self, portfolio: &str) -> PortfolioWas {
        let mut names = self.recorder.engine().portfolio_names();
        if names.any(|name| name == portfolio) {
            PortfolioWas::Replaced
        } else {
            PortfolioWas::Created
        }
    }
}
