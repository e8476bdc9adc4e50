//! Keeps the stored returns one unbroken chain, when days arrive out of order or actions are
//! declared late.

use tickrisk_engine::closes::linker::{Doubt, Linker};
use tickrisk_engine::{Engine, Event};
use tickrisk_market::actions::Actions;
use tickrisk_market::renames::Renames;

use super::history::Precedence;
use super::saving::closed_days;
use super::{StateDir, StoreError};

/// What came of linking the history.
#[derive(Debug)]
pub(super) struct Linked {
    pub has_changed: bool,
    /// About the returns that had to be worked out from the prices on either side of a seam.
    pub doubts: Vec<Doubt>,
}

impl StateDir {
    /// Joins the days that have been added to the history to their neighbours, and has the engine
    /// learn it all.
    pub fn learn_new_days(&self, engine: &mut Engine) -> Result<Vec<Doubt>, StoreError> {
        let renames = Renames::of(&engine.spec().instruments);
        for clash in self.history.follow_renames(renames)? {
            tracing::warn!("{clash}");
        }
        let linked = self.link_history(engine, engine.actions())?;
        engine.relearn(self.history.days())?;
        Ok(linked.doubts)
    }

    /// Closes a day that was left open, if the history has gone on beyond it. A
    /// [`Self::checkpoint`] must follow.
    pub fn close_overtaken_day(&self, engine: &mut Engine) -> Result<(), StoreError> {
        let newest = self.history.newest()?.map(|newest| newest.day.date);
        if engine
            .day_under_way()
            .is_none_or(|open| Some(open) >= newest)
        {
            return Ok(());
        }
        let mut messages = Vec::new();
        engine.handle(Event::End, &mut messages);
        self.outbox.append(&messages)?;
        self.history
            .store(closed_days(&messages).map(Ok), Precedence::Stored)
    }

    /// Works each stored return out anew where the price before it or the declared actions have
    /// changed. `former_actions` are those that the stored returns were made with.
    pub(super) fn link_history(
        &self,
        engine: &Engine,
        former_actions: &Actions,
    ) -> Result<Linked, StoreError> {
        let mut linker = Linker::new(&engine.spec().calendar, engine.actions(), former_actions)
            .with_instruments(&engine.spec().instruments);
        let mut has_changed = false;
        self.history.amend(|record| {
            let is_changed = linker.link(record);
            has_changed |= is_changed;
            is_changed
        })?;
        for rescaling in &linker.rescalings {
            self.history.amend(|record| rescaling.apply(record))?;
        }
        if !linker.rescalings.is_empty() {
            self.link_history(engine, engine.actions())?;
            has_changed = true;
        }
        Ok(Linked {
            has_changed,
            doubts: linker.doubts,
        })
    }
}
