//! Text to an instant. RFC 3339 and epoch counts take a fast path that does not allocate.

use jiff::civil::{Date, DateTime};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use tickrisk_market::wording::quoted;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::RowError;
use super::loose_time::{self, DateOrder, Written};

const POWERS_OF_TEN: [i64; 10] = [
    1,
    10,
    100,
    1_000,
    10_000,
    100_000,
    1_000_000,
    10_000_000,
    100_000_000,
    1_000_000_000,
];

/// Parses the times of one file or feed.
#[derive(Clone, Debug)]
pub struct TimeParser {
    zone: TimeZone,
    format: Option<String>,
    order: Option<DateOrder>,
    /// Rows come in runs of one minute, so the calendar arithmetic is done once for each.
    minute: Option<Minute>,
}

/// A date, an hour and a minute that have been worked out.
#[derive(Clone, Copy, Debug)]
struct Minute {
    /// As in `2024-03-14T09:30`.
    text: [u8; 16],
    as_if_utc_seconds: i64,
    /// None where a change of clocks skips or repeats the minute.
    zone_offset_seconds: Option<i32>,
}

#[inline]
fn two_digits(text: &[u8]) -> Option<i64> {
    match *text {
        [tens @ b'0'..=b'9', units @ b'0'..=b'9', ..] => {
            Some(i64::from((tens - b'0') * 10 + (units - b'0')))
        }
        _ => None,
    }
}

/// Reads an optional `.digits` as billionths, and returns them with the length read.
#[inline]
fn fraction(text: &[u8]) -> (i64, usize) {
    let [b'.', digits @ ..] = text else {
        return (0, 0);
    };
    let mut value = 0;
    let mut count = 0;
    while let Some(digit @ b'0'..=b'9') = digits.get(count) {
        if count < 9 {
            value = value * 10 + i64::from(digit - b'0');
        }
        count += 1;
    }
    (value * POWERS_OF_TEN[9 - count.min(9)], count + 1)
}

/// An epoch count's size gives its unit away. Counts under 10⁸ (March 1973) are something else.
#[inline]
fn unit_nanos(count: i64) -> Option<i64> {
    match count {
        ..100_000_000 => None,
        // These read as 19YYMMDDhhmm or 20YYMMDDhhmm sooner than as milliseconds in 1976.
        197_000_000_000..210_000_000_000 => None,
        100_000_000..100_000_000_000 => Some(NANOS_PER_SECOND),
        100_000_000_000..100_000_000_000_000 => Some(1_000_000),
        100_000_000_000_000..100_000_000_000_000_000 => Some(1_000),
        _ => Some(1),
    }
}

/// The instant of a count of seconds, milliseconds, microseconds or nanoseconds since 1970.
#[inline]
pub fn from_epoch(count: i64) -> Option<Timestamp> {
    count.checked_mul(unit_nanos(count)?).map(Timestamp)
}

/// Reads an epoch count with any fraction, and returns it with the length read.
#[inline]
fn epoch_prefix(text: &[u8]) -> Option<(Timestamp, usize)> {
    let mut whole = 0_i64;
    let mut length = 0;
    while let Some(digit @ b'0'..=b'9') = text.get(length) {
        whole = whole
            .checked_mul(10)?
            .checked_add(i64::from(digit - b'0'))?;
        length += 1;
    }
    let (billionths, fraction_length) = fraction(&text[length..]);
    let time = from_epoch(whole)?.plus(billionths * unit_nanos(whole)? / NANOS_PER_SECOND);
    Some((time, length + fraction_length))
}

impl TimeParser {
    /// A parser that puts times without an offset in `zone`. A `format` is in strftime's notation.
    pub fn new(zone: TimeZone, format: Option<String>) -> Self {
        Self {
            zone,
            format,
            order: None,
            minute: None,
        }
    }

    /// A parser that takes times without an offset for UTC.
    pub fn utc() -> Self {
        Self::new(TimeZone::UTC, None)
    }

    /// Whether times without an offset are taken for UTC.
    pub fn is_utc(&self) -> bool {
        self.zone == TimeZone::UTC
    }

    /// The zone of times without an offset.
    pub fn zone(&self) -> &TimeZone {
        &self.zone
    }

    /// Whether 03/04/2024 starts with the day, if that is settled.
    pub fn order(&self) -> Option<DateOrder> {
        self.order
    }

    /// Takes the order of day and month that was found elsewhere.
    pub fn set_order(&mut self, order: DateOrder) {
        self.order = Some(order);
    }

    /// Settles whether 03/04/2024 starts with the day, if one of these times shows it.
    pub fn learn_order<S: AsRef<str>>(&mut self, mut times: impl Iterator<Item = S>) {
        self.order = times.find_map(|time| DateOrder::shown_by(time.as_ref()));
    }

