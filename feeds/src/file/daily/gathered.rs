//! A file's figures with their times as written, before it is known whether they are daily.

use rustc_hash::FxHashSet;
use tickrisk_market::{SymbolId, SymbolTable};

use super::dating::{Dating, Stamp, usual_time_of_day};
use super::file::{DailyFile, Figure, MOST_DAILY_PRICES, too_many};
use crate::file::layout::Declared;
use crate::file::{ReadOptions, Reading};
use crate::text::RowError;

/// The figures met so far, by symbol.
#[derive(Default)]
pub(super) struct Gathered {
    pub series: Vec<Vec<Figure<Stamp>>>,
    pub count: usize,
    /// The first line with a second time on some symbol's date.
    pub intraday_line: Option<u32>,
}

impl Gathered {
    /// Keeps a figure, unless its symbol's last one has another time on the same date.
    pub fn push(&mut self, symbol: SymbolId, figure: Figure<Stamp>) -> Result<(), RowError> {
        if symbol == SymbolId::UNLISTED || self.count >= MOST_DAILY_PRICES {
            return Err(too_many());
        }
        if self.series.len() <= symbol.index() {
            self.series.resize_with(symbol.index() + 1, Vec::new);
        }
        let series = &mut self.series[symbol.index()];
        if series
            .last()
            .is_some_and(|last| last.when.shares_day_with(figure.when))
        {
            self.intraday_line.get_or_insert(figure.line);
        } else {
            series.push(figure);
            self.count += 1;
        }
        Ok(())
    }

    pub fn stamps(&self) -> impl Iterator<Item = Stamp> {
        self.series.iter().flatten().map(|figure| figure.when)
    }

    /// The number of different dates among the stamps that count.
    pub fn dates(&self, counts: impl Fn(&Stamp) -> bool) -> usize {
        self.stamps()
            .filter(counts)
            .map(Stamp::day)
            .collect::<FxHashSet<i64>>()
            .len()
    }

    /// Whether most figures come at their symbol's usual time of day. Half days and a last live row
    /// do not. Where a market's hours have moved, each day's own open and close count too.
    pub fn keep_to_one_time(&self, symbols: &SymbolTable, options: &ReadOptions) -> bool {
        let overall = usual_time_of_day(self.stamps());
        let punctual = self
            .series
            .iter()
            .zip(symbols.names())
            .map(|(figures, symbol)| {
                let stamps = || figures.iter().map(|figure| figure.when);
                let usual = if figures.len() > 2 {
                    usual_time_of_day(stamps())
                } else {
                    overall
                };
                let calendar = options.own_calendar(symbol).or(options.hours.as_deref());
                let moved = calendar.filter(|calendar| calendar.has_former_hours());
                let is_on_the_bell =
                    |stamp: Stamp| moved.is_some_and(|moved| stamp.is_on_the_bell(moved));
                stamps()
                    .filter(|&stamp| stamp.is_at(usual) || is_on_the_bell(stamp))
                    .count()
            });
        self.count > 0 && 4 * punctual.sum::<usize>() >= 3 * self.count
    }

    /// Finds two times on one date that were not in adjacent rows.
    pub fn find_intraday_line(&mut self) {
        for figures in &self.series {
            let mut by_day: Vec<&Figure<Stamp>> = figures.iter().collect();
            by_day.sort_by_key(|figure| figure.when.day());
            let clash = by_day
                .windows(2)
                .find(|pair| pair[0].when.shares_day_with(pair[1].when));
            self.intraday_line = self.intraday_line.or(clash.map(|pair| pair[1].line));
        }
    }

    /// Gives each figure its trading date, by the rule that `dating` finds for its symbol.
    pub fn into_file(
        self,
        name: &str,
        reading: Reading,
        dating: impl Fn(&str, &[Stamp]) -> Dating,
    ) -> DailyFile {
        let mut warning = None;
        let mut series = Vec::new();
        for (symbol, figures) in reading.symbols.names().iter().zip(self.series) {
            if figures.is_empty() {
                continue;
            }
            let dating = dating(
                symbol,
                &figures.iter().map(|figure| figure.when).collect::<Vec<_>>(),
            );
            warning = warning.or_else(|| dating.warning(name));
            let dated = |figure: Figure<Stamp>| figure.on(dating.date(figure.when));
            series.push((symbol.clone(), figures.into_iter().map(dated).collect()));
        }
        DailyFile {
            name: name.to_owned(),
            series,
            declared: Declared::Nothing,
            has_percent_signs: false,
            report: reading.report,
            warnings: warning.into_iter().collect(),
        }
    }
}
