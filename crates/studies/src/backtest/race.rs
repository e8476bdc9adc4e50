//! Takes all the entrants through the history side by side.
//!
//! A model of all the assets needs one walk, and a single-index model one for each portfolio.

use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::spec::ModelSpec;

use super::score::ModelScore;
use super::scoresheet::{Scorer, Scoresheet};
use super::{BacktestStudy, Entrant, Scope};
use crate::dataset::MarkedPaths;
use crate::holdings::Weights;
use crate::holdings::single_index::single_index;
use crate::parallel;
use crate::progress::{OnProgress, StepCounter};
use crate::walk::{Troubles, Walk};

/// An entrant that has been through the history.
pub struct Finisher {
    pub name: String,
    pub scope: Scope,
    /// Both of these have an entry for each horizon.
    pub sheets: Vec<Scoresheet>,
    pub scores: Vec<ModelScore>,
}

/// A history, with the portfolios whose VaR is judged on it.
#[derive(Clone, Copy)]
struct Course<'a> {
    symbols: &'a [String],
    days: &'a [Day],
    marked: &'a MarkedPaths,
    portfolios: &'a [Weights],
}

/// One walk that is to be made, by the entrant at this place.
struct Heat<'a> {
    entrant: usize,
    course: Course<'a>,
}

/// What one walk came to.
struct HeatResult {
    entrant: usize,
    sheets: Vec<Scoresheet>,
    troubles: Troubles,
}

/// Walks and scores the entrants, and gives them back in the same order.
pub fn run(
    study: &BacktestStudy<'_>,
    entrants: &[Entrant],
    on_progress: OnProgress<'_>,
) -> Vec<Finisher> {
    let dataset = study.dataset;
    let portfolios = &study.valuation.portfolios;
    let mut indices = Vec::new();
    if entrants
        .iter()
        .any(|entrant| entrant.scope == Scope::EachPortfolio)
    {
        indices.extend(
            portfolios
                .iter()
                .map(|weights| single_index(&dataset.days, weights)),
        );
    }
    let all_in_the_index = [Weights::of_one_series()];
    let no_marks = MarkedPaths::default();

    let mut heats = Vec::new();
    for (place, entrant) in entrants.iter().enumerate() {
        let mut enter = |course| {
            heats.push(Heat {
                entrant: place,
                course,
            })
        };
        match entrant.scope {
            Scope::AllAssets => enter(Course {
                symbols: &dataset.symbols,
                days: &dataset.days,
                marked: &dataset.marked,
                portfolios,
            }),
            Scope::EachPortfolio => {
                for (weights, days) in portfolios.iter().zip(&indices) {
                    enter(Course {
                        symbols: std::slice::from_ref(&weights.name),
                        days,
                        marked: &no_marks,
                        portfolios: &all_in_the_index,
                    });
                }
            }
        }
    }
    // The quickest go last, so that no core is left alone with a long one.
    heats.sort_by_key(|heat| has_nothing_to_fit(&entrants[heat.entrant].model));

    let results = walk_all(study, entrants, &heats, on_progress);
    let places: Vec<usize> = (0..entrants.len()).collect();
    parallel::map(&places, |&place| {
        let own: Vec<_> = results
            .iter()
            .filter(|result| result.entrant == place)
            .collect();
        finish(study, &entrants[place], &own)
    })
}

fn has_nothing_to_fit(model: &ModelSpec) -> bool {
    matches!(model, ModelSpec::Rewma(_) | ModelSpec::Riskmetrics(_))
}

fn walk_all(
    study: &BacktestStudy<'_>,
    entrants: &[Entrant],
    heats: &[Heat<'_>],
    on_progress: OnProgress<'_>,
) -> Vec<HeatResult> {
    let settings = &study.settings;
    let progress = StepCounter::start(heats.len() * study.judged.end, on_progress);
    let has_spare_core = parallel::has_spare_core(heats.len());
    parallel::map(heats, |&Heat { entrant, course }| {
        let walk = Walk {
            symbols: course.symbols,
            days: course.days,
            judged: study.judged.clone(),
            has_spare_core,
            progress: &progress,
        };
        let scorer = Scorer::new(walk, course.marked, &settings.risk, course.portfolios);
        let (sheets, troubles) = scorer.run(&entrants[entrant].model, &settings.horizons);
        HeatResult {
            entrant,
            sheets,
            troubles,
        }
    })
}

/// Scores one entrant on the results of its own walks, which are in the order of the portfolios.
fn finish(study: &BacktestStudy<'_>, entrant: &Entrant, results: &[&HeatResult]) -> Finisher {
    let settings = &study.settings;
    let joined = |horizon: usize| {
        let sheets: Vec<_> = results
            .iter()
            .map(|result| &result.sheets[horizon])
            .collect();
        Scoresheet::of_indices(&sheets)
    };
    let sheets = match entrant.scope {
        Scope::AllAssets => results[0].sheets.clone(),
        Scope::EachPortfolio => (0..settings.horizons.len()).map(joined).collect(),
    };
    let worst = results
        .iter()
        .max_by_key(|result| result.troubles.failed_refits);
    let troubles = &worst.expect("each entrant has made a walk").troubles;
    let portfolios = &study.valuation.portfolios;
    let score = |sheet| {
        ModelScore::of(
            sheet,
            &entrant.name,
            portfolios,
            &settings.risk.levels,
            troubles,
        )
    };
    Finisher {
        name: entrant.name.clone(),
        scope: entrant.scope,
        scores: sheets.iter().map(score).collect(),
        sheets,
    }
}
