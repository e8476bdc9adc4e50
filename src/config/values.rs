//! Values that several keys and flags share: lengths of time, zones, dates and URLs.

use std::str::FromStr;
use std::time::Duration;

use jiff::SignedDuration;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use tokio_tungstenite::tungstenite::http::Uri;
use toml::Value;

const SECONDS_PER_DAY: u64 = 86_400;

/// Parses a length of time such as `500ms`, `30s`, `5m` or `1h`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    match text.parse::<SignedDuration>().map(Duration::try_from) {
        Ok(Ok(duration)) if duration.as_secs() <= SECONDS_PER_DAY => Ok(duration),
        _ => Err(format!(
            "{text:?} is not a length of time up to 24h, such as 500ms, 30s or 5m"
        )),
    }
}

/// Parses the time between two things that repeat, which cannot be none.
pub fn parse_interval(text: &str) -> Result<Duration, String> {
    let interval = parse_duration(text)?;
    if interval.as_millis() == 0 {
        return Err(format!("{text:?} is less than 1ms"));
    }
    Ok(interval)
}

/// Parses a zone's name, or a fixed offset such as `-05:00`.
pub fn parse_zone(name: &str) -> Result<TimeZone, String> {
    DateTimeParser::new().parse_time_zone(name).map_err(|_| {
        format!(
            "there is no time zone {name:?}; write a name such as Europe/London, \
             or an offset such as +01:00"
        )
    })
}

/// Parses a date or a time that is like `example`. It may be TOML's own, or a string.
pub(super) fn parse_civil<T: FromStr>(value: &Value, example: &str) -> Result<T, String> {
    let text = match value {
        Value::String(text) if text.find(':') == Some(1) => format!("0{text}"),
        Value::String(text) if text == "24:00" => "00:00".into(),
        Value::String(text) => text.clone(),
        Value::Datetime(civil) => civil.to_string(),
        other => {
            return Err(format!(
                "expected something like \"{example}\", and found this {}",
                other.type_str()
            ));
        }
    };
    text.parse()
        .map_err(|_| format!("{text:?} is not like \"{example}\""))
}

/// Returns the URL if it has a host and one of `schemes`. It may hold a secret, so the complaint
/// does not repeat it.
pub(super) fn check_url(url: &str, schemes: &[&str]) -> Result<String, String> {
    let is_fit = url.parse::<Uri>().is_ok_and(|uri| {
        uri.host().is_some_and(|host| !host.is_empty())
            && uri
                .scheme_str()
                .is_some_and(|scheme| schemes.contains(&scheme))
    });
    if !is_fit {
        return Err(format!(
            "`url` must be a URL that starts with {}://",
            schemes.join(":// or ")
        ));
    }
    Ok(url.to_owned())
}
