//! The flags that say what a file of prices cannot say for itself.

use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use jiff::tz::TimeZone;
use tickrisk_feeds::SaleFilter;
use tickrisk_feeds::file::{BarStamp, ROLES, ReadOptions, ReturnKind};
use tickrisk_feeds::text::DecimalMark;
use tickrisk_feeds::venue::PriceKind;
use tickrisk_market::calendar::Calendar;

use crate::config::{Config, UsageError, parse_interval, parse_zone};

#[derive(Args)]
#[command(next_help_heading = "How the files are written")]
pub(super) struct ReadFlags {
    /// Columns by name, or by number from 1; the roles are time, date, symbol, price, bid, ask,
    /// open, close, adjusted, exchange and condition
    #[arg(long, value_name = "ROLE=COLUMN,…", value_delimiter = ',', value_parser = parse_column)]
    columns: Vec<(String, String)>,
    /// Take each column beside the time for a symbol, even one called MID or LAST
    #[arg(long)]
    wide: bool,
    /// The symbol of files that name none; {file}, {word} and {folder} stand for a file's name, its
    /// first word and its folder
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    symbol_name: Option<String>,
    /// Daily tables hold returns, and not prices [default: simple, where 0.01 is a rise of 1%]
    #[arg(long, value_name = "simple|log|percent", value_parser = parse_returns)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "simple")]
    returns: Option<ReturnKind>,
    /// Which prices to take where there are both trades and quotes
    #[arg(long, value_name = "trade|mid", value_parser = parse_price)]
    price: Option<PriceKind>,
    /// Keep only these exchanges
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    exchanges: Option<Vec<String>>,
    /// Keep only regular sales and those with no conditions but these
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    conditions: Option<Vec<String>>,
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
    /// The daily closes allow for splits and dividends already, though their column does not say so
    #[arg(long)]
    pub adjusted: bool,
}

fn parse_column(text: &str) -> Result<(String, String), String> {
    match text.split_once('=') {
        Some((role, column)) if ROLES.contains(&role) => Ok((role.into(), column.into())),
        _ => Err(format!(
            "expected ROLE=COLUMN, with one of the roles {}",
            ROLES.join(", ")
        )),
    }
}

/// Takes the words that a feed's `price` key takes.
fn parse_price(text: &str) -> Result<PriceKind, serde::de::value::Error> {
    serde::Deserialize::deserialize(serde::de::value::StrDeserializer::new(text))
}

fn parse_returns(text: &str) -> Result<ReturnKind, &'static str> {
    match text {
        "simple" => Ok(ReturnKind::Simple),
        "log" => Ok(ReturnKind::Log),
        "percent" => Ok(ReturnKind::Percent),
        _ => Err("expected simple, log or percent"),
    }
}

fn parse_bar_stamp(text: &str) -> Result<BarStamp, &'static str> {
    match text {
        "start" => Ok(BarStamp::Start),
        "end" => Ok(BarStamp::End),
        _ => Err("expected start or end"),
    }
}

impl ReadFlags {
    /// How to read the files. The calendar and the `configured` filter stand in for flags that are
    /// not given.
    pub fn options(&self, calendar: &Calendar, configured: SaleFilter) -> ReadOptions {
        ReadOptions {
            zone: self.timezone.as_ref().unwrap_or(&calendar.zone).clone(),
            is_zone_given: self.timezone.is_some(),
            time_format: self.time_format.clone(),
            decimal: self.decimal,
            columns: self.columns.clone(),
            price: self.price,
            filter: SaleFilter {
                exchanges: self.exchanges.clone().or(configured.exchanges),
                conditions: self.conditions.clone().or(configured.conditions),
            },
            bar_stamp: self.bar_stamp,
            bar_nanos: self.bar_length.map(|length| length.as_nanos() as i64),
            hours: Some(Arc::new(calendar.clone())),
            returns: self.returns,
            symbol_name: self.symbol_name.clone(),
            wide: self.wide,
            ..ReadOptions::default()
        }
    }

    /// The same for files of a configured book, whose instruments may have their own hours.
    pub fn options_for(
        &self,
        calendar: &Calendar,
        config: &Config,
    ) -> Result<ReadOptions, UsageError> {
        Ok(self
            .options(calendar, config.sale_filter())
            .for_instruments(&config.instruments()?))
    }
}
