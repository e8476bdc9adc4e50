//! A first look at the inputs: what each holds, whose prices they are, and the whole of the daily ones.

use std::collections::HashSet;

use super::daily::{self, Collection, DailyFile};
use super::naming::{self, NamedFile, Naming};
use super::rows::RowReader;
use super::vendors::LeanFile;
use super::{
    DailySeries, FileError, Input, Opened, Place, ReadOptions, Report, ReturnKind, convert,
};
use crate::text::DateOrder;
use crate::venue::PriceKind;

/// The inputs, sorted by what their rows are.
#[derive(Debug, Default)]
pub struct Survey {
    /// One for each symbol, in order of meeting.
    pub daily: Vec<DailySeries>,
    /// The files of ticks and bars, for [`super::Preview`] and [`super::Merge`].
    pub intraday: Vec<Input>,
    /// How the files were read, as one clause for each way: the kind of row, the columns and the zone.
    pub understood: Vec<String>,
    /// What a person should know before trusting the figures, as whole sentences.
    pub warnings: Vec<String>,
    /// The bad rows of the daily files.
    pub report: Report,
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
            let mut findings = Vec::new();
            let mut passed_over = Vec::new();
            for table in convert::tables(input, options, &mut survey.warnings)? {
                let is_optional = table.is_optional;
                match Finding::of(table, options) {
                    Err(FileError::NoTable { place, cause }) if is_optional => {
                        passed_over.push((place, cause))
                    }
                    finding => findings.push(finding?),
                }
            }
            for (place, cause) in &passed_over {
                survey.warnings.push(format!(
                    "{} is passed over: {}.",
                    place.file,
                    cause.lines().next().unwrap_or_default()
                ));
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
            for finding in findings {
                survey.take(finding, &mut collection, &mut naming)?;
            }
        }
        if let Some(error) = first_passed_over.filter(|_| survey.understood.is_empty()) {
            return Err(error);
        }
        if let Some(first) = survey
            .intraday
            .first()
            .filter(|_| options.returns.is_some() && collection.files.is_empty())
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
                collection.files[file.index].rename(&naming::file_symbol(&file.input, options));
            } else {
                survey.intraday[file.index] = file.input;
            }
        }
        for file in &mut collection.files {
            survey.report.absorb(std::mem::take(&mut file.report));
            survey.warnings.append(&mut file.warnings);
        }
        survey.daily = collection.into_series(&mut survey.warnings)?;
        Ok(survey)
    }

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
    fn of(mut input: Input, options: &ReadOptions) -> Result<Self, FileError> {
        let plain = |input, daily, understood| Self {
            input,
            daily,
            understood,
            is_named_by_file: false,
            warning: None,
        };
        // These come by the thousand, and their names say all.
        if let Some(file) = LeanFile::named(&input).filter(|_| options.columns.is_empty()) {
            let kind = if file.kind == PriceKind::Trade {
                "trades"
            } else {
                "quotes"
            };
            return Ok(plain(input, None, format!("{kind} from Lean's tick files")));
        }
        let mut source = match Opened::new(&input, options)? {
            Opened::Rows(source) => source,
            Opened::Databento(mut source) => {
                let daily = source
                    .is_daily()
                    .then(|| daily::read_databento(&mut source, &input.name))
                    .transpose()?;
                let kind = if daily.is_some() {
                    "daily closes"
                } else {
                    "prices"
                };
                return Ok(plain(
                    input,
                    daily,
                    format!("{kind} from {}", source.describe()),
                ));
            }
        };
        if source.reader().needs_date_order() {
            let column = source.reader().layout.date_column();
            let mut rows = Vec::new();
            let mut has_more = true;
            while has_more && input.date_order.is_none() {
                has_more = source.read_rows(&mut Report::default(), &mut rows)?;
                input.date_order = rows
                    .drain(..)
                    .find_map(|row| DateOrder::shown_by(&row.field(column)));
            }
            if let Opened::Rows(afresh) = Opened::new(&input, options)? {
                source = afresh;
            }
        }
        let daily = daily::read_rows(&mut *source, options)?;
        let reader = source.reader();
        let understood = if daily.is_some() {
            describe_daily(reader, options)
        } else {
            reader.describe()
        };
        if daily.is_none() {
            reader.check_holds_prices()?;
        }
        let layout = &reader.layout;
        let passed_over: Vec<String> = layout
            .passed_over
            .iter()
            .take(8)
            .map(|&column| layout.label(column))
            .collect();
        let warning = (!passed_over.is_empty()).then(|| {
            format!(
                "In {}, these columns are not read as assets: {}.",
                input.name,
                passed_over.join(", ")
            )
        });
        Ok(Self {
            input,
            daily,
            understood,
            is_named_by_file: layout.names_no_symbol(),
            warning,
        })
    }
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
