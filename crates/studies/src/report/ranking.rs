//! Models set against each other by one loss: a verdict, a table and two charts.

use jiff::civil::Date;
use serde_json::{Value, json};

use super::chart::{self, Axis, BLUE, Chart, GREY, RED, Stroke, Trace};
use super::document::{Section, Terms};
use super::table::{figure, listed, p_value};
use crate::statistics::comparison::{CONFIDENCE_SET_SIZE, LossTable, Standing};

const HEADER: &[&str] = &[
    "model",
    "mean loss",
    "DM against best",
    "its p",
    "MCS range",
    "semi-quadratic",
    "max",
    "in the 90% set",
];

const TERMS: Terms = &[
    (
        "mean loss",
        "How far the model's forecasts were from what came, on average. Lower is better.",
    ),
    (
        "DM against best",
        "Diebold and Mariano's test: the gap to the best model, in standard errors.",
    ),
    (
        "its p",
        "The chance of so large a gap between two equally good models. Under 0.05, it is \
         hardly luck.",
    ),
    (
        "MCS range",
        "The model confidence set's p-value, which allows for comparing many models at once.",
    ),
    (
        "semi-quadratic, max",
        "The same p-value by two other statistics, as a check.",
    ),
    (
        "in the 90% set",
        "Yes if the model cannot be told from the best: its MCS range is at least 0.10.",
    ),
];

/// The models in order of their mean loss, with the tests of whether that order is chance.
pub struct Ranking {
    table: LossTable,
    /// The name of the loss, for the reader.
    loss: String,
    horizon: usize,
    /// In the table's order.
    standings: Vec<Standing>,
    /// Places in the table, from the lowest mean loss.
    order: Vec<usize>,
}

impl Ranking {
    /// Finds the confidence set, with so many `draws`, of losses that each span `horizon` days.
    pub fn new(table: LossTable, loss: String, horizon: usize, draws: usize) -> Self {
        let standings = table.standings(draws, horizon);
        let mut order: Vec<usize> = (0..standings.len()).collect();
        order.sort_by(|&a, &b| standings[a].mean_loss.total_cmp(&standings[b].mean_loss));
        Self {
            table,
            loss,
            horizon,
            standings,
            order,
        }
    }

    /// Each model's standing, in the order that the models were given.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// The standing of the model with the lowest mean loss.
    pub fn winner(&self) -> &Standing {
        &self.standings[self.order[0]]
    }

    /// Names the winner, and the models that might be as good.
    pub fn verdict(&self) -> String {
        let close: Vec<String> = self.order[1..]
            .iter()
            .map(|&model| &self.standings[model])
            .filter(|standing| standing.is_in_set())
            .map(|standing| standing.model.clone())
            .collect();
        let margin = if close.is_empty() {
            "and beats all the others beyond chance".into()
        } else {
            format!("but cannot be told apart from {}", listed(&close))
        };
        let winner = self.winner();
        format!(
            "By {}, {} forecasts best ({}), {margin}.",
            self.loss,
            winner.model,
            figure(winner.mean_loss)
        )
    }

    /// The confidence set, and the test of every pair.
    pub fn json(&self) -> Value {
        json!({
            "horizon": self.horizon,
            "days": self.table.days.len(),
            "best": self.table.models[self.table.best()],
            "confidence_set": self.standings,
            "diebold_mariano": self.table.pair_tests(self.horizon),
        })
    }

    /// The table and its charts. `dates` are those of the series that the losses came from.
    pub fn section(&self, dates: &[Option<Date>]) -> Section {
        let rows = self.order.iter().map(|&model| self.row(model));
        Section::new(format!("Comparison by {}", self.loss), HEADER, rows)
            .explaining(TERMS)
            .with_charts([self.excess_chart(dates), self.confidence_set_chart()])
    }

    fn row(&self, model: usize) -> Vec<String> {
        let standing = &self.standings[model];
        let against_best = self.table.pair_test(model, self.order[0], self.horizon);
        vec![
            standing.model.clone(),
            figure(standing.mean_loss),
            figure(against_best.statistic),
            p_value(against_best.p),
            p_value(standing.range_p),
            p_value(standing.semi_quadratic_p),
            p_value(standing.max_p),
            if standing.is_in_set() { "yes" } else { "no" }.into(),
        ]
    }

    /// Shows when each model fell behind the winner.
    fn excess_chart(&self, dates: &[Option<Date>]) -> Chart {
        let lines = self.order[1..].iter().map(|&model| {
            let name = self.table.models[model].as_str();
            (name, self.cumulative_excess(model, dates))
        });
        Chart {
            title: format!(
                "Cumulative {} above that of {}",
                self.loss,
                self.winner().model
            ),
            x_axis: Axis::for_day(dates[0]),
            y_axis: Axis::Number,
            units: "in units of that loss; a line rises while its model does worse".into(),
            traces: Trace::lines(lines),
            ..Chart::default()
        }
    }

    fn cumulative_excess(&self, model: usize, dates: &[Option<Date>]) -> Vec<(f64, f64)> {
        let losses = &self.table.losses;
        let winner = self.order[0];
        let mut excess = 0.0;
        let mut points = Vec::with_capacity(self.table.days.len());
        for (column, &day) in self.table.days.iter().enumerate() {
            excess = excess + losses[(model, column)] - losses[(winner, column)];
            points.push((chart::day_place(dates[day], day), excess));
        }
        points
    }

    fn confidence_set_chart(&self) -> Chart {
        let mut traces = Vec::new();
        for (rank, &model) in self.order.iter().enumerate() {
            let standing = &self.standings[model];
            let colour = if standing.is_in_set() { BLUE } else { GREY };
            let end = (standing.range_p, rank as f64);
            traces.push(Trace::new(&standing.model, Stroke::Bar, colour, [end]));
        }
        let outer_ranks = [-0.5, self.order.len() as f64 - 0.5];
        let border = outer_ranks.map(|rank| (CONFIDENCE_SET_SIZE, rank));
        traces.push(Trace::new(
            "in the 90% set from here",
            Stroke::Guide,
            RED,
            border,
        ));
        Chart {
            title: "Model confidence set: p-values by the range statistic".into(),
            x_axis: Axis::Number,
            y_axis: Axis::Number,
            traces,
            ..Chart::default()
        }
    }
}
