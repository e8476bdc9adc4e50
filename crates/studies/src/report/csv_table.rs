//! Findings for a spreadsheet.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use tickrisk_market::wording::printable;

/// A spreadsheet runs a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// One row's texts, by the names of their columns.
type Cells = BTreeMap<String, String>;

/// JSON objects that are to be the lines of a CSV file.
pub struct CsvTable {
    pub rows: Vec<Value>,
    /// The columns that come first. The others follow in order of name.
    pub leading: &'static [&'static str],
}

impl CsvTable {
    /// The file's contents. A nested field gets a column named for its path, such as `tests_p_1`.
    pub fn to_csv(&self) -> Result<Vec<u8>, csv::Error> {
        let mut rows = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            let mut cells = Cells::new();
            flatten(String::new(), row, &mut cells);
            rows.push(cells);
        }
        let columns = self.columns(&rows);
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(&columns)?;
        for row in &rows {
            let cell = |&column: &&String| row.get(column).map_or("", String::as_str);
            writer.write_record(columns.iter().map(cell))?;
        }
        let contents = writer.into_inner();
        Ok(contents.map_err(csv::IntoInnerError::into_error)?)
    }

    fn columns<'a>(&self, rows: &'a [Cells]) -> Vec<&'a String> {
        let by_name: BTreeSet<&String> = rows.iter().flat_map(Cells::keys).collect();
        let mut columns = Vec::from_iter(by_name);
        columns.sort_by_key(|column| {
            let place = self.leading.iter().position(|first| first == column);
            place.unwrap_or(self.leading.len())
        });
        columns
    }
}

/// Adds a cell for each plain value within `value`, which is at `path`.
fn flatten(path: String, value: &Value, cells: &mut Cells) {
    let text = match value {
        Value::Object(fields) => {
            for (key, field) in fields {
                flatten(extended(&path, key), field, cells);
            }
            return;
        }
        Value::Array(items) => {
            for (place, item) in items.iter().enumerate() {
                flatten(extended(&path, &(place + 1).to_string()), item, cells);
            }
            return;
        }
        Value::String(text) if text.trim_start().starts_with(FORMULA_STARTS) => {
            format!("'{}", printable(text))
        }
        Value::String(text) => printable(text),
        Value::Null => String::new(),
        Value::Bool(_) | Value::Number(_) => value.to_string(),
    };
    cells.insert(path, text);
}

fn extended(path: &str, key: &str) -> String {
    if path.is_empty() {
        key.to_owned()
    } else {
        format!("{path}_{key}")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::CsvTable;

    #[test]
    fn a_name_is_no_formula_in_a_spreadsheet() {
        let row = json!({"name": "=SUM(A1),\"x\"", "gain": -1.5, "tests": {"p": [0.5, null]}});
        let table = CsvTable {
            rows: vec![row],
            leading: &["name"],
        };
        assert_eq!(
            String::from_utf8(table.to_csv().unwrap()).unwrap(),
            "name,gain,tests_p_1,tests_p_2\n\"'=SUM(A1),\"\"x\"\"\",-1.5,0.5,\n"
        );
    }
}
