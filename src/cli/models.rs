//! `tickrisk models`.

use serde::Serialize;
use serde_json::json;
use tickrisk_estimators::internal::model::catalog::{ENTRIES, Entry, Needs};
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_studies::report::table::{aligned, with_header};

use super::{Common, output};

const HEADER: &[&str] = &["model", "needs", "days", "assets", "what it is"];

/// One model of the catalog, as it is with its usual options.
#[derive(Serialize)]
struct ListedModel {
    name: String,
    needs: &'static str,
    fewest_days: usize,
    most_assets: usize,
    options: Vec<&'static str>,
    summary: String,
}

impl ListedModel {
    fn of(entry: &Entry) -> Self {
        let usual = Options::default();
        Self {
            name: entry.name.clone(),
            needs: match entry.needs(&usual) {
                Needs::Returns => "returns",
                Needs::Variances => "returns, realized variances",
                Needs::Covariances if entry.is_realized() => "realized covariances",
                Needs::Covariances => "returns, realized covariances",
            },
            fewest_days: entry.fewest_days(&usual, 1),
            most_assets: entry.most_assets(&usual),
            options: entry.option_keys(),
            summary: entry.summary.to_owned(),
        }
    }

    fn into_row(self) -> Vec<String> {
        vec![
            self.name,
            self.needs.into(),
            self.fewest_days.to_string(),
            self.most_assets.to_string(),
            self.summary,
        ]
    }
}

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let models: Vec<ListedModel> = ENTRIES.iter().map(ListedModel::of).collect();
    if common.json {
        return output::print(&json!(models).to_string());
    }
    let rows = models.into_iter().map(ListedModel::into_row);
    output::print(&aligned(&with_header(HEADER, rows)))?;
    output::print(
        "\n`days` is the least history, and `assets` the most. \
         A name such as har-drd+rewma averages models.",
    )
}
