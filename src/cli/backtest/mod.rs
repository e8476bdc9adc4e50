//! `tickrisk backtest`.

mod doubts;
mod own_files;
pub(super) mod sections;

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use serde_json::{Value, json};
use tickrisk_engine::risk::{Method, RiskSpec};
use tickrisk_estimators::internal::model::catalog::{ENTRIES, Entry, Needs};
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_studies::backtest::{Backtest, Score, Track};
use tickrisk_studies::comparison::{Field, USUAL_DRAWS};
use tickrisk_studies::holdings::{self, Weights};
use tickrisk_studies::losses::Loss;
use tickrisk_studies::parallel;
use tickrisk_studies::report::{self, Document};
use tickrisk_studies::walk::{Troubles, Walk};

use self::sections::{Data, Tested, Trial};
use super::Common;
use super::days::{DayFlags, Days};
use super::study::{self, Findings, StudyFlags, merged};
use super::valuation::Valuation;
use crate::config::{UsageError, check_horizons, check_levels};

const INDEX_PREFIX: &str = "index:";

#[derive(Args)]
pub(super) struct Options {
    /// Names from `tickrisk models`, or `all`; index:NAME runs one on each portfolio as a single series [default: the configured ones]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    models: Vec<String>,
    /// The days that a forecast spans
    #[arg(long, value_name = "1,10", value_delimiter = ',', default_value = "1")]
    horizons: Vec<usize>,
    /// [default: the configured ones, or 0.95,0.975,0.99]
    #[arg(long, value_name = "0.95,0.99", value_delimiter = ',')]
    levels: Vec<f64>,
    /// [default: the configured one, or filtered]
    #[arg(long, value_parser = crate::cli::choices::method())]
    method: Option<Method>,
    /// The loss that models are compared by [default: qlike, where all have it]
    #[arg(long, value_parser = crate::cli::choices::loss())]
    loss: Option<Loss>,
    /// Bootstrap draws for the model confidence set
    #[arg(long, value_name = "N", default_value_t = USUAL_DRAWS, value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(100..=1_000_000))]
    draws: usize,
    /// Write each day's profit, VaR and shortfall as CSV
    #[arg(long, value_name = "FILE")]
    days_out: Option<PathBuf>,
    /// Test your own VaR: a file with the columns `return` and var:LEVEL, and perhaps `date` and es:LEVEL
    #[arg(long, value_name = "FILE", conflicts_with_all = ["history", "models", "losses_file", "days_out"])]
    var_file: Option<PathBuf>,
    /// Compare your own models: a file with a column of daily losses for each
    #[arg(long, value_name = "FILE", conflicts_with_all = ["history", "models", "days_out"])]
    losses_file: Option<PathBuf>,
    #[command(flatten)]
    study: StudyFlags,
    #[command(flatten)]
    days: DayFlags,
}

/// One of the models that are compared, with a track and a score for each horizon.
struct Entrant {
    name: String,
    /// Whether it forecasts each portfolio as a single series.
    is_index: bool,
    tracks: Vec<Track>,
    scores: Vec<Score>,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let levels = (!options.levels.is_empty())
        .then(|| check_levels(&options.levels))
        .transpose()
        .map_err(UsageError)?;
    options.study.publish(common.json, || {
        match (&options.var_file, &options.losses_file) {
            (Some(path), _) => own_files::var(path, options, levels),
            (_, Some(path)) => own_files::losses(path, options),
            _ => of_models(
                &options.days.read(common, options.study.to)?,
                options,
                levels,
            ),
        }
    })
}

impl Options {
    /// `all` stands for those that the history can feed and that bear its assets.
    fn names(&self, history: &Days) -> Vec<String> {
        let is_fit = |entry: &&Entry| {
            let (usual, has_realized) = (
                Default::default(),
                history.days.iter().any(|day| day.covariance.is_some()),
            );
            entry.most_assets(&usual) >= history.symbols.len()
                && (has_realized || entry.needs(&usual) == Needs::Returns)
        };
        let mut names = Vec::new();
        for name in if self.models.is_empty() {
            history.config.model_names()
        } else {
            self.models.clone()
        } {
            let expanded = if name == "all" {
                ENTRIES
                    .iter()
                    .filter(is_fit)
                    .map(|entry| entry.name.clone())
                    .collect()
            } else {
                vec![name.trim().to_owned()]
            };
            names.extend(
                expanded
                    .into_iter()
                    .filter(|name| !names.contains(name))
                    .collect::<Vec<_>>(),
            );
        }
        names
    }
}

