//! Pins the bytes of what is stored or sent, which other releases must be able to read.

use jiff::civil::date;
use tickrisk_engine::closes::daily::{Basis, DailyClose};
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::record::Record;
use tickrisk_engine::risk::portfolio::Holding;
use tickrisk_engine::{Event, PositionChange, Silence};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::{SymbolId, Tick, Timestamp};

use crate::bus::packet::{self, PacketItem};
use crate::store::StoreError;
use crate::store::journal::{self, JournalWriter, StreamCursor};

const EVERY_ENTRY: &[u8] = include_bytes!("../../../tests/fixtures/v2/every-entry.journal");
const EVERY_ITEM: &[u8] = include_bytes!("../../../tests/fixtures/v1/every-item.bin");

const NOON: Timestamp = Timestamp::from_seconds(1_709_553_600);
const CURSOR: StreamCursor = StreamCursor {
    sequence: 70_000,
    stored_at: NOON,
};

fn symbols() -> Vec<String> {
    vec!["A".into(), "B".into()]
}

fn ticks() -> [Tick; 2] {
    [
        Tick::trade(NOON, SymbolId(1), 99.5),
        Tick::bar_close(NOON.plus(1), SymbolId(0), 12.25),
    ]
}

/// Shows `take` an event of each kind, with each case of whatever it holds.
fn each_event(mut take: impl FnMut(Event<'_>)) {
    take(Event::Ticks {
        feed: 1,
        ticks: &ticks(),
    });
    take(Event::Time(NOON));
    for silence in [Silence::Brief, Silence::Long] {
        take(Event::Silence { feed: 2, silence });
    }
    take(Event::Connected { feed: 3 });
    take(Event::Bars(&ticks()));
    let holdings = [
        (Holding::Units(vec![10.0, -2.5]), None),
        (
            Holding::Weights {
                weights: vec![0.75, 0.25],
                value: 1e6,
            },
            Some(5e4),
        ),
        (Holding::Even { value: 2e6 }, None),
    ];
    for (holding, var_limit) in holdings {
        take(Event::Positions(&PositionChange {
            cash: Default::default(),
            portfolio: "core".into(),
            holding,
            var_limit,
        }));
    }
    let bases = [
        Basis::Traded,
        Basis::Adjusted { previous: None },
        Basis::Adjusted {
            previous: Some((date(2024, 3, 1), 98.0)),
        },
        Basis::Return(0.01),
    ];
    take(Event::Closes {
        date: date(2024, 3, 4),
        closes: &bases.map(|basis| DailyClose {
            asset: 1,
            price: 99.5,
            basis,
        }),
    });
    take(Event::End);
}

/// An item of each kind, with and without its optional parts.
fn items() -> Vec<PacketItem> {
    let day = Day::new(date(2024, 3, 4), vec![0.01, f64::NAN], None);
    let plain = Record::new(symbols(), day, vec![12.25, f64::NAN]);
    let mut full = plain.clone();
    full.partial = true;
    full.adjusted = vec![true, false];
    full.day.spans = vec![3, 1];
    full.day.covariance = Some(Matrix::from_vec(2, 2, vec![4e-4, 1e-4, 1e-4, 9e-4]));
    full.day.measures = [(
        "range-5min".into(),
        Matrix::from_vec(2, 1, vec![3e-4, 8e-4]),
    )]
    .into();
    let by_units = NamedHolding {
        positions: Some([("A".into(), 10.0)].into()),
        ..NamedHolding::default()
    };
    let by_weights = NamedHolding {
        positions: None,
        weights: Some([("A".into(), 0.75), ("B".into(), 0.25)].into()),
        value: Some(1e6),
        var_limit: Some(5e4),
        ..NamedHolding::default()
    };
    let positions = |holding| PacketItem::Positions {
        book: "book".into(),
        id: u64::MAX,
        portfolio: "core".into(),
        holding,
    };
    let notice = |kind| PacketItem::Notice {
        feed: "venue".into(),
        text: "why".into(),
        kind,
    };
    let day = |record| PacketItem::Day {
        book: "book".into(),
        record,
    };
    vec![
        PacketItem::ticks(&ticks(), &symbols()),
        PacketItem::Time(NOON),
        PacketItem::Silence(Silence::Brief),
        PacketItem::Silence(Silence::Long),
        PacketItem::Connected,
        notice(None),
        notice(Some("feed-lost".into())),
        positions(by_units),
        positions(by_weights),
        day(plain),
        day(full),
        PacketItem::HistoryEnd {
            book: "book".into(),
        },
    ]
}

#[test]
fn a_journal_is_written_as_in_version_2() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("1.journal");
    let mut writer = JournalWriter::create(&path).unwrap();
    each_event(|event| writer.push(event));
    writer.push_cursor(CURSOR);
    writer.sync().unwrap();
    assert_eq!(std::fs::read(path).unwrap(), EVERY_ENTRY);
}

