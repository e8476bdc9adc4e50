//! Charts as inline SVG.

use std::fmt::Write;

use jiff::civil::{Date, date};

use super::escaped;

const WIDTH: f64 = 900.0;
const RIGHT: f64 = WIDTH - 30.0;
const TOP: f64 = 8.0;
const COLOURS: [&str; 8] = [
    "#2a6fbb", "#e08214", "#1b9e77", "#8e5bb5", "#a6761d", "#d6489a", "#17a2b8", "#7a8b1e",
];
pub const GREY: &str = "#98a2ad";
pub const RED: &str = "#d7301f";
pub const YELLOW: &str = "#e0b400";
const EPOCH: Date = date(1970, 1, 1);

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    Dots,
    /// From zero to its point's x, in a row of its own.
    Bar,
    /// A dashed line.
    Guide,
}

pub struct Series {
    pub name: String,
    pub mark: Mark,
    pub colour: &'static str,
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Number,
    Percent,
    /// Days from 1970.
    Dates,
}

pub struct Chart {
    pub title: String,
    pub scales: (Scale, Scale),
    pub series: Vec<Series>,
}

pub fn day_number(date: Date) -> f64 {
    (date - EPOCH).get_days().into()
}

impl Series {
    pub fn new(
        name: impl Into<String>,
        mark: Mark,
        colour: &'static str,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            name: name.into(),
            mark,
            colour,
            points: points
                .into_iter()
                .filter(|(x, y)| (x + y).is_finite())
                .collect(),
        }
    }

    pub fn line(
        index: usize,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self::new(name, Mark::Line, COLOURS[index % COLOURS.len()], points)
    }
}

impl Scale {
    /// Round places within the range, with their labels.
    fn ticks(self, (low, high): (f64, f64)) -> Vec<(f64, String)> {
        if self == Self::Dates {
            let first = EPOCH
                .saturating_add(jiff::Span::new().days(low as i64))
                .first_of_year();
            let months = [1, 3, 6, 12, 24, 60, 120, 600]
                .into_iter()
                .find(|&months| high - low < 300.0 * f64::from(months))
                .unwrap_or(600);
            let dates = first
                .series(jiff::Span::new().months(months))
                .take_while(|&date| day_number(date) <= high);
            let label = |date: Date| {
                (
                    day_number(date),
                    date.strftime(if months < 12 { "%b %Y" } else { "%Y" })
                        .to_string(),
                )
            };
            return dates.map(label).filter(|tick| tick.0 >= low).collect();
        }
        let magnitude = 10_f64.powf(((high - low) / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|times| times * magnitude)
            .find(|step| high - low < 7.0 * step)
            .unwrap_or(10.0 * magnitude);
        let (times, unit) = if self == Self::Percent {
            (100.0, "%")
        } else {
            (1.0, "")
        };
        let decimals = (-(step * times).log10() - 1e-9).ceil().max(0.0) as usize;
        let label = |value: f64| {
            if decimals > 5 && value != 0.0 {
                format!("{value:.1e}{unit}")
            } else {
                format!("{value:.*}{unit}", decimals.min(5))
            }
        };
        ((low / step).ceil() as i64..=(high / step).floor() as i64)
            .map(|count| (count as f64 * step, label(count as f64 * step * times)))
            .collect()
    }
}

impl Chart {
    fn range(&self, coordinate: fn(&(f64, f64)) -> f64, margin: f64) -> (f64, f64) {
        let values = || {
            self.series
                .iter()
                .flat_map(|series| series.points.iter().map(coordinate))
        };
        let (low, high) = (
            values().reduce(f64::min).unwrap_or(0.0),
            values().reduce(f64::max).unwrap_or(1.0),
        );
        let margin = if high - low > 1e-9 * high.abs() {
            margin * (high - low)
        } else {
            0.5
        };
        (low - margin, high + margin)
    }

    pub(super) fn html(&self) -> String {
        let bars = self
            .series
            .iter()
            .filter(|series| series.mark == Mark::Bar)
            .count();
        let (left, bottom) = if bars > 0 {
            (230.0, TOP + 20.0 * bars as f64)
        } else {
            (62.0, 260.0)
        };
        let (across, up) = match bars {
            0 => (
                self.range(|point| point.0, 0.01),
                self.range(|point| point.1, 0.05),
            ),
            _ => (
                (0.0, self.range(|point| point.0, 0.0).1),
                (bars as f64 - 0.5, -0.5),
            ),
        };
        let x = |value: f64| left + (RIGHT - left) * (value - across.0) / (across.1 - across.0);
        let y = |value: f64| bottom - (bottom - TOP) * (value - up.0) / (up.1 - up.0);
        let (mut svg, mut legend) = (String::new(), String::new());
        for (place, label) in self
            .scales
            .0
            .ticks(across)
            .into_iter()
            .map(|(value, label)| (x(value), label))
        {
            let _ = write!(
                svg,
                r#"<path class="grid" d="M{place:.1} {TOP}V{bottom}"/><text x="{place:.1}" y="{}" text-anchor="middle">{label}</text>"#,
                bottom + 16.0
            );
        }
        let side_label = |place: f64, label: &str| {
            format!(
                r#"<text x="{}" y="{:.1}" text-anchor="end">{}</text>"#,
                left - 6.0,
                place + 4.0,
                escaped(label)
            )
        };
        for (value, label) in (bars == 0)
            .then(|| self.scales.1.ticks(up))
            .into_iter()
            .flatten()
        {
            let _ = write!(
                svg,
                r#"<path class="grid" d="M{left} {:.1}H{RIGHT}"/>{}"#,
                y(value),
                side_label(y(value), &label)
            );
        }
        for Series {
            name,
            mark,
            colour,
            points,
        } in self
            .series
            .iter()
            .filter(|series| !series.points.is_empty())
        {
            let places = points
                .iter()
                .map(|point| format!("{:.1} {:.1}", x(point.0), y(point.1)));
            let (class, path): (_, String) = match mark {
                Mark::Line | Mark::Guide => (
                    if *mark == Mark::Line { "line" } else { "guide" },
                    format!("M{}", places.collect::<Vec<_>>().join("L")),
                ),
                Mark::Dots => (
                    if *colour == GREY { "specks" } else { "dots" },
                    places.map(|place| format!("M{place}h0")).collect(),
                ),
                Mark::Bar => (
                    "bar",
                    format!(
                        "M{left} {:.1}H{:.1}",
                        y(points[0].1),
                        x(points[0].0).max(left + 1.0)
                    ),
                ),
            };
            let _ = write!(
                svg,
                r#"<path class="{class}" stroke="{colour}" d="{path}"><title>{}</title></path>"#,
                escaped(name)
            );
            match mark {
                Mark::Bar => svg += &side_label(y(points[0].1), name),
                _ => {
                    legend += &format!(
                        r#"<span><i style="background:{colour}"></i>{}</span>"#,
                        escaped(name)
                    )
                }
            }
        }
        let title = escaped(&self.title);
        format!(
            r#"<figure><figcaption>{title}</figcaption><div class="table"><svg role="img" aria-label="{title}" viewBox="0 0 {WIDTH} {}">{svg}</svg></div><p class="legend">{legend}</p></figure>"#,
            bottom + 24.0
        )
    }
}
