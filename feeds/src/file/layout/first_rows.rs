//! What the first rows show of each column, where its name leaves doubt.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use jiff::tz::TimeZone;

use crate::file::ReadOptions;
use crate::text::{DecimalMark, Row, RowError, TimeParser, is_blank};

/// Enough to judge a column by.
pub(super) const SAMPLE_ROWS: usize = 64;
/// The usual log change from row to row, which no price exceeds and a volume does.
const WILDEST_PRICE_STEP: f64 = 0.15;

/// The usual ratio of high to low, which no bar reaches.
const WIDEST_BAR: f64 = 1.2;

/// The first rows under a header.
pub(super) struct FirstRows<'a> {
    pub rows: &'a [Row],
    times: TimeParser,
}

/// A cell's figure under either decimal mark, since the file's is not known yet.
fn number(text: &str) -> Option<f64> {
    let text = text.trim_end_matches('%');
    DecimalMark::Point
        .parse(text)
        .or_else(|| DecimalMark::Comma.parse(text))
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Four cells of a row, taken for a bar's prices.
struct Ohlc {
    open: f64,
    high: f64,
    low: f64,
    close: f64,
}

impl Ohlc {
    fn is_sound(&self) -> bool {
        self.low <= self.open.min(self.close) && self.open.max(self.close) <= self.high
    }
}

/// Whether nine in ten are in a bar's order. Four assets can keep such an order too, but they lie
/// further apart, or the last stays on one side of the first.
fn behave_as_bars(bars: &[Ohlc]) -> bool {
    let sound = bars.iter().filter(|bar| bar.is_sound()).count();
    let ranges = bars.iter().map(|bar| bar.high / bar.low).collect();
    let is_narrow = median(ranges).is_some_and(|range| range < WIDEST_BAR);
    let goes_both_ways = bars.iter().any(|bar| bar.open <= bar.close)
        && bars.iter().any(|bar| bar.open >= bar.close);
    10 * sound >= 9 * bars.len() && is_narrow && (goes_both_ways || bars.len() < 8)
}

impl<'a> FirstRows<'a> {
    pub fn new(rows: &'a [Row], options: &ReadOptions) -> Self {
        let times = TimeParser::new(TimeZone::UTC, options.time_format.clone());
        Self {
            rows: &rows[..rows.len().min(SAMPLE_ROWS)],
            times,
        }
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = Cow<'a, str>> {
        self.rows
            .iter()
            .map(move |row| row.field(column))
            .filter(|text| !is_blank(text))
    }

    fn numbers(&self, column: usize) -> Vec<f64> {
        self.cells(column)
            .filter_map(|text| number(&text))
            .collect()
    }

    fn is_time(&self, text: &str) -> bool {
        const SHORTEST_DATE: usize = "1/1/24".len();
        let digits = text.bytes().filter(u8::is_ascii_digit).count();
        if text.len() < SHORTEST_DATE || digits < 3 {
            return false;
        }
        // Most cells are prices, which need not go through every format.
        match text.parse::<f64>() {
            Ok(count) if count.abs() < 1e5 => false,
            // An epoch count from before 1970.
            Ok(count) if count <= -1e8 => true,
            _ => !matches!(self.times.written(text), Err(RowError::Broken(_))),
        }
    }

    /// Whether a row has a time in it, which no header has.
    pub fn is_data(&self, row: &Row) -> bool {
        row.fields().any(|text| self.is_time(&text))
    }

    /// Whether at least half of the cells are dates or instants.
    pub fn has_times(&self, column: usize) -> bool {
        let are_times: Vec<bool> = self
            .cells(column)
            .take(8)
            .map(|text| self.is_time(&text))
            .collect();
        !are_times.is_empty()
            && 2 * are_times.iter().filter(|&&is_time| is_time).count() >= are_times.len()
    }

    /// Whether some cell is like `9:30` or `093000`.
    pub fn has_times_of_day(&self, column: usize) -> bool {
        self.cells(column).any(|text| {
            let whole_digits = text.split('.').next().map_or(0, str::len);
            text.find(':').is_some_and(|colon| colon <= 2)
                || ((5..=6).contains(&whole_digits) && text.parse::<f64>().is_ok())
        })
    }

    pub fn is_blank(&self, column: usize) -> bool {
        self.cells(column).next().is_none()
    }

    /// Whether the column has cells, and hardly a number among them.
    pub fn is_text(&self, column: usize) -> bool {
        4 * self.numbers(column).len() < self.cells(column).count()
    }

    pub fn has_fractions(&self, column: usize) -> bool {
        self.numbers(column)
            .iter()
            .any(|value| value.fract() != 0.0)
    }

    /// Whether more cells have fractions than a few broken rows would explain.
    pub fn has_many_fractions(&self, column: usize) -> bool {
        let fractions = self
            .numbers(column)
            .iter()
            .filter(|value| value.fract() != 0.0)
            .count();
        4 * fractions > self.cells(column).count()
    }

    pub fn has_negatives(&self, column: usize) -> bool {
        self.numbers(column).iter().any(|&value| value < 0.0)
    }

    /// Whether two rows have the same cell.
    pub fn has_repeats(&self, column: usize) -> bool {
        let mut seen = HashSet::new();
        !self.cells(column).all(|text| seen.insert(text))
    }

    /// The median size of the log change from row to row. A step to or from a figure that is not
    /// positive counts as 1.
    fn usual_step(&self, column: usize) -> Option<f64> {
        let numbers = self.numbers(column);
        let step = |pair: &[f64]| {
            if pair[0] > 0.0 && pair[1] > 0.0 {
                (pair[1] / pair[0]).ln().abs()
            } else {
                1.0
            }
        };
        median(numbers.windows(2).map(step).collect())
    }

    /// Whether the column has fractions, and changes little from row to row.
    pub fn moves_like_a_price(&self, column: usize) -> bool {
        self.has_fractions(column)
            && self
                .usual_step(column)
                .is_none_or(|step| step < WILDEST_PRICE_STEP)
    }

    /// Whether the column has whole numbers that leap about, as volumes do.
    pub fn moves_like_a_volume(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        numbers.len() >= 8
            && !self.has_fractions(column)
            && !self.has_negatives(column)
            && median(numbers).is_some_and(|usual| usual >= 100.0)
            && self
                .usual_step(column)
                .is_some_and(|step| step > WILDEST_PRICE_STEP)
    }

    /// Whether two columns are usually within this share of each other, or never show both.
    pub fn are_near(&self, one: usize, other: usize, share: f64) -> bool {
        let gap =
            |row: &Row| Some((number(&row.field(one))? / number(&row.field(other))? - 1.0).abs());
        median(self.rows.iter().filter_map(gap).collect()).is_none_or(|gap| gap < share)
    }

    /// Whether a symbol's cell changes in most rows. A bar's open does, and the day's open beside a
    /// tick does not.
    pub fn changes_often(&self, column: usize, symbol: Option<usize>) -> bool {
        let mut latest = HashMap::new();
        let changes: Vec<bool> = self
            .rows
            .iter()
            .filter_map(|row| {
                let before =
                    latest.insert(symbol.map(|symbol| row.field(symbol)), row.field(column))?;
                Some(before != row.field(column))
            })
            .collect();
        2 * changes.iter().filter(|&&has_changed| has_changed).count() > changes.len()
    }

    /// The column of the open, if the four that end at `close` behave as a bar's prices.
    ///
    /// Their order is open, high, low and close, or Coinbase's low, high, open and close.
    pub fn open_before(&self, close: usize) -> Option<usize> {
        let first = close.checked_sub(3)?;
        let high = first + 1;
        for (open, low) in [(first, first + 2), (first + 2, first)] {
            let bar = |row: &Row| {
                let price = |column| number(&row.field(column));
                Some(Ohlc {
                    open: price(open)?,
                    high: price(high)?,
                    low: price(low)?,
                    close: price(close)?,
                })
            };
            let bars: Vec<Ohlc> = self.rows.iter().filter_map(bar).collect();
            if behave_as_bars(&bars) {
                return Some(open);
            }
        }
        None
    }
}