    /// Parses a time at the start of `text`, and returns its length too. What fails here may still
    /// pass [`Self::parse`].
    #[inline(always)]
    pub fn parse_prefix(&mut self, text: &[u8]) -> Option<(Timestamp, usize)> {
        if self.format.is_some() {
            return None;
        }
        let parsed = if text.get(4) == Some(&b'-') {
            self.rfc3339_prefix(text)
        } else {
            epoch_prefix(text)
        };
        parsed.filter(|(time, _)| time.is_plausible())
    }

    #[inline]
    fn rfc3339_prefix(&mut self, text: &[u8]) -> Option<(Timestamp, usize)> {
        let (head, rest) = text.split_first_chunk::<16>()?;
        let minute = match self.minute {
            Some(minute) if minute.text == *head => minute,
            _ => *self.minute.insert(self.read_minute(head)?),
        };
        let second = two_digits(rest.strip_prefix(b":")?).filter(|&second| second < 60)?;
        let (nanos, fraction_length) = fraction(&rest[3..]);
        let suffix = &rest[3 + fraction_length..];
        let (offset_seconds, suffix_length) = match *suffix {
            [b'Z' | b'z', ..] => (0, 1),
            [sign @ (b'+' | b'-'), _, _, b':', ..] => {
                let hours = two_digits(&suffix[1..]).filter(|&hours| hours < 24)?;
                let minutes = two_digits(&suffix[4..]).filter(|&minutes| minutes < 60)?;
                let sign = if sign == b'-' { -1 } else { 1 };
                ((hours * 3600 + minutes * 60) * sign, "+00:00".len())
            }
            _ => (minute.zone_offset_seconds?.into(), 0),
        };
        let time =
            Timestamp::from_seconds(minute.as_if_utc_seconds + second - offset_seconds).plus(nanos);
        let length = "2024-03-14T09:30:05".len() + fraction_length + suffix_length;
        Some((time, length))
    }

