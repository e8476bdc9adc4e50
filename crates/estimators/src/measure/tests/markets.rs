//! Markets with their own hours, and the estimates of those that are shut.

use tickrisk_market::calendar::Session;
use tickrisk_testkit::{assert_close, at};

use super::world::{Book, CORRELATION, HOUR, VOLATILITY, World, new_york, open, tokyo};
use super::*;
use crate::linalg::{self, Matrix};
use crate::measure::markets::Markets;
use crate::rearrangement::Rearrangement;

/// What a run of days came to.
struct Outcome {
    mean_covariance: Matrix,
    /// The first asset's root-mean-square error at the close, over that of its last price.
    error_ratio: f64,
}

fn run(book: &mut Book, world: &mut World, days: usize) -> Outcome {
    let mut sum = Matrix::zeros(world.markets.len(), world.markets.len());
    let mut errors = 0.0;
    let mut errors_of_last = 0.0;
    for _ in 0..days {
        let day = book.pass_day(world);
        assert!(!day.partial && day.halted.is_empty() && day.missing.is_empty());
        let squared_error = |price: f64| (price.ln() - world.log_prices[0]).powi(2);
        errors += squared_error(book.closes[0].unwrap());
        errors_of_last += squared_error(day.first_and_last_prices[0].unwrap().1);
        sum += day.covariance;
    }
    Outcome {
        mean_covariance: sum / days as f64,
        error_ratio: (errors / errors_of_last).sqrt(),
    }
}

/// The first and the last asset have their whole days' variances, and their true correlation.
fn assert_true_to_the_world(outcome: &Outcome) {
    let covariance = &outcome.mean_covariance;
    let last = covariance.nrows() - 1;
    let correlation = linalg::correlation(covariance)[(0, last)];
    assert!((correlation - CORRELATION).abs() < 0.07, "{correlation}");
    assert_close(covariance[(0, 0)].sqrt(), VOLATILITY, 0.1);
    assert_close(covariance[(last, last)].sqrt(), VOLATILITY, 0.1);
    // A leader that traded all through the gap would leave √(1 − ρ²) = 0.6. Here half of the gap
    // shows only in an opening, along with the leader's own night, and that leaves about 0.74.
    assert!(outcome.error_ratio < 0.8, "{}", outcome.error_ratio);
}

fn tokyo_and_new_york() -> World {
    World::of_bars(vec![tokyo(), new_york()], 1, HOUR / 4)
}

#[test]
fn bars_of_markets_that_never_overlap_show_their_true_covariance() {
    let mut world = tokyo_and_new_york();
    let mut book = Book::after(&mut world, 200);
    assert_true_to_the_world(&run(&mut book, &mut world, 400));
}

#[test]
fn dense_asynchronous_ticks_show_their_true_covariance() {
    let mut world = World::of_ticks(vec![tokyo(), open(10, 19), new_york()], 2, 30);
    let mut book = Book::after(&mut world, 300);
    assert_true_to_the_world(&run(&mut book, &mut world, 300));
}

#[test]
fn markets_that_open_together_still_learn_from_the_night() {
    let mut world = World::of_bars(vec![open(3, 10), open(3, 10), new_york()], 1, HOUR / 4);
    let mut book = Book::after(&mut world, 200);
    assert_true_to_the_world(&run(&mut book, &mut world, 400));
}

#[test]
fn without_estimates_a_shut_market_keeps_its_last_price() {
    let mut world = tokyo_and_new_york();
    let mut book = Book::new(Markets {
        estimate: false,
        ..world.listings()
    });
    assert_eq!(run(&mut book, &mut world, 50).error_ratio, 1.0);
}

#[test]
fn the_live_marks_end_at_the_closes_estimates() {
    // A basket's followers may be a basis point behind it, for each market that leads them.
    for (assets_each, tolerance) in [(2, 1e-12), (10, 3e-4)] {
        let mut world = World::of_ticks(vec![tokyo(), open(9, 19), new_york()], assets_each, 120);
        let mut book = Book::after(&mut world, 30);
        let ticks = book.open(&mut world);
        book.take(&ticks);
        assert!(book.meter.is_in_a_gap(0));
        let live = book.marks.clone();
        let day = book.close();
        for (live, estimate) in live.iter().zip(&day.estimates) {
            assert_close(live.unwrap(), estimate.unwrap(), tolerance);
        }
        assert_ne!(
            day.estimates[0].unwrap(),
            day.first_and_last_prices[0].unwrap().1
        );
    }
}

