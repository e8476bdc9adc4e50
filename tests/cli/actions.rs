//! A split or a dividend applies exactly once, by whatever route the days arrive.

use std::ops::Range;

use jiff::civil::Date;
use serde_json::Value;

use crate::support::paths::*;
use crate::support::{Folder, number, of_type};

const DAYS: usize = 20;
const DIVIDEND_DAY: usize = 6;
const SPLIT_DAY: usize = 10;

/// Writes the named columns of prices on these dates.
type FileMaker = fn(&[Date], &[(&str, &[f64])]) -> String;

/// X pays 10 a share and later splits ten for one. Y does neither.
struct Book {
    folder: Folder,
    dates: Vec<Date>,
    /// What X's returns come from.
    adjusted: Vec<f64>,
    traded: Vec<f64>,
    other: Vec<f64>,
}

impl Book {
    fn new() -> Self {
        let adjusted = walk(1, DAYS, 0.002);
        let mut traded = adjusted.clone();
        for price in &mut traded[..SPLIT_DAY] {
            *price *= 10.0;
        }
        let with_dividend = 1.0 + 10.0 / traded[DIVIDEND_DAY - 1];
        for price in &mut traded[..DIVIDEND_DAY] {
            *price *= with_dividend;
        }
        let book = Self {
            folder: Folder::new(),
            dates: weekdays(DAYS),
            adjusted,
            traded,
            other: walk(2, DAYS, 0.002),
        };
        book.configure("X = 100, Y = 1", Some(10.0));
        book
    }

    fn configure(&self, positions: &str, ratio: Option<f64>) {
        let split = ratio.map(|ratio| {
            format!(
                "[[splits]]\nsymbol = \"X\"\ndate = {}\nratio = {ratio}\n",
                self.dates[SPLIT_DAY]
            )
        });
        let config = format!(
            "symbols = [\"X\", \"Y\"]\n\
             [calendar]\nname = \"XNYS\"\n\
             [[portfolios]]\nname = \"p\"\npositions = {{ {positions} }}\n\
             [[dividends]]\nsymbol = \"X\"\ndate = {}\namount = 10\n{}",
            self.dates[DIVIDEND_DAY],
            split.unwrap_or_default()
        );
        self.folder.write("tickrisk.toml", config);
    }

    fn write(&self, days: Range<usize>, prices: &[f64], csv: FileMaker) {
        let columns = [
            ("X", &prices[days.clone()]),
            ("Y", &self.other[days.clone()]),
        ];
        self.folder
            .write("prices.csv", csv(&self.dates[days], &columns));
    }

    fn ticks(&self, days: Range<usize>) -> Vec<Value> {
        self.write(days, &self.traded, tick_csv);
        self.folder.replay(&["prices.csv", "--save"])
    }

    fn backfill(&self, days: Range<usize>, prices: &[f64], flags: &[&str]) {
        self.write(days, prices, daily_csv);
        self.folder
            .run(&[&["backfill", "--json", "--from", "prices.csv"], flags].concat())
            .messages();
    }

    fn split_adjusted(&self) -> Vec<f64> {
        let mut prices = self.traded.clone();
        for price in &mut prices[..SPLIT_DAY] {
            *price /= 10.0;
        }
        prices
    }

    /// The last forecast is for these units at the last closes, and the stored returns show neither
    /// action.
    #[track_caller]
    fn assert_ends_with(&self, messages: &[Value], units: [f64; 2]) {
        let value =
            number(&of_type(messages, "forecast").last().unwrap()["portfolios"][0]["value"]);
        assert_near(
            value,
            units[0] * self.traded[DAYS - 1] + units[1] * self.other[DAYS - 1],
        );
        self.folder.json(&["export", "days.csv"]);
        assert_returns(
            &column(&self.folder, "days.csv", "return:X"),
            &self.adjusted,
        );
    }
}

#[test]
fn a_backfill_across_a_split_multiplies_the_units_however_its_file_is_adjusted() {
    let model = Book::new();
    for (prices, flags) in [
        (&model.traded, &[][..]),
        (&model.split_adjusted(), &[]),
        (&model.adjusted, &["--adjusted"]),
    ] {
        let book = Book::new();
        book.ticks(0..4);
        book.backfill(0..15, prices, flags);
        let messages = book.ticks(15..DAYS);
        assert_eq!(alert_kinds(&messages), [""; 0]);
        book.assert_ends_with(&messages, [1000.0, 1.0]);
    }
}

#[test]
fn a_first_run_on_the_ex_date_has_its_positions_on_the_new_terms() {
    let book = Book::new();
    book.backfill(0..SPLIT_DAY, &book.traded, &[]);
    let messages = book.ticks(SPLIT_DAY..DAYS);
    let losses = of_type(&messages, "breach")
        .into_iter()
        .map(|breach| number(&breach["loss"]));
    assert!(losses.fold(0.0, f64::max) < 100.0);
    assert!(alert_kinds(&messages).is_empty());
    book.assert_ends_with(&messages, [100.0, 1.0]);
}

