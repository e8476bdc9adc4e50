//! A message on the tick stream: a version byte, then a list of items as MessagePack.

use serde::{Deserialize, Serialize};
use tickrisk_engine::Silence;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::record::Record;
use tickrisk_market::{SymbolId, SymbolTable, Tick, Timestamp};

const VERSION: u8 = 1;
/// A day of twice this many symbols still fits a broker's usual limit of 1 MB.
const SYMBOLS_IN_A_BLOCK: usize = 120;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Item {
    /// The ticks' symbol ids count within `symbols`.
    Ticks {
        symbols: Vec<String>,
        #[serde(with = "serde_bytes")]
        ticks: Vec<u8>,
    },
    /// The relay's wall clock.
    Time(Timestamp),
    /// Of all the relay's feeds.
    Silence(Silence),
    /// One of its feeds has lost its connection, or made one.
    Connected,
    /// What an alert of the relay says.
    Notice {
        feed: String,
        text: String,
        #[serde(default)]
        kind: Option<String>,
    },
    /// `id` lets the engine that was asked answer once the change has come back to it.
    Positions {
        book: String,
        id: u64,
        portfolio: String,
        holding: NamedHolding,
    },
    Day {
        book: String,
        record: Record,
    },
    /// The days are all sent, and the models may learn them.
    HistoryEnd {
        book: String,
    },
}

impl Item {
    /// Names only the symbols that occur, and leaves out ticks of any that `symbols` lacks.
    pub fn ticks(ticks: &[Tick], symbols: &[String]) -> Self {
        let (mut used, mut bytes) = (
            SymbolTable::default(),
            Vec::with_capacity(ticks.len() * Tick::BYTES),
        );
        for (tick, name) in ticks
            .iter()
            .filter_map(|tick| Some((tick, symbols.get(tick.symbol.index())?)))
        {
            bytes.extend_from_slice(
                &Tick {
                    symbol: used.intern(name),
                    ..*tick
                }
                .to_bytes(),
            );
        }
        Self::Ticks {
            symbols: used.names().to_vec(),
            ticks: bytes,
        }
    }

    /// A large day goes as one item for each pair of blocks of its symbols, which the history joins again.
    pub fn day(book: &str, record: &Record) -> Vec<Self> {
        let item = |symbols: &[String]| Self::Day {
            book: book.to_owned(),
            record: record.clone().over(symbols),
        };
        let matrices = 1 + record
            .day
            .measures
            .values()
            .filter(|values| values.ncols() > 1)
            .count();
        let blocks: Vec<&[String]> = record
            .symbols
            .chunks((SYMBOLS_IN_A_BLOCK.pow(2) / matrices).isqrt())
            .collect();
        if blocks.len() <= 2 {
            return vec![item(&record.symbols)];
        }
        let pairs =
            (0..blocks.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        pairs
            .map(|(first, second)| item(&[blocks[first], blocks[second]].concat()))
            .collect()
    }

    /// No less than its encoded size.
    pub fn weight_bytes(&self) -> usize {
        let names = |symbols: &[String]| {
            symbols
                .iter()
                .map(|symbol| symbol.len() + 24)
                .sum::<usize>()
        };
        512 + match self {
            Self::Ticks { symbols, ticks } => names(symbols) + ticks.len(),
            Self::Day { record, .. } => {
                names(&record.symbols)
                    + 6 * record.symbols.len()
                    + 9 * (record.symbols.len().pow(2)
                        + record
                            .day
                            .measures
                            .values()
                            .map(|values| values.len() + 16)
                            .sum::<usize>())
            }
            Self::Positions { holding, .. } => holding
                .positions
                .iter()
                .chain(&holding.weights)
                .flatten()
                .map(|(symbol, _)| symbol.len() + 12)
                .sum(),
            Self::Notice { text, .. } => text.len(),
            _ => 0,
        }
    }
}

/// The ticks of an [`Item::Ticks`] with the book's ids.
pub fn book_ticks(
    symbols: &[String],
    ticks: &[u8],
    book: &SymbolTable,
) -> impl Iterator<Item = Tick> {
    let ids: Vec<SymbolId> = symbols
        .iter()
        .map(|name| book.get(name.as_bytes()).unwrap_or(SymbolId::UNLISTED))
        .collect();
    let ticks = ticks
        .as_chunks()
        .0
        .iter()
        .map(Tick::from_bytes)
        .filter(|tick| tick.time.is_plausible());
    ticks.map(move |tick| Tick {
        symbol: ids
            .get(tick.symbol.index())
            .copied()
            .unwrap_or(SymbolId::UNLISTED),
        ..tick
    })
}

pub fn encode(items: &[Item]) -> Vec<u8> {
    let mut bytes = vec![VERSION];
    rmp_serde::encode::write_named(&mut bytes, items).expect("items are plain data");
    bytes
}

#[derive(Debug, thiserror::Error)]
pub enum PacketError {
    #[error(
        "it has format version {0}, and this tickrisk reads up to {VERSION}; run a newer tickrisk"
    )]
    Newer(u8),
    #[error("it is not from tickrisk: {0}")]
    Foreign(String),
}

pub fn decode(bytes: &[u8]) -> Result<Vec<Item>, PacketError> {
    let items: Vec<Item> = match bytes {
        [VERSION, rest @ ..] => {
            rmp_serde::from_slice(rest).map_err(|error| PacketError::Foreign(error.to_string()))?
        }
        // Versions stay below the first printable character, so stray text is told from them.
        [version @ ..b' ', ..] if *version > VERSION => return Err(PacketError::Newer(*version)),
        _ => return Err(PacketError::Foreign("it has no version".into())),
    };
    let is_misshapen =
        |item: &Item| matches!(item, Item::Day { record, .. } if !record.is_well_formed());
    if items.iter().any(is_misshapen) {
        Err(PacketError::Foreign(
            "a day's figures do not fit its symbols".into(),
        ))
    } else {
        Ok(items)
    }
}
