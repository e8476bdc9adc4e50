//! Interactive Brokers' activity statements and Flex queries, which put many tables in one file.
//!
//! Trades and performance have symbols and quantities too, so only the open positions and the
//! closing cash are kept. They are rewritten as plain tables, on the lines that they came from.

use super::columns::is_header;
use super::error::{HoldingsError, unusable};
use super::sheet::{Record, Sheet};
use super::words::{is_in, key};
use crate::file::Place;

/// Marks the cash of all currencies, converted to the account's.
const BASE_SUMMARIES: &str = "basecurrencysummary basesummary";

/// The records around a Flex query's file, accounts and sections.
const FLEX_MARKERS: &str = "BOF BOA BOS EOS EOA EOF";

/// Drops all but the positions and the cash, if the sheet is such a statement.
pub(super) fn keep_positions(
    sheet: &mut Sheet,
    warnings: &mut Vec<String>,
) -> Result<(), HoldingsError> {
    let records = || sheet.records.iter();
    let is_statement = records().any(|record| record.cell(1) == "Header")
        && records().any(|record| record.cell(1) == "Data");
    let mut kept = Kept::default();
    if is_statement {
        kept.read_statement(&sheet.records);
    } else if records().any(is_flex_header) {
        kept.read_flex(&sheet.records);
    } else {
        return Ok(());
    }
    // Cash alone would pass for a whole account.
    if !kept.positions.iter().any(is_header) {
        let help = "export it again with that section, and with the Cash Report";
        let cause = "the statement has no Open Positions";
        return Err(unusable(Place::file(&sheet.label), cause, help));
    }
    if kept.balances.is_empty() {
        let label = &sheet.label;
        warnings.push(format!(
            "{label} has no Cash Report, so no cash is counted."
        ));
    }
    sheet.records = kept.into_records();
    Ok(())
}

fn is_flex_header(record: &Record) -> bool {
    let mut names = record.filled();
    record.cell(0) == "HEADER" || names.any(|name| is_in("ClientAccountID CurrencyPrimary", name))
}

/// The cell under the heading that has this key.
fn under<'a>(header: &Record, record: &'a Record, name: &str) -> Option<&'a str> {
    let column = header.cells.iter().position(|cell| key(cell) == name)?;
    Some(record.cell(column))
}

fn record_of<'a>(line: u64, cells: impl IntoIterator<Item = &'a str>) -> Record {
    Record {
        line,
        cells: cells.into_iter().map(str::to_owned).collect(),
        follows_gap: false,
    }
}

/// The record without the two cells that say which table it is in.
fn unprefixed(record: &Record) -> Record {
    record_of(record.line, record.cells.iter().skip(2).map(String::as_str))
}

/// Closing cash. A base summary repeats the currencies, and is all that there is with only one.
struct Balance {
    line: u64,
    account: String,
    /// None for a summary in a base currency that the file does not name.
    currency: Option<String>,
    is_summary: bool,
    amount: String,
}

#[derive(Default)]
struct Kept {
    positions: Vec<Record>,
    balances: Vec<Balance>,
    /// Whether the positions name their account in a column, and not in a title.
    has_account_column: bool,
}

impl Kept {
    /// Each row of a statement starts with its table's name, and `Header`, `Data` or `Total`.
    fn read_statement(&mut self, records: &[Record]) {
        let mut header = &Record::default();
        let mut account = "";
        let mut base = None;
        for record in records {
            let table = key(record.cell(0));
            if record.cell(1) == "Header" {
                header = record;
            }
            let cell = |name| under(header, record, name).unwrap_or_default();
            match (table.as_str(), record.cell(1), record.cell(2)) {
                (_, "Header" | "Data", _) if table.ends_with("openpositions") => {
                    self.positions.push(unprefixed(record));
                }
                ("accountinformation", "Data", "Account") => {
                    account = record.cell(3);
                    self.positions.push(title(record.line, account));
                }
                ("accountinformation", "Data", "Base Currency") => base = Some(record.cell(3)),
                ("cashreport", "Data", "Ending Cash") => {
                    self.add_balance(record.line, account, cell("currency"), base, cell("total"));
                }
                _ => {}
            }
        }
    }

    /// A Flex query has the columns that its author chose, with or without a code for each table.
    fn read_flex(&mut self, records: &[Record]) {
        let mut header = &Record::default();
        let mut holds_positions = false;
        for record in records {
            if is_in(FLEX_MARKERS, record.cell(0)) {
                continue;
            }
            let has_code = is_in("HEADER DATA", record.cell(0));
            if is_flex_header(record) {
                header = record;
                let has = |names| record.filled().any(|name| is_in(names, name));
                let is_like_positions = has("Symbol")
                    && has("Quantity Position PositionValue")
                    && !has("TradeID TradeDate TradePrice Buy/Sell DateTime ExDate Type");
                holds_positions = match has_code {
                    true => record.cell(1) == "POST",
                    false => is_like_positions,
                };
                self.has_account_column |= holds_positions && has("ClientAccountID");
            }
            let cell = |name| under(header, record, name);
            if holds_positions && has_code {
                self.positions.push(unprefixed(record));
            } else if holds_positions {
                self.positions.push(record.clone());
            } else if let Some(amount) = cell("endingcash").filter(|_| header.line != record.line) {
                let account = cell("clientaccountid").unwrap_or_default();
                let currency = cell("currencyprimary").unwrap_or("BASE_SUMMARY");
                match cell("levelofdetail") {
                    Some("BaseCurrency") if !is_in(BASE_SUMMARIES, &key(currency)) => {
                        self.add_balance(
                            record.line,
                            account,
                            "BASE_SUMMARY",
                            Some(currency),
                            amount,
                        );
                    }
                    _ => self.add_balance(record.line, account, currency, None, amount),
                }
            }
        }
        if !self.has_account_column {
            for balance in &mut self.balances {
                balance.account.clear();
            }
        }
    }

    fn add_balance(
        &mut self,
        line: u64,
        account: &str,
        currency: &str,
        base: Option<&str>,
        amount: &str,
    ) {
        let is_summary = is_in(BASE_SUMMARIES, &key(currency));
        let currency = if is_summary { base } else { Some(currency) };
        self.balances.push(Balance {
            line,
            account: account.to_owned(),
            currency: currency.map(str::to_owned),
            is_summary,
            amount: amount.to_owned(),
        });
    }

    fn into_records(self) -> Vec<Record> {
        let mut records = self.positions;
        for balance in &self.balances {
            let mut fellows = self.balances.iter();
            let is_itemised =
                fellows.any(|other| other.account == balance.account && !other.is_summary);
            if balance.is_summary && is_itemised {
                continue;
            }
            let line = balance.line;
            let symbol = match &balance.currency {
                Some(currency) => format!("cash:{currency}"),
                None => "Cash".to_owned(),
            };
            if self.has_account_column {
                records.push(record_of(line, ["Symbol", "Quantity", "ClientAccountID"]));
                records.push(record_of(
                    line,
                    [&*symbol, &balance.amount, &balance.account],
                ));
                continue;
            }
            if !balance.account.is_empty() {
                records.push(title(line, &balance.account));
            }
            records.push(record_of(line, ["Symbol", "Quantity"]));
            records.push(record_of(line, [&*symbol, &balance.amount]));
        }
        records
    }
}

fn title(line: u64, account: &str) -> Record {
    record_of(line, [format!("Account: {account}").as_str()])
}
