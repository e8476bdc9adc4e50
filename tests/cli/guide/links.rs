//! Holds each relative link in the manual to a file, and a heading, that exist.

use std::path::{Path, PathBuf};

use crate::support::repository;

/// The lines of a page that are outside its code blocks.
fn prose(page: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    let outside_blocks = text.split("```").step_by(2);
    outside_blocks
        .flat_map(str::lines)
        .map(str::to_owned)
        .collect()
}

/// The target of each `[text](target)` that is no URL.
fn relative_links(page: &Path) -> Vec<String> {
    let text = prose(page).join("\n");
    text.split("](")
        .skip(1)
        .filter_map(|rest| rest.split_once(')'))
        .map(|(target, _)| target.to_owned())
        .filter(|target| !target.contains("://"))
        .collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let title = heading.trim_start_matches('#').trim().to_lowercase();
    title
        .replace(' ', "-")
        .replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
}

fn resolves(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => page.to_owned(),
        _ => page.with_file_name(file),
    };
    let is_wanted = |line: &String| line.starts_with('#') && anchor(line) == wanted;
    target.exists() && (wanted.is_empty() || prose(&target).iter().any(is_wanted))
}

fn pages() -> Vec<PathBuf> {
    let mut pages = vec![PathBuf::from(repository("README.md"))];
    for entry in std::fs::read_dir(repository("docs")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "md") {
            pages.push(path);
        }
    }
    pages
}

#[test]
fn every_relative_link_in_the_manual_resolves() {
    let mut broken = Vec::new();
    for page in pages() {
        for link in relative_links(&page) {
            if !resolves(&page, &link) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = PathBuf::from(repository("README.md"));
    let links = relative_links(&readme);
    for page in pages().iter().filter(|page| **page != readme) {
        let link = format!("docs/{}", page.file_name().unwrap().display());
        assert!(links.contains(&link), "{link}");
    }
}

#[test]
fn a_link_to_a_missing_file_or_heading_does_not_resolve() {
    let readme = PathBuf::from(repository("README.md"));
    assert!(resolves(&readme, "docs/guide.md#a-first-var"));
    assert!(!resolves(&readme, "docs/guide.md#a-second-var"));
    assert!(!resolves(&readme, "docs/no-such-page.md"));
}
