//! The text: that it fits a screen, that it adds up, and that the README shows it as it is.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use super::{Prices, call};
use crate::support::{Folder, number, numbered_symbols, repository};

/// The last so many cells of a line, as whole numbers of their last digit.
fn figures(line: &str, count: usize) -> Vec<i64> {
    let figure = |cell: &str| cell.replace([',', '.', '%'], "").parse().unwrap();
    line.split_whitespace()
        .rev()
        .take(count)
        .map(figure)
        .collect()
}

#[test]
fn a_large_book_fits_one_screen_and_each_column_adds_up() {
    let mut symbols = numbered_symbols(40);
    let mut holdings = "account,symbol,quantity,currency,sector\n".to_owned();
    for (place, symbol) in symbols.iter().enumerate() {
        let quantity = 137 * (place as i64 - 12) + 5;
        let currency = ["USD", "EUR"][place % 2];
        let sector = ["", "a", "b", "c", "d", "e", "f"][place % 7];
        writeln!(
            holdings,
            "desk {},{symbol},{quantity},{currency},{sector}",
            place % 9
        )
        .unwrap();
    }
    holdings += "desk 0,cash:EUR,1234.56,,\n";
    symbols.push("EURUSD".into());
    let symbols: Vec<&str> = symbols.iter().map(String::as_str).collect();
    let folder = Prices::of(&symbols, 45).beside(&holdings);
    let text = folder.run(&call(&["--horizons", "1,20"])).stdout;
    assert!(text.lines().count() <= 38, "{text}");
    assert!(
        text.lines().all(|line| line.chars().count() <= 100),
        "{text}"
    );
    assert!(
        text.contains("(untagged)") && text.contains("others"),
        "{text}"
    );

    let table = text
        .split("\n\n")
        .find(|part| part.starts_with("by position"))
        .unwrap();
    let total = figures(
        table
            .lines()
            .find(|line| line.starts_with("total"))
            .unwrap(),
        4,
    );
    let nav = number(&folder.json(&call(&[]))["total"]["nav"]);
    assert_eq!(total[2], nav.round() as i64);
    let sections: Vec<&str> = table.split("\nby ").collect();
    assert_eq!(sections.len(), 3, "{text}");
    for section in sections {
        let mut sums = vec![0; total.len()];
        for line in section.lines().filter(|line| line.starts_with("  ")) {
            for (sum, figure) in sums.iter_mut().zip(figures(line, total.len())) {
                *sum += figure;
            }
        }
        assert_eq!(sums, total, "{text}");
    }
}

#[test]
fn the_readmes_example_prints_what_it_shows() {
    let readme = std::fs::read_to_string(repository("README.md")).unwrap();
    let blocks: Vec<&str> = readme.split("```").skip(1).step_by(2).collect();
    let script = blocks[1].strip_prefix("sh\n").unwrap();
    let shown = blocks[2].strip_prefix("text\n").unwrap();

    let folder = Folder::new();
    let program = folder.command(&[]).get_program().to_owned();
    let bin = Path::new(&program).parent().unwrap().display();
    let output = Command::new("sh")
        .args(["-e", "-c", script])
        .current_dir(folder.path(""))
        .env("PATH", format!("{bin}:{}", std::env::var("PATH").unwrap()))
        .output()
        .unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success() && printed.ends_with(shown),
        "{printed}"
    );

    let again = folder.run(&["demo", "--prices", "prices.csv"]);
    again.assert_refused(2, &["is there already"]);
}
