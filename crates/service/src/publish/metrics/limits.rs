//! Each portfolio's limits.
//!
//! What a limit is about just now, such as the largest holding, is no label: an alert would end and
//! start again each time that it changed.

use tickrisk_engine::message::{LimitStatus, LimitUse, PortfolioRisk};

use super::Readings;
use super::bounds::{MOST_SERIES, series_for_each};
use super::exposition::{Exposition, Labels};

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let limits = gravest_limits(readings.portfolios());
    let series = |figure: fn(&LimitUse) -> f64| {
        let of_limit = move |&(portfolio, limit)| (labels(portfolio, limit), figure(limit));
        limits.iter().map(of_limit)
    };
    out.unbounded_gauge(
        "limit_use_ratio",
        "A limit's value over its maximum; infinite where that is a share of a NAV that is gone.",
        series(|limit| limit.used),
    );
    out.gauge(
        "limit_value",
        "What is limited, in the book's currency; for relative-var, a ratio.",
        series(|limit| limit.value),
    );
    out.gauge(
        "limit_max",
        "The most that the limit allows now, in the units of its value.",
        series(|limit| limit.limit),
    );
    out.gauge(
        "limit_over",
        "1 while the limit is passed.",
        series(|limit| match limit.status {
            LimitStatus::Within => 0.0,
            LimitStatus::Over => 1.0,
            LimitStatus::Unknown => f64::NAN,
        }),
    );
    out.gauge(
        "limit_unknown",
        "1 while the limit cannot be evaluated.",
        series(|limit| f64::from(limit.status == LimitStatus::Unknown)),
    );
    let breaches = limits.iter().map(|&(portfolio, limit)| {
        let count = readings.breaches_of_limit(portfolio, &limit.name);
        (labels(portfolio, limit), count)
    });
    out.counter(
        "limit_breaches_total",
        "Times that the limit has been passed since the process started.",
        breaches,
    );
}

fn labels(portfolio: &str, limit: &LimitUse) -> Labels {
    vec![
        ("portfolio", portfolio.to_owned()),
        ("limit", limit.name.clone()),
        ("measure", limit.measure.to_owned()),
    ]
}

/// Each limit with its portfolio's name. Where there is no room for all, those with the most to
/// spare are left out.
fn gravest_limits(portfolios: &[PortfolioRisk]) -> Vec<(&str, &LimitUse)> {
    let rank = |limit: &LimitUse| match limit.status {
        LimitStatus::Over => 0,
        LimitStatus::Unknown => 1,
        LimitStatus::Within => 2,
    };
    let total: usize = portfolios.iter().map(|each| each.limits.len()).sum();
    let room = match total {
        ..=MOST_SERIES => total,
        _ => series_for_each(portfolios.len(), total),
    };
    let mut gravest = Vec::new();
    for portfolio in portfolios {
        let mut limits: Vec<&LimitUse> = portfolio.limits.iter().collect();
        limits.sort_by(|a, b| rank(a).cmp(&rank(b)).then(b.used.total_cmp(&a.used)));
        limits.truncate(room);
        gravest.extend(limits.into_iter().map(|limit| (&*portfolio.name, limit)));
    }
    gravest
}
