//! The lines around a table: titles, headings, comments and disclaimers.

use super::class::Class;
use super::sheet::Record;
use super::words::{any_in, is_capitals, is_in, is_like_a_ticker, words};

/// The words with which a note starts.
const OPENINGS: &str = "as copyright count created data date disclaimer disclaimers disclosure \
    disclosures downloaded end export exported generated important note notes number page prepared \
    prices printed report rows run source sources stand updated confidential";

/// No name of a security has as many words, among them a small one such as "is".
const WORDS_IN_A_SENTENCE: usize = 5;
const SMALL_WORDS: &str = "is are was be by for not may this these as to only";

/// As in `PAGE.L` or `DATA.AX`.
const LONGEST_TICKER_WITH_SUFFIX: usize = 7;

/// What the titles and headings so far say of the rows below them.
#[derive(Default)]
pub(super) struct Headings {
    pub account: Option<String>,
    pub class: Option<Class>,
    pub is_short: bool,
}

impl Headings {
    /// Starts from the sheet's name, if it is in a workbook.
    pub fn of_sheet(tab: Option<&str>) -> Self {
        Self {
            account: tab.map(str::to_owned),
            class: None,
            is_short: tab.and_then(is_short_heading) == Some(true),
        }
    }

    pub fn read(&mut self, note: &Record) {
        if let Some(account) = account_in(note) {
            self.account = Some(account);
            self.is_short = false;
        }
        self.class = class_in(note);
        self.is_short = is_short_heading(&note.text()).unwrap_or(self.is_short);
    }
}

/// Whether the side is short, if the text is such as `Longs` or `Securities sold short`.
pub(super) fn is_short_heading(text: &str) -> Option<bool> {
    const COMPANIONS: &str =
        "position positions holdings book securities sold open stocks equities futures";
    let mut words = words(text);
    words.retain(|word| !is_in(COMPANIONS, word));
    match words.concat().as_str() {
        "short" | "shorts" => Some(true),
        "long" | "longs" => Some(false),
        _ => None,
    }
}

/// Whether the row is commented out. `#N/A` and `#REF!` are a spreadsheet's errors.
pub(super) fn is_comment(record: &Record) -> bool {
    let first = record.filled().next().unwrap_or_default();
    let is_error = first.starts_with("#N/A") || first.ends_with(['!', '?']);
    let is_rank = first.trim_start_matches('#').parse::<u32>().is_ok();
    (first.starts_with('#') && !is_error && !is_rank) || first.starts_with("//")
}

/// Whether the text starts as a note does. `NOTE` and `RUN` are tickers, but `Note:` is none.
pub(super) fn opens_a_note(text: &str) -> bool {
    let words = words(text);
    let root = text.split(' ').next().unwrap_or_default();
    let has_small_word = words.iter().skip(1).any(|word| is_in("of on by at", word));
    let may_be_ticker = is_capitals(root)
        && root.len() <= LONGEST_TICKER_WITH_SUFFIX
        && is_like_a_ticker(text)
        && !has_small_word;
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
    const COMPANIONS: &str = "and on index common preferred mutual income us international \
        corporate government municipal long short positions holdings closed end";
    /// `BOND` and `CALL` are tickers.
    const LONGEST_TICKER: usize = 4;
    let text = record.text();
    let words = words(&text);
    let belongs = |word: &String| Class::of(word).is_some() || is_in(COMPANIONS, word);
    let may_be_ticker = is_capitals(&text) && text.len() <= LONGEST_TICKER;
    if record.filled().count() > 1 || may_be_ticker || !words.iter().all(belongs) {
        return None;
    }
    match Class::of(&text)? {
        // Not all the rows under `Stocks and Futures` are futures.
        _ if any_in("stocks shares equities", &words) => Some(Class::Share),
        // Only the rows that are currencies are cash, in case the next group has no heading.
        Class::Cash => Some(Class::Currency),
        class => Some(class),
    }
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
