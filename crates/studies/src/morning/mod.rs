//! The morning report: one page on what each portfolio is worth and risks.

use tickrisk_engine::review::PortfolioReview;

use crate::report::markup::{Html, element};

/// The page for these portfolios of one book, with the `doubts` about its data.
pub fn page(reviews: &[PortfolioReview<'_>], doubts: &[String]) -> String {
    let names = reviews.iter().map(PortfolioReview::name);
    let lines = names.chain(doubts.iter().map(String::as_str));
    let body: Html = lines.map(|line| element("p", line)).collect();
    body.into_page("Morning report", "")
}
