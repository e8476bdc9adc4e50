//! The demo's limits, which its first morning keeps and its first shock is likely to pass.
//!
//! How risky that morning is depends on the date, and cannot be told from the day before. So a copy
//! of the engine is run through it first, and each limit is set somewhat above what that showed.

use std::collections::HashMap;

use anyhow::Context;
use tickrisk_engine::controls::{Amount, Limit, Measure, Reach, VAR_LIMIT};
use tickrisk_engine::message::Body;
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_market::Tick;

use super::book::{self, INDEX, LONG_ONLY, LONG_SHORT, SECTOR_TAG};
use crate::store::segments::CHECKPOINT_VERSION;

/// Each limit is at least so many times the most that the morning reaches.
const HEADROOM: f64 = 1.15;
/// The morning is looked at after every so many ticks, which is about once a minute.
const TICKS_BETWEEN_LOOKS: usize = 200;
/// Limits are checked in each simulated second, of which hundreds pass in a true one. Over a longer
/// horizon each check would go through thousands of paths, and the demo would fall behind.
const ONE_DAY: Reach = Reach {
    level: 0.99,
    horizon: 1,
};
/// Limits are raised to round numbers.
const SHARE_STEP: f64 = 0.005;
const MONEY_STEP: f64 = 10_000.0;

/// By portfolio and limit, the most that was used of it.
type Peaks = HashMap<(String, String), f64>;

/// Gives a warm engine the demo's scenarios, benchmark and limits. `morning` is the ticks that are
/// to pass none of them.
pub(super) fn impose(engine: &mut Engine, morning: &[Tick]) -> anyhow::Result<()> {
    let mut spec = with_lowest_limits(engine.spec().clone());
    let (mut copy, _) = Engine::restore(&engine.save(), CHECKPOINT_VERSION, Worker::inline())
        .context("cannot copy the demo's engine")?;
    copy.reconfigure(spec.clone());
    let peaks = peaks_of(&mut copy, morning);
    let raised = |portfolio: &str, limit: &str, max: f64, step: f64| {
        let peak = peaks.get(&(portfolio.to_owned(), limit.to_owned()));
        let needed = max * HEADROOM * peak.copied().unwrap_or(0.0);
        max.max((needed / step).ceil() * step)
    };
    for portfolio in &mut spec.portfolios {
        if let Some(max) = &mut portfolio.var_limit {
            *max = raised(&portfolio.name, VAR_LIMIT, *max, MONEY_STEP);
        }
    }
    for limit in &mut spec.controls.limits {
        let portfolio = limit.portfolio.as_deref().unwrap_or_default();
        let share = raised(portfolio, &limit.name, limit.max.figure(), SHARE_STEP);
        limit.max = Amount::Share(share);
    }
    engine.reconfigure(spec);
    Ok(())
}

/// The limits that a desk might set in a calm market, all as shares but for `var_limit`.
fn with_lowest_limits(mut spec: BookSpec) -> BookSpec {
    let limit = |portfolio: &str, measure, share| Limit {
        portfolio: Some(portfolio.to_owned()),
        ..Limit::new(measure, Amount::Share(share))
    };
    let by_sector = Measure::Concentration {
        tag: Some(SECTOR_TAG.into()),
    };
    let against_the_index = Measure::RelativeVar {
        reach: ONE_DAY,
        benchmark: INDEX.into(),
    };
    spec.controls = book::controls();
    spec.controls.limits = vec![
        limit(LONG_ONLY, Measure::Es(ONE_DAY), 0.06),
        limit(LONG_ONLY, against_the_index, 1.5),
        limit(LONG_ONLY, Measure::Loss, 0.03),
        limit(LONG_ONLY, by_sector, 0.45),
        limit(LONG_ONLY, Measure::Scenario { name: None }, 0.2),
        limit(LONG_SHORT, Measure::Gross, 3.0),
        limit(LONG_SHORT, Measure::Loss, 0.03),
        limit(LONG_SHORT, Measure::Concentration { tag: None }, 0.65),
    ];
    for portfolio in &mut spec.portfolios {
        portfolio.var_limit = (portfolio.name != INDEX).then_some(MONEY_STEP);
    }
    spec
}

fn peaks_of(engine: &mut Engine, morning: &[Tick]) -> Peaks {
    let mut peaks = Peaks::new();
    // The first look is before any tick.
    for ticks in [&[][..]]
        .into_iter()
        .chain(morning.chunks(TICKS_BETWEEN_LOOKS))
    {
        engine.handle(Event::Ticks { feed: 0, ticks }, &mut Vec::new());
        let Some(Body::Risk(risk)) = engine.risk().map(|message| message.body) else {
            continue;
        };
        for portfolio in risk.portfolios {
            for limit in portfolio.limits {
                let peak = peaks
                    .entry((portfolio.name.clone(), limit.name))
                    .or_default();
                *peak = peak.max(limit.used);
            }
        }
    }
    peaks
}

#[cfg(test)]
mod tests {
    use tickrisk_engine::message::BreachKind;
    use tickrisk_market::Timestamp;

    use super::*;
    use crate::demo::market::DemoMarket;

    #[test]
    fn the_morning_passes_no_limit_whatever_the_date_and_the_past() {
        // A half day, a weekend and a plain day. Each length of past leads to other prices.
        let starts = [
            ("2026-12-24T12:00:00Z", 30),
            ("2027-03-06T12:00:00Z", 35),
            ("2027-06-15T15:00:00Z", 40),
        ];
        for (now, warm_days) in starts {
            let mut market = DemoMarket::new(now.parse::<Timestamp>().unwrap(), warm_days);
            let mut engine = Engine::new(book::plain(), Worker::inline());
            market.warm_up(&mut engine);
            let ticks = &market.coming_morning();
            impose(&mut engine, ticks).unwrap();
            let mut messages = Vec::new();
            engine.handle(Event::Ticks { feed: 0, ticks }, &mut messages);
            for message in messages {
                if let Body::Breach(breach) = message.body {
                    assert_ne!(breach.kind, BreachKind::Limit, "on {now}: {breach:?}");
                }
            }
        }
    }
}
