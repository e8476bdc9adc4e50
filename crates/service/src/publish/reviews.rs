//! Work that is too heavy for the engine thread. That thread only hands out a [`Review`], which is
//! a copy of what the work needs.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tickrisk_engine::review::{PortfolioReview, Review};
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore};

use super::refusal::Refusal;
use super::request::TakenReview;

/// Each takes a core and a copy of the forecast, so more would crowd the engine.
const MOST_AT_ONCE: usize = 2;
/// How long a request waits for its turn.
const PATIENCE: Duration = Duration::from_secs(20);

/// Bounds how many reviews are worked on at once.
#[derive(Debug)]
pub struct Reviews {
    turns: Arc<Semaphore>,
    /// The one that all open pages share.
    pub(super) for_pages: Mutex<Option<SharedReview>>,
}

/// A review, and what has been made of it for each portfolio.
#[derive(Debug)]
pub(super) struct SharedReview {
    pub taken: Arc<TakenReview>,
    pub good_until: Instant,
    pub answers: HashMap<String, String>,
}

/// The right to work on one review.
pub(super) struct Turn(OwnedSemaphorePermit);

impl Default for Reviews {
    fn default() -> Self {
        Self {
            turns: Arc::new(Semaphore::new(MOST_AT_ONCE)),
            for_pages: Mutex::default(),
        }
    }
}

impl Reviews {
    /// Turns are given in the order in which they were asked for.
    pub(super) async fn turn(&self) -> Result<Turn, Refusal> {
        match tokio::time::timeout(PATIENCE, self.turns.clone().acquire_owned()).await {
            Ok(Ok(permit)) => Ok(Turn(permit)),
            _ => Err(Refusal::unavailable(
                "other reports and questions are being worked out; try again",
            )),
        }
    }
}

impl Turn {
    /// Does the work on a thread of its own. The turn lasts until it is done, even if the client
    /// has left.
    pub async fn work<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let working = tokio::task::spawn_blocking(move || {
            let outcome = work();
            drop(self.0);
            outcome
        });
        working.await.map_err(Refusal::unavailable)?
    }
}

/// The portfolio of this name.
pub(super) fn named<'a>(review: &'a Review, name: &str) -> Result<PortfolioReview<'a>, Refusal> {
    review
        .portfolio(name)
        .ok_or_else(Refusal::no_such_portfolio)
}

/// The portfolio of this name, or else each. An empty name, as a form sends it, is none.
pub(super) fn named_or_each<'a>(
    review: &'a Review,
    name: Option<&str>,
) -> Result<Vec<PortfolioReview<'a>>, Refusal> {
    match name {
        None | Some("") => Ok(review.portfolios().collect()),
        Some(name) => Ok(vec![named(review, name)?]),
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_turn_lasts_until_its_work_is_done_though_the_client_has_left() {
        let reviews = Reviews::default();
        let mut releases = Vec::new();
        for _ in 0..MOST_AT_ONCE {
            let (release, released) = std::sync::mpsc::channel::<()>();
            let turn = reviews.turn().await.unwrap();
            let abandoned = turn.work(move || Ok(released.recv())).now_or_never();
            assert!(abandoned.is_none());
            releases.push(release);
        }
        assert!(reviews.turn().now_or_never().is_none());
        releases.pop();
        assert!(reviews.turn().await.is_ok());
    }
}
