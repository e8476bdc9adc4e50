//! Makes text from a user's files safe within HTML and SVG.

use tickrisk_market::wording::printable;

/// The text as it can stand in an element, or in an attribute between double quotes.
pub fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
