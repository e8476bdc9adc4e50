//! Reads a file that says what symbols stand for.

use std::collections::BTreeMap;
use std::path::Path;

use tickrisk_market::check_name;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::KindName;
use tickrisk_market::wording::quoted;

use super::class::Class;
use super::error::{HoldingsError, unusable};
use super::number::{Notation, Written, is_nothing};
use super::sheet::{self, Record, Sheet, Text};
use super::words::{is_capitals, is_in, is_like_a_ticker, key};
use super::{notes, totals};
use crate::file::Place;

/// Each column, with other names that would be meant for it.
const COLUMNS: [(&str, &str); 7] = [
    ("symbol", ""),
    ("kind", "instrumentkind"),
    ("base", "basecurrency baseccy baseasset"),
    (
        "currency",
        "ccy cur curr crncy currencies currencycode quote quotecurrency quoteccy pricecurrency \
         tradingcurrency localcurrency währung devise",
    ),
    (
        "multiplier",
        "mult multi multiple contractsize contractmultiplier pointvalue bigpointvalue lotsize",
    ),
    (
        "calendar",
        "cal tradingcalendar exchangecalendar marketcalendar hours tradinghours",
    ),
    (
        "formerly",
        "former formersymbol formersymbols formername oldsymbol oldticker previoussymbol \
         previously renamedfrom",
    ),
];

/// What the column of symbols may be called, the best first.
const SYMBOL_NAMES: [&str; 3] = ["symbol", "ticker", "instrument"];

/// One instrument, as far as its row describes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InstrumentRow {
    pub symbol: String,
    pub kind: Option<KindName>,
    /// The currency that an exchange rate is the price of.
    pub base: Option<Currency>,
    pub currency: Option<Currency>,
    /// Above zero.
    pub multiplier: Option<f64>,
    /// A calendar's name, which has not been looked up.
    pub calendar: Option<String>,
    /// The symbols that it had before.
    pub formerly: Vec<String>,
    /// The filled cells of all other columns, by their headers as they are written.
    pub tags: BTreeMap<String, String>,
    pub line: u64,
}

/// Reads a file of instruments, each of which comes once, in the order of the file.
pub fn read_instruments(path: impl AsRef<Path>) -> Result<Vec<InstrumentRow>, HoldingsError> {
    let path = path.as_ref();
    let mut warnings = Vec::new();
    let texts = sheet::texts_at(path, &mut warnings)?;
    instruments_in(&path.display().to_string(), &texts, warnings)
}

/// Reads the bytes of such a file, which messages call `name`.
pub fn parse_instruments(name: &str, bytes: &[u8]) -> Result<Vec<InstrumentRow>, HoldingsError> {
    let mut warnings = Vec::new();
    let texts = sheet::texts_in(name, bytes, &mut warnings)?;
    instruments_in(name, &texts, warnings)
}

fn symbol_column(record: &Record) -> Option<usize> {
    let column_of = |name: &&str| record.cells.iter().position(|cell| key(cell) == *name);
    SYMBOL_NAMES.iter().find_map(column_of)
}

fn instruments_in(
    name: &str,
    texts: &[Text],
    mut warnings: Vec<String>,
) -> Result<Vec<InstrumentRow>, HoldingsError> {
    let is_header = |record: &Record| symbol_column(record).is_some();
    let mut rows: Vec<InstrumentRow> = Vec::new();
    let mut places = BTreeMap::new();
    let mut has_table = false;
    for text in texts {
        let sheet = text.split(is_header)?;
        let Some(start) = sheet.records.iter().position(is_header) else {
            warnings.push(format!(
                "{} is passed over: it has no symbols.",
                sheet.label
            ));
            continue;
        };
        has_table = true;
        for row in rows_under(&sheet, start, &mut warnings)? {
            let place = *places.entry(row.symbol.clone()).or_insert(rows.len());
            match rows.get(place) {
                Some(first) => check_repeat(&sheet, first, row)?,
                None => rows.push(row),
            }
        }
    }
    if !has_table {
        let help = "start the table with a row such as symbol,currency,sector";
        return Err(unusable(
            Place::file(name),
            "no column is called \"symbol\"",
            help,
        ));
    }
    for warning in warnings {
        tracing::warn!("{warning}");
    }
    Ok(rows)
}

