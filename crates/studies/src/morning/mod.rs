//! The morning report: one page on each portfolio's worth, risk and limits at the last close.
//!
//! It is written for a reader who is no statistician, and works nothing out: each portfolio's
//! figures are gathered from the engine's review into a `Dossier`, and each part of the page puts
//! some of them into words.

mod contributors;
mod dossier;
mod doubts;
mod exposure;
mod headline;
mod limits;
mod marks;
mod method;
mod overview;
mod record;
mod risk;
mod scenarios;
#[cfg(test)]
mod tests;
mod var_change;
mod writing;

use tickrisk_engine::review::{PortfolioReview, Review};

use self::dossier::Dossier;
use self::doubts::Doubts;
use crate::report::markup::{Html, element};

const TITLE: &str = "Morning risk report";
const STYLE: &str = include_str!("style.css");

/// The report on these portfolios of one book, as a page that loads nothing and runs no script.
///
/// The `doubts` are all that should be said about the data, from the gravest.
pub fn page(reviews: &[PortfolioReview<'_>], doubts: &[String]) -> String {
    let gather = |review| Dossier::gather(review, &[]);
    let dossiers: Vec<Dossier> = reviews.iter().map(gather).collect();
    lay_out(
        reviews.first().map(PortfolioReview::review),
        &dossiers,
        &Doubts::new(doubts, doubts.len()),
    )
}

/// The same for a snapshot's accounts, of which the last is their total if there are several.
///
/// Its engine is not given the holdings that have no price. `omitted` has their symbols, for each
/// of the `reviews`. The doubts after the `pressing` ones are left to the end of the page.
pub(crate) fn page_of_accounts(
    reviews: &[PortfolioReview<'_>],
    omitted: &[Vec<String>],
    doubts: &[String],
    pressing: usize,
) -> String {
    let mut dossiers = Vec::with_capacity(reviews.len());
    for (review, omitted) in reviews.iter().zip(omitted) {
        dossiers.push(Dossier::gather(review, omitted));
    }
    if let [_, .., total] = dossiers.as_mut_slice() {
        total.is_total = true;
    }
    lay_out(
        reviews.first().map(PortfolioReview::review),
        &dossiers,
        &Doubts::new(doubts, pressing),
    )
}

fn lay_out(review: Option<&Review>, dossiers: &[Dossier], doubts: &Doubts<'_>) -> String {
    let mut body = masthead(review) + doubts.leading();
    match dossiers {
        [] => body += element("p", "There is no portfolio to report on."),
        [only] => body += element("article", element("h2.name", &only.name) + portfolio(only)),
        several => {
            body += overview::section(several);
            for (place, dossier) in several.iter().enumerate() {
                let heading = overview::heading(place, dossier);
                let content = heading + doubts.reminder() + portfolio(dossier);
                body += element("article.one-of-several", content);
            }
        }
    }
    body += doubts.remaining();
    if let Some(review) = review {
        body += method::section(review);
    }
    let title = match review.and_then(Review::as_of) {
        Some(date) => format!("{TITLE}, {date}"),
        None => TITLE.to_owned(),
    };
    body.into_page(&title, STYLE)
}

fn masthead(review: Option<&Review>) -> Html {
    let mut content = element("h1", TITLE);
    if let Some(review) = review {
        let basis = match review.as_of() {
            Some(date) => format!("At the close of {}", date.strftime("%A %-d %B %Y")),
            None => "No day has closed yet".to_owned(),
        };
        let currency = &review.spec().instruments.currency;
        content += element("p", format!("{basis}. Money is in {currency}."));
    }
    element("header", content)
}

fn portfolio(dossier: &Dossier) -> Html {
    // Pages of zeros would say no more than the headline does.
    if dossier.report.positions.is_empty() && dossier.is_riskless() {
        let mut html = headline::section(dossier) + limits::section(dossier);
        html += exposure::section(dossier);
        if !dossier.record.as_if_held {
            html += record::section(dossier);
        }
        return html;
    }
    let parts = [
        headline::section,
        limits::section,
        risk::section,
        var_change::section,
        contributors::section,
        exposure::section,
        scenarios::section,
        scenarios::reverse_section,
        record::section,
    ];
    parts.into_iter().map(|part| part(dossier)).collect()
}