/// A single-index model takes one walk for each portfolio, and any other one for all.
fn race(
    history: &Days,
    options: &Options,
    judged: &Range<usize>,
    horizons: &[usize],
    risk: &RiskSpec,
    portfolios: &[Weights],
) -> anyhow::Result<Vec<Entrant>> {
    let names = options.names(history);
    let indexed: Vec<String> = names
        .iter()
        .filter(|name| name.starts_with(INDEX_PREFIX))
        .cloned()
        .collect();
    let sized = |name: &String| {
        name.strip_prefix(INDEX_PREFIX)
            .map_or((name.clone(), history.symbols.len()), |plain| {
                (plain.into(), 1)
            })
    };
    let models = options.study.models(
        &options.days,
        &names.iter().map(sized).collect::<Vec<_>>(),
        history,
    )?;
    let indices: Vec<_> = portfolios
        .iter()
        .filter(|_| !indexed.is_empty())
        .map(|weights| {
            (
                [weights.name.clone()],
                holdings::single_index(&history.days, weights),
            )
        })
        .collect();
    let walks = |model: usize| {
        if indexed.contains(&names[model]) {
            (0..indices.len()).map(Some).collect()
        } else {
            vec![None]
        }
    };
    let mut jobs: Vec<(usize, Option<usize>)> = (0..names.len())
        .flat_map(|model| walks(model).into_iter().map(move |index| (model, index)))
        .collect();

    // The quickest go last, so that no core is left alone with a long one.
    jobs.sort_by_key(|job| {
        matches!(
            models[job.0],
            ModelSpec::Rewma(_) | ModelSpec::Riskmetrics(_)
        )
    });
    let (progress, alone) = (
        study::stepper("backtesting", jobs.len() * judged.end),
        [Weights::equal(1)],
    );
    let run = |model: &ModelSpec, index: Option<usize>| {
        let (symbols, days, portfolios) = index
            .map_or((&history.symbols[..], &history.days, portfolios), |index| {
                (&indices[index].0, &indices[index].1, &alone)
            });
        let walk = Walk {
            symbols,
            days,
            judged: judged.clone(),
            has_spare_core: parallel::has_spare_core(jobs.len()),
            progress: &progress,
        };
        Backtest {
            walk,
            horizons,
            risk,
            portfolios,
        }
        .run(model)
    };
    let results = parallel::map(&jobs, |&(model, index)| run(&models[model], index));
    let entrant = |&model: &usize| {
        let own: Vec<&(Vec<Track>, Troubles)> = results
            .iter()
            .zip(&jobs)
            .filter(|(_, job)| job.0 == model)
            .map(|(result, _)| result)
            .collect();
        let track = |horizon: usize| match indexed.contains(&names[model]) {
            true => Track::of_indices(own.iter().map(|result| result.0[horizon].clone()).collect()),
            false => own[0].0[horizon].clone(),
        };
        let tracks: Vec<Track> = (0..horizons.len()).map(track).collect();
        let troubles = own
            .iter()
            .map(|result| &result.1)
            .max_by_key(|troubles| troubles.failed_refits)
            .unwrap_or(&own[0].1);
        let scores = tracks
            .iter()
            .map(|track| track.score(&names[model], portfolios, &risk.levels, troubles))
            .collect();
        Entrant {
            name: names[model].clone(),
            is_index: indexed.contains(&names[model]),
            tracks,
            scores,
        }
    };
    Ok(parallel::map(
        &(0..names.len()).collect::<Vec<_>>(),
        entrant,
    ))
}

