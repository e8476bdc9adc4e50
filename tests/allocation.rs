//! Once its buffers have grown, the path of a tick does not allocate.

use tickrisk::internal::{BookSpec, Engine, Event, Worker};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::venue::{Decoded, PriceKind, Subscription, Venue};
use tickrisk_feeds::{Tick, Timestamp};

#[test]
fn decoding_cleaning_marking_and_the_running_kernel_do_not_allocate() {
    let symbols = ["A", "B", "C"].map(str::to_owned).to_vec();
    let (mut protocol, mut decoded) = (
        (Venue::JSON.protocol)(Subscription::new(&symbols, PriceKind::Trade)),
        Decoded::default(),
    );
    let (mut engine, mut messages) = (
        Engine::new(
            BookSpec::new(symbols.clone()).for_replay(),
            Worker::inline(),
        ),
        Vec::new(),
    );
    let mut take = |frames: &[String]| {
        for frame in frames {
            protocol.decode(frame, Timestamp(0), &mut decoded).unwrap();
            engine.handle(
                Event::Ticks {
                    feed: 0,
                    ticks: &decoded.ticks,
                },
                &mut messages,
            );
            decoded.ticks.clear();
        }
    };

    let open = Timestamp::from_seconds(1_709_510_400);
    let mut simulator = Simulator::new(Settings {
        shock_chance: 0.0,
        ..Settings::default()
    });
    let ticks: Vec<Tick> = simulator
        .day(open, open.plus(86_400_000_000_000), 20_000)
        .collect();
    // The same day twice, so that the second needs no more room than the first; a rising price breaches nothing.
    let frames = |day: i64| -> Vec<String> {
        let frame = |tick: &Tick| {
            let (time, price) = (
                tick.time.plus(day * 86_400_000_000_000),
                tick.price * (1.0 + 0.1 * day as f64),
            );
            format!(
                r#"[{{"time":"{time}","symbol":"{}","price":{price}}}]"#,
                symbols[tick.symbol.index()]
            )
        };
        ticks.iter().map(frame).collect()
    };
    let (first_day, second_day) = (frames(0), frames(1));
    take(&first_day);
    take(&second_day[..100]);
    assert_eq!(
        allocation_counter::measure(|| take(&second_day[100..])).count_total,
        0
    );
    assert_eq!(engine.counters().ticks as usize, 2 * ticks.len());
}
