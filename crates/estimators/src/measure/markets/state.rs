//! All that a meter keeps of its markets.

use std::ops::Range;

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::day;
use super::layout::{Layout, Markets};
use super::live::Live;
use super::memory::MarketMemory;
use super::plan::Plan;
use super::sweep::Day;
use crate::measure::close::MeasuredDay;
use crate::measure::hours::Hours;
use crate::measure::memory::Memory;
use crate::measure::profile::Profile;
use crate::measure::spec::MeasureSpec;
use crate::measure::stored;
use crate::measure::tape::Tape;
use crate::rearrangement::Rearrangement;

/// It does nothing until it has been told the markets and their hours, which it does not store.
#[derive(Clone, Debug, Default)]
pub(crate) struct MarketState {
    memory: MarketMemory,
    /// None between days.
    live: Option<Live>,
    setting: Setting,
}

/// What is given, or follows from the memory.
#[derive(Clone, Debug, Default)]
struct Setting {
    layout: Option<Layout>,
    /// By market; none between days.
    hours: Option<Vec<Hours>>,
    /// By asset, and then by leader.
    slopes: Vec<Vec<f64>>,
    /// By leader.
    usual_sizes: Vec<f64>,
}

impl Setting {
    #[inline]
    fn plan(&self) -> Option<Plan<'_>> {
        Some(Plan {
            layout: self.layout.as_ref()?,
            hours: self.hours.as_ref()?,
            slopes: &self.slopes,
            usual_sizes: &self.usual_sizes,
        })
    }
}

impl MarketState {
    pub fn set_markets(&mut self, markets: Markets) {
        let layout = Layout::new(markets);
        self.memory.adopt(&layout);
        self.setting.layout = Some(layout);
        self.setting.hours = None;
        self.fit();
    }

    pub fn set_hours(&mut self, session: &Session, spells: &[Vec<Range<Timestamp>>]) {
        let Some(layout) = &self.setting.layout else {
            return;
        };
        assert_eq!(
            spells.len(),
            layout.markets.names.len(),
            "each market has its hours"
        );
        let hours = spells.iter().map(|spells| Hours::new(session, spells));
        self.setting.hours = Some(hours.collect());
        self.live.take_if(|live| live.gaps.day_open != session.open);
        if let Some(plan) = self.setting.plan() {
            let start = || Live::start(plan, session, &self.memory.followers);
            self.live.get_or_insert_with(start).plan(plan);
        }
    }

    /// By asset, its market; empty in a book without markets.
    pub fn by_asset(&self) -> Vec<usize> {
        let layouts = self.setting.layout.iter();
        let listings = layouts.flat_map(|layout| &layout.markets.listings);
        listings.map(|listing| listing.market).collect()
    }

    /// Today's hours of the asset's market, if they have been given.
    pub(in crate::measure) fn hours_of(&self, asset: usize) -> Option<&Hours> {
        Some(self.setting.plan()?.hours_of(asset))
    }

    #[inline]
    pub fn follow(
        &mut self,
        asset: usize,
        time: Timestamp,
        log_move: Option<f64>,
        move_mark: impl FnMut(usize, f64),
    ) {
        if let (Some(live), Some(plan)) = (&mut self.live, self.setting.plan()) {
            live.follow(plan, asset, time, log_move, move_mark);
        }
    }

    pub fn is_in_a_gap(&self, asset: usize) -> bool {
        match &self.live {
            Some(live) => live.gaps.starts[asset].is_some(),
            None => (self.memory.followers.get(asset)).is_some_and(|asset| asset.gap.is_some()),
        }
    }

    /// The share of the asset's usual whole variance that its real prices show by `time`. None in a
    /// book without markets.
    pub fn share_by(&self, asset: usize, time: Timestamp) -> Option<f64> {
        self.setting.layout.as_ref()?;
        let Some(plan) = self.setting.plan() else {
            return Some(0.0);
        };
        let hours = plan.hours_of(asset);
        let habits = &self.memory.habits[plan.market_name(asset)];
        let mut elapsed = hours.in_market_time().elapsed(hours.to_market_time(time));
        if hours.has_reopened(time) {
            // The leap over a break comes at once, and the profile spreads it over a cell.
            elapsed = Profile::end_of_cell(elapsed);
        }
        let open_share = self.memory.followers[asset].open_share.get(hours);
        Some(open_share * habits.share_of_a_day(hours) * habits.profile.share(elapsed))
    }

    /// Ends the day, and measures it unless its hours are unknown.
    pub fn close(
        &mut self,
        spec: &MeasureSpec,
        session: &Session,
        tapes: &[Tape],
        previous_marks: &[Option<f64>],
        memory: &mut Memory,
    ) -> Option<MeasuredDay> {
        self.live = None;
        let has_a_log = |mark: &f64| *mark > 0.0 && mark.is_finite();
        let previous_marks: Vec<_> = (0..tapes.len())
            .map(|asset| previous_marks.get(asset)?.filter(has_a_log))
            .collect();
        let day = Day {
            session,
            tapes,
            previous_marks: &previous_marks,
        };
        let measured = day::measure(spec, self.setting.plan()?, day, memory, &mut self.memory);
        self.setting.hours = None;
        self.fit();
        Some(measured)
    }

    /// Keeps a gap that is under way out of the regression.
    pub fn discard_gap(&mut self, asset: usize) {
        let follower = self.memory.followers.get_mut(asset);
        if let Some(gap) = follower.and_then(|follower| follower.gap.as_mut()) {
            gap.is_whole = false;
        }
    }

    /// The markets must be given again, since the assets' places have changed.
    pub fn rearrange(&mut self, assets: &Rearrangement) {
        self.memory.rearrange(assets);
        if let Some(live) = &mut self.live {
            live.rearrange(assets);
        }
        self.setting = Setting::default();
    }

    pub fn memory(&self) -> &MarketMemory {
        &self.memory
    }

    pub fn recall(&mut self, memory: &MarketMemory) {
        self.memory.merge(memory);
        self.fit();
        if let (Some(live), Some(plan)) = (&mut self.live, self.setting.plan()) {
            live.plan(plan);
        }
    }

    /// Works out the usual sizes and the slopes from the memory.
    fn fit(&mut self) {
        let Some(layout) = &self.setting.layout else {
            return;
        };
        let usual_sizes = self.memory.usual_sizes.iter();
        self.setting.usual_sizes = usual_sizes.map(stored::UsualSize::get).collect();
        self.setting.slopes.clear();
        for (asset, follower) in self.memory.followers.iter().enumerate() {
            let mut slopes = follower.sums.slopes();
            for (slope, leader) in slopes.iter_mut().zip(&layout.leaders) {
                // A leader may have joined the asset's market since the sums were made.
                if !layout.markets.estimate || leader.market == layout.market_of(asset) {
                    *slope = 0.0;
                }
            }
            self.setting.slopes.push(slopes);
        }
    }

    /// None for a book that never had markets.
    pub(in crate::measure) fn store(&self) -> Option<stored::MarketState> {
        (!self.memory.followers.is_empty()).then(|| stored::MarketState {
            memory: self.memory.clone().into(),
            live: self.live.as_ref().map(|live| live.gaps.clone()),
        })
    }
}

impl From<stored::MarketState> for MarketState {
    fn from(stored: stored::MarketState) -> Self {
        Self {
            memory: stored.memory.into(),
            live: stored.live.map(Live::resume),
            setting: Setting::default(),
        }
    }
}
