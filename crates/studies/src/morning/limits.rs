//! Each limit, and how much of it is used.

use tickrisk_engine::message::{LimitStatus, LimitUse};
use tickrisk_market::wording::some_of;

use super::dossier::Dossier;
use super::marks::{Tone, badge, meter, part, titled};
use super::writing::{Money, beside, percentage};
use crate::report::html_table::{Column, HtmlTable};
use crate::report::markup::{Html, element};

/// From this use on, a limit is called near.
const NEAR: f64 = 0.9;

/// Where a limit stands, from the least to the most pressing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Within,
    Near,
    Unchecked,
    Over,
}

impl Standing {
    fn of(limit: &LimitUse) -> Self {
        match limit.status {
            LimitStatus::Over => Self::Over,
            LimitStatus::Unknown => Self::Unchecked,
            LimitStatus::Within if limit.used >= NEAR => Self::Near,
            LimitStatus::Within => Self::Within,
        }
    }

    fn words(self) -> &'static str {
        match self {
            Self::Within => "within",
            Self::Near => "near",
            Self::Unchecked => "not checked",
            Self::Over => "over",
        }
    }

    fn tone(self) -> Tone {
        match self {
            Self::Within => Tone::Good,
            Self::Near | Self::Unchecked => Tone::Watch,
            Self::Over => Tone::Bad,
        }
    }
}

pub fn section(dossier: &Dossier) -> Html {
    if dossier.report.limits.is_empty() {
        return Html::default();
    }
    let mut table = HtmlTable::new([
        Column::text("Limit"),
        Column::figures("Now"),
        Column::figures("Most allowed"),
        Column::figures("Used"),
        Column::bars(),
        Column::text("Status"),
    ]);
    for limit in &dossier.report.limits {
        table.push(row(limit, dossier.money));
    }
    let mut note = format!("A limit is near from {} of it.", percentage(NEAR, 0));
    if dossier.money.has_shares() {
        note += " Here and below, a grey figure is a share of NAV.";
    }
    let needs_a_past = |limit: &LimitUse| matches!(limit.measure, "loss" | "drawdown");
    if dossier.record.as_if_held && dossier.report.limits.iter().any(needs_a_past) {
        note += " A loss or a fall is what today's holdings would have had.";
    }
    part(
        "Limits",
        element("div.limits", table) + element("p.note", note),
    )
}

/// How many limits are in the most pressing state that any is in.
pub fn summary(dossier: &Dossier) -> Html {
    let standings = dossier.report.limits.iter().map(Standing::of);
    match standings.clone().max() {
        None => badge(Tone::Neutral, "none set"),
        Some(Standing::Within) => badge(Tone::Good, "all within"),
        Some(worst) => {
            let count = standings.filter(|&standing| standing == worst).count();
            badge(worst.tone(), format!("{count} {}", worst.words()))
        }
    }
}

/// Sentences on the limits that have been passed lately, and that the table shows as not over.
pub fn passed_and_regained(dossier: &Dossier) -> Vec<String> {
    let record = &dossier.record;
    let over = dossier.limits_that_are(LimitStatus::Over);
    let sentence = |(when, names): (&str, &Vec<String>)| {
        let regained = names
            .iter()
            .filter(|&name| over.iter().all(|own| own.name != *name));
        let regained = Vec::from_iter(regained);
        (!regained.is_empty()).then(|| format!("Limits passed {when}: {}.", some_of(&regained)))
    };
    let lists = [
        (
            "during the day, and kept again at its close",
            &record.limits_passed,
        ),
        ("since the close", &record.limits_passed_today),
    ];
    lists.into_iter().filter_map(sentence).collect()
}

/// A sentence on a limit that has been passed.
pub fn excess(limit: &LimitUse, money: Money) -> String {
    format!(
        "Over the limit “{}”: {} is {}, where {} is allowed.",
        limit.name,
        limit.description(),
        figure(limit, limit.value, money),
        figure(limit, limit.limit, money)
    )
}

/// The limit's value or its maximum, in their units.
fn figure(limit: &LimitUse, amount: f64, money: Money) -> String {
    if limit.is_a_ratio() {
        percentage(amount, 1)
    } else {
        money.plain(amount)
    }
}

/// A name that was made up from the measure, such as `var 99% 20d`, says less than its description.
fn title(limit: &LimitUse) -> Html {
    let description = match limit.measure {
        "drawdown" => "the fall from the best close".to_owned(),
        _ => limit.description(),
    };
    if !limit.name.starts_with(limit.measure) {
        return titled(&limit.name, description);
    }
    let mut letters = description.chars();
    let capital = letters.next().map(|first| first.to_ascii_uppercase());
    let description: String = capital.into_iter().chain(letters).collect();
    titled(&description, &limit.name)
}

fn row(limit: &LimitUse, money: Money) -> [Html; 6] {
    // A loss is a share of the NAV before it, so shares are taken on the limit's own base.
    let share = |amount: f64| match limit.share_of_nav {
        _ if !money.has_shares() => None,
        Some(share) => Some(share * amount / limit.limit).filter(|share| share.is_finite()),
        None if limit.is_a_ratio() => None,
        None => money.share(amount),
    };
    let standing = Standing::of(limit);
    let used = match limit.used {
        f64::INFINITY => "no room".to_owned(),
        used => percentage(used, 1),
    };
    let track = match standing {
        Standing::Unchecked => Html::default(),
        _ => meter(standing.tone(), limit.used),
    };
    let allowed_share = limit.share_of_nav.or_else(|| share(limit.limit));
    [
        title(limit),
        beside(figure(limit, limit.value, money), share(limit.value)),
        beside(figure(limit, limit.limit, money), allowed_share),
        used.into(),
        track,
        badge(standing.tone(), standing.words()),
    ]
}
