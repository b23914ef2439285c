//! How much a campaign has tested.

use super::lineup::ALL;
use super::oracle::Truth;
use heddle_ir::{Goal, Program, Property};
use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};
use std::time::Duration;

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub holding: u64,
    pub proved: u64,
    pub failing: u64,
    pub refuted: u64,
}

/// The counts for each of the classes.
#[derive(Default)]
pub struct Checks(pub [Counts; CLASSES.len()]);

const CLASSES: [&str; 6] =
    ["assertions", "race freedom", "run-time errors", "lock order", "deadlock", "locking"];

#[derive(Default)]
pub struct Score {
    pub checks: Checks,
    pub runs: u64,
    /// The runs that met the deadline.
    pub late: u64,
    pub time: Duration,
}

#[derive(Default)]
pub struct Census {
    pub programs: u64,
    /// Those that were not enumerated in full.
    pub partial: u64,
    states: u64,
}

#[derive(Default)]
pub struct Tally {
    pub all: Census,
    pub sections: BTreeMap<String, Census>,
    pub checks: Checks,
    pub entrants: BTreeMap<String, Score>,
}

impl Counts {
    /// `fails` is `None` if the truth is not known.
    pub fn note(&mut self, fails: Option<bool>, proved: bool, refuted: bool) {
        match fails {
            Some(true) => {
                self.add(Counts { failing: 1, refuted: refuted.into(), ..Counts::default() })
            }
            Some(false) => {
                self.add(Counts { holding: 1, proved: proved.into(), ..Counts::default() })
            }
            None => {}
        }
    }

    fn add(&mut self, other: Counts) {
        self.holding += other.holding;
        self.proved += other.proved;
        self.failing += other.failing;
        self.refuted += other.refuted;
    }
}

impl Checks {
    pub fn of(&mut self, property: Property) -> &mut Counts {
        match property {
            Property::Assert => &mut self.0[0],
            Property::Race => &mut self.0[1],
            Property::LockOrder => &mut self.0[3],
            Property::Deadlock => &mut self.0[4],
            Property::Locking => &mut self.0[5],
            _ => &mut self.0[2],
        }
    }

    fn add(&mut self, other: &Checks) {
        self.0.iter_mut().zip(other.0).for_each(|(counts, more)| counts.add(more));
    }
}

impl Census {
    pub fn note(&mut self, partial: bool, states: usize) {
        self.add(&Census { programs: 1, partial: partial.into(), states: states as u64 });
    }

    fn add(&mut self, other: &Census) {
        self.programs += other.programs;
        self.partial += other.partial;
        self.states += other.states;
    }
}

impl Tally {
    pub fn note_program(&mut self, program: &Program, truth: &Truth, sections: &[String]) {
        self.all.note(truth.partial, truth.states);
        for name in sections {
            self.sections.entry(name.clone()).or_default().note(truth.partial, truth.states);
        }
        for check in program.checks(ALL) {
            let fails = truth.failing.contains(&Goal::Check(check));
            self.checks.of(check.property).note(truth.settle(fails), false, false);
        }
        self.checks.of(Property::Race).note(truth.settle(truth.has_race()), false, false);
    }

    pub fn add(&mut self, other: Tally) {
        self.all.add(&other.all);
        self.checks.add(&other.checks);
        for (name, census) in other.sections {
            self.sections.entry(name).or_default().add(&census);
        }
        for (name, more) in other.entrants {
            let score = self.entrants.entry(name).or_default();
            score.checks.add(&more.checks);
            score.runs += more.runs;
            score.late += more.late;
            score.time += more.time;
        }
    }

    /// A cell for each class that the programs have checks of.
    fn row(&self, cell: impl Fn(usize) -> String) -> String {
        let is_used =
            |&class: &usize| self.checks.0[class].holding + self.checks.0[class].failing > 0;
        (0..CLASSES.len()).filter(is_used).map(|class| format!(" {:>16}", cell(class))).collect()
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{:30} {:>9} {:>9} {:>12}", "section", "programs", "partial", "mean states")?;
        let sections = self.sections.iter().map(|(name, census)| (name.as_str(), census));
        for (name, &Census { programs, partial, states }) in sections.chain([("all", &self.all)]) {
            writeln!(f, "{name:30} {programs:>9} {partial:>9} {:>12}", states / programs.max(1))?;
        }
        let titles = self.row(|class| CLASSES[class].to_owned());
        writeln!(
            f,
            "\n{:30}{titles} {:>7} {:>5} {:>8}",
            "proved / hold", "runs", "late", "ms a run"
        )?;
        for (name, Score { checks: Checks(counts), runs, late, time }) in &self.entrants {
            let cells = self.row(|it| format!("{}/{}", counts[it].proved, counts[it].holding));
            let time = time.as_secs_f64() * 1000.0 / *runs as f64;
            writeln!(f, "{name:30}{cells} {runs:>7} {late:>5} {time:>8.1}")?;
        }
        writeln!(f, "\n{:30}{titles}", "refuted / fail")?;
        for (name, Score { checks: Checks(counts), .. }) in &self.entrants {
            if counts.iter().any(|counts| counts.refuted > 0) {
                writeln!(
                    f,
                    "{name:30}{}",
                    self.row(|it| format!("{}/{}", counts[it].refuted, counts[it].failing))
                )?;
            }
        }
        let (Census { programs, partial, .. }, counts) = (&self.all, self.checks.0);
        writeln!(f, "\n{programs} programs, {} enumerated in full", programs - partial)?;
        writeln!(f, "{:30}{}", "checks that hold", self.row(|it| counts[it].holding.to_string()))?;
        writeln!(f, "{:30}{}", "checks that fail", self.row(|it| counts[it].failing.to_string()))
    }
}
