//! What has been read from one daily file, and the limit on how much that may be.

use jiff::civil::Date;

use crate::file::SkippedRows;
use crate::file::layout::Declared;
use crate::text::RowError;

/// In all the files together. Each takes some 80 bytes while they are read.
pub(super) const MOST_DAILY_PRICES: usize = 30_000_000;

/// The complaint about passing [`MOST_DAILY_PRICES`], or the size of a table of symbols.
pub(super) fn too_many() -> RowError {
    RowError::Ambiguous {
        cause: format!(
            "the daily files pass the limit of {} million prices or 65,536 symbols",
            MOST_DAILY_PRICES / 1_000_000
        ),
        help: "pass fewer symbols or years".into(),
    }
}

/// One cell's figure, with the time of its row as `When`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Figure<When> {
    pub when: When,
    pub line: u32,
    /// A close, or a return.
    pub value: f64,
    pub adjusted: Option<f64>,
}

impl<When> Figure<When> {
    pub fn on(self, date: Date) -> Figure<Date> {
        Figure {
            when: date,
            line: self.line,
            value: self.value,
            adjusted: self.adjusted,
        }
    }
}

/// What one daily file holds.
pub(in crate::file) struct DailyFile {
    pub(super) name: String,
    /// Each symbol's figures in the file's order.
    pub(super) series: Vec<(String, Vec<Figure<Date>>)>,
    pub(super) declared: Declared,
    /// Whether cells had a per cent sign.
    pub(super) has_percent_signs: bool,
    pub(in crate::file) report: SkippedRows,
    pub(in crate::file) warnings: Vec<String>,
}

impl DailyFile {
    /// The first and last dates.
    pub(in crate::file) fn span(&self) -> Option<(Date, Date)> {
        let dates = || {
            self.series
                .iter()
                .flat_map(|(_, figures)| figures)
                .map(|figure| figure.when)
        };
        dates().min().zip(dates().max())
    }

    /// Gives another name to the symbol of a file that names none.
    pub(in crate::file) fn rename(&mut self, symbol: &str) {
        for (name, _) in &mut self.series {
            symbol.clone_into(name);
        }
    }
}
