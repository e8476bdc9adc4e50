//! Which day a tick belongs to, and when that closes.

use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::NANOS_PER_SECOND;
use tickrisk_market::calendar::{Calendar, Market};

use super::*;
use crate::event::Silence;
use crate::spec::Clock;

#[test]
fn the_last_nanosecond_and_midnight_are_in_different_days() {
    let mut run = Run::new(book(1));
    run.ticks(&[
        trade(at(1, 0).plus(-1), 0, 100.0),
        trade(at(1, 0), 0, 100.1),
    ])
    .event(Event::End);
    assert_eq!(
        json!(
            run.all("close")
                .iter()
                .map(|close| json!([close["date"], close["ticks"]]))
                .collect::<Vec<_>>()
        ),
        json!([["2024-03-04", [1]], ["2024-03-05", [1]]])
    );
}

#[test]
fn a_weekend_is_no_day_and_a_missed_weekday_stays_in_the_next_return() {
    let mut run = Run::new(BookSpec {
        calendar: Calendar::new(Market::Weekdays),
        ..book(1)
    });
    for (day, price) in [(4, 100.0), (5, 500.0), (7, 110.0), (9, 130.0)] {
        run.ticks(&prints(day, 1, &[price; 6]));
    }
    let closes = run.event(Event::End).all("close");
    assert_eq!(
        json!(
            closes
                .iter()
                .map(|close| json!([close["date"], close["returns"][0], close["missed_days"]]))
                .collect::<Vec<_>>()
        ),
        json!([
            ["2024-03-08", 0.0, 0],
            ["2024-03-11", 1.1_f64.ln(), 0],
            ["2024-03-13", (130.0_f64 / 110.0).ln(), 1]
        ])
    );
    assert_eq!(run.engine.counters.drops.get(DropReason::OutsideHours), 6);
}

#[test]
fn on_the_wall_clock_a_day_closes_without_a_tick_and_never_by_one() {
    let mut run = Run::new(BookSpec {
        clock: Clock::Wall,
        lateness_nanos: NANOS_PER_SECOND,
        ..book(1)
    });
    run.event(Event::Time(at(0, 100)))
        .ticks(&prints(0, 90, &[100.0; 5]))
        .ticks(&prints(3, 0, &[100.0]));
    run.event(Event::Time(at(1, 0)))
        .ticks(&prints(0, 86_399, &[100.0]));
    assert!(run.said.is_empty());
    run.event(Event::Time(at(1, 1)))
        .ticks(&prints(0, 86_399, &[100.0]))
        .event(Event::Time(at(5, 0)));
    assert_eq!(
        json!(
            run.all("close")
                .iter()
                .map(|close| &close["ticks"])
                .collect::<Vec<_>>()
        ),
        json!([[6]])
    );
    assert_eq!(
        [DropReason::Future, DropReason::Late].map(|reason| run.engine.counters.drops.get(reason)),
        [1, 1]
    );
}

#[test]
fn a_silent_feed_holds_up_the_close_only_until_it_is_given_up() {
    let mut run = Run::new(BookSpec {
        feeds: 2,
        ..book(2)
    });
    assert!(
        run.ticks(&market(2, 2))
            .event(Event::Silence {
                feed: 1,
                silence: Silence::Brief
            })
            .said
            .is_empty()
    );
    assert_eq!(
        run.event(Event::Silence {
            feed: 1,
            silence: Silence::Long
        })
        .all("close")
        .len(),
        1
    );
}

#[test]
fn bars_fill_the_hours_before_the_first_tick_and_no_others() {
    let ticks = market(1, 1);
    let bar = |index: i64| {
        trade(
            at(0, 300 * index).plus(-1),
            0,
            ticks[ticks.partition_point(|tick| tick.time < at(0, 300 * index)) - 1].price,
        )
    };
    let evening = &ticks[ticks.partition_point(|tick| tick.time < at(0, 72_000))..];
    let mut run = Run::new(book(1));
    run.ticks(&evening[..100])
        .event(Event::Bars(&(1..=288).map(bar).collect::<Vec<_>>()))
        .ticks(&evening[100..])
        .event(Event::End);
    let close = &run.all("close")[0];
    assert_eq!(
        json!([close["ticks"], close["partial"]]),
        json!([[240 + evening.len()], false])
    );
    assert_close(
        close["returns"][0].as_f64().unwrap(),
        (evening[evening.len() - 1].price / bar(1).price).ln(),
        1e-12,
    );
}

#[test]
fn a_break_is_a_gap_only_if_it_takes_in_trading_hours() {
    for (back_at, gaps) in [
        ("2024-03-05T09:30:01-05:00", 0),
        ("2024-03-05T10:00:00-05:00", 1),
        ("2024-03-06T09:30:01-05:00", 1),
    ] {
        let mut run = Run::new(BookSpec {
            calendar: Calendar::new(Market::Xnys),
            ..book(1)
        });
        let print = |time: &str| [trade(time.parse().unwrap(), 0, 100.0)];
        run.ticks(&print("2024-03-04T15:59:59-05:00"))
            .event(Event::Connected { feed: 0 })
            .ticks(&print(back_at));
        assert_eq!(run.all("alert").len(), gaps, "{back_at}");
    }
}
