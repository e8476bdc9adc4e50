use std::io::{Cursor, Write};

use flate2::write::GzEncoder;
use proptest::prelude::*;
use zip::write::SimpleFileOptions;

use super::{accounts, sizes};
use crate::holdings::{parse_instruments, parse_positions, read_positions};

const TEXT: &str = "Bestände\r\nSymbol;Quantity\r\nSAP;1.200,5\r\n";

/// An OpenDocument workbook, whose cells are numbers unless they start with an apostrophe.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let cell = |cell: &str| match cell.parse::<f64>() {
        Ok(number) => {
            format!(r#"<table:table-cell office:value-type="float" office:value="{number}"/>"#)
        }
        Err(_) => format!(
            r#"<table:table-cell office:value-type="string" office:string-value="{}"/>"#,
            cell.trim_start_matches('\'')
        ),
    };
    let mut content = "<office:document-content>".to_owned();
    for (name, rows) in sheets {
        content += &format!(r#"<table:table table:name="{name}">"#);
        for row in rows.lines() {
            let cells: String = row.split(';').map(cell).collect();
            content += &format!("<table:table-row>{cells}</table:table-row>");
        }
        content += "</table:table>";
    }
    content += "</office:document-content>";
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, part) in [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ] {
        archive
            .start_file(name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(part.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn encodings_delimiters_and_compression_make_no_difference() {
    let utf16 = format!("\u{feff}{}", TEXT.replace(';', "\t"));
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(TEXT.as_bytes()).unwrap();
    for bytes in [
        format!("\u{feff}{TEXT}").into_bytes(),
        TEXT.replace(';', "|").replace('\n', "").into_bytes(),
        TEXT.chars().map(|letter| letter as u8).collect(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        gzip.finish().unwrap(),
    ] {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(&bytes).unwrap();
        let parsed = parse_positions("body", &bytes).unwrap();
        assert_eq!(sizes(&parsed.merged()), "SAP 1200.5");
        assert_eq!(read_positions(file.path()).unwrap(), parsed);
    }
}

#[test]
fn each_sheet_of_positions_is_a_portfolio() {
    let bytes = workbook(&[
        ("Cover", "Quarterly report"),
        ("Growth", "Symbol;Qty\nA;1.234"),
        ("Income", "Ticker;Shares\nB;2\nC;'1.500,5"),
    ]);
    let file = parse_positions("book.ods", &bytes).unwrap();
    assert_eq!(
        accounts(&file),
        ["Growth: A 1.234", "Income: B 2, C 1500.5"]
    );
    assert!(file.warnings[0].contains("sheet \"Cover\" is passed over"));
    assert!(file.warnings[1].contains("\"Growth\", \"Income\" all count"));
}

#[test]
fn a_workbooks_true_numbers_say_nothing_of_its_text() {
    let bytes = workbook(&[("Sheet1", "Symbol;Qty\nA;2.5\nB;'1.500")]);
    let error = parse_positions("book.ods", &bytes).unwrap_err().to_string();
    assert!(error.starts_with("book.ods, sheet \"Sheet1\", line 3: \"1.500\" could be"));
}

#[test]
fn a_missing_file_is_named() {
    let error = read_positions("no-such-book.csv").unwrap_err();
    assert!(error.to_string().starts_with("no-such-book.csv: "));
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn any_text_gives_finite_sizes_or_an_error(
        body in "(A|İ|cash:|Cash|Total|Account | as of |[-(),,,\"\n\n.€−#0-9]|1e308){0,30}"
    ) {
        let text = format!("symbol,quantity,value\n{body}");
        if let Ok(file) = parse_positions("book.csv", text.as_bytes()) {
            for holding in file.merged().holdings {
                prop_assert!(holding.quantity.or(holding.value).unwrap().is_finite());
            }
        }
        if let Ok(rows) = parse_instruments("book.csv", text.as_bytes()) {
            prop_assert!(rows.iter().all(|row| !row.symbol.is_empty()));
        }
    }
}

#[test]
fn a_sheet_counts_whatever_it_is_called() {
    let bytes = workbook(&[("Shares", "Symbol;Qty\nA;1"), ("Open", "Symbol;Qty\nB;2")]);
    let file = parse_positions("book.ods", &bytes).unwrap();
    assert_eq!(accounts(&file), ["Shares: A 1", "Open: B 2"]);
}
