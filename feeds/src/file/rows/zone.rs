//! Times without a zone, in a file that is all of one symbol with a calendar of its own.

use jiff::tz::TimeZone;

use super::RowReader;
use crate::file::layout::{Layout, Prices};
use crate::file::{Input, ReadOptions, Reading};
use crate::text::Row;

/// The zone of the file's one symbol, unless the file or the user has named another.
pub(super) fn own_zone<'a>(
    layout: &Layout,
    file_symbol: &str,
    input: &Input,
    options: &'a ReadOptions,
) -> Option<&'a TimeZone> {
    if layout.zone.is_some() {
        return None;
    }
    let symbol = match &layout.prices {
        Prices::Wide(columns) if columns.len() == 1 => &columns[0].symbol,
        _ if layout.names_no_symbol() => file_symbol,
        _ => input.only_symbol.as_deref()?,
    };
    Some(&options.zone_giver(symbol)?.zone)
}

impl RowReader {
    /// Whether the zone would depend on what the symbol column holds.
    pub fn needs_only_symbol(&self, options: &ReadOptions) -> bool {
        let is_zoneless = matches!(&self.first_time, Some(Ok(first)) if first.offset.is_none());
        is_zoneless
            && self.layout.symbol.is_some()
            && self.layout.zone.is_none()
            && !options.is_zone_given
            && !options.own_calendars.is_empty()
    }

    /// Adds the row's symbol to the table, unless the row is broken or a repeated header.
    pub fn meet_symbol(&mut self, row: &Row, reading: &mut Reading) {
        if self.check_width(row).is_ok() && self.written(row).is_ok() {
            // A bad symbol is reported when the row is read in earnest.
            let _ = self.symbol(row, reading);
        }
    }
}
