//! Figures and names as words in a sentence.

/// Longer lists are cut short.
const MOST_LISTED: usize = 6;

/// Keeps foreign text from steering the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// A whole number with thousands separators, as in "1,000".
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// A number and its noun, as in "1 day" and "1,000 days".
pub fn counted(number: u64, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", count(number))
}

/// A length of time in whole units, of the largest kind that it holds two of.
pub fn length(nanos: i64) -> String {
    let seconds = nanos as f64 / 1e9;
    let (unit, name) = match seconds {
        ..120.0 => (1.0, "second"),
        ..7200.0 => (60.0, "minute"),
        ..172_800.0 => (3600.0, "hour"),
        _ => (86_400.0, "day"),
    };
    counted((seconds / unit).round() as u64, name)
}

/// A share as a percentage, rounded to six decimals so that no floating-point noise shows.
pub fn percent(share: f64) -> String {
    format!("{}%", (share * 1e8).round() / 1e6)
}

/// The first few names, and how many more there are.
pub fn some_of<S: AsRef<str>>(names: &[S]) -> String {
    list(names.iter().map(|name| printable(name.as_ref())), ", ")
}

/// The first few entries, and how many more there are.
pub fn list(entries: impl ExactSizeIterator<Item = String>, separator: &str) -> String {
    let more = entries.len().saturating_sub(MOST_LISTED);
    let mut shown: Vec<String> = entries.take(MOST_LISTED).collect();
    if more > 0 {
        shown.push(format!("and {more} more"));
    }
    shown.join(separator)
}

/// Foreign text as an error shows it: quoted, escaped and cut short.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 80;
    match text.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// The known name that is closest to `given`, by Jaro-Winkler similarity and whatever the case.
pub fn nearest<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let distance =
        |name: &str| 1.0 - strsim::jaro_winkler(&given.to_lowercase(), &name.to_lowercase());
    known
        .into_iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
}
