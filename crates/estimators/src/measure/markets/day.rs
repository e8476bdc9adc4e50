//! The close of a day with several markets: variances from the marks, and faults from the real
//! prices within each market's hours.

use super::memory::MarketMemory;
use super::plan::Plan;
use super::sweep::{self, Day};
use crate::measure::close::{self, MeasuredDay, Presence};
use crate::measure::cores::Cores;
use crate::measure::coverage::{self, Coverage};
use crate::measure::joint::Estimator;
use crate::measure::memory::Memory;
use crate::measure::spec::MeasureSpec;
use crate::measure::tape::Tape;

/// Measures the day, which may have had no price at all. Both memories learn from it.
pub(super) fn measure(
    spec: &MeasureSpec,
    plan: Plan<'_>,
    day: Day<'_>,
    memory: &mut Memory,
    markets: &mut MarketMemory,
) -> MeasuredDay {
    let Day { session, tapes, .. } = day;
    let marks = sweep::run(plan, day, spec.jitter, &mut markets.followers);
    if tapes.iter().all(Tape::is_empty) {
        return MeasuredDay {
            estimates: marks.estimates,
            ..MeasuredDay::without_prices(tapes.len())
        };
    }

    let cores = Cores::for_day(tapes);
    let on_real_prices = Estimator::for_marks(spec, session, tapes, tapes);
    let real_variances = cores.map(tapes.len(), |asset| {
        let habits = &markets.habits[plan.market_name(asset)];
        let kernel = on_real_prices.own(asset)?;
        (!habits.is_holiday(plan.hours_of(asset))).then_some(kernel.variance)
    });
    let presence = cores.map(tapes.len(), |asset| Presence {
        is_measurable: real_variances[asset].is_some(),
        ..presence(plan, day, markets, asset)
    });
    let on_marks = Estimator::for_marks(spec, session, &marks.filled, tapes);
    let measured = close::measure_with(spec, session, &marks.filled, &on_marks, &presence, memory);

    for (asset, follower) in markets.followers.iter_mut().enumerate() {
        if let Some(real) = real_variances[asset]
            && let Some(whole) = memory.assets[asset].variance
            && day.previous_marks[asset].is_some()
            && !coverage::is_partial(&[presence[asset].coverage])
        {
            follower.open_share.learn(real, whole);
        }
    }
    for (usual_size, news) in markets.usual_sizes.iter_mut().zip(marks.news.totals()) {
        if let Some(news) = news {
            usual_size.learn(news);
        }
    }
    learn_habits(plan, tapes, &presence, markets);
    MeasuredDay {
        ticks: tapes.iter().map(Tape::len).collect(),
        first_and_last_prices: tapes.iter().map(Tape::first_and_last_price).collect(),
        estimates: marks.estimates,
        ..measured
    }
}

/// How well the asset's real prices cover its market's hours.
fn presence(plan: Plan<'_>, day: Day<'_>, markets: &MarketMemory, asset: usize) -> Presence {
    let hours = plan.hours_of(asset);
    let tape = &day.tapes[asset];
    let own_day = hours.in_market_time();
    let times: Vec<_> = (tape.times().iter())
        .map(|&time| hours.to_market_time(time))
        .collect();
    let profile = &markets.habits[plan.market_name(asset)].profile;
    let mut coverage = Coverage::of(&times, &own_day, profile);
    if !tape.is_empty() {
        let open_share = markets.followers[asset].open_share.get(hours);
        coverage = coverage.of_marks(open_share, day.previous_marks[asset].is_some());
    }
    // Blocks go by the pace of trading, which shorter hours do not slow.
    let stretch = day.session.end.nanos_since(day.session.open) as f64 / own_day.end.0 as f64;
    Presence {
        prices: (tape.len() as f64 * stretch) as usize,
        gap_nanos: hours.mean_gap_nanos(tape),
        coverage,
        is_measurable: true,
    }
}

fn learn_habits(plan: Plan<'_>, tapes: &[Tape], presence: &[Presence], markets: &mut MarketMemory) {
    for (market, name) in plan.layout.markets.names.iter().enumerate() {
        let hours = &plan.hours[market];
        let habits = markets.habits.entry(name.clone()).or_default();
        let is_whole = |&asset: &usize| {
            presence[asset].is_measurable && !coverage::is_partial(&[presence[asset].coverage])
        };
        let whole = plan.layout.listed_on(market).filter(is_whole);
        habits.profile.learn_on_clock(
            &hours.in_market_time(),
            |time| hours.to_real_time(time),
            whole.map(|asset| &tapes[asset]),
        );
        habits.learn_length(hours);
    }
}
