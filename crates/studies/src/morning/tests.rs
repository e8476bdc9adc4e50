//! The page, read as a person would read it, against the reviews that it was made from.

use std::convert::Infallible;

use jiff::Span;
use tickrisk_engine::controls::{Amount, Limit, Measure, Scenario, ScenarioKind};
use tickrisk_engine::record::Record;
use tickrisk_engine::review::{Moment, Review};
use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Engine, Worker};
use tickrisk_estimators::internal::model::Day;
use tickrisk_testkit::{FIRST_DATE, normals};

use super::writing::day;
use super::{page, page_of_accounts};
use crate::tests::model;

const HOSTILE: &str = "<script>\"&'</td>";
/// The second asset has no price before this day.
const LISTING_DAY: usize = 30;
/// Every price falls by a tenth on this day.
const CRASH_DAY: usize = 280;
/// Enough for a year's record after the model's first forecast.
const LONG: usize = 300;
/// Enough for a forecast.
const SHORT: usize = 70;

/// A book of these symbols, with one portfolio that holds so many units of each.
fn book(symbols: &[&str], units: &[f64]) -> BookSpec {
    let mut spec = BookSpec::new(symbols.iter().map(|&symbol| symbol.to_owned()).collect());
    spec.models = vec![model("riskmetrics")];
    spec.portfolios = vec![PortfolioSpec::new("fund", Holding::Units(units.to_vec()))];
    spec
}

fn pair() -> BookSpec {
    book(&["OLD", "YOUNG"], &[7_000.0, 3_000.0])
}

fn history(symbols: &[String], days: usize) -> Vec<Record> {
    let mut normal = normals(17);
    let mut prices = vec![100.0; symbols.len()];
    let mut records = Vec::new();
    for (place, date) in FIRST_DATE
        .series(Span::new().days(1))
        .take(days)
        .enumerate()
    {
        let market = if place == CRASH_DAY {
            -0.1
        } else {
            0.01 * normal()
        };
        let mut returns: Vec<f64> = symbols.iter().map(|_| market + 0.01 * normal()).collect();
        for (price, log_return) in prices.iter_mut().zip(&returns) {
            *price *= log_return.exp();
        }
        let mut closes = prices.clone();
        if place < LISTING_DAY {
            returns[1] = f64::NAN;
            closes[1] = f64::NAN;
        }
        records.push(Record::new(
            symbols.to_vec(),
            Day::new(date, returns, None),
            closes,
        ));
    }
    records
}

/// The book after so many days, through which its holdings are taken to have been held.
fn review(spec: BookSpec, days: usize) -> Review {
    let records = history(&spec.symbols, days);
    let learned: Vec<Day> = records.iter().map(|record| record.day.clone()).collect();
    let mut engine = Engine::new(spec, Worker::spawn());
    let Ok(()) = engine.relearn(records.into_iter().map(Ok::<_, Infallible>));
    let mut review = engine.review(Moment::LastClose, &[1]);
    review.assume_held_throughout(Some(&learned));
    review
}

fn page_of(review: &Review) -> String {
    let page = page(&Vec::from_iter(review.portfolios()), &review.doubts());
    let words = text(&page);
    let mut words = words.split(|letter: char| !letter.is_alphabetic());
    assert!(words.all(|word| word != "NaN" && word != "inf"));
    assert!(!page.contains("NaN"), "not in a chart or a bar either");
    page
}

/// What is outside the tags and the style, with one space between words.
fn text(html: &str) -> String {
    let body = html.rsplit("</style>").next().unwrap();
    let pieces = body
        .split('<')
        .map(|piece| piece.rsplit('>').next().unwrap());
    Vec::from_iter(pieces.flat_map(str::split_whitespace)).join(" ")
}

/// The cells of the first table after this heading, without its header.
fn table(page: &str, heading: &str) -> Vec<Vec<String>> {
    let (_, after) = page.split_once(&format!(">{heading}</h")).expect(heading);
    let (_, body) = after.split_once("<tbody>").unwrap();
    let (body, _) = body.split_once("</tbody>").unwrap();
    let cells = |row: &str| row.split("<td").skip(1).map(text).collect();
    body.split("<tr").skip(1).map(cells).collect()
}

/// The figure that a cell starts with.
fn figure(cell: &str) -> f64 {
    let first = cell.split(' ').next().unwrap();
    let digits = first.replace([',', '%'], "").replace('−', "-");
    digits.parse().expect(cell)
}

