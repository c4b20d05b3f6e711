//! The results, as Markdown.

use packgate_bank::Topology;

use crate::gateways::Kind;
use crate::trial::{Blame, Score};
use crate::{Outcome, reaction};

const ENERGY_TARGET: f64 = 0.98;
/// One summary exchange at 9600 baud, and the reply alone, in seconds.
const EXCHANGE: f64 = 100.0 / 960.0 + 0.0045;
const REPLY: f64 = 82.0 / 960.0;

/// True if both targets are met.
pub fn print(outcomes: &[Outcome]) -> bool {
    totals(outcomes);
    let (safe, rich) = (trips(outcomes), energy(outcomes));
    reaction_by_bank();
    safe && rich
}

fn row(title: &str, cell: impl Fn(usize) -> String) {
    println!("| {title} | {} |", (0..Kind::ALL.len()).map(cell).collect::<Vec<_>>().join(" | "));
}

fn totals(outcomes: &[Outcome]) {
    let sum = |title, decimals: usize, value: fn(&Score) -> f64| {
        row(title, |kind| {
            format!(
                "{:.decimals$}",
                outcomes.iter().map(|outcome| value(&outcome.scores[kind])).sum::<f64>()
            )
        });
    };
    row("", |kind| Kind::ALL[kind].name().into());
    println!("|---|--:|--:|--:|--:|");
    sum("protection trips", 0, |score| score.count(Blame::Gateway) as f64);
    sum("sites with such a trip", 0, |score| f64::from(score.count(Blame::Gateway) > 0));
    sum("trips that no limit could prevent", 0, |score| score.inevitable().count() as f64);
    sum("trips of a far emptier pack, left to open", 0, |score| {
        score.count(Blame::Exception) as f64
    });
    sum("cold protections of packs that were not charging", 0, |score| {
        score.count(Blame::Weather) as f64
    });
    sum("Ah charged below 0 °C", 0, |score| score.frozen_ah);
    sum("seconds over a pack's limit", 0, |score| score.seconds_over_limit as f64);
    row("the same, where the inverter heeds current limits", |kind| {
        let heeding =
            outcomes.iter().filter(|outcome| !outcome.setup.site.inverter.ignores_current_limits);
        heeding.map(|outcome| outcome.scores[kind].seconds_over_limit).sum::<u64>().to_string()
    });
    sum("energy delivered, kWh", 0, |score| score.delivered_kwh);
    sum("load not served, kWh", 0, |score| score.unserved_kwh);
    row("reaction of 8 packs, mean and worst, s", |kind| {
        let times: Option<Vec<f64>> =
            reaction::times(Kind::ALL[kind], Topology::Parallel, 8, 60).into_iter().collect();
        times
            .map(|times| mean_and_worst(&times))
            .map_or("none in 60 s".into(), |(mean, worst)| format!("{mean:.2}, {worst:.2}"))
    });
}

fn mean_and_worst(times: &[f64]) -> (f64, f64) {
    (times.iter().sum::<f64>() / times.len() as f64, times.iter().copied().fold(0.0, f64::max))
}

fn trips(outcomes: &[Outcome]) -> bool {
    let tripped: Vec<_> =
        outcomes.iter().filter(|outcome| outcome.scores[0].count(Blame::Gateway) > 0).collect();
    println!("\nSites on which a pack tripped under packgate: {}\n", tripped.len());
    for outcome in &tripped {
        let trips: Vec<_> =
            outcome.scores[0].trips.iter().filter(|trip| trip.blame == Blame::Gateway).collect();
        let (first, unheard) =
            (trips[0], if trips[0].unheard { ", while it was not heard" } else { "" });
        let others = outcome.scores[1..]
            .iter()
            .map(|score| score.count(Blame::Gateway).to_string())
            .collect::<Vec<_>>()
            .join(", ");
        println!(
            "- {}. {} (the others: {others}), first {} in pack {} at second {}{unheard}",
            outcome.setup.describe(),
            trips.len(),
            first.alarm,
            first.pack,
            first.at.to_f64(),
        );
    }
    println!("\nSites that no gateway could save:\n");
    for outcome in outcomes {
        if let Some(why) = outcome.scores[0].inevitable().next() {
            println!(
                "- {}. {}: {why}",
                outcome.setup.describe(),
                outcome.scores[0].inevitable().count()
            );
        }
    }
    tripped.is_empty()
}

fn energy(outcomes: &[Outcome]) -> bool {
    let best = |scores: &[Score]| {
        scores
            .iter()
            .filter(|score| score.is_clean())
            .map(|score| score.delivered_kwh)
            .reduce(f64::max)
    };
    let compared: Vec<_> = outcomes
        .iter()
        .filter_map(|site| Some((site, site.scores[0].delivered_kwh, best(&site.scores[1..])?)))
        .collect();
    let (own, best) =
        compared.iter().fold((0.0, 0.0), |sums, site| (sums.0 + site.1, sums.1 + site.2));
    if compared.is_empty() {
        println!("\nNo baseline was clean on any site.");
        return true;
    }
    let mut short: Vec<_> =
        compared.iter().filter(|site| site.1 < ENERGY_TARGET * site.2).collect();
    short.sort_by(|a, b| (a.1 / a.2).total_cmp(&(b.1 / b.2)));
    println!(
        "\nOn the {} sites where a baseline was clean, packgate delivered {:.1} % of the best clean baseline's energy. Sites under 98 %: {}\n",
        compared.len(),
        100.0 * own / best,
        short.len(),
    );
    for (outcome, own, best) in short {
        println!("- {}. {:.1} % of {best:.1} kWh", outcome.setup.describe(), 100.0 * own / best);
    }
    own >= ENERGY_TARGET * best
}

/// The least that the wire allows is to ask for nothing but summaries, and to answer at once.
fn reaction_by_bank() {
    println!(
        "\n| packs | L, s | mean | least mean | worst | least worst |\n|--:|--:|--:|--:|--:|--:|"
    );
    for packs in [1, 2, 4, 8, 12, 16] {
        let times: Vec<f64> = reaction::times(Kind::Packgate, Topology::Parallel, packs, 200)
            .into_iter()
            .map(|time| time.unwrap_or(f64::INFINITY))
            .collect();
        let (sweep, (mean, worst)) = (packs as f64 * EXCHANGE, mean_and_worst(&times));
        let figures = [mean, sweep / 2.0 + REPLY, worst, sweep + REPLY]
            .map(|seconds| format!("{:.2} L", seconds / sweep));
        println!("| {packs} | {sweep:.2} | {} |", figures.join(" | "));
    }
}