fn of_models(
    history: &Days,
    options: &Options,
    levels: Option<Vec<f64>>,
) -> anyhow::Result<Findings> {
    let configured = history.config.risk()?;
    let valuation = Valuation::of_all(history)?;
    let days_out = study::draft(options.days_out.as_deref())?;
    let risk = RiskSpec {
        method: options.method.unwrap_or(configured.method),
        levels: levels.unwrap_or(configured.levels),
    };
    let mut horizons = check_horizons(&options.horizons).map_err(UsageError)?;
    horizons.retain(|horizon| options.horizons.contains(horizon));
    let judged = options
        .study
        .judged(history, horizons[horizons.len() - 1])?;
    let entrants = race(
        history,
        options,
        &judged,
        &horizons,
        &risk,
        &valuation.portfolios,
    )?;
    let mut warnings = valuation.warnings.clone();
    warnings.extend(doubts::of_gaps(history, &judged, &valuation.portfolios));
    warnings.extend(doubts::of_forecasts(
        history,
        &entrants,
        &valuation.portfolios,
    ));
    let data = if warnings.is_empty() && history.warnings.is_empty() {
        Data::Sound
    } else {
        Data::Doubtful
    };

    let dates = &entrants[0].tracks[0].dates;
    let title = format!(
        "Backtest of {} days, {} to {}, on {}",
        dates.len(),
        dates[0],
        dates[dates.len() - 1],
        tickrisk_market::wording::counted(history.symbols.len() as u64, "asset")
    );
    let (mut document, mut comparisons) = (
        Document {
            title,
            warnings,
            ..Document::default()
        },
        Vec::new(),
    );
    let mut tested = Vec::new();
    for (place, &horizon) in horizons.iter().enumerate() {
        let field = |loss: Loss| {
            Field::new(
                entrants
                    .iter()
                    .map(|entrant| (entrant.name.clone(), entrant.tracks[place].loss(loss))),
            )
        };
        let has_all =
            |&loss: &Loss| field(loss).is_some_and(|field| field.names.len() == entrants.len());
        let loss = options
            .loss
            .or([Loss::Qlike, Loss::LogScore, Loss::PortfolioQlike]
                .into_iter()
                .find(has_all))
            .unwrap_or(Loss::Quantile);
        let suffix = if horizons == [1] {
            String::new()
        } else {
            format!(" over {horizon} day{}", if horizon > 1 { "s" } else { "" })
        };
        let first = tested.len();
        for entrant in &entrants {
            let portfolios = entrant.scores[place]
                .portfolios
                .iter()
                .zip(&entrant.tracks[place].outcomes);
            tested.extend(portfolios.map(|(portfolio, outcomes)| Tested {
                model: &entrant.name,
                portfolio: &portfolio.name,
                horizon,
                outcomes,
                tests: &portfolio.var,
            }));
        }
        document
            .verdict
            .extend(sections::var_verdict(&tested[first..], &suffix, data));
        document
            .sections
            .push(sections::var(&tested[first..], &suffix, data));
        document.sections.push(sections::losses(
            entrants.iter().map(|entrant| &entrant.scores[place]),
            &suffix,
        ));
        if let Some(field) = field(loss).filter(|field| field.names.len() > 1) {
            let dates: Vec<_> = entrants[0].tracks[place]
                .dates
                .iter()
                .copied()
                .map(Some)
                .collect();
            let trial = Trial::new(
                field,
                format!("{}{suffix}", loss.name()),
                horizon,
                options.draws,
            );
            document.verdict.push(trial.verdict());
            document.sections.push(trial.section(&dates));
            comparisons.push(merged([trial.json(), json!({"loss": loss.name()})]));
        }
        if let Some((comparison, densities)) = comparisons
            .last_mut()
            .filter(|last| last["horizon"] == horizon)
            .zip(field(Loss::LogScore))
        {
            comparison["amisano_giacomini"] = json!(densities.duels(horizon));
        }
    }
    for score in entrants.iter().map(|entrant| &entrant.scores[0]) {
        document.notes.extend(score.troubles.describe(&score.model));
        let warming = || {
            format!(
                "{}: {} of the days were still warming, with under 250 residuals",
                score.model, score.warming_days
            )
        };
        document
            .notes
            .extend((score.warming_days > 0 && risk.method != Method::Normal).then(warming));
    }
    study::fill(days_out, || {
        Ok(report::csv(
            &tested.iter().flat_map(Tested::days).collect::<Vec<_>>(),
            &["date", "model", "portfolio", "horizon", "level"],
        )?)
    })?;

    let scores: Vec<&Score> = (0..horizons.len())
        .flat_map(|place| entrants.iter().map(move |entrant| &entrant.scores[place]))
        .collect();
    let rows = scores.iter().flat_map(|score| {
        let mut figures = json!(score);
        figures
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|name, _| name != "var" && name != "portfolios"));
        let tests = score
            .portfolios
            .iter()
            .flat_map(|portfolio| portfolio.var.iter().map(|test| (&portfolio.name, test)));
        tests.map(move |(name, test)| {
            merged([figures.clone(), json!(test), json!({"portfolio": name})])
        })
    });
    let json: Value = json!({
        "days": dates.len(), "from": dates[0], "to": dates[dates.len() - 1], "symbols": history.symbols, "method": risk.method,
        "models": scores, "comparisons": comparisons,
    });
    Ok(Findings {
        document,
        json,
        rows: rows.collect(),
        leading: sections::LEADING,
    }
    .on(history)
    .holding(&valuation))
}
