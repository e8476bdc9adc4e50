//! A first look at the inputs: what each holds, whose prices they are, and the whole of the daily
//! ones.

use std::collections::HashSet;

use tickrisk_market::daily::DailySeries;

use super::daily::{self, Collection, DailyFile};
use super::databento::DbnTicks;
use super::layout::Layout;
use super::naming::{NamedFile, Naming};
use super::open::Opened;
use super::rows::RowReader;
use super::symbol::file_symbol;
use super::vendors::LeanFile;
use super::{
    FileError, Input, Place, ReadOptions, Reading, ReturnKind, RowSource, SkippedRows, convert,
};
use crate::text::DateOrder;
use crate::venue::PriceKind;

/// A warning names no more columns than this.
const MOST_COLUMNS_NAMED: usize = 8;

/// The inputs, sorted by what their rows are.
#[derive(Debug, Default)]
pub struct Survey {
    /// One for each symbol, in order of meeting.
    pub daily: Vec<DailySeries>,
    /// The files of ticks and bars, for [`super::Preview`] and [`super::Merge`].
    pub intraday: Vec<Input>,
    /// How the files were read, as one clause for each way: the kind of row, the columns and the
    /// zone.
    pub understood: Vec<String>,
    /// What a person should know before trusting the figures, as whole sentences.
    pub warnings: Vec<String>,
    /// The bad rows of the daily files.
    pub report: SkippedRows,
}

/// What one table turned out to be.
struct Finding {
    input: Input,
    /// None for ticks and bars.
    daily: Option<DailyFile>,
    understood: String,
    is_named_by_file: bool,
    warning: Option<String>,
}

impl Survey {
    /// Reads daily files whole, and of the others as little as it can.
    pub fn of(inputs: Vec<Input>, options: &ReadOptions) -> Result<Self, FileError> {
        let mut survey = Self::default();
        let mut collection = Collection::new(options.returns);
        let mut naming = Naming {
            files: Vec::new(),
            options,
        };
        let mut first_passed_over = None;
        let mut seen = HashSet::new();
        for input in inputs.iter().filter(|input| seen.insert(&input.name)) {
            for finding in survey.examine(input, options, &mut first_passed_over)? {
                survey.take(finding, &mut collection, &mut naming)?;
            }
        }
        if let Some(error) = first_passed_over
            && survey.understood.is_empty()
        {
            return Err(error);
        }
        if let Some(first) = survey.intraday.first()
            && options.returns.is_some()
            && collection.files.is_empty()
        {
            return Err(Place::file(&first.name).needs_help(
                "the rows are not daily, as returns must be",
                "leave out --returns",
            ));
        }

        naming.keep_apart()?;
        survey.warnings.extend(naming.period_warnings()?);
        for file in naming.files {
            if file.is_daily {
                collection.files[file.index].rename(&file_symbol(&file.input, options));
            } else {
                survey.intraday[file.index] = file.input;
            }
        }
        for file in &mut collection.files {
            survey.report.absorb(std::mem::take(&mut file.report));
            survey.warnings.append(&mut file.warnings);
        }
        survey.daily = collection.into_series(&mut survey.warnings)?;
        let clashes = options.renames.join_series(&mut survey.daily);
        survey
            .warnings
            .extend(clashes.iter().map(ToString::to_string));
        Ok(survey)
    }

    /// What each table in `input` is. One that need not hold prices, and does not, earns only a
    /// warning; the first such error is kept in case no file holds any.
    fn examine(
        &mut self,
        input: &Input,
        options: &ReadOptions,
        first_passed_over: &mut Option<FileError>,
    ) -> Result<Vec<Finding>, FileError> {
        let mut findings = Vec::new();
        let mut passed_over = Vec::new();
        for table in convert::tables(input, options, &mut self.warnings)? {
            let is_optional = table.is_optional;
            match Finding::of(table, options) {
                Err(FileError::NoTable { place, cause }) if is_optional => {
                    passed_over.push((place, cause));
                }
                finding => findings.push(finding?),
            }
        }
        for (place, cause) in &passed_over {
            let cause = cause.lines().next().unwrap_or_default();
            self.warnings
                .push(format!("{} is passed over: {cause}.", place.file));
        }
        // The last sheet is no likelier to have been meant than the first.
        if let Some((place, cause)) = passed_over.into_iter().next() {
            if findings.is_empty() && !input.is_optional {
                return Err(place.no_table(cause));
            }
            first_passed_over.get_or_insert(place.no_table(cause));
        }
        if let [only] = findings.as_mut_slice() {
            only.input.sheet.take_if(|sheet| !convert::is_symbol(sheet));
        }
        Ok(findings)
    }

