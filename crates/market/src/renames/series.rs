//! Joins the daily series of a symbol's names.

use jiff::civil::Date;

use super::{Clash, Renames};
use crate::daily::{DailyFigures, DailySeries};

impl Renames {
    /// Leaves one series for each symbol, under its present name.
    pub fn join_series(&self, all: &mut Vec<DailySeries>) -> Vec<Clash> {
        let is_former = |series: &mut DailySeries| self.0.contains_key(&series.symbol);
        let mut formers: Vec<DailySeries> = all.extract_if(.., is_former).collect();
        // From the latest name back, so that each ends where the next begins.
        formers.sort_by_key(|series| std::cmp::Reverse(first_date(&series.figures)));
        let mut clashes = Vec::new();
        for DailySeries {
            symbol: former,
            figures,
        } in formers
        {
            let present = self.present(&former).to_owned();
            let Some(joined) = all.iter_mut().find(|series| series.symbol == present) else {
                all.push(DailySeries {
                    symbol: present,
                    figures,
                });
                continue;
            };
            if let Some(date) = prepend(figures, &mut joined.figures) {
                clashes.push(Clash {
                    former,
                    present,
                    date,
                });
            }
        }
        clashes
    }
}

fn first_date(figures: &DailyFigures) -> Date {
    match figures {
        DailyFigures::Prices(rows) => rows[0].date,
        DailyFigures::Returns(rows) => rows[0].date,
    }
}

/// Puts the `earlier` figures ahead of the `later` ones, and gives the first date that is left out.
fn prepend(earlier: DailyFigures, later: &mut DailyFigures) -> Option<Date> {
    match (earlier, later) {
        (DailyFigures::Prices(earlier), DailyFigures::Prices(later)) => {
            prepend_rows(earlier, later, |row| (row.date, row.close))
        }
        (DailyFigures::Returns(earlier), DailyFigures::Returns(later)) => {
            prepend_rows(earlier, later, |row| (row.date, row.log_return))
        }
        (earlier, _) => Some(first_date(&earlier)),
    }
}

/// A row that only repeats the present name's is no clash: vendors list the past under both.
fn prepend_rows<Row>(
    mut earlier: Vec<Row>,
    later: &mut Vec<Row>,
    figure: impl Fn(&Row) -> (Date, f64),
) -> Option<Date> {
    let date = |row: &Row| figure(row).0;
    let start = date(&later[0]);
    let overlap = earlier.split_off(earlier.partition_point(|row| date(row) < start));
    let is_repeated = |row: &Row| {
        let place = later.binary_search_by_key(&date(row), date);
        place.is_ok_and(|place| figure(&later[place]) == figure(row))
    };
    let first_left_out = overlap.iter().find(|row| !is_repeated(row)).map(date);
    later.splice(0..0, earlier);
    first_left_out
}
