//! The symbol that a file's name gives to rows that name none.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use tickrisk_market::wording::quoted;

use super::layout::is_capitals;
use super::vendors::{LeanFile, binance_symbol};
use super::{Input, ReadOptions};

/// The symbol of the rows in `input` that name none.
pub(super) fn file_symbol(input: &Input, options: &ReadOptions) -> String {
    if let Some(pattern) = &options.symbol_name {
        let file = input.sheet.as_deref().unwrap_or(input.stem());
        let word = file.split(['-', '_', '.', ' ']).next().unwrap_or_default();
        let path = std::path::absolute(&input.origin).unwrap_or_default();
        let folder = path
            .parent()
            .and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy();
        return pattern
            .replace("{file}", file)
            .replace("{word}", word)
            .replace("{folder}", &folder);
    }
    let given = input.symbol.clone().or_else(|| input.sheet.clone());
    given
        .or_else(|| vendors_symbol(input))
        .unwrap_or_else(|| with_class(input.stem()).to_owned())
}

/// The symbol in a name that follows Lean's or Binance's pattern.
pub(super) fn vendors_symbol(input: &Input) -> Option<String> {
    match LeanFile::named(input) {
        Some(file) => Some(file.symbol),
        None => binance_symbol(input.stem()).map(str::to_owned),
    }
}

/// A name up to its first dot, and on past it for a share class or a market in capitals, as in
/// `BRK.B` or `7203.T`.
fn with_class(stem: &str) -> &str {
    let is_class = |part: &&str| {
        part.len() <= 4 && is_capitals(part) && part.bytes().all(|byte| byte.is_ascii_alphabetic())
    };
    let mut parts = stem.split('.');
    let mut length = parts.next().unwrap_or_default().len();
    for class in parts.take_while(is_class) {
        length += ".".len() + class.len();
    }
    &stem[..length]
}

/// A sentence for each set of symbols that differ only in case, since they are separate assets.
pub fn case_warnings<S: AsRef<str>>(symbols: &[S]) -> Vec<String> {
    let mut spellings: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for symbol in symbols.iter().map(S::as_ref) {
        spellings
            .entry(symbol.to_lowercase())
            .or_default()
            .insert(symbol);
    }
    let mut warnings = Vec::new();
    for names in spellings.into_values().filter(|names| names.len() > 1) {
        let names: Vec<String> = names.into_iter().map(quoted).collect();
        warnings.push(format!(
            "The symbols {} differ only in case, and are read as separate assets.",
            names.join(" and ")
        ));
    }
    warnings
}
