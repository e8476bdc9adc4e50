//! A message on the tick stream: a version byte, then a list of items as MessagePack.
//!
//! A packet has the lowest version that can say its items. So older engines go on with a newer
//! relay, and stop at the first change of position that they could not follow.

mod wire;

use serde::{Deserialize, Serialize};
use tickrisk_engine::Silence;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::record::Record;
use tickrisk_market::{SymbolId, SymbolTable, Tick, Timestamp};

const FIRST_VERSION: u8 = 1;
/// It adds removals, and holdings with cash or sums of money.
const VERSION: u8 = 2;
/// A day of twice this many symbols still fits a broker's usual limit of 1 MB.
const SYMBOLS_IN_A_BLOCK: usize = 120;

/// One thing that a relay, an engine or a backfill tells the engines that read the stream.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum PacketItem {
    /// Ticks of 24 bytes each, whose symbol ids count within `symbols`.
    Ticks {
        symbols: Vec<String>,
        #[serde(with = "serde_bytes")]
        ticks: Vec<u8>,
    },
    /// The relay's wall clock.
    Time(Timestamp),
    /// None of the relay's feeds has sent a tick for a while.
    Silence(#[serde(with = "wire")] Silence),
    /// One of its feeds has lost its connection, or made one.
    Connected,
    /// What an alert of the relay says.
    Notice {
        feed: String,
        text: String,
        #[serde(default)]
        kind: Option<String>,
    },
    /// A change of position. `id` lets the engine that was asked answer once the change has come
    /// back to it.
    Positions {
        book: String,
        id: u64,
        portfolio: String,
        #[serde(with = "wire")]
        holding: NamedHolding,
    },
    /// A day for a book's history, or some of its symbols.
    Day {
        book: String,
        #[serde(with = "wire")]
        record: Record,
    },
    /// The days are all sent, and the models may learn them.
    HistoryEnd { book: String },
    /// A portfolio leaves its book. `id` is as for a change of position.
    Removal {
        book: String,
        id: u64,
        portfolio: String,
    },
}

impl PacketItem {
    /// Names only the symbols that occur, and leaves out ticks of any that `symbols` lacks.
    pub fn ticks(ticks: &[Tick], symbols: &[String]) -> Self {
        let mut used = SymbolTable::default();
        let mut bytes = Vec::with_capacity(ticks.len() * Tick::BYTES);
        for tick in ticks {
            if let Some(name) = symbols.get(tick.symbol.index()) {
                let symbol = used.intern(name);
                bytes.extend_from_slice(&Tick { symbol, ..*tick }.to_bytes());
            }
        }
        Self::Ticks {
            symbols: used.names().to_vec(),
            ticks: bytes,
        }
    }

    /// A large day goes as one item for each pair of blocks of its symbols, which the history joins
    /// again.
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
        let mut items = Vec::new();
        for (place, second) in blocks.iter().enumerate() {
            for first in &blocks[..place] {
                items.push(item(&[*first, *second].concat()));
            }
        }
        items
    }

    /// The first format version that has it.
    fn version(&self) -> u8 {
        match self {
            Self::Removal { .. } => VERSION,
            Self::Positions { holding, .. }
                if holding.cash.is_some() || holding.values.is_some() =>
            {
                VERSION
            }
            _ => FIRST_VERSION,
        }
    }

    /// An estimate of its encoded size that errs on the high side, for filling packets.
    pub fn weight_bytes(&self) -> usize {
        /// The names of the fields, and those that are small.
        const ITEM_BYTES: usize = 512;
        /// MessagePack's tag, and the number.
        const F64_BYTES: usize = 9;
        const U32_BYTES: usize = 5;
        const BOOL_BYTES: usize = 1;
        /// The longest that MessagePack's tag for a name's length can be.
        const NAME_HEAD_BYTES: usize = 3;
        /// A symbol's name has a tag, and the symbol a return and a price.
        const SYMBOL_BYTES: usize = 24;
        /// A measure's name and shape take no more room than so many numbers.
        const NUMBERS_FOR_A_NAME: usize = 16;

        let symbol_bytes = |symbols: &[String]| -> usize {
            symbols.iter().map(|name| name.len() + SYMBOL_BYTES).sum()
        };
        let own_bytes = match self {
            Self::Ticks { symbols, ticks } => symbol_bytes(symbols) + ticks.len(),
            Self::Day { record, .. } => {
                let assets = record.symbols.len();
                let measures = record.day.measures.values();
                let in_measures: usize = measures
                    .map(|values| values.len() + NUMBERS_FOR_A_NAME)
                    .sum();
                symbol_bytes(&record.symbols)
                    + (U32_BYTES + BOOL_BYTES) * assets
                    + F64_BYTES * (assets.pow(2) + in_measures)
            }
            Self::Positions { holding, .. } => {
                let tables = [
                    &holding.positions,
                    &holding.values,
                    &holding.weights,
                    &holding.cash,
                ];
                let amounts = tables.into_iter().flatten().flatten();
                amounts
                    .map(|(symbol, _)| symbol.len() + NAME_HEAD_BYTES + F64_BYTES)
                    .sum()
            }
            Self::Notice { text, .. } => text.len(),
            _ => 0,
        };
        ITEM_BYTES + own_bytes
    }
}

/// The ticks of an [`PacketItem::Ticks`] with the book's ids.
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

/// The payload of one message that carries these items.
pub fn encode(items: &[PacketItem]) -> Vec<u8> {
    let version = items.iter().map(PacketItem::version).max();
    let mut bytes = vec![version.unwrap_or(FIRST_VERSION)];
    rmp_serde::encode::write_named(&mut bytes, items).expect("items are plain data");
    bytes
}

/// Why a message on the stream cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum PacketError {
    /// A later release wrote it, so skipping it could lose ticks.
    #[error(
        "it has format version {0}, and this tickrisk reads up to {VERSION}; run a newer tickrisk"
    )]
    Newer(u8),
    /// It is no packet at all, and can be skipped.
    #[error("it is not from tickrisk: {0}")]
    Foreign(String),
}

/// The items in a message's payload, each checked to be safe for the engine.
pub fn decode(bytes: &[u8]) -> Result<Vec<PacketItem>, PacketError> {
    let items: Vec<PacketItem> = match bytes {
        [FIRST_VERSION..=VERSION, rest @ ..] => {
            rmp_serde::from_slice(rest).map_err(|error| PacketError::Foreign(error.to_string()))?
        }
        // Versions stay below the first printable character, so stray text is told from them.
        [version @ ..b' ', ..] if *version > VERSION => return Err(PacketError::Newer(*version)),
        _ => return Err(PacketError::Foreign("it has no version".into())),
    };
    let is_misshapen = |item: &PacketItem| match item {
        PacketItem::Day { record, .. } => !record.is_well_formed(),
        _ => false,
    };
    if items.iter().any(is_misshapen) {
        Err(PacketError::Foreign(
            "a day's figures do not fit its symbols".into(),
        ))
    } else {
        Ok(items)
    }
}
