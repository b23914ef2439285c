//! The short run, the long one of `scripts/native`, and a test of the comparison itself.

use crate::campaign::Campaign;
use crate::case::{Case, Fault};
use crate::run;
use crate::tally::Tally;
use std::path::Path;
use std::time::Duration;

fn short() -> Campaign {
    Campaign {
        seed: 0,
        comparisons: 1,
        family: None,
        lines: 200,
        time: Duration::from_millis(300),
        output: Path::new(env!("CARGO_TARGET_TMPDIR")).join("native"),
    }
}

fn assert_no_difference(campaign: &Campaign) {
    let tally = campaign.run();
    println!("{tally}");
    assert!(tally.differences.is_empty());
}

#[test]
fn no_engine_differs_from_native_runs() {
    assert_no_difference(&short());
}

#[test]
fn no_engine_differs_from_optimised_and_fortified_runs() {
    for family in ["expressions", "formats"] {
        assert_no_difference(&Campaign { seed: 3, family: Some(family.into()), ..short() });
    }
}

#[test]
#[ignore = "scripts/native runs it"]
fn as_the_environment_says() {
    let text = |name| std::env::var(format!("NATIVE_{name}")).ok();
    let number = |name, default: u64| text(name).map_or(default, |it| it.parse().unwrap());
    let short = short();
    assert_no_difference(&Campaign {
        seed: number("SEED", 0),
        comparisons: number("COMPARISONS", 20_000) as usize,
        family: text("FAMILY"),
        lines: 600,
        time: Duration::from_millis(number("MILLISECONDS", short.time.as_millis() as u64)),
        output: text("OUTPUT").map_or(short.output, Into::into),
    });
}

/// With outcomes that are falsified, the engines must be seen to differ in each of the four ways.
#[test]
fn each_kind_of_difference_is_noticed() {
    let texts =
        ["= table[2]", "! calls = table[seed & 1];", "! calls = 1 / calls;", "? rand() > 0"];
    let cases = texts.map(Case::parse);
    let mut outcomes: Vec<_> = run::outcomes(&cases, &[]).into_iter().flatten().collect();
    assert_eq!((outcomes[0].values[&0], outcomes[1].fault), (4, None));
    assert_eq!(outcomes[2].fault, Some((0, Fault::Division)));
    outcomes[0].values.insert(0, 5);
    (outcomes[1].fault, outcomes[2].fault) = (Some((0, Fault::Memory)), None);
    let mut cases: Vec<_> = cases.into_iter().zip(outcomes).collect();
    cases[3].0 = Case::parse("= rand() > 0");

    let (folder, mut tally) = (tempfile::tempdir().unwrap(), Tally::default());
    let campaign =
        Campaign { time: Duration::from_secs(120), output: folder.path().into(), ..short() };
    campaign.compare("falsified", &cases, &[], 0, &mut tally);
    for difference in [
        "Modular proves a value impossible: table[2]",
        "Explore proves a fault impossible: calls = table",
        "Bounded confirms a fault that does not occur: calls = 1 / calls",
        "Explore confirms another value: rand() > 0",
    ] {
        assert!(tally.differences.iter().any(|it| it.starts_with(difference)), "{tally}");
    }
}
