mod brokers;
mod cash;
mod formats;
mod instruments;
mod layouts;
mod misreadings;
mod numbers;

use super::{Portfolio, PositionsFile, parse_positions};

#[track_caller]
fn read(text: &str) -> PositionsFile {
    match parse_positions("book.csv", text.as_bytes()) {
        Ok(file) => file,
        Err(error) => panic!("{text}\n{error}"),
    }
}

/// The sizes in a line, as in `AAPL 10, MSFT worth 500, cash:EUR 20`.
fn sizes(portfolio: &Portfolio) -> String {
    let holdings = portfolio.holdings.iter().map(|each| match each.quantity {
        Some(quantity) => format!("{} {quantity}", each.symbol),
        None => format!("{} worth {}", each.symbol, each.value.unwrap()),
    });
    let cash = portfolio.cash.iter().map(|cash| match &cash.currency {
        Some(currency) => format!("cash:{currency} {}", cash.amount),
        None => format!("cash {}", cash.amount),
    });
    holdings.chain(cash).collect::<Vec<_>>().join(", ")
}

/// Each portfolio's name and sizes.
fn accounts(file: &PositionsFile) -> Vec<String> {
    let line = |each: &Portfolio| format!("{}: {}", each.name.as_deref().unwrap(), sizes(each));
    file.portfolios.iter().map(line).collect()
}

/// Holds that the text is read as these sizes, without a warning.
#[track_caller]
fn assert_reads(text: &str, expected: &str) {
    let file = read(text);
    assert_eq!(sizes(&file.merged()), expected, "{text}");
    assert_eq!(file.warnings, [""; 0], "{text}");
}

/// Holds that the text is read as these sizes, with one warning.
#[track_caller]
fn assert_warns(text: &str, expected: &str, warning: &str) {
    let file = read(text);
    assert_eq!(sizes(&file.merged()), expected, "{text}");
    let is_warned = matches!(&file.warnings[..], [only] if only.contains(warning));
    assert!(is_warned, "{text}\n{:?}", file.warnings);
}

#[track_caller]
fn assert_refused(text: &str, expected: &str) {
    match parse_positions("book.csv", text.as_bytes()) {
        Ok(file) => panic!("{text}\nis read as {}", sizes(&file.merged())),
        Err(error) => assert!(error.to_string().contains(expected), "{text}\n{error}"),
    }
}
