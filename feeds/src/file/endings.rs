//! Which names in a folder or an archive are those of data files.

/// The endings of files that are taken for data when they are met in a folder or an archive.
const DATA_ENDINGS: [&str; 14] = [
    "csv", "tsv", "gz", "zst", "zstd", "zip", "parquet", "pq", "arrow", "arrows", "feather",
    "jsonl", "ndjson", "dbn",
];

/// These are as often notes or a download's manifest.
const DOUBTFUL_ENDINGS: [&str; 7] = ["xlsx", "xlsm", "xlsb", "xls", "ods", "json", "txt"];

/// The last part of a path, which may run on into an archive.
pub(super) fn file_name(path: &str) -> &str {
    path.rsplit(std::path::is_separator)
        .next()
        .unwrap_or_default()
}

fn has_ending(path: &str, endings: &[&str]) -> bool {
    let name = file_name(path).to_lowercase();
    // Excel keeps a lock file named `~$…` beside an open workbook.
    let is_hidden = name.starts_with('.') || name.starts_with("~$");
    !is_hidden
        && name
            .rsplit_once('.')
            .is_some_and(|(_, ending)| endings.contains(&ending))
}

/// Whether a file of this name must hold prices.
pub(super) fn is_data(name: &str) -> bool {
    has_ending(name, &DATA_ENDINGS)
}

/// Whether a file of this name is read if it holds prices, and passed over if not.
pub(super) fn may_be_data(name: &str) -> bool {
    has_ending(name, &DOUBTFUL_ENDINGS)
}
