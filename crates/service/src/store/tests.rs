//! Checkpoints, journals and the history, each written and read back.

use proptest::prelude::*;
use tickrisk_engine::message::Message;
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Tick;
use tickrisk_market::simulator::Settings;
use tickrisk_testkit::{FIRST_DATE, at, seeded, simulate, trade};

use super::history::Precedence;
use super::journal::{self, JournalWriter};
use super::*;
use crate::bus::packet::{self, PacketItem};

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_checkpoint_at_any_tick_changes_no_later_message(seed: u64, share in 0.0..1.0_f64) {
        let settings = Settings { seed, shock_chance: 0.3, ..Settings::default() };
        let ticks = simulate(settings, 104, 60);
        let (before, after) = ticks.split_at((share.powf(0.1) * ticks.len() as f64) as usize);
        let mut engine = Engine::new(book(3), Worker::inline());
        engine.handle(Event::Ticks { feed: 0, ticks: before }, &mut Vec::new());
        let (restored, has_models) = Engine::restore(&engine.save(), 2, Worker::inline()).unwrap();
        prop_assert!(has_models);
        prop_assert!(messages_to_the_end(engine, after) == messages_to_the_end(restored, after));
    }
}

/// The engine's live risk, and then all that it says about the last ticks.
fn messages_to_the_end(mut engine: Engine, ticks: &[Tick]) -> Vec<String> {
    let mut messages = Vec::from_iter(engine.risk());
    engine.handle(Event::Ticks { feed: 0, ticks }, &mut messages);
    engine.handle(Event::End, &mut messages);
    messages.iter().map(Message::to_json).collect()
}

#[test]
fn a_journal_cut_or_damaged_at_any_byte_gives_just_the_frames_before_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("1.journal");
    let mut writer = JournalWriter::create(&path).unwrap();
    let mut ends = Vec::new();
    for second in 0..3 {
        writer.push(Event::Time(at(0, second)));
        writer.push(Event::Ticks {
            feed: 0,
            ticks: &[trade(at(0, second), 0, 1.0)],
        });
        writer.flush().unwrap();
        ends.push(path.metadata().unwrap().len() as usize);
    }
    let whole = std::fs::read(&path).unwrap();
    for place in header::HEADER_BYTES..whole.len() {
        let mut flipped = whole.clone();
        flipped[place] ^= 0x10;
        for bytes in [&whole[..place], &flipped] {
            std::fs::write(&path, bytes).unwrap();
            let mut events = 0;
            let count = |_: Event<'_>| {
                events += 1;
                Ok::<_, StoreError>(())
            };
            journal::read(&path, count).unwrap();
            assert_eq!(events, 2 * ends.iter().filter(|&&end| end <= place).count());
        }
    }
}

fn record(symbols: usize) -> Record {
    let covariance = Matrix::from_fn(symbols, symbols, |row, column| {
        1.0 / (1 + row + column) as f64
    });
    let day = Day {
        spans: Vec::new(),
        date: FIRST_DATE,
        returns: (0..symbols).map(|asset| asset as f64).collect(),
        measures: [
            ("range-5min".into(), covariance.columns(0, 1).into_owned()),
            ("rcov-1min".into(), &covariance * 2.0),
        ]
        .into(),
        covariance: Some(covariance),
    };
    Record::new(
        (0..symbols).map(|asset| format!("S{asset}")).collect(),
        day,
        vec![1.0; symbols],
    )
}

#[test]
fn a_large_day_travels_in_parts_that_fit_a_broker_and_is_joined_again() {
    let folder = tempfile::tempdir().unwrap();
    let whole = record(500);
    let parts = PacketItem::day("book", &whole).into_iter().map(|item| {
        let bytes = packet::encode(&[item]);
        assert!(bytes.len() < 1_000_000);
        let Some(PacketItem::Day { record, .. }) = packet::decode(&bytes).unwrap().pop() else {
            panic!("no day")
        };
        Ok::<_, StoreError>(record)
    });
    let history = History::new(folder.path());
    history.store(parts, Precedence::Stored).unwrap();
    let joined = history.newest().unwrap().unwrap().over(&whole.symbols).day;
    assert_eq!(joined.covariance, whole.day.covariance);
    assert_eq!(joined.measures, whole.day.measures);
}

#[test]
fn a_backfill_adds_to_a_measured_day_and_replaces_only_a_partial_one() {
    for (partial, expected) in [(false, [7.0, 1.0]), (true, [0.0, 1.0])] {
        let folder = tempfile::tempdir().unwrap();
        let history = History::new(folder.path());
        let mut measured = record(1);
        measured.partial = partial;
        measured.day.returns[0] = 7.0;
        history
            .store(
                [Ok::<_, StoreError>(measured), Ok(record(2))],
                Precedence::Stored,
            )
            .unwrap();
        assert_eq!(history.newest().unwrap().unwrap().day.returns, expected);
    }
}

#[test]
fn a_version_1_packet_still_reads_and_a_newer_one_is_refused() {
    let mut bytes = include_bytes!("../../../../tests/fixtures/v1/packet.bin").to_vec();
    let items = packet::decode(&bytes).unwrap();
    let PacketItem::Ticks { symbols, ticks } = &items[0] else {
        panic!("no ticks")
    };
    let book = tickrisk_market::SymbolTable::new(&["A", "B"]);
    let ticks: Vec<Tick> = packet::book_ticks(symbols, ticks, &book).collect();
    assert_eq!(items.len(), 8);
    assert_eq!(ticks, [trade(at(0, 1), 1, 99.5)]);
    bytes[0] = 3;
    assert!(matches!(
        packet::decode(&bytes),
        Err(packet::PacketError::Newer(3))
    ));
}

/// A 24/7 book of the symbols A, B, C and so on, for one ordered stream.
fn book(assets: usize) -> BookSpec {
    BookSpec::new(('A'..).take(assets).map(String::from).collect()).for_replay()
}
