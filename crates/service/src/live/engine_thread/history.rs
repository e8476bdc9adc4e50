//! The engine thread's part in a backfill: it stores the days, and has the models learn them.

use tickrisk_engine::Event;
use tickrisk_engine::record::Record;

use super::EngineThread;
use crate::live::input::WarmStartStep;
use crate::store::StoreError;
use crate::store::history::Precedence;
use crate::store::recorder::Urgency;

impl EngineThread {
    pub(super) fn take_warm_start_step(&mut self, step: WarmStartStep) {
        let outcome = self.try_warm_start_step(step);
        self.commit(Urgency::Soon);
        if let Err(error) = outcome {
            self.hub
                .alert("backfill-failed", "history", error.to_string());
        }
    }

    fn try_warm_start_step(&mut self, step: WarmStartStep) -> Result<(), StoreError> {
        match step {
            WarmStartStep::StoreDays(days) => self.store_days(days)?,
            WarmStartStep::RecallMarkets(memory) => self.recorder.recall_markets(&memory),
            WarmStartStep::Learn => {
                self.learn_new_days()?;
                tracing::info!("the models have learned the backfilled history");
                self.show_owed_forecasts();
            }
            WarmStartStep::TodaysBars(bars) => self.apply(Event::Bars(&bars)),
        }
        Ok(())
    }

    /// Adds days to the history, where what the book has measured itself stands.
    pub(super) fn store_days(&self, days: Vec<Record>) -> Result<(), StoreError> {
        let history = &self.recorder.state.history;
        history.store(days.into_iter().map(Ok), Precedence::Stored)
    }

    /// Has the engine learn the history again, and tells of any jump where new days meet old ones.
    pub(super) fn learn_new_days(&mut self) -> Result<(), StoreError> {
        for doubt in self.recorder.relearn()? {
            self.hub
                .alert(doubt.alert_kind(), &doubt.symbol, doubt.to_string());
        }
        Ok(())
    }
}
