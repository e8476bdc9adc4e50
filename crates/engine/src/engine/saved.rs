//! An engine's whole state as bytes, and back.

use tickrisk_market::Timestamp;

use super::forecaster::{Forecaster, SavedForecaster};
use super::message::Identity;
use super::{Engine, Worker};

impl Engine {
    /// MessagePack with named fields, so that a later release can add some.
    pub fn save(&self) -> Vec<u8> {
        let forecasters: Vec<SavedForecaster> =
            self.forecasters.iter().map(Forecaster::save).collect();
        rmp_serde::to_vec_named(&(self, forecasters)).expect("the state is plain data")
    }

    /// Also returns whether every model could be read. If not, they must [`Self::relearn`] the history.
    pub fn restore(
        saved: &[u8],
        version: u32,
        worker: Worker,
    ) -> Result<(Self, bool), rmp_serde::decode::Error> {
        let (mut engine, forecasters): (Self, Vec<SavedForecaster>) = rmp_serde::from_slice(saved)?;
        if version == 1 {
            engine.upgrade_from_version_1(saved)?;
        }
        let restored = forecasters
            .into_iter()
            .zip(&engine.spec.models)
            .map(|(saved, spec)| Forecaster::restore(saved, spec, &worker));
        let restored: Option<Vec<Forecaster>> = restored.collect();
        let is_whole = restored.is_some();
        engine.forecasters = restored.unwrap_or_else(|| engine.blank_forecasters());
        engine.outlook = engine.forecasters[0].outlook(1, &engine.spec.risk);
        engine.worker = worker;
        engine.arrivals.keep_feeds(engine.spec.feeds);
        Ok((engine, is_whole))
    }

    pub(super) fn blank_forecasters(&self) -> Vec<Forecaster> {
        let assets = self.spec.symbols.len();
        self.spec
            .models
            .iter()
            .map(|model| Forecaster::new(model.build(&self.spec.symbols), assets))
            .collect()
    }

    /// Numbers on from messages that went out beyond this state, and will not say any of them again.
    pub fn acknowledge(
        &mut self,
        said: impl IntoIterator<Item = Identity>,
        last_seq: u64,
        origin: Timestamp,
    ) {
        let last_date = self.last_date();
        self.said_already
            .extend(said.into_iter().filter(|said| Some(said.date) >= last_date));
        (self.seq, self.origin) = (self.seq.max(last_seq), Some(origin));
    }

    /// Starts the counts afresh, so that they leave out a journal that was read again.
    pub fn reset_counters(&mut self) {
        self.counters = super::Counters::default();
    }
}
