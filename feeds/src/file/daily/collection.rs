//! Joins what the daily files hold of each symbol.

use std::collections::HashMap;

use jiff::civil::Date;
use tickrisk_market::daily::{DailyFigures, DailyPrice, DailyReturn, DailySeries};
use tickrisk_market::wording::quoted;

use super::file::{DailyFile, Figure, MOST_DAILY_PRICES, too_many};
use crate::file::{FileError, Place, ReturnKind};

/// Rows that usually lie this many days apart are not daily, whatever the weekends and holidays.
const SHORTEST_WEEK_DAYS: i32 = 5;

/// Two formats can round one number differently in its last digit, by less than this share.
const ROUNDING: f64 = 1e-12;

/// A figure, and which of the files it is from.
#[derive(Clone, Copy)]
struct FiledFigure {
    figure: Figure<Date>,
    file: usize,
}

/// The daily files, as they are checked and gathered.
pub(in crate::file) struct Collection {
    returns: Option<ReturnKind>,
    pub files: Vec<DailyFile>,
    count: usize,
}

impl Collection {
    pub fn new(returns: Option<ReturnKind>) -> Self {
        Self {
            returns,
            files: Vec::new(),
            count: 0,
        }
    }

    /// Fails if the file does not hold the kind of figure that was asked for.
    pub fn add(&mut self, mut file: DailyFile) -> Result<(), FileError> {
        self.count += file
            .series
            .iter()
            .map(|(_, figures)| figures.len())
            .sum::<usize>();
        if self.count > MOST_DAILY_PRICES {
            return Err(Place::file(&file.name).fault(too_many()));
        }
        match self.returns {
            Some(kind) => file.make_log_returns(kind)?,
            None => file.check_holds_prices()?,
        }
        self.files.push(file);
        Ok(())
    }

    /// One series for each symbol, in order of meeting.
    pub fn into_series(self, warnings: &mut Vec<String>) -> Result<Vec<DailySeries>, FileError> {
        let names: Vec<String> = self.files.iter().map(|file| file.name.clone()).collect();
        let mut places = HashMap::new();
        let mut joined: Vec<(String, Vec<FiledFigure>)> = Vec::new();
        for (file, contents) in self.files.into_iter().enumerate() {
            for (symbol, figures) in contents.series {
                let place = *places.entry(symbol.clone()).or_insert(joined.len());
                if place == joined.len() {
                    joined.push((symbol, Vec::new()));
                }
                let (_, entries) = &mut joined[place];
                entries.extend(
                    figures
                        .into_iter()
                        .map(|figure| FiledFigure { figure, file }),
                );
            }
        }
        for (symbol, entries) in &mut joined {
            entries.sort_by_key(|entry| entry.figure.when);
            *entries = without_repeats(symbol, entries, &names)?;
            check_century(entries, &names)?;
        }
        check_spacing(&joined, &names, warnings)?;
        let series = |(symbol, entries): (String, Vec<FiledFigure>)| {
            let price = |FiledFigure { figure, file }| DailyPrice {
                date: figure.when,
                close: figure.value,
                adjusted: figure.adjusted,
                file,
            };
            let change = |FiledFigure { figure, .. }| DailyReturn {
                date: figure.when,
                log_return: figure.value,
            };
            let figures = match self.returns {
                Some(_) => DailyFigures::Returns(entries.into_iter().map(change).collect()),
                None => DailyFigures::Prices(entries.into_iter().map(price).collect()),
            };
            DailySeries { symbol, figures }
        };
        Ok(joined.into_iter().map(series).collect())
    }
}

impl FiledFigure {
    fn place(&self, names: &[String]) -> Place {
        Place::line(&names[self.file], self.figure.line.into())
    }
}

fn days_between(pair: &[FiledFigure]) -> i32 {
    (pair[1].figure.when - pair[0].figure.when).get_days()
}

