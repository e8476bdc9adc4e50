//! `tickrisk models`.

use serde_json::{Value, json};
use tickrisk_estimators::internal::model::catalog::{ENTRIES, Entry, Needs};
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_studies::report::table;

use super::{Common, output};

fn describe(entry: &Entry) -> Value {
    let usual = Options::default();
    let needs = match entry.needs(&usual) {
        Needs::Returns => "returns",
        Needs::Variances => "returns, realized variances",
        Needs::Covariances if entry.is_realized() => "realized covariances",
        Needs::Covariances => "returns, realized covariances",
    };
    json!({
        "name": entry.name, "needs": needs, "fewest_days": entry.fewest_days(&usual, 1), "most_assets": entry.most_assets(&usual),
        "options": entry.option_keys(), "summary": entry.summary,
    })
}

pub(super) fn run(common: &Common) -> anyhow::Result<()> {
    let models: Vec<Value> = ENTRIES.iter().map(describe).collect();
    if common.json {
        return output::print(&Value::from(models).to_string());
    }
    let cell = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    };
    let rows = models.iter().map(|model| {
        ["name", "needs", "fewest_days", "most_assets", "summary"]
            .map(|key| cell(&model[key]))
            .to_vec()
    });
    let header = ["model", "needs", "days", "assets", "what it is"]
        .map(String::from)
        .to_vec();
    output::print(&table::aligned(
        &[header].into_iter().chain(rows).collect::<Vec<_>>(),
    ))?;
    output::print(
        "\n`days` is the least history, and `assets` the most. A name such as har-drd+rewma averages models.",
    )
}
