//! The engine thread's answers to the routes: reports, reviews and changes of position.

use std::time::Instant;

use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::review::Moment;
use tickrisk_engine::{Event, MOST_PORTFOLIOS, PositionChange};

use super::EngineThread;
use crate::publish::refusal::Refusal;
use crate::publish::request::{Change, ChangeRequest, EngineRequest, PortfolioWas, TakenReview};
use crate::store::recorder::Urgency;

/// A [`Change`] that the book can take.
enum Checked {
    Positions(PositionChange),
    Removal,
}

impl EngineThread {
    /// A client that has stopped waiting misses its answer, and no more.
    pub(super) fn answer(&mut self, request: EngineRequest) {
        match request {
            EngineRequest::Change(request) => self.change(request),
            EngineRequest::Reports { portfolio, reply } => {
                let reports = self.recorder.engine().live_reports(portfolio.as_deref());
                drop(reply.send(Ok(reports)));
            }
            EngineRequest::PortfolioNames(reply) => {
                let names = self.recorder.engine().portfolio_names();
                drop(reply.send(Ok(names.map(str::to_owned).collect())));
            }
            EngineRequest::Review {
                moment,
                horizons,
                reply,
            } => drop(reply.send(Ok(self.review(moment, &horizons)))),
        }
    }

    fn review(&self, moment: Moment, horizons: &[usize]) -> TakenReview {
        let started = Instant::now();
        let engine = self.recorder.engine();
        let knows_the_time = self.hub.risk().is_some();
        TakenReview {
            review: engine.review(moment, horizons),
            time: knows_the_time.then(|| engine.now()),
            cost: started.elapsed(),
        }
    }

    fn change(&mut self, request: ChangeRequest) {
        let checked = match self.check(&request) {
            Ok(checked) => checked,
            Err(refusal) => return drop(request.reply.send(Err(refusal))),
        };
        let answer = self.effect_of(&request);
        if let Some(relay) = &mut self.relay {
            return relay.forward(&self.hub.book, request, answer);
        }
        match checked {
            Checked::Positions(change) => self.apply(Event::Positions(&change)),
            Checked::Removal => self.remove_portfolio(&request.portfolio),
        }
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

    /// A later portfolio of the same name must inherit neither its P&L path nor its breach counts.
    pub(super) fn remove_portfolio(&mut self, portfolio: &str) {
        self.apply(Event::Removal(portfolio));
        self.hub.paths().forget(portfolio);
        self.metrics.readings().forget_breaches(portfolio);
        tracing::info!("deleted the portfolio {portfolio:?}");
    }

    /// The change that a request asks for, if the book can take it now.
    fn check(&self, request: &ChangeRequest) -> Result<Checked, Refusal> {
        let checked = match &request.change {
            Change::Holding(holding) => {
                Checked::Positions(self.check_holding(&request.portfolio, holding)?)
            }
            Change::Removal if self.has_portfolio(&request.portfolio) => Checked::Removal,
            Change::Removal => return Err(Refusal::no_such_portfolio()),
        };
        if !self.recorder.is_sound() {
            let cause = "the state cannot be written, so nothing was changed";
            return Err(Refusal::unavailable(cause));
        }
        Ok(checked)
    }

    fn check_holding(
        &self,
        portfolio: &str,
        holding: &NamedHolding,
    ) -> Result<PositionChange, Refusal> {
        let engine = self.recorder.engine();
        let change = holding.change(portfolio, engine.spec());
        let change = change.map_err(Refusal::bad_request)?;
        if !engine.has_room_for(portfolio) {
            let cause = format!("a book has at most {MOST_PORTFOLIOS} portfolios");
            return Err(Refusal::bad_request(cause));
        }
        Ok(change)
    }

    fn effect_of(&self, request: &ChangeRequest) -> PortfolioWas {
        match request.change {
            Change::Holding(_) if self.has_portfolio(&request.portfolio) => PortfolioWas::Replaced,
            Change::Holding(_) => PortfolioWas::Created,
            Change::Removal => PortfolioWas::Removed,
        }
    }

    fn has_portfolio(&self, portfolio: &str) -> bool {
        let mut names = self.recorder.engine().portfolio_names();
        names.any(|name| name == portfolio)
    }
}
