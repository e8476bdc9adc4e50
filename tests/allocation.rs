//! Once its buffers have grown, the path of a tick does not allocate. Only the few ticks that
//! bring a rehearsal of the close do.

use tickrisk::internal::{BookSpec, Engine, Event, Worker};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::venue::{Decoded, PriceKind, Subscription, Venue};
use tickrisk_feeds::{NANOS_PER_SECOND, Tick, Timestamp};

const SYMBOLS: [&str; 3] = ["A", "B", "C"];
const DAY: i64 = 86_400 * NANOS_PER_SECOND;

/// The first ticks of a day close the one before it, which may allocate.
const TICKS_AROUND_THE_CLOSE: usize = 100;
/// A small book has so many a day, as `docs/methods.md` says.
const REHEARSALS: usize = 51;

/// A frame of the `json` venue for each tick, so many days later. Prices rise by a tenth from day
/// to day, so that nothing breaches.
fn frames(ticks: &[Tick], days_later: i64) -> Vec<String> {
    let frame = |tick: &Tick| {
        let time = tick.time.plus(days_later * DAY);
        let symbol = SYMBOLS[tick.symbol.index()];
        let price = tick.price * (1.0 + 0.1 * days_later as f64);
        format!(r#"[{{"time":"{time}","symbol":"{symbol}","price":{price}}}]"#)
    };
    ticks.iter().map(frame).collect()
}

#[test]
fn decoding_cleaning_marking_and_the_running_kernel_do_not_allocate() {
    let monday = Timestamp::from_seconds(1_709_510_400);
    let mut simulator = Simulator::new(Settings {
        shock_chance: 0.0,
        ..Settings::default()
    });
    let ticks: Vec<Tick> = simulator.day(monday, monday.plus(DAY), 20_000).collect();
    // The same day twice, so that the second needs no more room than the first.
    let first_day = frames(&ticks, 0);
    let second_day = frames(&ticks, 1);

    let symbols = SYMBOLS.map(str::to_owned).to_vec();
    let mut protocol = (Venue::JSON.protocol)(Subscription::new(&symbols, PriceKind::Trade));
    let mut decoded = Decoded::default();
    let mut engine = Engine::new(BookSpec::new(symbols).for_replay(), Worker::inline());
    let mut messages = Vec::new();
    let mut take = |frames: &[String]| {
        for frame in frames {
            protocol.decode(frame, Timestamp(0), &mut decoded).unwrap();
            let ticks = &decoded.ticks;
            engine.handle(Event::Ticks { feed: 0, ticks }, &mut messages);
            decoded.ticks.clear();
        }
    };

    take(&first_day);
    take(&second_day[..TICKS_AROUND_THE_CLOSE]);
    let later = second_day[TICKS_AROUND_THE_CLOSE..].chunks(1);
    let allocating =
        later.filter(|frame| allocation_counter::measure(|| take(frame)).count_total > 0);
    assert!(allocating.count() <= REHEARSALS);
    assert_eq!(engine.counters().ticks as usize, 2 * ticks.len());
}
