//! What a study hands back, for a person and for a program.

use serde_json::{Value, json};

use crate::dataset::Dataset;
use crate::holdings::Valuation;
use crate::report::{CsvTable, Document};

/// The results of a backtest, an allocation study or a combination study.
pub struct Findings {
    /// The verdict, tables and charts, for a terminal or a page.
    pub document: Document,
    /// The main results, for a spreadsheet.
    pub table: CsvTable,
    /// An object with every figure, some of which the document leaves out.
    pub(crate) figures: Value,
}

impl Findings {
    /// Every figure, with the document's verdict, warnings and notes.
    pub fn json(&self) -> Value {
        let document = &self.document;
        let mut json = self.figures.clone();
        json["verdict"] = json!(document.cautioned_verdict().join(" "));
        json["warnings"] = json!(document.warnings);
        if !document.understood.is_empty() {
            json["understood"] = json!(document.understood);
        }
        json["notes"] = json!(document.notes);
        json
    }

    /// Says what was read, and puts the warnings about it ahead of the study's own.
    pub(crate) fn add_source(&mut self, dataset: &Dataset) {
        self.document.understood.clone_from(&dataset.understood);
        let warnings = dataset.warnings.iter().cloned();
        self.document.warnings.splice(0..0, warnings);
    }

    /// Puts the holdings that were studied ahead of the study's own tables.
    pub(crate) fn add_holdings(&mut self, valuation: &Valuation) {
        self.document.sections.splice(0..0, valuation.sections());
        valuation.add_to(&mut self.figures);
    }
}

/// One object with the fields of all these. Where two share a name, the later one's stands.
pub(crate) fn merged<const N: usize>(objects: [Value; N]) -> Value {
    let mut all = serde_json::Map::new();
    for object in objects {
        if let Value::Object(fields) = object {
            all.extend(fields);
        }
    }
    Value::Object(all)
}
