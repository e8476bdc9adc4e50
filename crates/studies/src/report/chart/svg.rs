//! Draws a chart.
//!
//! The picture is stretched to whatever room it has, while its strokes keep their width. Its labels
//! are HTML, placed by percentages, so they are as legible on a phone as on paper.

use super::axis::{AxisExtent, Graduation};
use super::{Chart, GREY, Stroke, Trace, TracePoint};
use crate::report::markup::{Html, element};

/// The picture's width and height in its own units, with y running down from its top.
const SIDE: f64 = 1000.0;
/// Room for a bar and the name above it.
const BAR_ROW_PIXELS: usize = 38;
/// A phone leaves out every other label along an axis that has more.
const MOST_UNCROWDED_LABELS: usize = 4;

impl From<Chart> for Html {
    /// The chart as a `<figure>`, with its caption and legend.
    fn from(chart: Chart) -> Self {
        let plot = Plot::of(&chart);
        let along = chart.x_axis.graduations(plot.across);
        let beside = match plot.bars {
            0 => chart.y_axis.graduations(plot.up),
            _ => Vec::new(),
        };
        let mut paths = plot.grid(&along, &beside);
        let mut labels = plot.x_labels(&along) + plot.y_labels(&beside);
        let mut legend = Self::default();
        for trace in &chart.traces {
            let Some(first) = trace.points.first() else {
                continue;
            };
            paths += plot.path(trace);
            if trace.stroke == Stroke::Bar {
                labels += label("bar-name", "top", plot.y(first.y), &trace.name);
            } else {
                legend += legend_entry(trace);
            }
        }
        let title = Self::from(&chart.title);
        let size = plot.size(&beside);
        let picture = Self::trusted(format!(
            "<div class=\"plot\" style=\"{size}\">\
             <svg role=\"img\" aria-label=\"{title}\" viewBox=\"0 0 {SIDE} {SIDE}\" \
             preserveAspectRatio=\"none\">{paths}</svg>{labels}</div>"
        ));
        let caption = element("figcaption", title + element("small", &chart.units));
        element("figure", caption + picture + element("p.legend", legend))
    }
}

/// A label that is `offset` of the picture's units from one `edge` of it.
fn label(class: &str, edge: &str, offset: f64, text: &str) -> Html {
    let percent = 100.0 * offset / SIDE;
    let text = Html::from(text);
    Html::trusted(format!(
        "<span class=\"{class}\" style=\"{edge}:{percent:.1}%\">{text}</span>"
    ))
}

fn legend_entry(trace: &Trace) -> Html {
    let class = class_of(trace);
    let swatch = format!("<i class=\"{class}\" style=\"color:{}\"></i>", trace.colour);
    element("span", Html::trusted(swatch) + &trace.name)
}

/// Names a style in `style.css`.
fn class_of(trace: &Trace) -> &'static str {
    match trace.stroke {
        Stroke::Line => "line",
        Stroke::Guide => "guide",
        Stroke::Dots if trace.colour == GREY => "specks",
        Stroke::Dots => "dots",
        Stroke::Bar => "bar",
    }
}

/// What the values span, with `margin` as a share of that on each side.
fn extent(values: impl Iterator<Item = f64> + Clone, margin: f64) -> AxisExtent {
    let low = values.clone().reduce(f64::min).unwrap_or(0.0);
    let high = values.reduce(f64::max).unwrap_or(1.0);
    // Values that differ only by rounding get an axis that is long enough to graduate.
    let margin = if high - low > 1e-9 * high.abs() {
        margin * (high - low)
    } else {
        f64::max(0.5, 1e-6 * high.abs())
    };
    AxisExtent {
        from: low - margin,
        to: high + margin,
    }
}

/// The values at the edges of the picture.
struct Plot {
    across: AxisExtent,
    up: AxisExtent,
    bars: usize,
}

impl Plot {
    fn of(chart: &Chart) -> Self {
        let is_bar = |trace: &&Trace| trace.stroke == Stroke::Bar;
        let bars = chart.traces.iter().filter(is_bar).count();
        let xs = chart.points().map(|point| point.x);
        if bars == 0 {
            let ys = chart.points().map(|point| point.y);
            return Self {
                across: extent(xs, 0.01),
                up: extent(ys.chain(chart.y_includes.iter().copied()), 0.05),
                bars,
            };
        }
        Self {
            across: AxisExtent {
                from: 0.0,
                to: extent(xs, 0.0).to,
            },
            up: AxisExtent {
                from: bars as f64 - 0.7,
                to: -0.7,
            },
            bars,
        }
    }

    fn x(&self, value: f64) -> f64 {
        let AxisExtent { from, to } = self.across;
        SIDE * (value - from) / (to - from)
    }

    fn y(&self, value: f64) -> f64 {
        let AxisExtent { from, to } = self.up;
        SIDE * (to - value) / (to - from)
    }

    /// The style that makes room for the bars, or else for the labels `beside` the picture.
    fn size(&self, beside: &[Graduation]) -> String {
        if self.bars > 0 {
            return format!("height:{}px", BAR_ROW_PIXELS * self.bars);
        }
        let widths = beside.iter().map(|each| each.label.chars().count());
        format!("margin-left:{}ch", widths.max().unwrap_or(0) + 2)
    }

    fn grid(&self, along: &[Graduation], beside: &[Graduation]) -> Html {
        let upright = |each: &Graduation| format!("M{:.1} 0V{SIDE}", self.x(each.value));
        let level = |each: &Graduation| format!("M0 {:.1}H{SIDE}", self.y(each.value));
        let lines = along.iter().map(upright).chain(beside.iter().map(level));
        let commands: String = lines.collect();
        Html::trusted(format!("<path class=\"grid\" d=\"{commands}\"/>"))
    }

    fn x_labels(&self, along: &[Graduation]) -> Html {
        let is_crowded = along.len() > MOST_UNCROWDED_LABELS;
        let mut labels = Html::default();
        for (place, each) in along.iter().enumerate() {
            let is_spare = is_crowded && place % 2 == 1;
            let class = if is_spare { "x spare" } else { "x" };
            labels += label(class, "left", self.x(each.value), &each.label);
        }
        labels
    }

    fn y_labels(&self, beside: &[Graduation]) -> Html {
        let placed = |each: &Graduation| label("y", "top", self.y(each.value), &each.label);
        beside.iter().map(placed).collect()
    }

    /// Draws a trace that has points.
    fn path(&self, trace: &Trace) -> Html {
        let place = |point: &TracePoint| format!("{:.1} {:.1}", self.x(point.x), self.y(point.y));
        let places = trace.points.iter().map(place);
        let commands: String = match trace.stroke {
            Stroke::Line | Stroke::Guide => format!("M{}", places.collect::<Vec<_>>().join("L")),
            // A line of next to no length, with round ends, is a dot.
            Stroke::Dots => places.map(|place| format!("M{place}h.01")).collect(),
            Stroke::Bar => {
                let end = trace.points[0];
                // Even a bar of zero shows as a sliver.
                format!("M0 {:.1}H{:.1}", self.y(end.y), self.x(end.x).max(3.0))
            }
        };
        Html::trusted(format!(
            "<path class=\"{}\" stroke=\"{}\" d=\"{commands}\"><title>{}</title></path>",
            class_of(trace),
            trace.colour,
            Html::from(&trace.name)
        ))
    }
}