fn check_repeat(
    sheet: &Sheet,
    first: &InstrumentRow,
    mut repeat: InstrumentRow,
) -> Result<(), HoldingsError> {
    let place = sheet.place(repeat.line);
    repeat.line = first.line;
    if repeat == *first {
        return Ok(());
    }
    let symbol = quoted(&first.symbol);
    let cause = format!("{symbol} is described differently on line {}", first.line);
    Err(unusable(place, cause, "keep one row for each symbol"))
}

fn rows_under(
    sheet: &Sheet,
    start: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<InstrumentRow>, HoldingsError> {
    let body = &sheet.records[start + 1..];
    let header = Header::of(sheet, &sheet.records[start])?;
    let mut notation = Notation::new(sheet);
    if let Some(&column) = header.known.get("multiplier") {
        notation.learn(body, column);
    }
    let mut guess = None;
    let mut rows = Vec::new();
    for record in body {
        let symbol = header.cell(record, "symbol");
        let is_prose = notes::opens_a_note(symbol) || notes::is_sentence(symbol);
        let is_rule = !record.text().contains(char::is_alphanumeric);
        let is_total = totals::is_label(symbol) && !is_capitals(symbol);
        let is_note = notes::is_comment(record)
            || is_rule
            || is_total
            || (is_prose && !is_like_a_ticker(symbol));
        if !is_note && record.cells != header.record.cells {
            sheet.check_width(header.record, record)?;
            rows.push(header.read(record, &notation, &mut guess)?);
        }
    }
    warnings.extend(guess);
    Ok(rows)
}

struct Header<'a> {
    sheet: &'a Sheet,
    record: &'a Record,
    known: BTreeMap<&'static str, usize>,
    tags: Vec<usize>,
}

impl<'a> Header<'a> {
    fn of(sheet: &'a Sheet, record: &'a Record) -> Result<Self, HoldingsError> {
        let refuse = |cause, help| Err(unusable(sheet.place(record.line), cause, help));
        let keys: Vec<String> = record.cells.iter().map(|name| key(name)).collect();
        let mut known = BTreeMap::from_iter(symbol_column(record).map(|at| ("symbol", at)));
        let mut tags = Vec::new();
        for (column, name) in record.cells.iter().enumerate() {
            if name.is_empty() || known.get("symbol") == Some(&column) {
                continue;
            }
            let mut others = record.cells.iter().enumerate();
            if others.any(|(at, other)| at != column && other.eq_ignore_ascii_case(name)) {
                let cause = format!("two columns are called {}", quoted(name));
                return refuse(cause, "keep one of them".to_owned());
            }
            let mut absent = COLUMNS[1..]
                .iter()
                .filter(|(own, _)| !keys.iter().any(|key| key == own));
            if let Some((own, _)) = COLUMNS[1..].iter().find(|(own, _)| *own == keys[column]) {
                known.insert(own, column);
            } else if let Some((meant, _)) = absent.find(|names| is_near(&keys[column], names)) {
                let cause = format!("the column {} would only be a tag", quoted(name));
                let help =
                    format!("call it \"{meant}\" if that is meant, or something less like it");
                return refuse(cause, help);
            } else {
                tags.push(column);
            }
        }
        Ok(Self {
            sheet,
            record,
            known,
            tags,
        })
    }