fn assert_adds_up(rows: &[Vec<String>], column: usize) {
    let (total, parts) = rows.split_last().unwrap();
    let sum: f64 = parts.iter().map(|row| figure(&row[column])).sum();
    assert_eq!(sum, figure(&total[column]), "{rows:?}");
}

#[test]
fn the_figures_are_the_reviews_and_each_exception_has_its_date() {
    let review = review(pair(), LONG);
    let fund = review.portfolio("fund").unwrap();
    let page = page_of(&review);

    let rows = table(&page, "How much could be lost");
    assert_eq!(rows.len(), 3);
    for ((row, risk), stressed) in rows.iter().zip(fund.report().risk).zip(fund.stressed()) {
        let shown = Vec::from_iter(row[1..].iter().map(|cell| figure(cell)));
        assert_eq!(
            shown,
            [risk.var, risk.es, stressed.var, stressed.es].map(f64::round)
        );
    }

    let record = fund.track_record();
    let exceptions = record.days.iter().filter(|day| day.is_exception());
    let dates = Vec::from_iter(exceptions.map(|exception| day(exception.date)));
    let rows = table(&page, "Has the VaR held?");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row[0].clone())), dates);
    assert!(dates.contains(&day(FIRST_DATE + Span::new().days(CRASH_DAY as i64))));
    assert!(text(&page).contains("in 250 days, where 2.5 would be expected"));
    assert!(text(&page).contains("This is not the portfolio's own record"));
}

#[test]
fn every_column_of_parts_adds_up_as_it_is_printed() {
    let symbols = Vec::from_iter((0..15).map(|number| format!("S{number}")));
    let units = Vec::from_iter((0..15).map(|number| 310.7 * (f64::from(number) - 3.5)));
    let mut spec = book(&Vec::from_iter(symbols.iter().map(String::as_str)), &units);
    for symbol in &symbols[1..] {
        let tags = &mut spec.instruments.describe(symbol).tags;
        tags.insert("issuer".into(), symbol.to_lowercase());
    }
    let page = page_of(&review(spec, SHORT));

    assert_adds_up(&table(&page, "What changed the VaR"), 1);
    assert_adds_up(&table(&page, "The likeliest way to lose 10% of NAV"), 2);
    let contributors = table(&page, "Where the risk comes from");
    assert_eq!(contributors[10][0], "5 others");
    assert_adds_up(&contributors, 1);
    assert_adds_up(&contributors, 2);
    let groups = table(&page, "By issuer");
    assert_eq!(groups[11][0], "4 others");
    for column in [1, 3, 4] {
        assert_adds_up(&groups, column);
    }
}

#[test]
fn a_passed_limit_is_told_before_any_table_and_a_near_one_is_marked() {
    let mut spec = pair();
    let gross = |name: &str, share| Limit {
        name: name.into(),
        ..Limit::new(Measure::Gross, Amount::Share(share))
    };
    spec.controls.limits = vec![
        gross("tight", 0.8),
        gross("snug", 1.05),
        gross("loose", 2.0),
    ];
    let page = page_of(&review(spec, SHORT));

    assert!(page.find("Over the limit “tight”").unwrap() < page.find("<table").unwrap());
    let rows = table(&page, "Limits");
    let uses = Vec::from_iter(rows.iter().map(|row| format!("{} {}", row[3], row[5])));
    assert_eq!(uses, ["125.0% over", "95.2% near", "50.0% within"]);
}

#[test]
fn a_scenario_marks_a_younger_instrument_and_one_before_the_history_has_no_figure() {
    let mut spec = pair();
    let stretch = |name: &str, first_day: i64| Scenario {
        name: name.into(),
        kind: ScenarioKind::Historical {
            from: FIRST_DATE + Span::new().days(first_day),
            to: FIRST_DATE + Span::new().days(first_day + 10),
        },
    };
    spec.controls.scenarios = vec![
        stretch("early", 5),
        stretch("late", 50),
        stretch("old", -99),
    ];
    let rows = table(&page_of(&review(spec, SHORT)), "Scenarios");
    assert!(rows[0][0].ends_with("estimated YOUNG"), "{rows:?}");
    assert!(!rows[1][0].contains("estimated"));
    assert!(rows[2][0].contains("no figure"));
    assert_eq!(rows[2][1], "unknown");
}

