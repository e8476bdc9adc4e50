//! Daily closes from a DBN file, which says for itself that they are daily.

use jiff::tz::Offset;

use super::dating::{Dating, Stamp};
use super::file::{DailyFile, Figure};
use super::gathered::Gathered;
use crate::file::databento::DbnTicks;
use crate::file::{FileError, Place, Reading, TickSource};
use crate::text::Written;

/// Databento's daily bars, whose days are UTC's.
pub(in crate::file) fn read_databento(
    source: &mut DbnTicks,
    name: &str,
) -> Result<DailyFile, FileError> {
    let mut reading = Reading::default();
    let mut figures = Gathered::default();
    let mut closes = Vec::new();
    let mut line = 0_u32;
    loop {
        let has_more = source.read(&mut reading, &mut closes)?;
        for close in closes.drain(..) {
            line = line.saturating_add(1);
            let day = Written::date(Offset::UTC.to_datetime(close.time.to_jiff()).date());
            // Zero stands for an undefined price.
            let Some(when) = Stamp::new(day).filter(|_| close.price != 0.0) else {
                continue;
            };
            let figure = Figure {
                when,
                line,
                value: close.price,
                adjusted: None,
            };
            figures
                .push(close.symbol, figure)
                .map_err(|fault| Place::file(name).fault(fault))?;
        }
        if !has_more {
            return Ok(figures.into_file(name, reading, |_, _| Dating::AsWritten));
        }
    }
}
