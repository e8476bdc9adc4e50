//! Fills the history's holes and today's missed hours from the venues' bars, while the engine takes live ticks.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use tickrisk_engine::Event;
use tickrisk_engine::record::Record;
use tickrisk_feeds::channel;
use tickrisk_feeds::venue::Backoff;
use tickrisk_market::{BAR_NANOS, Tick};

use super::Input;
use super::engine_thread::EngineThread;
use crate::bar_history::BarHistory;
use crate::publish::hub::Hub;
use crate::publish::metrics::Metrics;
use crate::store::StoreError;
use crate::store::history::{History, Precedence};
use crate::store::recorder::Urgency;

/// The next bar has ended by then, and covers the end of a break.
const LOOK_AGAIN_AFTER: Duration = Duration::from_nanos(BAR_NANOS as u64);

pub enum Warmth {
    Days(Vec<Record>),
    /// The days are all there, or all that can be had for now.
    Learn,
    Today(Vec<Tick>),
}

pub(super) async fn keep_warm(
    mut bars: BarHistory,
    history: History,
    queue: Sender<Input>,
    hub: Arc<Hub>,
    metrics: Arc<Metrics>,
) {
    let mut backoff = Backoff::new(Duration::from_secs(5), Duration::from_secs(1800));
    let mut is_failing = false;
    loop {
        let gaps = metrics.readings().counters.gaps;
        let outcome = fill(&mut bars, &history, &queue).await;
        for refusal in bars.take_refusals() {
            hub.alert("backfill-failed", "history", refusal);
        }
        // Even a refusal is tried again, since nobody may be there to restart the engine once it has passed.
        if let Err(error) = outcome {
            if !std::mem::replace(&mut is_failing, true) {
                hub.alert(
                    "backfill-failed",
                    "history",
                    format!("{error}; trying again later"),
                );
            }
            tokio::time::sleep(backoff.next_delay()).await;
            continue;
        }
        is_failing = false;
        backoff.reset();
        tokio::time::sleep(LOOK_AGAIN_AFTER).await;
        while metrics.readings().counters.gaps == gaps {
            tokio::time::sleep(LOOK_AGAIN_AFTER).await;
        }
    }
}

async fn fill(
    bars: &mut BarHistory,
    history: &History,
    queue: &Sender<Input>,
) -> anyhow::Result<()> {
    let send = |warmth| channel::send(queue, Input::Warmth(warmth));
    let mut holes =
        tokio::task::block_in_place(|| bars.holes(Some(history), tickrisk_feeds::wall_time()))?;
    let mut is_news = false;
    let outcome = async {
        while let Some(days) = bars.fill_next(&mut holes).await? {
            is_news |= !days.is_empty();
            send(Warmth::Days(days)).await?;
        }
        anyhow::Ok(())
    };
    let outcome = outcome.await;
    if is_news {
        send(Warmth::Learn).await?;
    }
    outcome?;
    Ok(send(Warmth::Today(
        bars.today(tickrisk_feeds::wall_time()).await?,
    ))
    .await?)
}

impl EngineThread {
    /// Has the engine learn the history again, and tells of any jump where new days meet old ones.
    pub fn learn_new_days(&mut self) -> Result<(), StoreError> {
        for doubt in self.recorder.relearn()? {
            self.hub
                .alert(doubt.alert_kind(), &doubt.symbol, doubt.to_string());
        }
        Ok(())
    }

    pub fn take_warmth(&mut self, warmth: Warmth) {
        let outcome = match warmth {
            Warmth::Days(days) => self.recorder.state.history.store(
                days.into_iter().map(Ok::<_, StoreError>),
                Precedence::Stored,
            ),
            Warmth::Learn => self.learn_new_days().inspect(|()| {
                tracing::info!("the models have learned the backfilled history");
                self.show_owed_forecasts();
            }),
            Warmth::Today(bars) => {
                self.apply(Event::Bars(&bars));
                Ok(())
            }
        };
        self.commit(Urgency::Soon);
        if let Err(error) = outcome {
            self.hub
                .alert("backfill-failed", "history", error.to_string());
        }
    }
}