#[test]
fn without_a_history_nothing_is_shown_as_zero_or_as_safe() {
    let mut spec = pair();
    spec.portfolios[0].var_limit = Some(1_000.0);
    let text = text(&page_of(&review(spec, 0)));
    for expected in [
        "No day has closed yet",
        "Net asset value (NAV) unknown",
        "Profit or loss unknown",
        "1-day 99% unknown",
        "Limits 1 not checked",
        "traffic light no record",
    ] {
        assert!(text.contains(expected), "{expected} is not in {text}");
    }
}

#[test]
fn a_negative_nav_gives_no_shares_and_leaves_a_limit_no_room() {
    let mut spec = book(&["OLD", "YOUNG"], &[-7_000.0, 3_000.0]);
    spec.controls.limits = vec![Limit::new(Measure::Gross, Amount::Share(2.0))];
    let page = page_of(&review(spec, SHORT));
    assert!(page.contains("NAV is negative, so no figure is given as a share of it."));
    assert!(!page.contains("% of NAV"));
    assert_eq!(table(&page, "Limits")[0][3], "no room");
    assert!(text(&page).contains("green so far"));
}

#[test]
fn holdings_that_the_engine_was_not_given_are_not_taken_for_nothing() {
    let omitted = [vec!["GONE".to_owned()]];
    let text_of = |spec| {
        let review = review(spec, SHORT);
        text(&page_of_accounts(
            &Vec::from_iter(review.portfolios()),
            &omitted,
            &[],
            0,
        ))
    };
    let partly = text_of(pair());
    assert!(partly.contains("Left out of NAV and P&amp;L, for want of a price: GONE."));
    assert!(!partly.contains("% of NAV"));
    let wholly = text_of(book(&["OLD", "YOUNG"], &[0.0, 0.0]));
    assert!(wholly.contains("Net asset value (NAV) unknown"));
    assert!(wholly.contains("1-day 99% unknown"));
}

#[test]
fn several_portfolios_get_an_overview_that_links_to_each() {
    let mut spec = pair();
    spec.portfolios
        .push(PortfolioSpec::new("empty", Holding::Units(vec![0.0; 2])));
    spec.portfolios[0].var_limit = Some(1.0);
    let page = page_of(&review(spec, SHORT));
    assert!(text(&page).contains("Overview over a limit 1 of 2: fund"));
    assert_eq!(table(&page, "Overview").len(), 2);
    assert!(page.contains("href=\"#portfolio-1\"><span class=\"long\">empty<"));
    assert!(page.contains("id=\"portfolio-1\">empty<"));
}

#[test]
fn every_doubt_is_shown_and_the_gravest_come_before_any_figure() {
    let review = review(pair(), SHORT);
    let doubts = Vec::from_iter((0..20).map(|number| format!("doubt {number} of many")));
    let page = page(&Vec::from_iter(review.portfolios()), &doubts);
    let first_figure = page.find("Net asset value").unwrap();
    assert!(page.find("Read first: 20 doubts").unwrap() < first_figure);
    for (place, doubt) in doubts.iter().enumerate() {
        assert_eq!(page.find(doubt).unwrap() < first_figure, place < 8);
    }
    assert!(super::page(&[], &doubts).contains("doubt 19 of many"));
}

#[test]
fn every_name_stays_text() {
    let mut spec = book(&["OLD", HOSTILE], &[7_000.0, 3_000.0]);
    let tags = &mut spec.instruments.describe(HOSTILE).tags;
    tags.insert(HOSTILE.into(), HOSTILE.into());
    spec.portfolios
        .push(PortfolioSpec::new(HOSTILE, Holding::Units(vec![0.0, 1.0])));
    spec.controls
        .benchmarks
        .insert("fund".into(), HOSTILE.into());
    spec.controls.scenarios = vec![Scenario {
        name: HOSTILE.into(),
        kind: ScenarioKind::Shocks {
            shocks: [(HOSTILE.to_owned(), -0.2)].into(),
            others: Default::default(),
        },
    }];
    let concentration = Measure::Concentration {
        tag: Some(HOSTILE.into()),
    };
    spec.controls.limits = vec![Limit::new(concentration, Amount::Money(1.0))];
    let review = review(spec, SHORT);
    let page = page(&Vec::from_iter(review.portfolios()), &[HOSTILE.to_owned()]);
    assert!(!page.contains("<script"));
    assert!(!page.contains("\"&'"));
    assert!(page.contains("Against the benchmark, &lt;script&gt;&quot;&amp;'&lt;/td&gt;"));
}
