//! The flags that say what a tick file cannot say for itself.

use std::time::Duration;

use clap::Args;
use jiff::tz::TimeZone;
use tickrisk_feeds::file::{BarStamp, ReadOptions};
use tickrisk_feeds::text::DecimalMark;

use crate::config::{parse_interval, parse_zone};

#[derive(Args)]
#[command(next_help_heading = "How the files are written")]
pub(super) struct ReadFlags {
    /// The format of the times, such as "%d/%m/%Y %H:%M"
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The zone of times without an offset [default: the calendar's]
    #[arg(long, value_name = "ZONE", value_parser = parse_zone, allow_hyphen_values = true)]
    timezone: Option<TimeZone>,
    /// The decimal mark
    #[arg(long, value_name = "point|comma")]
    decimal: Option<DecimalMark>,
    /// Which end of a bar its time marks [default: start with open, high and low; otherwise end]
    #[arg(long, value_name = "start|end", value_parser = parse_bar_stamp)]
    bar_stamp: Option<BarStamp>,
    /// The length of a bar, such as 5m [default: the rows' usual spacing]
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    bar_length: Option<Duration>,
}

fn parse_bar_stamp(text: &str) -> Result<BarStamp, &'static str> {
    match text {
        "start" => Ok(BarStamp::Start),
        "end" => Ok(BarStamp::End),
        _ => Err("expected start or end"),
    }
}

impl ReadFlags {
    pub fn options(&self, calendar_zone: &TimeZone) -> ReadOptions {
        ReadOptions {
            zone: self.timezone.as_ref().unwrap_or(calendar_zone).clone(),
            time_format: self.time_format.clone(),
            decimal: self.decimal,
            bar_stamp: self.bar_stamp,
            bar_nanos: self.bar_length.map(|length| length.as_nanos() as i64),
        }
    }
}