#[test]
fn a_version_2_journal_gives_back_its_events_and_its_cursor() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("1.journal");
    std::fs::write(&path, EVERY_ENTRY).unwrap();
    let mut read = Vec::new();
    let extent = journal::read(&path, |event| {
        read.push(format!("{event:?}"));
        Ok::<_, StoreError>(())
    })
    .unwrap();

    let mut written = Vec::new();
    each_event(|event| written.push(format!("{event:?}")));
    assert_eq!(read, written);
    assert_eq!(extent.cursor, Some(CURSOR));
    assert_eq!(extent.lost_bytes, 0);
}

#[test]
fn a_packet_is_written_as_in_version_1() {
    assert_eq!(packet::encode(&items()), EVERY_ITEM);
}

#[test]
fn a_version_1_packet_gives_back_its_items() {
    let read = packet::decode(EVERY_ITEM).unwrap();
    assert_eq!(format!("{read:?}"), format!("{:?}", items()));
}

#[test]
fn only_a_packet_that_an_older_engine_could_not_follow_has_version_2() {
    let positions = |holding| PacketItem::Positions {
        book: "book".into(),
        id: 7,
        portfolio: "core".into(),
        holding,
    };
    let with_cash = NamedHolding {
        cash: Some([("EUR".into(), -5e4)].into()),
        ..NamedHolding::default()
    };
    let with_sums = NamedHolding {
        values: Some([("A".into(), 1e5)].into()),
        ..NamedHolding::default()
    };
    for item in [positions(with_cash), positions(with_sums), removal()] {
        let sent = [PacketItem::Time(NOON), item];
        let bytes = packet::encode(&sent);
        assert_eq!(bytes[0], 2);
        let read = packet::decode(&bytes).unwrap();
        assert_eq!(format!("{read:?}"), format!("{sent:?}"));
    }
    assert_eq!(packet::encode(&items())[0], 1);
}

fn removal() -> PacketItem {
    PacketItem::Removal {
        book: "book".into(),
        id: 7,
        portfolio: "core".into(),
    }
}

#[test]
fn a_removal_is_sent_as_in_version_2() {
    let bytes = b"\x02\x91\x81\xa7Removal\x83\xa4book\xa4book\xa2id\x07\xa9portfolio\xa4core";
    assert_eq!(packet::encode(&[removal()]), bytes);
}

#[test]
fn a_matrix_whose_entries_do_not_fit_its_shape_is_refused() {
    // The last entry of the covariance, and then its two rows and two columns.
    let tail = [&9e-4_f64.to_be_bytes()[..], &[2, 2]].concat();
    let start = EVERY_ITEM
        .windows(tail.len())
        .position(|bytes| bytes == tail);
    let mut bytes = EVERY_ITEM.to_vec();
    bytes[start.unwrap() + tail.len() - 1] = 3;
    let error = packet::decode(&bytes).unwrap_err();
    assert_eq!(
        error.to_string(),
        "it is not from tickrisk: Expected 6 components, found 4"
    );
}
