//! Delimited text with a header and one row a day, however a person or a spreadsheet has written
//! it.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;
use tickrisk_feeds::file::{FileError, Input, Place, ReadOptions};
use tickrisk_feeds::text::{DecimalMark, Row, Table, TimeParser, is_blank};
use tickrisk_market::wording::quoted;

/// Leaves room to square a figure, and to sum the squares.
pub(super) const LARGEST_FIGURE: f64 = 1e100;

/// The file's one input, which may be in an archive.
pub(super) fn only_input(path: &Path) -> Result<Input, FileError> {
    let members = <[Input; 1]>::try_from(Input::new(path, Arc::default())?.members()?);
    members.map(|[input]| input).map_err(|_| {
        Place::file(&path.display().to_string()).unusable("the archive must hold just one file")
    })
}

/// A table that is being read row by row.
pub(super) struct DailyTable {
    name: String,
    table: Table,
    header: Row,
    /// The row that [`Self::next_row`] has moved to.
    row: Row,
    dates: TimeParser,
    decimal: DecimalMark,
    date_column: Option<usize>,
    /// How many fields a row needs, to have every column that is used.
    width: usize,
}

/// A cell is neither blank nor a number.
#[derive(Debug, thiserror::Error)]
#[error("{} in {} is not a number", quoted(cell), quoted(column))]
pub(super) struct NotANumber {
    cell: String,
    column: String,
}

impl DailyTable {
    /// Moves past the first row whose names `is_header` accepts, or else the likeliest one.
    pub(super) fn open(
        input: &Input,
        options: &ReadOptions,
        is_header: impl Fn(&[String]) -> bool,
    ) -> Result<Self, FileError> {
        let unreadable = |error| Place::file(&input.name).unreadable(error);
        let mut table = Table::new(input.open()?).map_err(unreadable)?;
        let header = table
            .seek(|row| is_header(&names(row)).then(|| row.clone()))
            .unwrap_or_else(|likeliest| likeliest);
        let mut row = Row::default();
        table
            .read(&mut row)
            .and_then(|_| table.raw_lines().map(drop))
            .map_err(unreadable)?;
        let dates = TimeParser::new(jiff::tz::TimeZone::UTC, options.time_format.clone());
        Ok(Self {
            name: input.name.clone(),
            table,
            header,
            row,
            dates,
            decimal: DecimalMark::Point,
            date_column: None,
            width: 0,
        })
    }

    pub(super) fn names(&self) -> Vec<String> {
        names(&self.header)
    }

    pub(super) fn header_place(&self) -> Place {
        Place::line(&self.name, self.header.line.max(1))
    }

    /// Learns from the first rows how these columns' dates and numbers are written.
    pub(super) fn use_columns(
        &mut self,
        date: Option<usize>,
        numbers: &[usize],
        options: &ReadOptions,
    ) -> Result<(), FileError> {
        let sample = self.table.sample();
        if let Some(column) = date {
            self.dates
                .learn_order(sample.iter().map(|row| row.field(column)));
        }
        let cells = sample.iter().flat_map(|row| {
            numbers
                .iter()
                .map(|&column| (row.line, row.field(column).replace('%', "")))
        });
        let decimal = options
            .decimal
            .map_or_else(|| DecimalMark::detect(cells, self.table.delimiter()), Ok);
        self.decimal =
            decimal.map_err(|(line, fault)| Place::line(&self.name, line).fault(fault))?;
        self.date_column = date;
        self.width = numbers.last().map_or(0, |last| last + 1);
        Ok(())
    }

    /// Moves to the next row, and gives its place and date.
    pub(super) fn next_row(&mut self) -> Result<Option<(Place, Option<Date>)>, FileError> {
        loop {
            let place = Place::line(&self.name, self.table.line());
            if !self
                .table
                .read(&mut self.row)
                .map_err(|error| place.clone().unreadable(error))?
            {
                return Ok(None);
            }
            let Self { row, header, .. } = &*self;
            if row.is_empty() || row.fields().eq(header.fields()) {
                continue;
            }
            if row.len() < self.width
                || row
                    .fields()
                    .skip(header.len())
                    .any(|field| !field.is_empty())
            {
                return Err(place.unusable(format!(
                    "the row has {} fields, and the header {}",
                    row.len(),
                    header.len()
                )));
            }
            let date = self
                .date_column
                .map(|column| self.dates.parse_date(&row.field(column)))
                .transpose();
            return Ok(Some((
                place.clone(),
                date.map_err(|fault| place.fault(fault))?,
            )));
        }
    }