    /// Files a table with the daily ones or the others, and with those whose symbols are still to
    /// be settled.
    fn take(
        &mut self,
        finding: Finding,
        collection: &mut Collection,
        naming: &mut Naming<'_>,
    ) -> Result<(), FileError> {
        let Finding {
            input,
            daily,
            understood,
            is_named_by_file,
            warning,
        } = finding;
        if !self.understood.contains(&understood) {
            self.understood.push(understood);
        }
        self.warnings.extend(warning);
        match daily {
            Some(file) => {
                match file.span() {
                    Some(span) if is_named_by_file => {
                        naming
                            .files
                            .push(NamedFile::daily(input, collection.files.len(), span))
                    }
                    Some(_) => {}
                    None => self
                        .warnings
                        .push(format!("{} has dates, but no price.", input.name)),
                }
                collection.add(file)?;
            }
            None => {
                if is_named_by_file {
                    naming
                        .files
                        .push(NamedFile::intraday(input.clone(), self.intraday.len()));
                }
                self.intraday.push(input);
            }
        }
        Ok(())
    }
}

impl Finding {
    fn of(input: Input, options: &ReadOptions) -> Result<Self, FileError> {
        // These come by the thousand, and their names say all.
        if let Some(file) = LeanFile::named(&input)
            && options.columns.is_empty()
        {
            let kind = match file.kind {
                PriceKind::Trade => "trades",
                PriceKind::Mid => "quotes",
            };
            let understood = format!("{kind} from Lean's tick files");
            return Ok(Self::of_vendor(input, None, understood));
        }
        match Opened::new(&input, options)? {
            Opened::Rows(source) => Self::of_rows(input, source, options),
            Opened::Databento(mut source) => Self::of_databento(input, &mut source),
        }
    }

    /// A vendor's file leaves no doubt about its symbols or its columns.
    fn of_vendor(input: Input, daily: Option<DailyFile>, understood: String) -> Self {
        Self {
            input,
            daily,
            understood,
            is_named_by_file: false,
            warning: None,
        }
    }

    fn of_databento(input: Input, source: &mut DbnTicks) -> Result<Self, FileError> {
        let records = source.describe();
        if !source.is_daily() {
            return Ok(Self::of_vendor(
                input,
                None,
                format!("prices from {records}"),
            ));
        }
        let daily = daily::read_databento(source, &input.name)?;
        let understood = format!("daily closes from {records}");
        Ok(Self::of_vendor(input, Some(daily), understood))
    }

    fn of_rows(
        mut input: Input,
        mut source: Box<dyn RowSource>,
        options: &ReadOptions,
    ) -> Result<Self, FileError> {
        if source.reader().needs_date_order() {
            input.date_order = find_date_order(&mut *source)?;
            if let Opened::Rows(afresh) = Opened::new(&input, options)? {
                source = afresh;
            }
        }
        if source.reader().needs_only_symbol(options) {
            input.only_symbol = find_only_symbol(&mut *source, options)?;
            if let Opened::Rows(afresh) = Opened::new(&input, options)? {
                source = afresh;
            }
        }
        let daily = daily::read_rows(&mut *source, options)?;
        let reader = source.reader();
        let understood = if daily.is_some() {
            describe_daily(reader, options)
        } else {
            reader.check_holds_prices()?;
            reader.describe()
        };
        Ok(Self {
            warning: columns_passed_over(&reader.layout, &input.name),
            input,
            daily,
            understood,
            is_named_by_file: reader.layout.names_no_symbol(),
        })
    }
}

/// Reads on until a date shows whether the day or the month comes first.
fn find_date_order(source: &mut dyn RowSource) -> Result<Option<DateOrder>, FileError> {
    let column = source.reader().layout.date_column();
    let mut rows = Vec::new();
    loop {
        let has_more = source.read_rows(&mut SkippedRows::default(), &mut rows)?;
        let order = rows
            .drain(..)
            .find_map(|row| DateOrder::shown_by(&row.field(column)));
        if order.is_some() || !has_more {
            return Ok(order);
        }
    }
}

/// Reads on for as long as every row is of one symbol, whose own calendar would give the zone.
fn find_only_symbol(
    source: &mut dyn RowSource,
    options: &ReadOptions,
) -> Result<Option<String>, FileError> {
    let mut reader = source.reader().clone();
    let mut reading = Reading::default();
    let mut rows = Vec::new();
    loop {
        let has_more = source.read_rows(&mut SkippedRows::default(), &mut rows)?;
        for row in rows.drain(..) {
            reader.meet_symbol(&row, &mut reading);
        }
        match reading.symbols.names() {
            [] if has_more => {}
            [only] if options.zone_giver(only).is_some() => {
                if !has_more {
                    return Ok(Some(only.clone()));
                }
            }
            _ => return Ok(None),
        }
    }
}

fn columns_passed_over(layout: &Layout, file: &str) -> Option<String> {
    if layout.passed_over.is_empty() {
        return None;
    }
    let named = layout.passed_over.iter().take(MOST_COLUMNS_NAMED);
    let labels: Vec<String> = named.map(|&column| layout.label(column)).collect();
    Some(format!(
        "In {file}, these columns are not read as assets: {}.",
        labels.join(", ")
    ))
}

fn describe_daily(reader: &RowReader, options: &ReadOptions) -> String {
    let kind = match options.returns {
        None => "closes",
        Some(ReturnKind::Simple) => "simple returns",
        Some(ReturnKind::Log) => "log returns",
        Some(ReturnKind::Percent) => "returns in per cent",
    };
    let layout = &reader.layout;
    format!(
        "daily {kind} from {} and {}",
        layout.label(layout.date_column()),
        layout.describe_prices(true)
    )
}
