//! The lines around a table: titles, headings, comments and disclaimers.

use super::class::Class;
use super::sheet::Record;
use super::words::{is_capitals, is_in, words};

/// The words with which a note starts.
const OPENINGS: &str = "as copyright count created data date disclaimer disclaimers disclosure \
    disclosures downloaded end export exported generated important note notes number page prepared \
    prices printed report rows run source sources stand updated confidential";

/// No name of a security has as many words, among them a small one such as "is".
const WORDS_IN_A_SENTENCE: usize = 5;
const SMALL_WORDS: &str = "is are was be by for not may this these as to only";

/// Whether the row is commented out. `#N/A` and `#REF!` are a spreadsheet's errors.
pub(super) fn is_comment(record: &Record) -> bool {
    let first = record.filled().next().unwrap_or_default();
    let is_error = first.starts_with("#N/A") || first.ends_with(['!', '?']);
    (first.starts_with('#') && !is_error) || first.starts_with("//")
}

/// Whether the text starts as a note does. `NOTE` and `RUN` are tickers, but `Note:` is none.
pub(super) fn opens_a_note(text: &str) -> bool {
    let words = words(text);
    let may_be_ticker = is_capitals(text) && words.len() <= 2 && text.len() < 8;
    let has_opening = words.first().is_some_and(|word| is_in(OPENINGS, word));
    let is_lone_small_word = words.len() == 1 && !text.contains(char::is_uppercase);
    text.starts_with('©')
        || text.ends_with(':')
        || (has_opening && !may_be_ticker && !is_lone_small_word)
}

pub(super) fn is_sentence(text: &str) -> bool {
    let words = words(text);
    words.len() >= WORDS_IN_A_SENTENCE && words.iter().any(|word| is_in(SMALL_WORDS, word))
}

/// The class that a heading such as `Options` gives to the rows below it.
pub(super) fn class_in(record: &Record) -> Option<Class> {
    /// As in `Equity and Index Options`.
    const MOST_WORDS: usize = 4;
    /// `BOND`, `CALL` and `CASH` are tickers.
    const LONGEST_TICKER: usize = 4;
    let text = record.text();
    let may_be_ticker = is_capitals(&text) && text.len() <= LONGEST_TICKER;
    let is_heading = record.filled().count() == 1 && words(&text).len() <= MOST_WORDS;
    Class::of(&text).filter(|_| is_heading && !may_be_ticker)
}

/// The account that a title names, as in `Account: IRA`, or Schwab's `Individual ...123`.
pub(super) fn account_in(record: &Record) -> Option<String> {
    const PREFIXES: [&str; 9] = [
        "positions for account ",
        "account name:",
        "account number:",
        "account:",
        "account,",
        "portfolio:",
        "portfolio,",
        "account ",
        "portfolio ",
    ];
    const NO_NAMES: &str = "total totals summary value positions holdings report statement \
        overview details balance as";
    let text = record.text();
    let lower = text.to_ascii_lowercase();
    let end = lower.find(" as of ").unwrap_or(text.len());
    let title = &text[..end];
    if let Some(prefix) = PREFIXES
        .iter()
        .find(|&prefix| lower[..end].starts_with(prefix))
    {
        let name = title[prefix.len()..].trim_matches([' ', ',', ':']);
        let is_name = words(name)
            .first()
            .is_some_and(|word| !is_in(NO_NAMES, word));
        return is_name.then(|| name.to_owned());
    }
    let masked = title.trim_end_matches(|end: char| end.is_ascii_digit());
    let masks = ["...", "…", "XXX", "XXX-", "***"];
    let is_masked = masked.len() < title.len() && masks.iter().any(|mask| masked.ends_with(mask));
    (is_masked && record.filled().count() == 1).then(|| title.to_owned())
}
