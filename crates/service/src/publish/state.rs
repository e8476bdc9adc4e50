//! What all the routes share.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use tickrisk_engine::ClosedMarkets;
use tickrisk_engine::review::Moment;
use tickrisk_market::instruments::Instruments;
use tokio::sync::{Semaphore, mpsc, oneshot};

use super::hub::Hub;
use super::metrics::{Metrics, ServerStatus};
use super::refusal::Refusal;
use super::request::{EngineRequest, Reply, TakenReview};
use super::reviews::{Reviews, Turn};
use crate::settings::ServeConfig;
use crate::store::history::History;

/// How long a route waits for the engine thread's answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// A running book, as its routes see it.
pub struct RouteState {
    pub hub: Arc<Hub>,
    pub metrics: Arc<Metrics>,
    pub engine: mpsc::Sender<EngineRequest>,
    pub history: History,
    pub symbols: Vec<String>,
    pub instruments: Instruments,
    pub closed_markets: ClosedMarkets,
    /// The primary model's name in the configuration.
    pub model: String,
    /// The configured ones.
    pub horizons: Vec<usize>,
    pub serve: ServeConfig,
    pub reviews: Reviews,
    /// One for each subscriber that may yet come.
    pub seats: Arc<Semaphore>,
}

/// How a handler takes the state.
pub(super) type Shared = State<Arc<RouteState>>;

impl RouteState {
    /// Sends the engine thread a request, and waits for its answer.
    pub(super) async fn ask<T>(
        &self,
        request: impl FnOnce(Reply<T>) -> EngineRequest,
    ) -> Result<T, Refusal> {
        let (reply, answer) = oneshot::channel();
        if self.engine.try_send(request(reply)).is_err() {
            return Err(Refusal::unavailable(
                "the engine is busy or stopping; try again",
            ));
        }
        match tokio::time::timeout(PATIENCE, answer).await {
            Ok(Ok(answer)) => answer,
            Ok(Err(_)) => Err(Refusal::unavailable("the engine is stopping")),
            Err(_) => Err(Refusal::new(
                StatusCode::GATEWAY_TIMEOUT,
                "the request is queued but not yet answered; a change may still take effect",
            )),
        }
    }

    /// A copy of the book, and the turn to work on it. The turn comes first, so that requests that
    /// wait cost the engine thread nothing.
    pub(super) async fn review(
        &self,
        moment: Moment,
        horizons: Vec<usize>,
    ) -> Result<(Turn, TakenReview), Refusal> {
        let turn = self.reviews.turn().await?;
        let request = |reply| EngineRequest::Review {
            moment,
            horizons,
            reply,
        };
        Ok((turn, self.ask(request).await?))
    }

    /// The figures for a scrape that the engine thread does not leave in the metrics.
    pub(super) fn status(&self) -> ServerStatus {
        ServerStatus {
            last_seq: self.hub.last_seq(),
            subscribers: self.serve.max_subscribers - self.seats.available_permits(),
            is_ready: self.hub.trouble().is_none() && !self.hub.is_ahead(),
        }
    }
}
