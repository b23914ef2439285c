//! The seeded run, the entry point of `scripts/differential`, and tests of the oracle itself.

use super::campaign::Campaign;
use super::compile;
use super::grammar::{Grammar, Role};
use super::lineup::Lineup;
use super::litmus::Subject;
use super::log::Log;
use super::oracle::{self, Truth};
use super::source::{Cut, Source};
use super::tally::Tally;
use heddle_ir::{Goal, Property};
use heddle_task::MemoryModel;
use std::path::Path;

const SEEDED_PROGRAMS: u64 = 1_200;

fn seeded_campaign(subject: &str) -> Campaign {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/differential").join(subject);
    let subject = match subject {
        "grammar" => None,
        "deadlock" => Some(Subject::Deadlock),
        "sc" => Some(Subject::Model(MemoryModel::Sc)),
        "tso" => Some(Subject::Model(MemoryModel::Tso)),
        "rc11" => Some(Subject::Model(MemoryModel::Rc11)),
        _ => panic!("there is no subject `{subject}`"),
    };
    Campaign {
        seeds: 0..SEEDED_PROGRAMS,
        lineup: if subject.is_some() { Lineup::for_trees() } else { Lineup::usual() },
        section: None,
        jobs: std::thread::available_parallelism().map_or(1, usize::from),
        subject,
        log: Log { most_shrunk: 1, folder, ..Log::default() },
    }
}

/// A run that proves little, or whose checks all hold, would test nothing.
fn seeded_run(subject: &str, properties: &[Property]) -> Tally {
    let (mut tally, faults) = seeded_campaign(subject).run();
    println!("{tally}");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(tally.all.partial * 8 < tally.all.programs);
    for &property in properties {
        let counts = tally.checks.of(property);
        assert!(counts.holding.min(counts.failing) * 4 > SEEDED_PROGRAMS / 8, "{property:?}");
    }
    tally
}

#[test]
fn engines_agree_with_the_enumeration() {
    let tally = seeded_run("grammar", &[]);
    for section in Grammar::read().sections.iter().filter(|s| s.role != Role::Always) {
        assert!(tally.sections.contains_key(&section.name), "{} is never used", section.name);
    }
    for counts in &tally.checks.0[..2] {
        assert!(counts.holding * 4 > counts.failing && counts.failing * 4 > counts.holding);
    }
    let is_scored = |name: &str| name != "invariants" && !name.contains("under");
    for (name, score) in tally.entrants.iter().filter(|(name, _)| is_scored(name)) {
        let counts = score.checks.0[usize::from(name.starts_with("races"))];
        assert!(counts.proved * 5 > counts.holding, "{name} proves too little");
    }
}

#[test]
fn engines_agree_on_who_is_stuck() {
    seeded_run("deadlock", &[Property::LockOrder, Property::Deadlock, Property::Locking]);
}

#[test]
fn engines_agree_with_the_axioms_of_tso() {
    seeded_run("tso", &[Property::Assert, Property::Race]);
}

#[test]
fn engines_agree_with_the_axioms_of_rc11() {
    seeded_run("rc11", &[Property::Assert, Property::Race]);
}

#[test]
#[ignore = "scripts/differential runs it"]
fn as_the_environment_says() {
    let text = |name: &str| std::env::var(format!("DIFFERENTIAL_{name}")).ok();
    let number = |name: &str| text(name).map(|text| text.parse::<u64>().expect("a number"));
    let usual = seeded_campaign(text("SUBJECT").as_deref().unwrap_or("grammar"));
    let (first, count) =
        (number("SEED").unwrap_or(0), number("PROGRAMS").unwrap_or(SEEDED_PROGRAMS));
    let (tally, faults) = Campaign {
        seeds: first..first + count,
        lineup: usual.lineup.select(text("ENGINE").as_deref(), text("THOROUGH").is_some()),
        section: text("SECTION"),
        jobs: number("JOBS").map_or(usual.jobs, |jobs| jobs.max(1) as usize),
        subject: usual.subject,
        log: Log {
            most_shrunk: number("SHRINK").map_or(usual.log.most_shrunk, |most| most as usize),
            folder: text("OUTPUT").map_or(usual.log.folder, Into::into),
            shows_programs: count == 1,
            ..Log::default()
        },
    }
    .run();
    println!("\n{tally}{} faults", faults.len());
    assert!(faults.is_empty());
}

const PRELUDE: &str = "int pthread_create(long *, void *, void *(*)(void *), void *); \
    int pthread_join(long, void **); void reach_error(void); _Bool __VERIFIER_nondet_bool(void); \
    void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void); long t; int x;\n";

/// The truth about a program, with the property and first line of each goal that fails.
fn truth_of(text: &str) -> (Truth, Vec<(Property, u32)>) {
    let program = compile::program(PRELUDE.to_owned() + text, 64, &[]).unwrap();
    let truth = oracle::enumerate(&program, &mut ());
    let describe = |&goal: &Goal| {
        let (Goal::Check(heddle_ir::Check { site, .. }) | Goal::Race(site, _)) = goal;
        (goal.property(), program.sites[site].place.line - 1)
    };
    let mut failing: Vec<_> = truth.failing.iter().map(describe).collect();
    failing.sort();
    failing.dedup();
    (truth, failing)
}

#[test]
fn the_oracle_finds_a_lost_update_and_no_more() {
    let (truth, failing) = truth_of(
        "void *f(void *p) { x++; return 0; } int main(void) { pthread_create(&t, 0, f, 0); f(0);
         pthread_join(t, 0); if (x < 1 || x > 2) reach_error();
         if (x == 1) reach_error(); }",
    );
    assert_eq!(failing, [(Property::Assert, 3), (Property::Race, 1)]);
    assert!(!truth.partial && !truth.endless && truth.rounds == 0);
}

#[test]
fn the_oracle_lets_an_atomic_section_race_only_with_the_outside() {
    let (_, failing) = truth_of(
        "void *f(void *p) { __VERIFIER_atomic_begin(); x = 1; x = 2; __VERIFIER_atomic_end(); }
         int main(void) { pthread_create(&t, 0, f, 0); if (x == 1) reach_error(); }",
    );
    assert_eq!(failing, [(Property::Race, 1)]);
}

#[test]
fn the_oracle_tells_an_endless_program_from_an_infinite_one() {
    let (truth, failing) = truth_of(
        "int main(void) { while (__VERIFIER_nondet_bool()) x = (x + 1) % 5; return 1 / (x - 4); }",
    );
    assert_eq!(failing, [(Property::Division, 1)]);
    assert!(truth.endless && truth.rounds > 0 && !truth.partial);
    assert!(truth_of("int main(void) { while (__VERIFIER_nondet_bool()) x++; }").0.partial);
}

#[test]
fn the_oracle_samples_only_the_uninitialised_locals_that_are_read() {
    assert!(!truth_of("int main(void) { int a = 1, b, c; b = a; return b; }").0.partial);
    assert!(truth_of("int main(void) { int a; x = a; return 0; }").0.partial);
}

#[test]
fn a_cut_drops_the_definitions_that_it_leaves_unused() {
    let mut source = Source::new(64);
    source.add("x", "int x[] = {1, 2};");
    source.add("main", "int main(void) { for (; x[0];) { f(); } return 0; }");
    let after = |cut| source.cut(1, cut).unwrap().text();
    assert_eq!(after(Cut::Whole), "int main(void) {\n  return 0;\n}\n");
    assert_eq!(after(Cut::Shell), "int main(void) {\n  f();\n  return 0;\n}\n");
}
