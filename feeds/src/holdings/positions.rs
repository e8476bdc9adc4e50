//! Reads a positions file from top to bottom.

use std::path::Path;

use tickrisk_market::check_name;
use tickrisk_market::wording::{quoted, some_of};

use super::columns::{Columns, is_header};
use super::converted::Converted;
use super::dates::Dates;
use super::entry::{Entry, Setting};
use super::error::{HoldingsError, unusable};
use super::fields::Cells;
use super::ledger::{self, Account, Item, Posting};
use super::names::Role;
use super::notes::Headings;
use super::number::{Notation, is_number};
use super::portfolio::{Holding, PositionsFile};
use super::section::{self, Section};
use super::sheet::{self, Record, Sheet, Text};
use super::signs::SharedSign;
use super::totals::{self, Check, Summand};
use super::{cash, interactive_brokers, lots};
use crate::file::Place;

/// A few totals that do not add up say all that there is to say.
const MOST_FAILED_CHECKS: usize = 20;

/// Reads a file of positions: delimited text or a workbook, compressed or not.
pub fn read_positions(path: impl AsRef<Path>) -> Result<PositionsFile, HoldingsError> {
    let path = path.as_ref();
    let mut warnings = Vec::new();
    let texts = sheet::texts_at(path, &mut warnings)?;
    positions_in(&path.display().to_string(), &texts, warnings)
}

/// Reads the bytes of such a file, which messages call `name`.
pub fn parse_positions(name: &str, bytes: &[u8]) -> Result<PositionsFile, HoldingsError> {
    let mut warnings = Vec::new();
    let texts = sheet::texts_in(name, bytes, &mut warnings)?;
    positions_in(name, &texts, warnings)
}

fn positions_in(
    name: &str,
    texts: &[Text],
    mut warnings: Vec<String>,
) -> Result<PositionsFile, HoldingsError> {
    let mut postings = Vec::new();
    let mut layouts = Vec::new();
    let mut used_sheets = Vec::new();
    let mut first_lack = None;
    for text in texts {
        let mut sheet = text.split(is_header)?;
        interactive_brokers::keep_positions(&mut sheet, &mut warnings)?;
        let sections = section::sections(&sheet, &mut warnings)?;
        if sections.is_empty() {
            let label = &sheet.label;
            warnings.push(format!(
                "{label} is passed over: it has no table of positions."
            ));
            first_lack.get_or_insert_with(|| section::no_table(&sheet));
            continue;
        }
        for layout in sections.iter().map(|section| section.columns.describe()) {
            if !layouts.contains(&layout) {
                layouts.push(layout);
            }
        }
        postings.extend(Walk::over(&sheet, &sections, &mut warnings)?);
        used_sheets.push(quoted(sheet.tab.as_ref().unwrap_or(&sheet.label)));
    }
    if postings.is_empty() {
        let help = "add a row for each holding, as in AAPL,100";
        let no_rows = || unusable(Place::file(name), "it has no positions", help);
        return Err(first_lack
            .filter(|_| layouts.is_empty())
            .unwrap_or_else(no_rows));
    }
    if used_sheets.len() > 1 {
        warnings.push(format!(
            "{name}: the positions on {} all count. Remove a sheet that repeats another.",
            some_of(&used_sheets)
        ));
    }
    Ok(PositionsFile {
        portfolios: ledger::portfolios(&postings, &mut warnings)?,
        understood: layouts.join("; "),
        warnings,
    })
}

fn in_american_dollars(posting: &mut Posting) {
    let signs = match &mut posting.item {
        Item::Lot(lot) => vec![&mut lot.price_sign, &mut lot.value_sign],
        Item::Cash(cash) => vec![&mut cash.sign],
    };
    for sign in signs.into_iter().flatten() {
        if *sign == SharedSign::Dollar {
            *sign = SharedSign::AmericanDollar;
        }
    }
}

/// A row that states a sum.
struct StatedTotal {
    line: u64,
    figures: Summand,
    rows_above: usize,
    is_labelled: bool,
}

/// The state of a pass down one sheet.
struct Walk<'a> {
    sheet: &'a Sheet,
    notation: &'a Notation<'a>,
    warnings: &'a mut Vec<String>,
    /// The warning of a guess at the decimal mark.
    guess: Option<String>,
    headings: Headings,
    dates: Dates,
    postings: Vec<Posting>,
    /// One for each posting.
    summands: Vec<Summand>,
    totals: Vec<StatedTotal>,
    /// Whether a row has shown the sheet to be an American broker's.
    is_american: bool,
}