    #[cold]
    fn read_minute(&self, text: &[u8; 16]) -> Option<Minute> {
        let separators = [text[4], text[7], text[10], text[13]];
        if !matches!(separators, [b'-', b'-', b'T' | b't' | b' ', b':']) {
            return None;
        }
        let small = |at: usize| two_digits(&text[at..]).map(|value| value as i8);
        let year = (two_digits(text)? * 100 + two_digits(&text[2..])?) as i16;
        let civil = DateTime::new(year, small(5)?, small(8)?, small(11)?, small(14)?, 0, 0).ok()?;
        let zone_offset_seconds = match self.zone.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset } => Some(offset.seconds()),
            _ => None,
        };
        let as_if_utc_seconds = TimeZone::UTC.to_timestamp(civil).ok()?.as_second();
        Some(Minute {
            text: *text,
            as_if_utc_seconds,
            zone_offset_seconds,
        })
    }

    /// The instant that `text` means, however it is written.
    pub fn parse(&mut self, text: &str) -> Result<Timestamp, RowError> {
        if let Some((time, length)) = self.parse_prefix(text.as_bytes())
            && length == text.len()
        {
            return Ok(time);
        }
        self.instant(self.written(text)?, text)
    }

    /// The instant that `text` means, once it has been read as `written`.
    pub fn instant(&self, written: Written, text: &str) -> Result<Timestamp, RowError> {
        let time = match written.offset {
            Some(offset) => offset
                .to_timestamp(written.civil)
                .map_or(Timestamp::MAX, Timestamp::from_jiff),
            None => self.in_zone(written.civil, text)?,
        };
        if !time.is_plausible() {
            return Err(RowError::Broken(format!(
                "the time {} is outside the years 1970 to 2199",
                quoted(text)
            )));
        }
        Ok(time)
    }

    /// The calendar date that `text` shows.
    pub fn parse_date(&self, text: &str) -> Result<Date, RowError> {
        let written = self.written(text)?;
        let instant = written
            .offset
            .and_then(|offset| offset.to_timestamp(written.civil).ok());
        let starts_with_date = text
            .get(..10)
            .is_some_and(|date| date.parse::<Date>().is_ok());
        Ok(match instant {
            Some(time) if !starts_with_date => self.zone.to_datetime(time).date(),
            _ => written.civil.date(),
        })
    }

    /// Reads `text` without placing it in a zone, and in any year.
    pub fn written(&self, text: &str) -> Result<Written, RowError> {
        if let Some(format) = &self.format {
            return loose_time::with_format(text, format);
        }
        // Spreadsheets and JSON encoders write large counts with a decimal comma or an exponent.
        // One that has been cut to a few digits, as in 1.71E+12, is no longer a time.
        let significant_digits = text.split(['e', 'E']).next().map_or(0, str::len);
        let count = match text.parse::<f64>() {
            Ok(count)
                if text.contains(['e', 'E']) && (significant_digits > 10 || text.contains('e')) =>
            {
                count.to_string()
            }
            _ => text.replace(',', "."),
        };
        match epoch_prefix(count.as_bytes()) {
            Some((time, length)) if length == count.len() => {
                Ok(Written::instant(time.to_jiff(), Offset::UTC))
            }
            _ => loose_time::parse(text, self.order),
        }
    }

    fn in_zone(&self, civil: DateTime, text: &str) -> Result<Timestamp, RowError> {
        let local = self.zone.to_ambiguous_timestamp(civil);
        let how = match local.offset() {
            AmbiguousOffset::Unambiguous { .. } => {
                return local
                    .unambiguous()
                    .map(Timestamp::from_jiff)
                    .map_err(|error| RowError::Broken(error.to_string()));
            }
            AmbiguousOffset::Fold { .. } => "occurs twice",
            AmbiguousOffset::Gap { .. } => "does not exist",
        };
        let zone = self.zone.iana_name().unwrap_or("the zone");
        Err(RowError::ambiguous(
            format!("{} {how} in {zone}, as the clocks change", quoted(text)),
            "write the times with their offsets, or name the file's zone with --timezone, \
             such as UTC or -05:00",
        ))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn new_york() -> TimeParser {
        TimeParser::new(TimeZone::get("America/New_York").unwrap(), None)
    }

    #[test]
    fn every_usual_spelling_is_the_same_instant() {
        let expected: Timestamp = "2024-03-14T13:30:05.25Z".parse().unwrap();
        let mut parser = new_york();
        for text in [
            "2024-03-14T13:30:05.250Z",
            "2024-03-14T09:30:05.25-04:00",
            "2024-03-14 09:30:05.250000",
            "2024-03-14 09:30:05,25",
            "2024-03-14T19:00:05.25+0530",
            "2024-03-14 13:30:05.25+00",
            "2024-03-14 13:30:05.25 UTC",
            "2024/03/14 9:30:05.25",
            "20240314 09:30:05.25",
            "20240314T133005.25Z",
            "20240314093005.25",
            "14.03.2024 09:30:05.25",
            "14/03/2024 09:30:05.25",
            "3/14/2024 9:30:05.25 AM",
            "14-Mar-2024 09:30:05.25",
            "March 14, 2024 09:30:05.25",
            "14.03.2024 15:30:05.250 GMT+0200",
            "1710423005.25",
            "1710423005,25",
            "1710423005250",
            "1.71042300525e12",
            "1710423005250000",
            "1710423005250000000",
        ] {
            assert_eq!(parser.parse(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn a_guess_is_never_made() {
        for text in [
            "03/04/2024 09:30",
            "2024-11-03 01:30:00",
            "2024-03-10 02:30:00",
        ] {
            assert!(
                matches!(new_york().parse(text), Err(RowError::Ambiguous { .. })),
                "{text}"
            );
        }
    }

    #[test]
    fn one_telling_date_settles_the_order() {
        let mut parser = new_york();
        parser.learn_order(["03/04/2024", "13/04/2024"].into_iter());
        assert_eq!(
            parser.parse_date("03/04/2024"),
            Ok(jiff::civil::date(2024, 4, 3))
        );
    }

    #[test]
    fn impossible_times_are_broken() {
        for text in [
            "",
            "2024-02-30T00:00:00Z",
            "2024-03-14T25:00:00Z",
            "9999-01-01T00:00:00Z",
            "34200000",
            "1.71E+12",
        ] {
            assert!(
                matches!(new_york().parse(text), Err(RowError::Broken(_))),
                "{text}"
            );
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn the_fast_path_agrees_with_jiff(
            nanos in 0..Timestamp::LATEST.0,
            offset_minutes in -720..840,
        ) {
            let offset = jiff::tz::Offset::from_seconds(offset_minutes * 60).unwrap();
            let text = Timestamp(nanos).to_jiff().display_with_offset(offset).to_string();
            let parsed = new_york().parse_prefix(text.as_bytes());
            prop_assert_eq!(parsed, Some((Timestamp(nanos), text.len())));
        }

        #[test]
        fn any_accepted_time_is_plausible(text in "[0-9:/.,TZ+ é-]{0,32}") {
            prop_assert!(new_york().parse(&text).map_or(true, Timestamp::is_plausible));
        }
    }
}