    /// A cell of the present row, which may be a percentage. It is NaN for a blank.
    pub(super) fn number(&self, column: usize) -> Result<f64, NotANumber> {
        let cell = self.row.field(column);
        let value = match cell.strip_suffix('%') {
            Some(percent) => self
                .decimal
                .parse(percent.trim())
                .map(|value| value / 100.0),
            None => self.decimal.parse(&cell),
        };
        match value {
            Some(value) => Ok(value),
            None if is_blank(&cell) => Ok(f64::NAN),
            None => Err(NotANumber {
                cell: cell.to_string(),
                column: self.header.field(column).to_string(),
            }),
        }
    }

    /// All the rows that are left, each with its figures in these columns.
    fn read_figures(&mut self, columns: &[usize]) -> Result<Vec<FigureRow>, FileError> {
        let mut rows = Vec::new();
        let mut seen = HashSet::new();
        while let Some((place, date)) = self.next_row()? {
            if let Some(date) = date
                && !seen.insert(date)
            {
                return Err(place.unusable(format!("the date {date} is there twice")));
            }
            let mut figures = Vec::new();
            for &column in columns {
                let figure = self
                    .number(column)
                    .map_err(|error| place.clone().unusable(error))?;
                if figure.abs() >= LARGEST_FIGURE {
                    let name = quoted(&self.header.field(column));
                    return Err(place.unusable(format!("the figure in {name} is too large")));
                }
                figures.push(figure);
            }
            rows.push(FigureRow { date, figures });
        }
        Ok(rows)
    }
}

struct FigureRow {
    date: Option<Date>,
    figures: Vec<f64>,
}

fn names(row: &Row) -> Vec<String> {
    row.fields().map(String::from).collect()
}

/// Some columns of a user's own file, whole.
#[derive(Debug)]
pub struct Figures {
    /// Rising; none if the file has no dates, and then the rows keep their order.
    pub dates: Vec<Option<Date>>,
    /// Each with its name. A blank is NaN.
    pub columns: Vec<(String, Vec<f64>)>,
}

impl Figures {
    /// Reads the columns that are `wanted`, by their names in lower case. `expected` says what they
    /// should be.
    pub fn read(
        path: &Path,
        options: &ReadOptions,
        wanted: impl Fn(&str) -> bool,
        expected: &str,
    ) -> Result<Self, FileError> {
        let is_date =
            |name: &String| ["date", "dt", "day", "time"].contains(&name.to_lowercase().as_str());
        let is_wanted =
            |name: &String| !name.is_empty() && !is_date(name) && wanted(&name.to_lowercase());
        let is_header = |names: &[String]| {
            names.iter().filter(|name| !name.is_empty()).count() > 1
                && names.iter().any(is_wanted)
                && names.iter().all(|name| name.parse::<f64>().is_err())
        };
        let mut table = DailyTable::open(&only_input(path)?, options, is_header)?;
        let names = table.names();
        let places: Vec<usize> = (0..names.len())
            .filter(|&place| is_wanted(&names[place]))
            .collect();
        if !is_header(&names) {
            return Err(table
                .header_place()
                .unusable(format!("the header must name {expected}")));
        }
        table.use_columns(names.iter().position(is_date), &places, options)?;
        let mut rows = table.read_figures(&places)?;
        if rows.is_empty() {
            return Err(table.header_place().unusable("there are no rows"));
        }
        rows.sort_by_key(|row| row.date);
        let column = |(index, &place): (usize, &usize)| {
            (
                names[place].clone(),
                rows.iter().map(|row| row.figures[index]).collect(),
            )
        };
        Ok(Self {
            dates: rows.iter().map(|row| row.date).collect(),
            columns: places.iter().enumerate().map(column).collect(),
        })
    }
}
