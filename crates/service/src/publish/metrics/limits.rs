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

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(used: f64, status: LimitStatus) -> LimitUse {
        LimitUse {
            name: used.to_string(),
            measure: "gross",
            level: None,
            horizon: None,
            subject: None,
            value: used,
            limit: 1.0,
            share_of_nav: None,
            used,
            status,
        }
    }

    #[test]
    fn a_book_with_too_many_limits_keeps_the_series_of_the_gravest() {
        let within = |percent| limit(f64::from(percent) / 100.0, LimitStatus::Within);
        let mut limits: Vec<LimitUse> = (0..30).map(within).collect();
        limits.push(limit(f64::NAN, LimitStatus::Unknown));
        limits.push(limit(f64::INFINITY, LimitStatus::Over));
        let portfolio = PortfolioRisk {
            name: "fund".into(),
            nav: 1.0,
            value: 1.0,
            gross: 1.0,
            pnl: None,
            var_limit: None,
            uncovered: Vec::new(),
            approximate: Vec::new(),
            variance_shares: None,
            risk: Vec::new(),
            scenarios: Vec::new(),
            limits,
            relative: None,
        };
        let portfolios = vec![portfolio; 1000];
        assert_eq!(gravest_limits(&portfolios[..100]).len(), 3200);
        let kept = gravest_limits(&portfolios);
        assert_eq!(kept.len(), MOST_SERIES);
        let names = [0, 1, 2, 19].map(|place| kept[place].1.name.as_str());
        assert_eq!(names, ["inf", "NaN", "0.29", "0.12"]);
    }
}
