//! One entry of a frame, to bytes and back.

use tickrisk_engine::closes::daily::DailyClose;
use tickrisk_engine::{Event, PositionChange};
use tickrisk_market::{Tick, Timestamp};

use super::stored::{StoredEntry, StreamCursor};

const TICKS: u8 = 1;
const TIME: u8 = 2;
const MESSAGE_PACK: u8 = 3;

/// What a journal records.
pub(super) enum Entry<'a> {
    /// The engine was given this.
    Event(Event<'a>),
    /// The events so far are those of a relay's stream up to here.
    Cursor(StreamCursor),
}

impl Entry<'_> {
    /// Adds the entry to the end of a frame.
    pub fn encode(self, frame: &mut Vec<u8>) {
        let stored = match self {
            Self::Event(Event::Ticks { feed, ticks }) => return encode_ticks(feed, ticks, frame),
            Self::Event(Event::Time(time)) => return encode_time(time, frame),
            Self::Event(Event::Silence { feed, silence }) => StoredEntry::Silence {
                feed,
                silence: silence.into(),
            },
            Self::Event(Event::Connected { feed }) => StoredEntry::Connected { feed },
            Self::Event(Event::Positions(change)) => StoredEntry::Positions(change.into()),
            Self::Event(Event::Bars(bars)) => {
                StoredEntry::Bars(bars.iter().map(Into::into).collect())
            }
            Self::Event(Event::Closes { date, closes }) => StoredEntry::Closes {
                date,
                closes: closes.iter().map(Into::into).collect(),
            },
            Self::Event(Event::Removal(portfolio)) => StoredEntry::Removal {
                portfolio: portfolio.to_owned(),
            },
            Self::Event(Event::End) => StoredEntry::End,
            Self::Cursor(cursor) => StoredEntry::Cursor(cursor),
        };
        let bytes = rmp_serde::to_vec_named(&stored).expect("an entry is plain data");
        frame.push(MESSAGE_PACK);
        put_word(bytes.len(), frame);
        frame.extend_from_slice(&bytes);
    }
}

fn encode_ticks(feed: usize, ticks: &[Tick], frame: &mut Vec<u8>) {
    frame.push(TICKS);
    put_word(feed, frame);
    put_word(ticks.len(), frame);
    for tick in ticks {
        frame.extend_from_slice(&tick.to_bytes());
    }
}

fn encode_time(time: Timestamp, frame: &mut Vec<u8>) {
    frame.push(TIME);
    frame.extend_from_slice(&time.0.to_le_bytes());
}

fn put_word(word: usize, frame: &mut Vec<u8>) {
    frame.extend_from_slice(&(word as u32).to_le_bytes());
}

fn take_word(bytes: &mut &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(take_array(bytes)?) as usize)
}

fn take_array<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// Reads entries, and owns what the latest one's event borrows.
#[derive(Default)]
pub(super) struct Decoder {
    ticks: Vec<Tick>,
    closes: Vec<DailyClose>,
    change: Option<PositionChange>,
    removed: Option<String>,
}

impl Decoder {
    /// Takes one entry off the front of `bytes`. None if it is of no known kind, or is cut short.
    pub fn decode(&mut self, bytes: &mut &[u8]) -> Option<Entry<'_>> {
        match *bytes.split_off_first()? {
            TICKS => {
                let feed = take_word(bytes)?;
                let count = take_word(bytes)?;
                let (packed, _) = bytes.split_off(..count * Tick::BYTES)?.as_chunks();
                self.ticks.clear();
                self.ticks.extend(packed.iter().map(Tick::from_bytes));
                let ticks = &self.ticks;
                Some(Entry::Event(Event::Ticks { feed, ticks }))
            }
            TIME => {
                let nanos = i64::from_le_bytes(take_array(bytes)?);
                Some(Entry::Event(Event::Time(Timestamp(nanos))))
            }
            MESSAGE_PACK => {
                let length = take_word(bytes)?;
                let stored = rmp_serde::from_slice(bytes.split_off(..length)?).ok()?;
                Some(self.restore(stored))
            }
            _ => None,
        }
    }

    fn restore(&mut self, stored: StoredEntry) -> Entry<'_> {
        let event = match stored {
            StoredEntry::Cursor(cursor) => return Entry::Cursor(cursor),
            StoredEntry::Silence { feed, silence } => Event::Silence {
                feed,
                silence: silence.into(),
            },
            StoredEntry::Connected { feed } => Event::Connected { feed },
            StoredEntry::Positions(change) => Event::Positions(self.change.insert(change.into())),
            StoredEntry::Bars(bars) => {
                self.ticks = bars.into_iter().map(Into::into).collect();
                Event::Bars(&self.ticks)
            }
            StoredEntry::Closes { date, closes } => {
                self.closes = closes.into_iter().map(Into::into).collect();
                Event::Closes {
                    date,
                    closes: &self.closes,
                }
            }
            StoredEntry::Removal { portfolio } => Event::Removal(self.removed.insert(portfolio)),
            StoredEntry::End => Event::End,
        };
        Entry::Event(event)
    }
}