#[test]
fn a_holiday_is_estimated_and_is_not_a_calm_day() {
    let mut world = tokyo_and_new_york();
    let mut book = Book::after(&mut world, 200);
    let before = book.pass_day(&mut world);
    // The second holiday has the last hour of a session that began on the day before.
    for hours in [Vec::new(), open(0, 1)] {
        world.hours[0] = hours;
        let holiday = book.pass_day(&mut world);
        assert_eq!(holiday.missing, [0]);
        assert!(!holiday.partial && holiday.halted.is_empty());
        assert_eq!(holiday.covariance[(0, 0)], before.covariance[(0, 0)]);
        assert_ne!(holiday.estimates[0].unwrap(), before.estimates[0].unwrap());
    }
}

#[test]
fn a_long_holiday_of_the_book_does_not_make_holidays_of_the_days_after_it() {
    const DAYS: i32 = 6;
    let mut world = World::of_bars(vec![open(0, 24), tokyo()], 1, HOUR / 4);
    let mut book = Book::after(&mut world, 20);
    let share_of_the_next_day = |book: &mut Book, world: &World| {
        let today = session(book.day);
        book.meter.set_hours(&today, &world.spells(book.day));
        book.meter.share_past(&today, today.end)
    };
    let usual_share = share_of_the_next_day(&mut book, &world);

    let days = book.day..book.day + DAYS;
    let long_day = Session {
        open: session(days.start).open,
        ..session(days.end - 1)
    };
    let spells_of = |market: usize| {
        let by_day = days.clone().map(|day| world.spells(day).remove(market));
        by_day.flatten().collect()
    };
    let spells = [spells_of(0), spells_of(1)];
    book.meter.set_hours(&long_day, &spells);
    for day in days.clone() {
        book.take(&world.trade(day));
    }
    book.day = days.end - 1;
    book.close_as(&long_day);

    assert_close(share_of_the_next_day(&mut book, &world), usual_share, 0.05);
    assert!(book.pass_day(&mut world).missing.is_empty());
}

#[test]
fn silence_within_a_markets_hours_is_a_fault() {
    let mut world = World::of_ticks(vec![tokyo(), new_york()], 2, 60);
    let mut book = Book::after(&mut world, 20);
    let absent = book.pass_day_with(&mut world, |tick| tick.symbol.0 != 0);
    assert_eq!((absent.missing, absent.ticks[0]), (vec![0], 0));

    let lunch = at(book.day, 6 * HOUR);
    let halted = book.pass_day_with(&mut world, |tick| tick.symbol.0 != 0 || tick.time < lunch);
    assert_eq!(halted.halted, [0]);
    assert!(!halted.partial);

    // Its estimates move, but its feed is stuck.
    let mut ticks = book.open(&mut world);
    for tick in ticks.iter_mut().filter(|tick| tick.symbol.0 == 0) {
        tick.price = 55.0;
    }
    book.take(&ticks);
    assert_eq!(book.close().missing, [0]);
}

#[test]
fn a_single_market_with_long_breaks_has_whole_days() {
    let hours = vec![HOUR..3 * HOUR, 4 * HOUR..5 * HOUR, 14 * HOUR..16 * HOUR];
    let mut world = World::of_ticks(vec![hours], 2, 30);
    let mut book = Book::after(&mut world, 1);
    let outcome = run(&mut book, &mut world, 150);
    assert_close(outcome.mean_covariance[(0, 0)].sqrt(), VOLATILITY, 0.1);
    assert_close(book.meter.usual_gap_nanos(0) as f64, 60e9, 0.2);
}

#[test]
fn a_split_or_a_false_opening_wrecks_neither_slopes_nor_other_marks() {
    let mut world = tokyo_and_new_york();
    let mut book = Book::after(&mut world, 200);
    world.log_prices[1] -= 2_f64.ln();
    let day = book.pass_day(&mut world);
    assert_close(book.closes[0].unwrap(), world.log_prices[0].exp(), 0.02);
    assert!(day.covariance[(1, 1)].sqrt() < 3.0 * VOLATILITY);

    for asset in [0, 1] {
        world.log_prices[asset] += 0.17;
        run(&mut book, &mut world, 2);
    }
    assert_true_to_the_world(&run(&mut book, &mut world, 200));
}

