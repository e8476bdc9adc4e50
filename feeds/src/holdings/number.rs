//! Amounts as statements write them, and the decimal mark of a sheet.

use tickrisk_market::currency::Currency;
use tickrisk_market::wording::quoted;

use super::error::{HoldingsError, unusable};
use super::sheet::{Record, Sheet};
use super::words::known_currency;
use crate::text::DecimalMark::{self, Comma, Point};

/// The hyphen, the minus sign, and the dashes that word processors put in their place.
const MINUSES: [char; 6] = ['-', '−', '–', '‐', '‑', '－'];

/// The signs that stand for one currency only.
const SIGNS: [(&str, &str); 17] = [
    ("€", "EUR"),
    ("£", "GBP"),
    ("₹", "INR"),
    ("₩", "KRW"),
    ("₪", "ILS"),
    ("US$", "USD"),
    ("C$", "CAD"),
    ("CA$", "CAD"),
    ("A$", "AUD"),
    ("AU$", "AUD"),
    ("NZ$", "NZD"),
    ("HK$", "HKD"),
    ("S$", "SGD"),
    ("R$", "BRL"),
    ("zł", "PLN"),
    ("Fr", "CHF"),
    ("p", "GBX"),
];

/// The signs that several currencies share.
const SHARED_SIGNS: [&str; 4] = ["$", "¥", "￥", "kr"];

/// A cell that has been taken apart, but whose decimal mark is still open.
#[derive(Clone, Copy, Debug)]
pub(super) struct Written<'a> {
    digits: &'a str,
    is_negative: bool,
    /// A currency's sign or code, or nothing.
    pub unit: &'a str,
}

impl<'a> Written<'a> {
    /// None unless the cell is a number under one of the decimal marks.
    pub fn of(cell: &'a str) -> Option<Self> {
        let first_digit = cell.find(|letter: char| letter.is_ascii_digit())?;
        let end = cell.rfind(|letter: char| letter.is_ascii_digit())? + 1;
        let before = &cell[..first_digit];
        let before = before.strip_suffix(['.', ',']).unwrap_or(before);
        let after = &cell[end..];
        // Some programs end a whole number with its decimal mark.
        let after = after.strip_prefix(['.', ',']).unwrap_or(after);

        let is_bracketed = before.contains('(');
        let minuses = before.matches(MINUSES).count() + after.matches(MINUSES).count();
        if is_bracketed != after.contains(')') || minuses + usize::from(is_bracketed) > 1 {
            return None;
        }
        let is_trimming = |letter: char| MINUSES.contains(&letter) || " +'.".contains(letter);
        let unit = match (
            before.trim_matches(|letter| letter == '(' || is_trimming(letter)),
            after.trim_matches(|letter| letter == ')' || is_trimming(letter)),
        ) {
            (unit, "") | ("", unit) => unit,
            ("$", code) => code,
            _ => return None,
        };
        let written = Self {
            digits: &cell[before.len()..end],
            is_negative: is_bracketed || minuses == 1,
            unit,
        };
        let has_known_unit =
            unit.is_empty() || SHARED_SIGNS.contains(&unit) || written.currency().is_some();
        let is_number = written.under(Point).or(written.under(Comma)).is_some();
        (has_known_unit && is_number).then_some(written)
    }

    /// The currency that the cell names beyond doubt.
    pub fn currency(&self) -> Option<Currency> {
        currency_of_sign(self.unit).or_else(|| known_currency(self.unit))
    }

    fn under(&self, mark: DecimalMark) -> Option<f64> {
        let size = mark.parse(self.digits)?;
        Some(if self.is_negative { 0.0 - size } else { size })
    }

    /// The mark, if the cell is a number under only one.
    fn shown_mark(&self) -> Option<DecimalMark> {
        match (self.under(Point), self.under(Comma)) {
            (Some(_), None) => Some(Point),
            (None, Some(_)) => Some(Comma),
            _ => None,
        }
    }
}

pub(super) fn currency_of_sign(sign: &str) -> Option<Currency> {
    let (_, code) = SIGNS.iter().find(|(known, _)| *known == sign)?;
    code.parse().ok()
}

