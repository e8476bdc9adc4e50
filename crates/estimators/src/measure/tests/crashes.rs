//! What a crash in the open markets does to the mark of a shut one.

use tickrisk_testkit::{assert_close, at};

use super::world::{Book, HOUR, Spells, World, new_york, open, tokyo};
use super::*;
use crate::measure::markets::{Class, Markets};

/// A book that has learned its slopes. Its first asset is in Tokyo, which is shut in each crash.
struct Scene {
    world: World,
    listings: Markets,
    book: Book,
}

impl Scene {
    fn new(leaders: Vec<(Spells, Class)>) -> Self {
        let (hours, classes): (Vec<_>, Vec<_>) = leaders.into_iter().unzip();
        let mut world = World::of_ticks([vec![tokyo()], hours].concat(), 1, 300);
        let mut listings = world.listings();
        for (listing, class) in listings.listings[1..].iter_mut().zip(classes) {
            listing.class = class;
        }
        let mut book = Book::new(listings.clone());
        for _ in 0..100 {
            book.pass_day(&mut world);
        }
        Self {
            world,
            listings,
            book,
        }
    }

    /// Two assets in New York, and a coin that never stops.
    fn with_a_coin() -> Self {
        let hours = [new_york(), new_york(), open(0, 24)];
        Self::new(hours.map(|spells| (spells, Class::Spot)).into())
    }

    /// Opens the next day, and returns its ticks.
    fn open(&mut self) -> Vec<Tick> {
        self.book.open(&mut self.world)
    }

    /// A copy of the book, by way of its saved form.
    fn restored(&self, book: &Book) -> Book {
        let saved = rmp_serde::to_vec_named(&book.meter).unwrap();
        let mut meter: Meter = rmp_serde::from_slice(&saved).unwrap();
        meter.set_markets(self.listings.clone());
        meter.set_hours(&session(book.day), &self.world.spells(book.day));
        Book {
            meter,
            marks: book.marks.clone(),
            closes: book.closes.clone(),
            day: book.day,
        }
    }

    /// Tokyo's log mark at the close, had the assets moved by `log_move` more over three hours of
    /// the evening. On the way the meter is restored, and its live mark must still be the close's.
    fn log_mark(&self, ticks: &[Tick], assets: &[usize], log_move: f64) -> f64 {
        let day = self.book.day;
        let (start, end) = (at(day, 19 * HOUR), at(day, 22 * HOUR));
        let mut ticks = ticks.to_vec();
        for tick in &mut ticks {
            if assets.contains(&tick.symbol.index()) {
                let progress = tick.time.nanos_since(start) as f64 / end.nanos_since(start) as f64;
                tick.price *= (log_move * progress.clamp(0.0, 1.0)).exp();
            }
        }
        let restoring = at(day, 21 * HOUR);
        let (early, late) = ticks.split_at(ticks.partition_point(|tick| tick.time < restoring));

        let mut book = self.restored(&self.book);
        book.take(early);
        let mut book = self.restored(&book);
        book.take(late);
        let live = book.marks[0].unwrap();
        assert_close(live, book.close().estimates[0].unwrap(), 1e-12);
        live.ln()
    }

    /// How much of the assets' move counts for Tokyo, going by what a small one does to it.
    fn passed_on(&self, ticks: &[Tick], assets: &[usize], log_move: f64) -> f64 {
        const SMALL_MOVE: f64 = 0.001;
        let calm = self.log_mark(ticks, assets, 0.0);
        let slope = (self.log_mark(ticks, assets, SMALL_MOVE) - calm) / SMALL_MOVE;
        assert!(slope > 0.05, "{slope}");
        (self.log_mark(ticks, assets, log_move) - calm) / slope
    }
}

#[test]
fn one_leaders_own_crash_counts_as_a_bad_day() {
    let mut scene = Scene::with_a_coin();
    let ticks = scene.open();
    for log_move in [-0.36, -1.0, 0.36] {
        // The bound is 5%, and the leader's own day may have taken it 2% the other way.
        let passed_on = scene.passed_on(&ticks, &[3], log_move) * log_move.signum();
        assert!((0.03..0.07).contains(&passed_on), "{passed_on}");
    }
}

#[test]
fn a_crash_of_all_leaders_passes_in_full() {
    let mut scene = Scene::with_a_coin();
    let ticks = scene.open();
    assert_close(scene.passed_on(&ticks, &[1, 2, 3], -0.12), -0.12, 1e-6);
}

#[test]
fn a_crash_of_the_only_open_leader_passes_in_full_up_to_a_fifth() {
    // Neither a market that has shut nor a calm exchange rate speaks against it.
    let mut scene = Scene::new(vec![
        (new_york(), Class::Spot),
        (open(10, 19), Class::Spot),
        (open(0, 24), Class::Rate),
    ]);
    let ticks = scene.open();
    assert_close(scene.passed_on(&ticks, &[1], -0.11), -0.11, 1e-6);
    assert_close(scene.passed_on(&ticks, &[1], -0.6), -0.2, 0.1);
}

#[test]
fn a_leader_whose_feed_has_stopped_does_not_speak_against_a_crash() {
    let mut scene = Scene::new(vec![(new_york(), Class::Spot), (open(0, 24), Class::Spot)]);
    let mut ticks = scene.open();
    let outage = at(scene.book.day, 15 * HOUR);
    ticks.retain(|tick| tick.symbol.0 != 2 || tick.time < outage);
    assert_close(scene.passed_on(&ticks, &[1], -0.11), -0.11, 1e-6);
}
