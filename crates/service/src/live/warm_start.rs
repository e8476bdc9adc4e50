//! Fills the history's holes and today's missed hours from the venues' bars, while the engine takes
//! live ticks.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use tickrisk_feeds::channel;
use tickrisk_feeds::venue::Backoff;
use tickrisk_market::BAR_NANOS;

use super::input::{LiveInput, WarmStartStep};
use crate::backfill::{BarHistory, ShowProgress};
use crate::publish::hub::Hub;
use crate::publish::metrics::Metrics;
use crate::store::history::History;

/// The next bar has ended by then, and covers the end of a break.
const LOOK_AGAIN_AFTER: Duration = Duration::from_nanos(BAR_NANOS as u64);

/// The task that fetches bars. It only reads the history, and leaves the writing to the engine
/// thread.
pub struct WarmStart {
    pub bars: BarHistory,
    pub history: History,
    pub queue: Sender<LiveInput>,
    pub show_progress: ShowProgress,
}

impl WarmStart {
    /// Fills what is missing now, and again after each gap in a feed.
    pub async fn run(mut self, hub: Arc<Hub>, metrics: Arc<Metrics>) {
        let mut backoff = Backoff::new(Duration::from_secs(5), Duration::from_secs(1800));
        let mut is_failing = false;
        loop {
            let gaps = metrics.readings().counters.gaps;
            let outcome = self.fill().await;
            for refusal in self.bars.take_refusals() {
                hub.alert("backfill-failed", "history", refusal);
            }
            // Even a refusal is tried again, since nobody may be there to restart the engine once
            // it has passed.
            if let Err(error) = outcome {
                if !is_failing {
                    let text = format!("{error}; trying again later");
                    hub.alert("backfill-failed", "history", text);
                }
                is_failing = true;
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

    async fn fill(&mut self) -> anyhow::Result<()> {
        let Self {
            bars,
            history,
            queue,
            show_progress,
        } = self;
        let send = |step| channel::send(queue, LiveInput::WarmStart(step));
        let now = tickrisk_feeds::wall_time();
        let mut holes =
            tokio::task::block_in_place(|| bars.holes(Some(history), now, *show_progress))?;
        let mut has_new_days = false;
        let fetching = async {
            while let Some(days) = bars.fill_next(&mut holes).await? {
                has_new_days |= !days.is_empty();
                send(WarmStartStep::StoreDays(days)).await?;
            }
            anyhow::Ok(())
        };
        let fetched = fetching.await;
        // The days that came before a failure are worth learning too.
        if has_new_days {
            if let Some(memory) = bars.market_memory() {
                send(WarmStartStep::RecallMarkets(memory.clone())).await?;
            }
            send(WarmStartStep::Learn).await?;
        }
        fetched?;
        let todays_bars = bars.today(tickrisk_feeds::wall_time()).await?;
        Ok(send(WarmStartStep::TodaysBars(todays_bars)).await?)
    }
}
