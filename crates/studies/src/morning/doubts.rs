//! What may be wrong with the data. It comes before any figure.

use tickrisk_market::wording::counted;

use crate::report::markup::{Html, element};

/// More would push the figures off the first page, so the others follow the figures.
const MOST_LEADING: usize = 8;

/// Sentences, from the gravest.
pub struct Doubts<'a> {
    all: &'a [String],
    /// How many of them come before the figures.
    leading: usize,
}

impl<'a> Doubts<'a> {
    /// Only the first so many are `pressing` enough to come before the figures.
    pub fn new(all: &'a [String], pressing: usize) -> Self {
        let leading = pressing.min(MOST_LEADING).min(all.len());
        Self { all, leading }
    }

    /// The box at the top of the page.
    pub fn leading(&self) -> Html {
        if self.all.is_empty() {
            return element("p.note", "The checks on the data raised no doubt.");
        }
        let (first, rest) = self.split();
        let heading = format!("Read first: {} about the data", self.count());
        let mut content = element("h2", heading) + list(first);
        if !rest.is_empty() {
            content += Html::trusted(format!(
                "<p><a href=\"#more-doubts\">The list goes on after the figures, with {} more.\
                 </a></p>",
                rest.len()
            ));
        }
        Html::trusted(format!(
            "<div class=\"warnings\" id=\"doubts\">{content}</div>"
        ))
    }

    /// For a portfolio's own pages, which may be handed on without the first.
    pub fn reminder(&self) -> Html {
        if self.all.is_empty() {
            return Html::default();
        }
        Html::trusted(format!(
            "<p class=\"reminder\"><a href=\"#doubts\">This report opens with {} about the \
             data.</a></p>",
            self.count()
        ))
    }

    /// Those that the first box had no room for.
    pub fn remaining(&self) -> Html {
        let (_, rest) = self.split();
        if rest.is_empty() {
            return Html::default();
        }
        let content = element("h2", "More doubts about the data") + list(rest);
        Html::trusted(format!(
            "<div class=\"warnings\" id=\"more-doubts\">{content}</div>"
        ))
    }

    fn split(&self) -> (&[String], &[String]) {
        self.all.split_at(self.leading)
    }

    fn count(&self) -> String {
        counted(self.all.len() as u64, "doubt")
    }
}

/// A doubt may start with a symbol, so it is given no capital.
fn list(doubts: &[String]) -> Html {
    let items = doubts.iter().map(|doubt| element("li", doubt));
    element("ul", items.collect::<Html>())
}