impl Walk<'_> {
    fn over(
        sheet: &Sheet,
        sections: &[Section<'_>],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Posting>, HoldingsError> {
        let mut walk = Walk {
            sheet,
            notation: &section::notation(sheet, sections),
            warnings,
            guess: None,
            headings: Headings::of_sheet(sheet.tab.as_deref()),
            dates: Dates::default(),
            postings: Vec::new(),
            summands: Vec::new(),
            totals: Vec::new(),
            is_american: false,
        };
        for section in sections {
            walk.read_titles(section.titles);
            walk.read_body(section)?;
        }
        walk.drop_repeated_lots();
        walk.check_totals()?;
        if walk.is_american {
            walk.postings.iter_mut().for_each(in_american_dollars);
        }
        walk.warnings.extend(walk.guess);
        Ok(walk.postings)
    }

    fn warn(&mut self, line: u64, doubt: &str) {
        self.warnings
            .push(format!("{}: {doubt}", self.sheet.place(line)));
    }

    /// Their summands keep their places, by which the totals go.
    fn drop_repeated_lots(&mut self) {
        let repeated = lots::repeated(&self.postings, self.warnings);
        for &index in &repeated {
            self.summands[index].quantity = Some(0.0);
            self.summands[index].value = Some(0.0);
        }
        let postings = std::mem::take(&mut self.postings).into_iter().enumerate();
        let kept = postings.filter(|(index, _)| !repeated.contains(index));
        self.postings = kept.map(|(_, posting)| posting).collect();
    }

    /// A row that cannot be read shows nothing here, and is refused in its turn.
    fn converted(&self, section: &Section<'_>) -> Converted {
        let rows = section.body.iter().filter_map(|record| {
            let mut cells = Cells {
                place: self.sheet.place(record.line),
                record,
                columns: &section.columns,
                notation: self.notation,
                guess: &mut None,
            };
            cells.fields().ok()
        });
        Converted::shown_by(rows)
    }

    fn read_titles(&mut self, titles: &[Record]) {
        for title in titles {
            self.headings.read(title);
            let has_cash = title
                .filled()
                .any(|cell| cash::is_label(cell) || cash::code_in(cell).is_some());
            if has_cash && title.filled().any(is_number) {
                let doubt = "cash above the header does not count. Put it in the table, with a \
                             symbol such as cash:USD.";
                self.warn(title.line, doubt);
            }
        }
    }

    fn read_body(&mut self, section: &Section<'_>) -> Result<(), HoldingsError> {
        let columns = &section.columns;
        let has_size = |record: &Record| {
            let mut sizes = Role::SIZES.into_iter();
            sizes.any(|role| is_number(columns.cell(record, role)))
        };
        let is_detail = |record: &Record, level: &str| {
            columns
                .cell(record, Role::Detail)
                .eq_ignore_ascii_case(level)
        };
        let has_summaries = section.body.iter().any(|row| is_detail(row, "summary"));
        let last_size = section.body.iter().rposition(has_size);
        let sized_rows = section.body.iter().filter(|row| has_size(row));
        let narrowest = sized_rows.map(|row| row.cells.len()).min().unwrap_or(0);
        let converted = self.converted(section);
        let mut is_set_apart = false;
        let mut follows_a_holding = false;
        for (row, record) in section.body.iter().enumerate() {
            if has_summaries && is_detail(record, "lot") {
                continue;
            }
            // A heading's group ends at a blank row, unless that comes straight after the heading.
            if record.follows_gap && follows_a_holding {
                self.headings.class = None;
            }
            is_set_apart |= record.follows_gap;
            let setting = Setting {
                class: self.headings.class,
                is_past_the_sizes: Some(row) >= last_size,
                is_set_apart,
            };
            let mut cells = Cells {
                place: self.sheet.place(record.line),
                record,
                columns,
                notation: self.notation,
                guess: &mut self.guess,
            };
            let entry = Entry::read(&mut cells, setting, &converted, self.warnings)?;
            follows_a_holding = matches!(entry, Entry::Lot(_) | Entry::Cash(..));
            match &entry {
                Entry::Lot(_) | Entry::Cash(..) => {
                    section.check_alignment(self.sheet, record, narrowest)?;
                    is_set_apart = false;
                }
                Entry::Total(_) | Entry::Unlabelled(_) => is_set_apart = true,
                Entry::Note => {}
            }
            self.enter(entry, columns, record)?;
        }
        Ok(())
    }

    fn enter(
        &mut self,
        entry: Entry,
        columns: &Columns<'_>,
        record: &Record,
    ) -> Result<(), HoldingsError> {
        let (item, summand) = match entry {
            Entry::Note => {
                self.headings.read(record);
                return Ok(());
            }
            Entry::Total(figures) => {
                self.note_total(record.line, figures, true);
                return Ok(());
            }
            Entry::Unlabelled(figures) => {
                self.note_total(record.line, figures, false);
                return Ok(());
            }
            Entry::Lot(mut lot) => {
                let summand = self.settle(&mut lot);
                (Item::Lot(lot), summand)
            }
            Entry::Cash(cash, summand) => (Item::Cash(cash), summand),
        };
        let account = self.account(columns, record)?;
        let place = self.sheet.place(record.line);
        if let Item::Lot(lot) = &item {
            let holding = (account.clone(), lot.symbol.clone());
            self.dates
                .check(holding, columns, record, &place, self.warnings)?;
        }
        self.is_american |= cash::is_american(columns.cell(record, Role::Symbol));
        self.summands.push(summand);
        self.postings.push(Posting {
            place,
            account,
            item,
            is_marked_as_lot: columns.marks_as_lot(record),
        });
        Ok(())
    }

    fn note_total(&mut self, line: u64, figures: Summand, is_labelled: bool) {
        self.headings.class = None;
        self.totals.push(StatedTotal {
            line,
            figures,
            rows_above: self.summands.len(),
            is_labelled,
        });
    }

    /// Gives a lot the side of its heading, and returns what it adds to a total.
    fn settle(&mut self, lot: &mut Holding) -> Summand {
        let summand = Summand {
            quantity: lot.quantity,
            value: lot.value,
            currency: lot.value_currency.clone(),
            is_cash: false,
        };
        let symbol = quoted(&lot.symbol);
        if totals::may_be_in_disguise(&lot.symbol, &summand, &self.summands) {
            let doubt = format!("{symbol} is read as a holding, but may be a total.");
            self.warn(lot.line, &doubt);
        }
        if self.headings.is_short && lot.quantity.or(lot.value) > Some(0.0) {
            lot.quantity = lot.quantity.map(|quantity| -quantity);
            lot.value = lot.value.map(|value| -value.abs());
            let doubt = format!("{symbol} is read as short, as the heading above it says.");
            self.warn(lot.line, &doubt);
        }
        summand
    }

    fn account(
        &mut self,
        columns: &Columns<'_>,
        record: &Record,
    ) -> Result<Account, HoldingsError> {
        let place = || self.sheet.place(record.line);
        let filled = |role| Some(columns.cell(record, role)).filter(|cell| !cell.is_empty());
        let number = filled(Role::AccountNumber);
        if let Some(name) = filled(Role::Account).or(number) {
            let name = check_name(name).map_err(|cause| unusable(place(), cause, "rename it"))?;
            return Ok(Account {
                name: Some(name),
                number: number.map(str::to_owned),
                title: None,
            });
        }
        // Merged cells and pivot tables name an account on its first row only.
        let above = self.postings.last().map(|posting| posting.account.clone());
        let above = above.filter(|_| columns.get(Role::Account).is_some());
        if let Some(Account {
            name: Some(name), ..
        }) = &above
        {
            let doubt = format!("the row names no portfolio, and goes to {}.", quoted(name));
            self.warn(record.line, &doubt);
        }
        Ok(above.unwrap_or_else(|| Account {
            title: self.headings.account.clone(),
            ..Account::default()
        }))
    }

    fn check_totals(&mut self) -> Result<(), HoldingsError> {
        let mut failures = 0;
        for total in std::mem::take(&mut self.totals) {
            let (above, below) = self.summands.split_at(total.rows_above);
            let below = if total.is_labelled { below } else { &[] };
            let check = totals::check(&total.figures, above, below);
            // A lone row that equals the one above it is as likely another lot.
            if !total.is_labelled && (check != Check::Agrees || above.len() < 2) {
                let cause = "the row has no symbol, and is not the total of those above it";
                let help = "give its symbol, or delete it";
                return Err(unusable(self.sheet.place(total.line), cause, help));
            }
            let doubt = match check {
                Check::Differs { stated, sum } => format!(
                    "the total is {stated:.2}, but the rows add up to {sum:.2}. Is one missing?"
                ),
                // It may be a holding with Total in its name.
                Check::Unknown if total.figures.quantity.is_some() => {
                    "the row is read as a total, which cannot be checked.".to_owned()
                }
                Check::Agrees if totals::mixes_currencies(&total.figures, above) => {
                    "the total adds up values that are read in several currencies. If they are \
                     all in one, name it in the header, as in \"Value (USD)\"."
                        .to_owned()
                }
                Check::Unknown | Check::Agrees => continue,
            };
            failures += 1;
            if failures <= MOST_FAILED_CHECKS {
                self.warn(total.line, &doubt);
            }
        }
        Ok(())
    }
}
