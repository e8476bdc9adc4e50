//! What the user says about the files.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::tz::TimeZone;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::instruments::Instruments;
use tickrisk_market::renames::Renames;

use crate::SaleFilter;
use crate::text::DecimalMark;
use crate::venue::PriceKind;

/// Which end of a bar its time marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BarStamp {
    /// The bar of 09:30 has the prices from then on.
    Start,
    /// The bar of 09:30 has the prices up to then.
    End,
}

/// How a table of daily returns writes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReturnKind {
    /// 0.01 for a rise of 1%.
    Simple,
    /// 0.01 for a rise by a factor of exp(0.01).
    Log,
    /// 1 for a rise of 1%.
    Percent,
}

/// What a file cannot say for itself. What is left as none is worked out from its rows.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// The zone of times that have no offset.
    pub zone: TimeZone,
    /// Whether the user named that zone. If not, a file of one symbol that has its own calendar is
    /// read in that calendar's.
    pub is_zone_given: bool,
    /// In strftime's notation.
    pub time_format: Option<String>,
    pub decimal: Option<DecimalMark>,
    pub bar_stamp: Option<BarStamp>,
    /// The length of a bar.
    pub bar_nanos: Option<i64>,
    /// Roles, each with the name or the number of its column.
    pub columns: Vec<(String, String)>,
    /// Which to take from a file that has both trades and quotes.
    pub price: Option<PriceKind>,
    pub filter: SaleFilter,
    /// The calendar at whose closes bars are cut off. Without it they keep their length.
    pub hours: Option<Arc<Calendar>>,
    /// By symbol, the calendars that take the place of `hours`.
    pub own_calendars: BTreeMap<String, Calendar>,
    /// Says that daily tables hold returns, and not prices.
    pub returns: Option<ReturnKind>,
    /// The symbol of files that name none. `{file}`, `{word}` and `{folder}` stand for parts of
    /// each file's path.
    pub symbol_name: Option<String>,
    /// Says that the columns beside the time are symbols, whatever they are called.
    pub wide: bool,
    /// Keeps a workbook's sheets whose names, such as `Volume`, say that they hold no closes.
    pub every_sheet: bool,
    /// Prices under a former name are given to the present one.
    pub renames: Renames,
}

impl ReadOptions {
    /// Takes the instruments' former names, and their own calendars under all of their names.
    #[must_use]
    pub fn for_instruments(mut self, instruments: &Instruments) -> Self {
        self.renames = Renames::of(instruments);
        for (symbol, instrument) in &instruments.described {
            if let Some(calendar) = &instrument.calendar {
                for name in instrument.former_symbols.iter().chain([symbol]) {
                    self.own_calendars.insert(name.clone(), calendar.clone());
                }
            }
        }
        self
    }

    /// The symbol's calendar, if it has one of its own.
    pub(super) fn own_calendar(&self, symbol: &str) -> Option<&Calendar> {
        calendar_of(&self.own_calendars, symbol)
    }

    /// The calendar whose zone stands in for `zone`, for this symbol's times alone.
    pub(super) fn zone_giver(&self, symbol: &str) -> Option<&Calendar> {
        self.own_calendar(symbol).filter(|_| !self.is_zone_given)
    }
}

/// Looks a symbol up. A file's name may spell it in another case than the book does.
pub(super) fn calendar_of<'a>(
    calendars: &'a BTreeMap<String, Calendar>,
    symbol: &str,
) -> Option<&'a Calendar> {
    calendars.get(symbol).or_else(|| {
        let twin = calendars
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(symbol));
        twin.map(|(_, calendar)| calendar)
    })
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            zone: TimeZone::UTC,
            is_zone_given: false,
            time_format: None,
            decimal: None,
            bar_stamp: None,
            bar_nanos: None,
            columns: Vec::new(),
            price: None,
            filter: SaleFilter::default(),
            hours: None,
            own_calendars: BTreeMap::new(),
            returns: None,
            symbol_name: None,
            wide: false,
            every_sheet: false,
            renames: Renames::default(),
        }
    }
}
