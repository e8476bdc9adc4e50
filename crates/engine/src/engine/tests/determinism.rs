//! What must change no durable message: batches, queries, feeds and threads.

use proptest::prelude::*;
use tickrisk_market::NANOS_PER_SECOND;
use tickrisk_testkit::seeded;

use super::*;

/// Ticks with ties, bad prints and shocks.
fn rough_market(seed: u64) -> Vec<Tick> {
    let mut ticks = simulate(
        Settings {
            seed,
            shock_chance: 0.7,
            ..Settings::default()
        },
        4,
        700,
    );
    for (index, tick) in ticks.iter_mut().enumerate() {
        tick.time = Timestamp(tick.time.0 / (200 * NANOS_PER_SECOND) * (200 * NANOS_PER_SECOND));
        tick.price *= if index % 97 == 0 { 10.0 } else { 1.0 };
    }
    ticks
}

/// Deals the ticks out to three feeds, as `route` says over and over.
fn deal(ticks: &[Tick], route: &[usize]) -> [Vec<Tick>; 3] {
    let mut feeds = [Vec::new(), Vec::new(), Vec::new()];
    for (&tick, &feed) in ticks.iter().zip(route.iter().cycle()) {
        feeds[feed].push(tick);
    }
    feeds
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn batch_size_and_queries_change_no_durable_message(seed: u64, size in 1..500_usize) {
        let ticks = rough_market(seed);
        let spec = holding(&[100.0, -50.0, 80.0], Some(400.0));
        let mut whole = Run::new(spec.clone());
        whole.ticks(&ticks).event(Event::End);
        let mut cut = Run::new(spec);
        for batch in ticks.chunks(size) {
            cut.ticks(batch).risk();
        }
        cut.event(Event::End);
        prop_assert_eq!(whole.all("close").len(), 4);
        prop_assert_eq!(whole.transcript(), cut.transcript());
    }

    #[test]
    fn the_split_across_feeds_changes_no_close_or_forecast(
        seed: u64,
        route in prop::collection::vec(0..3_usize, 5..40),
        batch_sizes in prop::collection::vec(1..900_usize, 3),
    ) {
        let ticks = rough_market(seed);
        let feeds = deal(&ticks, &route);
        let mut batches = [0, 1, 2].map(|feed| feeds[feed].chunks(batch_sizes[feed]));
        let mut split = Run::new(BookSpec { feeds: 3, ..book(3) });
        for feed in (0..3).cycle().take(3 * ticks.len()) {
            let batch = batches[feed].next().unwrap_or_default();
            split.event(Event::Ticks { feed, ticks: batch });
        }
        split.event(Event::End);
        let mut joined = Run::new(book(3));
        joined.ticks(&ticks).event(Event::End);
        prop_assert_eq!(split.figures(), joined.figures());
    }
}

#[test]
fn a_worker_thread_changes_no_byte() {
    let ticks = simulate(Settings::default(), 110, 200);
    let mut threaded = Run {
        engine: Engine::new(book(3), Worker::spawn()),
        said: Vec::new(),
    };
    assert_eq!(
        threaded.ticks(&ticks).transcript(),
        Run::new(book(3)).ticks(&ticks).transcript()
    );
    assert_eq!(
        threaded.all("forecast").last().unwrap()["model"],
        "har-market"
    );
}