#[test]
fn a_previous_close_that_allows_for_the_split_already_is_not_split_again() {
    let book = Book::new();
    book.backfill(0..SPLIT_DAY, &book.adjusted, &["--adjusted"]);
    let messages = book.ticks(SPLIT_DAY..DAYS);
    assert_eq!(alert_kinds(&messages), ["split-not-seen"]);
    book.assert_ends_with(&messages, [100.0, 1.0]);
}

#[test]
fn ticks_that_are_adjusted_for_a_split_take_an_earlier_dividend_at_its_own_size() {
    let book = Book::new();
    book.write(0..DAYS, &book.split_adjusted(), tick_csv);
    book.assert_ends_with(
        &book.folder.replay(&["prices.csv", "--save"]),
        [1000.0, 1.0],
    );
}

#[test]
fn editing_another_position_keeps_the_split_units_and_editing_this_one_restates_them() {
    for (positions, units) in [
        ("X = 100, Y = 7", [1000.0, 7.0]),
        ("X = 1200, Y = 1", [1200.0, 1.0]),
    ] {
        for edited_on in [SPLIT_DAY, SPLIT_DAY + 3] {
            let book = Book::new();
            book.ticks(0..edited_on);
            book.configure(positions, Some(10.0));
            book.assert_ends_with(&book.ticks(edited_on..DAYS), units);
        }
    }
}

#[test]
fn a_split_that_is_declared_late_or_corrected_mends_the_units_and_the_history() {
    for declared in [None, Some(4.0)] {
        let book = Book::new();
        book.configure("X = 100, Y = 1", declared);
        assert_eq!(alert_kinds(&book.ticks(0..15)), ["suspected-split"]);
        book.configure("X = 100, Y = 1", Some(10.0));
        book.assert_ends_with(&book.ticks(15..DAYS), [1000.0, 1.0]);
    }
}

#[test]
fn tidying_an_old_split_out_of_the_configuration_does_not_undo_it() {
    let book = Book::new();
    book.ticks(0..15);
    book.configure("X = 100, Y = 2", None);
    book.assert_ends_with(&book.ticks(15..DAYS), [1000.0, 2.0]);
}

#[test]
fn a_split_while_its_asset_has_no_price_counts_once() {
    let mut book = Book::new();
    let before = book.traded[SPLIT_DAY - 2];
    book.traded[SPLIT_DAY - 1..SPLIT_DAY + 2].fill(f64::NAN);
    let messages = book.ticks(0..DAYS);
    let back = close_on(&messages, book.dates[SPLIT_DAY + 2]);
    assert_near(
        number(&back["returns"][0]),
        (10.0 * book.traded[SPLIT_DAY + 2] / before).ln(),
    );
    let values = of_type(&messages, "forecast")
        .into_iter()
        .map(|forecast| number(&forecast["portfolios"][0]["value"]));
    assert!(
        values
            .into_iter()
            .all(|value| (90_000.0..110_000.0).contains(&value))
    );
}

#[test]
fn a_split_whose_date_is_corrected_leaves_no_trace_in_the_history() {
    // The first file may end before the true date, and so cannot show it.
    for (slip, seen) in [(-2, 15), (2, 15), (-2, SPLIT_DAY)] {
        let book = Book::new();
        let right = book.folder.read("tickrisk.toml");
        let wrong_date = book.dates[SPLIT_DAY.strict_add_signed(slip)].to_string();
        book.folder.write(
            "tickrisk.toml",
            right.replace(&book.dates[SPLIT_DAY].to_string(), &wrong_date),
        );
        book.write(0..seen, &book.traded, daily_csv);
        book.folder.replay(&["prices.csv", "--save"]);
        book.folder.write("tickrisk.toml", right);
        book.assert_ends_with(&book.ticks(seen..DAYS), [1000.0, 1.0]);
        assert_near(
            column(&book.folder, "days.csv", "price:X")[SPLIT_DAY - 3].unwrap(),
            book.traded[SPLIT_DAY - 3],
        );
    }
}

#[test]
fn a_piece_that_allows_for_a_later_split_is_blamed_for_the_jump_after_it() {
    let book = Book::new();
    book.backfill(0..8, &book.split_adjusted(), &[]);
    book.write(8..DAYS, &book.split_adjusted(), daily_csv);
    let said = book
        .folder
        .run(&["backfill", "--from", "prices.csv"])
        .stderr;
    assert!(
        said.contains(&format!("like its split of {}", book.dates[SPLIT_DAY])),
        "{said}"
    );
}