/// Keeps one of a date's equal figures, and fails on two that differ.
///
/// Two files may differ in their adjusted closes. That of the file which goes on for longer is
/// kept.
fn without_repeats(
    symbol: &str,
    entries: &[FiledFigure],
    names: &[String],
) -> Result<Vec<FiledFigure>, FileError> {
    let differ = |&(one, other): &(f64, f64)| (one - other).abs() > ROUNDING * one.abs();
    let last_dates: HashMap<usize, Date> = entries
        .iter()
        .map(|entry| (entry.file, entry.figure.when))
        .collect();
    let mut kept: Vec<FiledFigure> = Vec::with_capacity(entries.len());
    for entry in entries {
        let Some(earlier) = kept
            .last_mut()
            .filter(|earlier| earlier.figure.when == entry.figure.when)
        else {
            kept.push(*entry);
            continue;
        };
        let adjusted = entry
            .figure
            .adjusted
            .zip(earlier.figure.adjusted)
            .filter(|_| entry.file == earlier.file);
        let pairs = [Some((entry.figure.value, earlier.figure.value)), adjusted];
        if let Some((here, there)) = pairs.into_iter().flatten().find(differ) {
            let cause = format!(
                "{} has {here} on {}, but {there} in {}",
                quoted(symbol),
                entry.figure.when,
                earlier.place(names)
            );
            let help = if earlier.file == entry.file {
                "remove one row; or if the rows are of several symbols or times, name that \
                 column, as in --columns symbol=name"
            } else {
                "remove one, such as the older of two downloads that are adjusted differently; or \
                 if the files are of different assets, rename them, or pass --symbol-name \
                 \"{folder}\""
            };
            return Err(entry.place(names).needs_help(cause, help));
        }
        let merit =
            |entry: &FiledFigure| (entry.figure.adjusted.is_some(), last_dates[&entry.file]);
        if merit(entry) > merit(earlier) {
            *earlier = *entry;
        }
    }
    Ok(kept)
}

/// Fails on years of two digits that span the turn from 1968 to 1969.
///
/// One under 69 is read as this century's, which puts a history's oldest rows at its end.
fn check_century(entries: &[FiledFigure], names: &[String]) -> Result<(), FileError> {
    let has_wrapped = entries
        .first()
        .zip(entries.last())
        .is_some_and(|(first, last)| {
            first.figure.when.year() == 1969 && last.figure.when.year() == 2068
        });
    if !has_wrapped {
        return Ok(());
    }
    let leap = entries.windows(2).find(|pair| days_between(pair) > 365);
    match leap {
        Some(pair) => Err(pair[1].place(names).needs_help(
            format!(
                "the date reads as {}, long after {}",
                pair[1].figure.when, pair[0].figure.when
            ),
            "write the years with four digits",
        )),
        None => Ok(()),
    }
}

/// Fails if no symbol has daily rows. A thin one among daily ones only earns a warning.
fn check_spacing(
    joined: &[(String, Vec<FiledFigure>)],
    names: &[String],
    warnings: &mut Vec<String>,
) -> Result<(), FileError> {
    let mut sparse = Vec::new();
    let mut has_daily = false;
    for (symbol, entries) in joined.iter().filter(|(_, entries)| entries.len() > 2) {
        let mut gaps: Vec<i32> = entries.windows(2).map(days_between).collect();
        let middle = (gaps.len() - 1) / 2;
        match *gaps.select_nth_unstable(middle).1 {
            ..SHORTEST_WEEK_DAYS => has_daily = true,
            days => sparse.push((symbol, entries[0].file, days)),
        }
    }
    let Some(&(symbol, file, days)) = sparse.first() else {
        return Ok(());
    };
    if has_daily {
        let others = if sparse.len() > 1 {
            format!(", and {} more symbols are as thin", sparse.len() - 1)
        } else {
            String::new()
        };
        warnings.push(format!(
            "{} in {} has a price only every {days} days or so{others}.",
            quoted(symbol),
            names[file]
        ));
        return Ok(());
    }
    let cause = match days {
        ..=8 => "the rows are weeks, and not days".to_owned(),
        26..=35 => "the rows are months, and not days".to_owned(),
        _ => format!("the rows are {days} days apart, and not daily"),
    };
    Err(Place::file(&names[file]).needs_help(
        cause,
        "export daily prices: the risk of one day cannot be told from longer periods",
    ))
}
