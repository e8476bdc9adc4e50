//! What a checkpoint holds of every model, and which states are refused.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use super::market::{every_model, fit, market, spec};
use crate::linalg::{self, Matrix};
use crate::model::options::LONGEST_WINDOW;
use crate::model::proxy::Proxies;
use crate::model::spec::ModelSpec;
use crate::model::stored::{BlendMember, Header};
use crate::model::{Day, Save};

const BLEND: &str = "har-cholesky+dcc";

/// A fitted model, as it was saved.
struct Saved {
    name: &'static str,
    spec: ModelSpec,
    bytes: Vec<u8>,
    forecast: Matrix,
}

static EVERY_MODEL: LazyLock<Vec<Saved>> = LazyLock::new(|| {
    let days = market(1, 3, 500);
    let saved = |name| {
        let (model, _) = fit(name, &days);
        Saved {
            name,
            spec: spec(name, 3, LONGEST_WINDOW).unwrap(),
            bytes: Save::save(&*model),
            forecast: model.forecast(5),
        }
    };
    every_model().map(saved).collect()
});

fn saved(name: &str) -> &'static Saved {
    EVERY_MODEL.iter().find(|saved| saved.name == name).unwrap()
}

fn encoded(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(value).unwrap()
}

/// What follows the header.
fn state_in<T: DeserializeOwned>(bytes: &[u8]) -> T {
    let (_, state) = Header::split_from(bytes).unwrap();
    rmp_serde::from_slice(state).unwrap()
}

/// The same state, under a header in which one part has the next version.
fn with_raised_version(bytes: &[u8], part: &str) -> Vec<u8> {
    let (mut header, state) = Header::split_from(bytes).unwrap();
    *header.versions.get_mut(part).unwrap() += 1;
    [&encoded(&header), state].concat()
}

#[test]
fn every_model_is_restored_to_the_same_forecast_and_the_same_bytes() {
    for saved in EVERY_MODEL.iter() {
        let restored = saved.spec.restore(&saved.bytes).unwrap();
        assert_eq!(restored.forecast(5), saved.forecast, "{}", saved.name);
        assert!(Save::save(&*restored) == saved.bytes, "{}", saved.name);
    }
}

#[test]
fn another_version_of_any_part_is_refused() {
    for saved in EVERY_MODEL.iter() {
        let (header, _) = Header::split_from(&saved.bytes).unwrap();
        assert!(!header.versions.is_empty(), "{}", saved.name);
        for part in header.versions.keys() {
            let changed = with_raised_version(&saved.bytes, part);
            let restored = saved.spec.restore(&changed);
            assert!(restored.is_none(), "{}: {part}", saved.name);
        }
    }
}

#[test]
fn another_version_of_one_member_refuses_the_blend() {
    let blend = saved(BLEND);
    let (header, _) = Header::split_from(&blend.bytes).unwrap();
    let restored = |members: &Vec<BlendMember>| {
        let bytes = [encoded(&header), encoded(members)].concat();
        blend.spec.restore(&bytes)
    };
    let mut members: Vec<BlendMember> = state_in(&blend.bytes);
    assert!(restored(&members).is_some());
    members[1].state = with_raised_version(&members[1].state, "garch").into();
    assert!(restored(&members).is_none());
}

#[test]
fn a_state_that_is_cut_short_or_of_another_family_is_refused() {
    let dcc = saved("dcc");
    for length in [0, 5, dcc.bytes.len() / 2] {
        assert!(dcc.spec.restore(&dcc.bytes[..length]).is_none());
    }
    assert!(dcc.spec.restore(&saved("bekk").bytes).is_none());
}

#[test]
fn a_state_without_a_header_is_refused() {
    for saved in EVERY_MODEL.iter() {
        let (_, state) = Header::split_from(&saved.bytes).unwrap();
        assert!(saved.spec.restore(state).is_none(), "{}", saved.name);
    }
}

/// Adds the keys of every map in `value` to `fields`, under the path that leads to that map.
fn collect_fields(path: &str, value: &Value, fields: &mut BTreeMap<String, BTreeSet<String>>) {
    match value {
        Value::Object(map) => {
            for (key, inner) in map {
                fields.entry(path.into()).or_default().insert(key.clone());
                collect_fields(&format!("{path}.{key}"), inner, fields);
            }
        }
        Value::Array(items) => {
            for item in items {
                collect_fields(path, item, fields);
            }
        }
        _ => {}
    }
}

/// Every part's version, and then a line for each stored struct or enum with its fields' names.
fn outline() -> String {
    let mut versions = BTreeMap::new();
    let mut fields = BTreeMap::new();
    for saved in EVERY_MODEL.iter() {
        versions.extend(Header::split_from(&saved.bytes).unwrap().0.versions);
        let root = match saved.spec {
            ModelSpec::Blend(_) => continue,
            ModelSpec::Windowed(_) => "window",
            ModelSpec::Rewma(_) | ModelSpec::Riskmetrics(_) => "ewma",
            _ => saved.name,
        };
        collect_fields(root, &state_in(&saved.bytes), &mut fields);
    }
    // A blend's members are bytes, which JSON cannot hold.
    let members: Vec<BTreeMap<String, IgnoredAny>> = state_in(&saved(BLEND).bytes);
    fields.insert("blend".into(), members[0].keys().cloned().collect());

    let whole_day = Day {
        spans: vec![2],
        measures: BTreeMap::from([("NAME".into(), linalg::unknown(1))]),
        ..market(1, 1, 1).remove(0)
    };
    let day = serde_json::to_value(whole_day).unwrap();
    collect_fields("day", &day, &mut fields);
    let proxies = serde_json::to_value(Proxies::new(1)).unwrap();
    collect_fields("proxies", &proxies, &mut fields);

    let mut text = String::new();
    for (part, number) in versions {
        text += &format!("{part} is at version {number}\n");
    }
    for (path, names) in fields {
        text += &format!("\n{path}:\n    {}", Vec::from_iter(names).join(" "));
    }
    text + "\n"
}

#[test]
fn the_stored_fields_are_those_of_the_present_versions() {
    let outline = outline();
    assert!(
        outline == include_str!("stored_outline.txt"),
        "The stored form has changed. Raise the version of each part that it touches, in \
         stored/versions.rs, and then put this in tests/stored_outline.txt:\n\n{outline}"
    );
}
