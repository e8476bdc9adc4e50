//! Numbers with either decimal mark, thousands separators and currency signs.

use tickrisk_market::wording::quoted;

use super::RowError;

/// What comes between a number's whole part and its fraction. The other mark may group thousands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DecimalMark {
    #[default]
    Point,
    Comma,
}

impl std::str::FromStr for DecimalMark {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("expected point or comma"),
        }
    }
}

/// Whether a cell says that there is no number.
pub fn is_blank(cell: &str) -> bool {
    [
        "", ".", "-", "--", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none",
    ]
    .iter()
    .any(|blank| cell.eq_ignore_ascii_case(blank))
}

/// Whether a letter groups thousands under either decimal mark.
fn is_grouping(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\'' | '’')
}

/// Strips blanks and currency signs from both ends.
fn undecorated(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || "$€£¥".contains(letter))
}

impl DecimalMark {
    /// Infers the mark from a file's first values, which come with their lines.
    pub fn detect<S: AsRef<str>>(
        values: impl Iterator<Item = (u64, S)>,
        delimiter: u8,
    ) -> Result<Self, (u64, RowError)> {
        let mut points = 0;
        let mut commas = 0;
        let mut doubtful = None;
        for (line, value) in values {
            let value = value.as_ref();
            match (Self::Point.parse(value), Self::Comma.parse(value)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                // 1.234 in a file delimited by anything but semicolons is safely a decimal.
                (Some(a), Some(b)) if a != b && (delimiter == b';' || value.contains(',')) => {
                    doubtful
                        .get_or_insert((line, format!("{} could be {a} or {b}", quoted(value))));
                }
                _ => {}
            }
        }
        match doubtful {
            Some((line, cause)) if points + commas == 0 => {
                let help = "pass --decimal point or --decimal comma";
                Err((line, RowError::ambiguous(cause, help)))
            }
            _ if commas > points => Ok(Self::Comma),
            _ => Ok(Self::Point),
        }
    }

    /// Parses a finite number.
    pub fn parse(self, text: &str) -> Option<f64> {
        let plain = if self == Self::Point {
            fast_float2::parse(text).ok()
        } else {
            None
        };
        plain
            .or_else(|| self.parse_decorated(text))
            .filter(|value: &f64| value.is_finite())
    }

    /// The slow path, for currency signs, grouped digits and an accountant's brackets.
    fn parse_decorated(self, text: &str) -> Option<f64> {
        let (decimal, thousands) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };

        let text = undecorated(text);
        let negative = text
            .strip_prefix(['-', '−'])
            .or_else(|| text.strip_prefix('(')?.strip_suffix(')'));
        let digits = undecorated(negative.unwrap_or(text));
        let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
        let groups: Vec<&str> = whole
            .split(|letter| letter == thousands || is_grouping(letter))
            .collect();
        if let [first, middle @ .., last] = groups.as_slice() {
            // Groups of two are the Indian style, as in 12,34,567.
            let well_grouped = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|group| (2..=3).contains(&group.len()))
                && last.len() == 3;
            if !well_grouped {
                return None;
            }
        }
        let point = if fraction.is_empty() { "" } else { "." };
        let magnitude: f64 = fast_float2::parse(groups.concat() + point + fraction).ok()?;
        Some(if negative.is_some() {
            -magnitude
        } else {
            magnitude
        })
    }
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    fn detect(values: &[&str], delimiter: u8) -> Option<DecimalMark> {
        DecimalMark::detect((1..).zip(values), delimiter).ok()
    }

    #[test]
    fn decorated_numbers_keep_their_value() {
        for text in [
            "1234.5",
            "1,234.5",
            "1 234.5",
            "1'234.5",
            "$1,234.50",
            "1.2345e3",
            "+1234.5",
        ] {
            assert_eq!(Point.parse(text), Some(1234.5), "{text}");
        }
        for text in ["1234,5", "1.234,5", "1\u{a0}234,50 €", "1,2345E+03"] {
            assert_eq!(Comma.parse(text), Some(1234.5), "{text}");
        }
        assert_eq!(Point.parse("−0.5"), Some(-0.5));
        assert_eq!(Point.parse("(0.5)"), Some(-0.5));
    }

    #[test]
    fn what_is_not_a_finite_number_is_refused() {
        for text in [
            "", "NaN", "inf", "1e999", "12,5", "0,123", "1.2.3", "abc", "-",
        ] {
            assert_eq!(Point.parse(text), None, "{text}");
        }
    }

    #[test]
    fn the_mark_is_inferred_only_from_evidence() {
        assert_eq!(detect(&["1,234", "1,25"], b';'), Some(Comma));
        assert_eq!(detect(&["1.234", "1.25"], b';'), Some(Point));
        assert_eq!(detect(&["1.234"], b','), Some(Point));
        assert_eq!(detect(&["1.234"], b';'), None);
        assert_eq!(detect(&["1,234"], b','), None);
    }
}
