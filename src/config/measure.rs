//! The `[measure]` table: which ticks count, and how a day of them becomes a covariance.

use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::measure::kernel::Bandwidth;
use tickrisk_estimators::internal::measure::{CovarianceSource, MeasureSpec};
use tickrisk_feeds::SaleFilter;
use toml::Value;

use super::{Config, UsageError};

const WIDEST_BANDWIDTH: i64 = 10_000;
const MOST_JITTER: usize = 100;

impl Config {
    /// The exchanges and sale conditions whose trades count.
    pub fn sale_filter(&self) -> SaleFilter {
        SaleFilter {
            exchanges: self.file.measure.exchanges.clone(),
            conditions: self.file.measure.conditions.clone(),
        }
    }

    pub(super) fn measure(&self) -> Result<MeasureSpec, UsageError> {
        let keys = &self.file.measure;
        let default = MeasureSpec::default();
        let bandwidth = self.convert(&keys.bandwidth, parse_bandwidth)?;
        let jitter = self.convert(&keys.jitter, |&jitter| match jitter {
            1..=MOST_JITTER => Ok(jitter),
            _ => Err(format!("`jitter` is 1, for none, up to {MOST_JITTER}")),
        })?;
        let covariance = self.convert(&keys.covariance, |name| parse_covariance(name))?;
        let mut extra = Vec::new();
        for &measure in &keys.extra {
            if !extra.contains(&measure) {
                extra.push(measure);
            }
        }
        Ok(MeasureSpec {
            extra,
            covariance: covariance.unwrap_or_default(),
            clean: keys.clean.unwrap_or(default.clean),
            kernel: keys.kernel.unwrap_or(default.kernel),
            bandwidth: bandwidth.unwrap_or(default.bandwidth),
            jitter: jitter.unwrap_or(default.jitter),
        })
    }
}

fn parse_bandwidth(value: &Value) -> Result<Bandwidth, String> {
    match value {
        Value::String(text) if text == "auto" => Ok(Bandwidth::Auto),
        &Value::Integer(lags @ 0..=WIDEST_BANDWIDTH) => Ok(Bandwidth::Fixed(lags as usize)),
        _ => Err(format!(
            "`bandwidth` is \"auto\" or a whole number up to {WIDEST_BANDWIDTH}"
        )),
    }
}

fn parse_covariance(name: &str) -> Result<CovarianceSource, String> {
    match name {
        "blocks" => Ok(CovarianceSource::Blocks),
        "kernel" => Ok(CovarianceSource::Kernel),
        _ => match name.parse::<Measure>() {
            Ok(measure) if measure.is_matrix() => Ok(CovarianceSource::Grid(measure)),
            Ok(_) => Err(format!(
                "`{name}` is no matrix; `covariance` is \"blocks\", \"kernel\", or a measure such \
                 as \"rcov-5min\""
            )),
            Err(unknown) => Err(unknown.to_string()),
        },
    }
}