    fn cell<'r>(&self, record: &'r Record, name: &str) -> &'r str {
        self.known.get(name).map_or("", |&at| record.cell(at))
    }

    fn read(
        &self,
        record: &Record,
        notation: &Notation<'_>,
        guess: &mut Option<String>,
    ) -> Result<InstrumentRow, HoldingsError> {
        let place = || self.sheet.place(record.line);
        let filled = |name| Some(self.cell(record, name)).filter(|cell| !is_nothing(cell));
        let symbol_in = |cell: &str| {
            let help = "give the symbol that its prices have";
            match cell {
                "" => Err(unusable(place(), "the row has no symbol", help)),
                _ => check_name(cell).map_err(|cause| unusable(place(), cause, help)),
            }
        };
        let currency_in = |cell: &str| {
            let cause = format!("{} is no currency", quoted(cell));
            let help = "write a code such as EUR, GBX or USDT";
            cell.parse().map_err(|_| unusable(place(), cause, help))
        };
        let mut multiplier_in = |cell: &str| {
            let number = Written::of(cell).map(|number| notation.read(number, record.line, guess));
            let cause = format!("the multiplier {} is no number above zero", quoted(cell));
            let help = "give the money that one unit gains when its price rises by one";
            let positive = number.transpose()?.filter(|&multiplier| multiplier > 0.0);
            positive.ok_or_else(|| unusable(place(), cause, help))
        };

        let symbol = symbol_in(self.cell(record, "symbol"))?;
        // Spaces separate former symbols, unless symbols have them, as `BRK B` does.
        let is_separator =
            |letter| ",;|".contains(letter) || (letter == ' ' && !symbol.contains(' '));
        let formerly = filled("formerly").unwrap_or_default().split(is_separator);
        let formerly = formerly.map(str::trim).filter(|former| !former.is_empty());
        let kind = self.kind(record)?;
        // For a future, #N/A is a lookup that failed, and does not stand for one.
        let multiplier = match self.cell(record, "multiplier") {
            cell if kind == Some(KindName::Future) && !cell.is_empty() => Some(cell),
            _ => filled("multiplier"),
        };
        let tags = self.tags.iter().filter(|&&at| !record.cell(at).is_empty());
        Ok(InstrumentRow {
            kind,
            base: filled("base").map(currency_in).transpose()?,
            currency: filled("currency").map(currency_in).transpose()?,
            multiplier: multiplier.map(&mut multiplier_in).transpose()?,
            calendar: filled("calendar").map(str::to_owned),
            formerly: formerly.map(symbol_in).collect::<Result<_, _>>()?,
            tags: tags
                .map(|&at| (self.record.cell(at).to_owned(), record.cell(at).to_owned()))
                .collect(),
            line: record.line,
            symbol,
        })
    }

    fn kind(&self, record: &Record) -> Result<Option<KindName>, HoldingsError> {
        let place = self.sheet.place(record.line);
        let cell = self.cell(record, "kind");
        if is_nothing(cell) {
            self.check_no_kind_in_tags(record)?;
            return Ok(None);
        }
        match cell.parse() {
            Ok(kind) => Ok(Some(kind)),
            Err(kind) => Err(HoldingsError::Kind {
                place,
                symbol: self.cell(record, "symbol").to_owned(),
                kind,
            }),
        }
    }

    /// A future or an option that only a tag calls so would be valued as a share.
    fn check_no_kind_in_tags(&self, record: &Record) -> Result<(), HoldingsError> {
        const NAMES: &str = "type instrumenttype securitytype sectype assettype producttype";
        for &column in &self.tags {
            let name = self.record.cell(column);
            let tag = record.cell(column);
            let is_derivative = matches!(Class::of(tag), Some(Class::Future | Class::Option));
            if is_derivative && is_in(NAMES, &key(name)) {
                let cause = format!("{} under {} would only be a tag", quoted(tag), quoted(name));
                let help = "give the kind (spot, future or fx) in a column called \"kind\"";
                return Err(unusable(self.sheet.place(record.line), cause, help));
            }
        }
        Ok(())
    }
}

/// Whether the key is another name for the column, or a slip of the fingers for it.
fn is_near(key: &str, (column, others): &(&str, &str)) -> bool {
    /// Two slips turn a name this short into many real words.
    const SHORT_NAME: usize = 4;
    let slips = if column.len() <= SHORT_NAME { 1 } else { 2 };
    is_in(others, key)
        || key.starts_with(column) && column.len() > SHORT_NAME
        || strsim::damerau_levenshtein(key, column) <= slips
}
