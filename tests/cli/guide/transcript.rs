//! The guide's `console` blocks, as commands and the output that each must print.
//!
//! A line that starts with `$ ` is a command, and the lines up to the next are its output. There:
//!
//! - `...` alone stands for any number of lines, and within a line for any text;
//! - after the line [`FIGURES_DIFFER`], any number stands for any other;
//! - `^C` says that the command runs until the reader stops it.

use std::fmt;

const GAP: &str = "...";
const FIGURES_DIFFER: &str = "(your times and figures will differ)";
const INTERRUPT: &str = "^C";

/// One command, and what the guide shows of its output.
#[derive(Default)]
pub struct Step {
    pub command: String,
    pub is_interrupted: bool,
    figures_differ: bool,
    shown: Vec<String>,
}

/// The steps of a page, in order. Any other kind of code block is refused, since a command in one
/// would go untested.
pub fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    for block in page.split("```").skip(1).step_by(2) {
        let session = block
            .strip_prefix("console\n$ ")
            .unwrap_or_else(|| panic!("this is no console session:\n{block}"));
        steps.extend(session.split("\n$ ").map(Step::parse));
    }
    steps
}

impl Step {
    fn parse(text: &str) -> Self {
        let mut lines = text.lines();
        let mut step = Self {
            command: lines.next().unwrap().to_owned(),
            ..Self::default()
        };
        for line in lines {
            match line {
                FIGURES_DIFFER => step.figures_differ = true,
                INTERRUPT => step.is_interrupted = true,
                _ => step.shown.push(line.to_owned()),
            }
        }
        step
    }

    /// Whether the guide's output is a true account of what was printed.
    pub fn shows(&self, printed: &str) -> bool {
        let comparable = |line: &str| {
            if self.figures_differ {
                without_numbers(line)
            } else {
                line.to_owned()
            }
        };
        let shown: Vec<String> = self.shown.iter().map(|line| comparable(line)).collect();
        let printed: Vec<String> = printed.lines().map(comparable).collect();
        lines_match(&shown, &printed)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "$ {}\n{}", self.command, self.shown.join("\n"))
    }
}

fn lines_match(shown: &[String], printed: &[String]) -> bool {
    match (shown, printed) {
        ([], _) => printed.is_empty(),
        ([gap, rest @ ..], _) if gap == GAP => {
            (0..=printed.len()).any(|skipped| lines_match(rest, &printed[skipped..]))
        }
        ([line, rest @ ..], [first, later @ ..]) => {
            line_matches(line, first) && lines_match(rest, later)
        }
        (_, []) => false,
    }
}

fn line_matches(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once(GAP) else {
        return shown == printed;
    };
    let Some(printed) = printed.strip_prefix(start) else {
        return false;
    };
    (0..=printed.len())
        .filter_map(|skipped| printed.get(skipped..))
        .any(|end| line_matches(rest, end))
}

/// Writes `#` for each number, with its sign, its separators and its decimals.
fn without_numbers(line: &str) -> String {
    let mut masked = String::new();
    for character in line.chars() {
        if !character.is_ascii_digit() {
            masked.push(character);
            continue;
        }
        if masked.ends_with('-') || masked.ends_with("#,") || masked.ends_with("#.") {
            masked.pop();
        }
        if !masked.ends_with('#') {
            masked.push('#');
        }
    }
    masked
}

#[test]
fn output_must_match_in_full_but_for_its_gaps() {
    let step = Step::parse("command\nVaR 10\n...\nES ... today");
    assert!(step.shows("VaR 10\nES 12 today\n"));
    assert!(step.shows("VaR 10\none\ntwo\nES 12 today\n"));
    for wrong in [
        "",
        "VaR 11\nES 12 today",
        "VaR 100\nES 12 today",
        "ES 12 today\nVaR 10",
        "first\nVaR 10\nES 12 today",
        "VaR 10\nES 12 today\nlast",
    ] {
        assert!(!step.shows(wrong), "{wrong}");
    }
}

#[test]
fn where_figures_differ_the_words_must_still_match() {
    let step = Step::parse(&format!("command\n{FIGURES_DIFFER}\nP&L 1,200, VaR 9"));
    assert!(step.shows("P&L -0.25, VaR 40,226"));
    assert!(!step.shows("P&L -0.25, VaR unknown"));
    assert!(!step.shows("P&L 1,200, ES 9"));
}
