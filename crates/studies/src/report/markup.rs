//! HTML in which text from a user's files stays text.
//!
//! A string becomes [`Html`] by being escaped, so forgetting to do so is not possible. The one way
//! around that is [`Html::trusted`].

use std::fmt;
use std::ops::{Add, AddAssign};

use tickrisk_market::wording::printable;

const HEAD: &str = "<!doctype html>\n\
    <html lang=\"en\"><meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
    <meta http-equiv=\"Content-Security-Policy\" \
    content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n";
const STYLE: &str = include_str!("style.css");

/// A piece of a page. Escaped text can stand in an element, or between double quotes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Html(String);

impl Html {
    /// Takes markup as it is. Any text within it must have come from another [`Html`].
    pub fn trusted(markup: impl Into<String>) -> Self {
        Self(markup.into())
    }

    /// A whole page with this body, which loads nothing and runs no script.
    pub fn into_page(self, title: &str, more_style: &'static str) -> String {
        let title = Self::from(title);
        format!(
            "{HEAD}<title>{title}</title><link rel=\"icon\" href=\"data:,\">\
             <style>{STYLE}{more_style}</style>\n{self}</html>\n"
        )
    }
}

/// Wraps the content in an element. The `selector` is its tag and any classes: `p.note.small`.
pub fn element(selector: &str, content: impl Into<Html>) -> Html {
    let content = content.into();
    Html(match selector.split_once('.') {
        None => format!("<{selector}>{content}</{selector}>"),
        Some((tag, classes)) => {
            let classes = classes.replace('.', " ");
            format!("<{tag} class=\"{classes}\">{content}</{tag}>")
        }
    })
}

/// Each text in an element of its own.
pub fn elements(selector: &str, texts: &[String]) -> Html {
    texts.iter().map(|text| element(selector, text)).collect()
}

/// Terms, each with a line that explains it.
pub fn glossary<'a>(terms: impl IntoIterator<Item = (&'a str, &'a str)>) -> Html {
    let entry = |(term, meaning)| element("div", element("dt", term) + element("dd", meaning));
    element("dl.terms", terms.into_iter().map(entry).collect::<Html>())
}

impl From<&str> for Html {
    fn from(text: &str) -> Self {
        let mut escaped = String::with_capacity(text.len());
        for letter in printable(text).chars() {
            match letter {
                '&' => escaped += "&amp;",
                '<' => escaped += "&lt;",
                '>' => escaped += "&gt;",
                '"' => escaped += "&quot;",
                // These set the direction of writing, and could turn the next figure backwards.
                '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => escaped.push('\u{fffd}'),
                _ => escaped.push(letter),
            }
        }
        Self(escaped)
    }
}

impl From<&String> for Html {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<String> for Html {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl<T: Into<Self>> AddAssign<T> for Html {
    fn add_assign(&mut self, next: T) {
        self.0 += &next.into().0;
    }
}

impl<T: Into<Self>> Add<T> for Html {
    type Output = Self;

    fn add(mut self, next: T) -> Self {
        self += next;
        self
    }
}

impl FromIterator<Self> for Html {
    fn from_iter<I: IntoIterator<Item = Self>>(pieces: I) -> Self {
        Self(pieces.into_iter().map(|piece| piece.0).collect())
    }
}

impl fmt::Display for Html {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_escaped_once_however_deep_it_lies() {
        let html = element("p.a.b", element("b", "<\"&\u{202e}\n") + ">");
        assert_eq!(
            html.to_string(),
            "<p class=\"a b\"><b>&lt;&quot;&amp;\u{fffd}\u{fffd}</b>&gt;</p>"
        );
    }
}