#[test]
fn the_running_variance_over_its_share_is_a_whole_days() {
    // The third market's night lies within the book's day.
    let straddling = vec![-HOUR..3 * HOUR, 20 * HOUR..25 * HOUR];
    let mut world = World::of_ticks(vec![tokyo(), new_york(), straddling], 2, 30);
    let mut book = Book::after(&mut world, 80);
    let mut variances = [0.0; 6];
    let mut shares = [0.0; 6];
    for _ in 0..120 {
        let ticks = book.open(&mut world);
        let now = at(book.day, 21 * HOUR);
        let (early, late) = ticks.split_at(ticks.partition_point(|tick| tick.time < now));
        book.take(early);
        book.meter.catch_up(now, &mut Drops::default());
        let today = session(book.day);
        for asset in 0..6 {
            let seen = book.meter.seen(asset, &today).unwrap();
            assert!(seen.share <= book.meter.share_past(&today, now));
            variances[asset] += seen.variance;
            shares[asset] += seen.share;
        }
        let running = book.meter.running().unwrap();
        assert!(running.correlation(0, 1).is_some() && running.correlation(2, 3).is_some());
        assert_eq!(
            (running.correlation(0, 2), running.refresh_times(0, 2)),
            (None, 0)
        );
        book.take(late);
        book.close();
    }
    for (variance, share) in variances.iter().zip(shares) {
        assert_close((variance / share).sqrt(), VOLATILITY, 0.15);
    }
}

#[test]
fn a_meter_restored_within_a_gap_goes_on_as_if_it_had_not_stopped() {
    let finish = |is_restored: bool| {
        let mut world = World::of_ticks(vec![tokyo(), new_york()], 10, 120);
        let mut book = Book::after(&mut world, 20);
        let ticks = book.open(&mut world);
        let (early, late) = ticks.split_at(ticks.len() * 3 / 4);
        book.take(early);
        book.meter.catch_up(late[0].time, &mut Drops::default());
        if is_restored {
            let saved = rmp_serde::to_vec_named(&book.meter).unwrap();
            book.meter = rmp_serde::from_slice(&saved).unwrap();
            book.meter.set_markets(world.listings());
            book.meter
                .set_hours(&session(book.day), &world.spells(book.day));
        }
        assert!(book.meter.running().is_some());
        book.take(late);
        let live = book.marks.clone();
        let day = book.close();
        (
            live,
            day.estimates,
            day.covariance,
            book.meter.market_memory().clone(),
        )
    };
    assert_eq!(finish(true), finish(false));
}

/// The first asset's estimated log move when the last gains one percent in New York.
fn lead_of_new_york(meter: &mut Meter, world: &World, day: i32, leader: usize) -> f64 {
    meter.set_hours(&session(day), &world.spells(day));
    let mut log_move = 0.0;
    meter.lead(leader, at(day, 20 * HOUR), Some(0.01), |_, factor| {
        log_move += factor.ln()
    });
    log_move
}

#[test]
fn slopes_outlast_a_change_of_symbols_and_pass_to_another_meter() {
    let mut world = tokyo_and_new_york();
    let mut book = Book::after(&mut world, 100);
    let mut heir = Book::new(world.listings()).meter;
    assert_eq!(lead_of_new_york(&mut heir, &world, 100, 1), 0.0);
    heir.recall_markets(book.meter.market_memory());
    let lead = lead_of_new_york(&mut heir, &world, 101, 1);
    assert!(lead > 0.003);

    // A symbol joins between the two, and the leader is renamed.
    let symbols = |names: &[&str]| names.iter().map(ToString::to_string).collect::<Vec<_>>();
    let assets = Rearrangement::new(&symbols(&["S0", "S1"]), &symbols(&["S0", "NEW", "S1"]));
    book.meter.rearrange(RAW, &assets);
    world.markets = vec![0, 1, 1];
    book.meter.set_markets(world.listings());
    assert_close(
        lead_of_new_york(&mut book.meter, &world, 100, 2),
        lead,
        1e-12,
    );
}
