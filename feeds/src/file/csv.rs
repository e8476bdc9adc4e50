//! Ticks from delimited text. Plain rows are parsed in place; any other row goes to [`RowReader`].

use tickrisk_market::{SymbolId, SymbolTable, Tick, Timestamp};

use super::layout::{FoundTable, Prices, find_table};
use super::rows::RowReader;
use super::{FileError, Input, Place, ReadOptions, Reading, RowSource, SkippedRows, TickSource};
use crate::text::{DecimalMark, Row, Table};

/// What the fast path does with a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Time,
    Symbol,
    PriceOrBid,
    AskOrOpen,
    Ignored,
}

/// The reader of a delimited file.
pub(super) struct CsvTicks {
    name: String,
    table: Table,
    rows: RowReader,
    /// By column; empty where the file's rows are never plain.
    roles: Vec<Role>,
    header: Row,
    /// The latest row that was not plain. Its buffers serve for the next.
    record: Row,
}

impl CsvTicks {
    pub fn open(input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let name = input.name.clone();
        let unreadable = |error| Place::file(&name).unreadable(error);
        let mut table = Table::new(input.open()?).map_err(unreadable)?;
        table.number_from(input.first_line);
        let FoundTable { layout, has_header } = find_table(&mut table, input, options)?;
        let mut header = Row::default();
        if has_header {
            table.read(&mut header).map_err(unreadable)?;
        }
        let rows = RowReader::new(layout, &table.sample(), table.delimiter(), input, options)?;
        Ok(Self {
            roles: roles(&rows),
            name,
            table,
            rows,
            header,
            record: Row::default(),
        })
    }

    /// Parses the rows in the window up to the first that is not plain. Returns whether there is
    /// one.
    fn read_plain_rows<const ARE_BARS: bool>(
        &mut self,
        symbols: &SymbolTable,
        out: &mut Vec<Tick>,
    ) -> Result<bool, FileError> {
        let delimiter = self.table.delimiter();
        let line = self.table.line();
        let lines = self
            .table
            .raw_lines()
            .map_err(|error| Place::line(&self.name, line).unreadable(error))?;
        let file_symbol = symbols.get(self.rows.file_symbol.as_bytes());
        let mut rest = lines;
        let mut count = 0;
        while let Some((row, after)) = plain_row(
            rest,
            &self.roles,
            delimiter,
            &mut self.rows,
            symbols,
            file_symbol,
        ) {
            match row.ask_or_open {
                open if ARE_BARS => self
                    .rows
                    .push_bar(row.time, row.symbol, symbols, open, row.price, out),
                Some(ask) => out.push(self.rows.quote(row.time, row.symbol, row.price, ask)),
                None => out.push(Tick::trade(row.time, row.symbol, row.price)),
            }
            rest = after;
            count += 1;
        }
        let stopped_early = lines.is_empty() || !rest.is_empty();
        let parsed = lines.len() - rest.len();
        self.table.skip(parsed, count);
        Ok(stopped_early)
    }

    /// Reads a row into `self.record`. Returns false at the end of the file.
    fn read_record(&mut self) -> Result<bool, FileError> {
        let line = self.table.line();
        self.table
            .read(&mut self.record)
            .map_err(|error| Place::line(&self.name, line).unreadable(error))
    }

    /// Files that were joined end to end repeat their header.
    fn is_at_header(&self) -> bool {
        self.record.fields().eq(self.header.fields())
    }
}

impl TickSource for CsvTicks {
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        const MOST_ODD_ROWS: usize = 2048;
        for _ in 0..MOST_ODD_ROWS {
            let has_odd_row = match self.rows.layout.prices {
                Prices::Bar { .. } => self.read_plain_rows::<true>(&reading.symbols, out)?,
                _ => self.read_plain_rows::<false>(&reading.symbols, out)?,
            };
            if !has_odd_row {
                break;
            }
            if !self.read_record()? {
                return Ok(false);
            }
            if !self.is_at_header() {
                self.rows.take(&self.record, reading, out)?;
            }
        }
        Ok(true)
    }
}

impl RowSource for CsvTicks {
    fn reader(&self) -> &RowReader {
        &self.rows
    }

    fn read_rows(&mut self, _: &mut SkippedRows, out: &mut Vec<Row>) -> Result<bool, FileError> {
        let has_row = self.read_record()?;
        if has_row && !self.is_at_header() {
            out.push(self.record.clone());
        }
        Ok(has_row)
    }
}

/// The role of each column, or none at all if the rows need more than the fast path does.
fn roles(rows: &RowReader) -> Vec<Role> {
    if rows.decimal != DecimalMark::Point || !rows.is_simple() {
        return Vec::new();
    }
    let layout = &rows.layout;
    let mut roles = vec![Role::Ignored; layout.width];
    roles[layout.time] = Role::Time;
    if let Some(symbol) = layout.symbol {
        roles[symbol] = Role::Symbol;
    }
    let (price, ask_or_open) = match layout.prices {
        Prices::Trade(price) => (price, None),
        Prices::Bar { close, open } => (close, open),
        Prices::Quote { bid, ask } => (bid, Some(ask)),
        Prices::Wide(_) => return Vec::new(),
    };
    if let Some(column) = ask_or_open {
        roles[column] = Role::AskOrOpen;
    }
    roles[price] = Role::PriceOrBid;
    // Flags can give one column two roles, and the time must not be the one that is lost.
    if roles[layout.time] != Role::Time {
        roles.clear();
    }
    roles
}

/// A row that the fast path has parsed. `price` is a trade's, a bid or a close.
struct PlainRow {
    time: Timestamp,
    symbol: SymbolId,
    price: f64,
    ask_or_open: Option<f64>,
}

/// Parses a row without quotes, blanks or a new symbol, and returns the text after it.
#[inline(always)]
fn plain_row<'a>(
    mut text: &'a [u8],
    roles: &[Role],
    delimiter: u8,
    rows: &mut RowReader,
    symbols: &SymbolTable,
    mut symbol: Option<SymbolId>,
) -> Option<(PlainRow, &'a [u8])> {
    let mut time = Timestamp::MIN;
    let mut price = 0.0;
    let mut ask_or_open = None;
    let last = roles.len().checked_sub(1)?;
    for (column, role) in roles.iter().enumerate() {
        let field_length = || {
            text.iter()
                .position(|&byte| byte == delimiter || matches!(byte, b'\n' | b'\r' | b'"'))
        };
        let number = || {
            fast_float2::parse_partial::<f64, _>(text)
                .ok()
                .filter(|(value, _)| value.is_finite())
        };
        let length;
        match role {
            Role::Time => (time, length) = rows.times.parse_prefix(text)?,
            Role::PriceOrBid => (price, length) = number()?,
            Role::AskOrOpen => {
                (ask_or_open, length) = number().map(|(value, length)| (Some(value), length))?
            }
            Role::Ignored => length = field_length()?,
            Role::Symbol => {
                length = field_length()?;
                symbol = symbols.get(&text[..length]);
            }
        }
        text = match &text[length..] {
            [next, rest @ ..] if column < last && *next == delimiter => rest,
            [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] if column == last => rest,
            _ => return None,
        };
    }
    Some((
        PlainRow {
            time,
            symbol: symbol?,
            price,
            ask_or_open,
        },
        text,
    ))
}