pub(super) fn is_number(cell: &str) -> bool {
    Written::of(cell).is_some()
}

/// Whether a cell says that there is nothing. Accountants write `$ -` for that.
pub(super) fn is_nothing(cell: &str) -> bool {
    let is_filler = |letter: char| MINUSES.contains(&letter) || " —$€£".contains(letter);
    crate::text::is_blank(cell) || cell.chars().all(is_filler)
}

/// What a sheet's numbers show of its decimal mark.
pub(super) struct Notation<'a> {
    sheet: &'a Sheet,
    /// The first line that shows each mark.
    point_line: Option<u64>,
    comma_line: Option<u64>,
    /// Lines of one column with a point and with a comma, one of which must be mistyped.
    clash: Option<(u64, u64)>,
}

impl<'a> Notation<'a> {
    /// Knows nothing yet.
    pub fn new(sheet: &'a Sheet) -> Self {
        Self {
            sheet,
            point_line: None,
            comma_line: None,
            clash: None,
        }
    }

    /// Learns from one column of these rows.
    pub fn learn(&mut self, rows: &[Record], column: usize) {
        let is_in_workbook = self.sheet.tab.is_some();
        let first_with = |mark| {
            let shows_it = |row: &&Record| {
                let cell = row.cell(column);
                // A workbook's true numbers have a point, whatever its cells of text have.
                let is_true_number = is_in_workbook && cell.parse::<f64>().is_ok();
                let written = Written::of(cell.trim_end_matches('%'));
                !is_true_number && written.and_then(|each| each.shown_mark()) == Some(mark)
            };
            rows.iter().find(shows_it).map(|row| row.line)
        };
        let point_line = first_with(Point);
        let comma_line = first_with(Comma);
        self.point_line = self.point_line.or(point_line);
        self.comma_line = self.comma_line.or(comma_line);
        self.clash = self.clash.or(point_line.zip(comma_line));
    }

    pub fn shows_a_mark(&self) -> bool {
        self.point_line.or(self.comma_line).is_some()
    }

    /// The number. A guess at its decimal mark adds a warning, unless there is one already.
    pub fn read(
        &self,
        written: Written<'_>,
        line: u64,
        guess: &mut Option<String>,
    ) -> Result<f64, HoldingsError> {
        let place = || self.sheet.place(line);
        let cell = || quoted(written.digits);
        let (by_point, by_comma) = match (written.under(Point), written.under(Comma)) {
            (Some(by_point), Some(by_comma)) if by_point != by_comma => (by_point, by_comma),
            (Some(number), Some(_)) => return Ok(number),
            (by_point, by_comma) => {
                self.check_one_mark()?;
                let help = "write it with digits and a decimal point";
                let no_number = || unusable(place(), format!("{} is no number", cell()), help);
                return by_point.or(by_comma).ok_or_else(no_number);
            }
        };
        self.check_one_mark()?;

        match (self.point_line, self.comma_line) {
            (Some(_), None) => Ok(by_point),
            (None, Some(_)) => Ok(by_comma),
            (None, None) if written.unit == "$" && written.digits.contains(',') => Ok(by_point),
            // Where the decimal mark is a comma, spreadsheets separate cells with semicolons.
            (None, None) if self.sheet.is_comma_separated() => {
                guess.get_or_insert_with(|| {
                    format!(
                        "{}: {} is read as {by_point} and not as {by_comma}, since commas \
                         separate the cells.",
                        place(),
                        cell()
                    )
                });
                Ok(by_point)
            }
            _ => {
                let cause = format!("{} could be {by_point} or {by_comma}", cell());
                let help = "write it without a thousands separator, or with a fourth decimal";
                Err(unusable(place(), cause, help))
            }
        }
    }

    fn check_one_mark(&self) -> Result<(), HoldingsError> {
        let Some((point, comma)) = self.clash else {
            return Ok(());
        };
        Err(unusable(
            self.sheet.place(point.max(comma)),
            format!("line {point} has a decimal point, and line {comma} a decimal comma"),
            "write all the numbers with the same decimal mark",
        ))
    }
}
