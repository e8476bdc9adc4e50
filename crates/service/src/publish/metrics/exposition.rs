//! Prometheus's text format, written from values as they stand at the scrape.

use std::fmt::Write;
use std::time::Duration;

use hdrhistogram::Histogram;
use prometheus::TextEncoder;
use prometheus::proto::{
    Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType, Quantile, Summary,
};

/// Quantiles cover the last one or two spans of this length, so that an old stall does not linger.
const WINDOW: Duration = Duration::from_secs(60);

/// An hour.
const LONGEST_MICROSECONDS: u64 = 3_600_000_000;

/// The names and values that tell one series of a metric from the others.
pub(super) type Labels = Vec<(&'static str, String)>;

/// Lengths of time, to two significant digits from a microsecond to an hour.
#[derive(Clone, Debug)]
pub struct Latency {
    current: Histogram<u64>,
    previous: Histogram<u64>,
    window_start: std::time::Instant,
    count: u64,
    sum: Duration,
}

impl Default for Latency {
    fn default() -> Self {
        let empty =
            Histogram::new_with_bounds(1, LONGEST_MICROSECONDS, 2).expect("the bounds are valid");
        Self {
            current: empty.clone(),
            previous: empty,
            window_start: std::time::Instant::now(),
            count: 0,
            sum: Duration::ZERO,
        }
    }
}

impl Latency {
    /// Adds one length of time to the present window.
    pub fn record(&mut self, latency: Duration) {
        if self.window_start.elapsed() >= WINDOW {
            std::mem::swap(&mut self.current, &mut self.previous);
            self.current.reset();
            self.window_start = std::time::Instant::now();
        }
        self.current.saturating_record(latency.as_micros() as u64);
        self.count += 1;
        self.sum += latency;
    }

    fn summary(&self) -> Summary {
        let mut recent = self.current.clone();
        recent += &self.previous;
        let quantile = |rank: f64| {
            let mut quantile = Quantile::default();
            quantile.set_quantile(rank);
            quantile.set_value(if recent.is_empty() {
                f64::NAN
            } else {
                recent.value_at_quantile(rank) as f64 / 1e6
            });
            quantile
        };
        let mut summary = Summary::default();
        summary.set_quantile([0.5, 0.9, 0.99, 0.999].map(quantile).to_vec());
        summary.set_sample_count(self.count);
        summary.set_sample_sum(self.sum.as_secs_f64());
        summary
    }
}

/// Adds the `tickrisk_` prefix and the `book` label. A value that is unknown has no series, but its
/// family is always there.
pub(super) struct Exposition<'a> {
    pub book: &'a str,
    pub text: String,
}

impl Exposition<'_> {
    /// Writes a figure that can go up and down, without the series that are not finite.
    pub fn gauge(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, f64)>,
    ) {
        let finite = series.into_iter().filter(|(_, value)| value.is_finite());
        self.unbounded_gauge(name, help, finite);
    }

    /// Writes a figure for which infinity has a meaning, without the series that are unknown.
    pub fn unbounded_gauge(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, f64)>,
    ) {
        let start = self.text.len();
        let metric = |(labels, value)| {
            let mut gauge = Gauge::default();
            gauge.set_value(value);
            (labels, Metric::from_gauge(gauge))
        };
        self.family(
            name,
            help,
            MetricType::GAUGE,
            series
                .into_iter()
                .filter(|(_, value)| !value.is_nan())
                .map(metric),
        );
        // The encoder spells infinity as Rust does, and not as the format does.
        let family = self.text.split_off(start);
        self.text += &family.replace("} inf\n", "} +Inf\n");
    }

    /// Writes a count since the process started.
    pub fn counter(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) {
        let metric = |(labels, count): (Labels, u64)| {
            let mut metric = Metric::default();
            let mut counter = Counter::default();
            counter.set_value(count as f64);
            metric.set_counter(counter);
            (labels, metric)
        };
        self.family(
            name,
            help,
            MetricType::COUNTER,
            series.into_iter().map(metric),
        );
    }

    /// Writes a latency's recent quantiles, with its count and sum since the process started.
    pub fn summary(&mut self, name: &str, help: &str, latency: &Latency) {
        let mut metric = Metric::default();
        metric.set_summary(latency.summary());
        self.family(
            name,
            help,
            MetricType::SUMMARY,
            [(Labels::new(), metric)].into_iter(),
        );
    }

    fn family(
        &mut self,
        name: &str,
        help: &str,
        kind: MetricType,
        series: impl Iterator<Item = (Labels, Metric)>,
    ) {
        let pair = |(name, value): (&str, String)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.to_owned());
            pair.set_value(value);
            pair
        };
        let labelled = series.map(|(labels, mut metric)| {
            let labels = std::iter::once(("book", self.book.to_owned())).chain(labels);
            metric.set_label(labels.map(pair).collect());
            metric
        });
        let mut family = MetricFamily::default();
        family.set_name(format!("tickrisk_{name}"));
        family.set_help(help.to_owned());
        family.set_field_type(kind);
        family.set_metric(labelled.collect());
        // The encoder refuses only a family without series.
        if TextEncoder::new()
            .encode_utf8(&[family], &mut self.text)
            .is_err()
        {
            let kind = format!("{kind:?}").to_lowercase();
            let _ = writeln!(
                self.text,
                "# HELP tickrisk_{name} {help}\n# TYPE tickrisk_{name} {kind}"
            );
        }
    }
}
