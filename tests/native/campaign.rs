//! Compares batch after batch. A batch is one native build, and a few queries.

use crate::case::{Case, Mark, Outcome};
use crate::family::{self, FAMILIES};
use crate::judge::{self, ENGINES, Judgement};
use crate::query::Query;
use crate::run;
use crate::tally::Tally;
use heddle_ir::Property::{self, Assert, Bounds, Division, Null, Overflow};
use heddle_task::Settings;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// More cases in a query save starts of clang, and share more of what is not modelled.
const CASES_IN_A_QUERY: usize = 8;
const OPTIMISED: &[&str] = &["-O2", "-D_FORTIFY_SOURCE=2"];
const RUN_TIME: &[Property] = &[Assert, Overflow, Bounds, Null, Division];

pub struct Campaign {
    /// Of the first batch. The others follow it.
    pub seed: u64,
    /// The families have a batch each in turn, until there are so many comparisons.
    pub comparisons: usize,
    pub family: Option<String>,
    /// How many lines of cases a batch has.
    pub lines: usize,
    /// For one engine on one query.
    pub time: Duration,
    /// Where each case with a difference is saved, as a query of its own.
    pub output: PathBuf,
}

impl Campaign {
    pub fn run(&self) -> Tally {
        let chosen = |family: &&str| self.family.as_ref().is_none_or(|it| it == family);
        let families: Vec<&str> = FAMILIES.into_iter().filter(chosen).collect();
        assert!(!families.is_empty(), "no family is called {:?}", self.family);
        let (mut tally, mut seed) = (Tally::default(), self.seed);
        while tally.comparisons() < self.comparisons.max(1) {
            families.iter().for_each(|family| self.batch(family, seed, &mut tally));
            seed += 1;
        }
        tally
    }

    fn batch(&self, family: &'static str, seed: u64, tally: &mut Tally) {
        let cases = family::cases(family, self.lines, &mut SmallRng::seed_from_u64(seed));
        // The optimiser removes faults, and moves the checks for them to other lines.
        let optimised = seed % 4 == 3 && family != "faults";
        let flags = [family::flags(family), if optimised { OPTIMISED } else { &[] }].concat();
        let outcomes = run::outcomes(&cases, &flags);
        let ran = cases.into_iter().zip(outcomes).filter_map(|(case, it)| Some((case, it?)));
        for cases in ran.collect::<Vec<_>>().chunks(CASES_IN_A_QUERY) {
            self.compare(family, cases, &flags, seed, tally);
        }
    }

    pub fn compare(
        &self,
        family: &'static str,
        cases: &[(Case, Outcome)],
        flags: &[&str],
        seed: u64,
        tally: &mut Tally,
    ) {
        let risky = cases.iter().any(|(case, _)| case.0.iter().any(|line| line.0 == Mark::Risky));
        let properties = if risky || seed % 2 == 1 { RUN_TIME } else { &[Assert] };
        let query = Query::new(cases);
        let program = judge::load(&query, flags, properties);
        let row = tally.families.entry(family).or_default();
        row.comparisons += cases.iter().map(|(_, outcome)| outcome.values.len()).sum::<usize>();
        row.faults += cases.iter().filter(|(_, outcome)| outcome.fault.is_some()).count();
        for (column, engine) in ENGINES.into_iter().enumerate() {
            let settings =
                Settings { engine, seed, properties: properties.to_vec(), ..Settings::default() };
            let started = Instant::now();
            let answers = judge::answers(&program, &settings, self.time);
            tally.time[column] += started.elapsed();
            for (case, lines) in cases.iter().zip(&query.lines) {
                for (line, judgement) in answers.judge(case, lines) {
                    row.agreed[column] += usize::from(judgement == Judgement::Agrees);
                    if let Judgement::Differs(how) = judgement {
                        let name = format!("{family}-{seed}-{}.c", tally.differences.len());
                        let command = self.save(&name, case, &settings, flags);
                        let (code, value) = (&case.0.0[line].1, case.1.values.get(&line));
                        let text =
                            format!("{engine:?} {how}: {code}\n  natively {value:?}\n  {command}");
                        tally.differences.push(text);
                    }
                }
            }
        }
    }

    /// Gives the command that checks the saved case.
    fn save(
        &self,
        name: &str,
        case: &(Case, Outcome),
        settings: &Settings,
        flags: &[&str],
    ) -> String {
        let path = self.output.join(name);
        std::fs::create_dir_all(&self.output).unwrap();
        std::fs::write(&path, Query::new(std::slice::from_ref(case)).text).unwrap();
        let properties: Vec<String> =
            settings.properties.iter().map(|it| format!("{it:?}")).collect();
        let options = format!("--engine {:?} --property {}", settings.engine, properties.join(","));
        format!("heddle check {} {} -- {}", options.to_lowercase(), path.display(), flags.join(" "))
    }
}
