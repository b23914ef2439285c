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

/// The counts for assertions, races and run-time errors.
#[derive(Default)]
pub struct Checks(pub [Counts; 3]);

const CLASSES: [&str; 3] = ["assertions", "race freedom", "run-time errors"];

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
    /// A check that was not seen to fail is known to hold only after a full enumeration.
    pub fn note(&mut self, truth: &Truth, fails: bool, proved: bool, refuted: bool) {
        if fails {
            self.add(Counts { failing: 1, refuted: refuted.into(), ..Counts::default() });
        } else if !truth.partial {
            self.add(Counts { holding: 1, proved: proved.into(), ..Counts::default() });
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
            _ => &mut self.0[2],
        }
    }

    fn add(&mut self, other: &Checks) {
        self.0.iter_mut().zip(other.0).for_each(|(counts, more)| counts.add(more));
    }
}

impl Census {
    fn add(&mut self, other: &Census) {
        self.programs += other.programs;
        self.partial += other.partial;
        self.states += other.states;
    }
}

impl Tally {
    pub fn note_program(&mut self, program: &Program, truth: &Truth, sections: &[String]) {
        let one =
            Census { programs: 1, partial: truth.partial.into(), states: truth.states as u64 };
        self.all.add(&one);
        sections.iter().for_each(|name| self.sections.entry(name.clone()).or_default().add(&one));
        for check in program.checks(ALL) {
            let fails = truth.failing.contains(&Goal::Check(check));
            self.checks.of(check.property).note(truth, fails, false, false);
        }
        self.checks.of(Property::Race).note(truth, truth.has_race(), false, false);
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

    fn write_proofs(&self, f: &mut Formatter) -> fmt::Result {
        let (title, [a, b, c]) = ("proved / hold", CLASSES);
        let cell = |counts: Counts| format!("{}/{}", counts.proved, counts.holding);
        writeln!(
            f,
            "\n{title:30} {a:>16} {b:>16} {c:>16} {:>7} {:>5} {:>8}",
            "runs", "late", "ms a run"
        )?;
        for (name, score) in &self.entrants {
            let ([a, b, c], Score { runs, late, .. }) = (score.checks.0.map(cell), score);
            let time = score.time.as_secs_f64() * 1000.0 / *runs as f64;
            writeln!(f, "{name:30} {a:>16} {b:>16} {c:>16} {runs:>7} {late:>5} {time:>8.1}")?;
        }
        Ok(())
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "{:30} {:>9} {:>9} {:>12}", "section", "programs", "partial", "mean states")?;
        let sections = self.sections.iter().map(|(name, census)| (name.as_str(), census));
        for (name, &Census { programs, partial, states }) in sections.chain([("all", &self.all)]) {
            writeln!(f, "{name:30} {programs:>9} {partial:>9} {:>12}", states / programs.max(1))?;
        }
        self.write_proofs(f)?;
        writeln!(
            f,
            "\n{:30} {:>16} {:>16} {:>16}",
            "refuted / fail", CLASSES[0], CLASSES[1], CLASSES[2]
        )?;
        for (name, score) in &self.entrants {
            if score.checks.0.iter().any(|counts| counts.refuted > 0) {
                let [a, b, c] = score.checks.0.map(|c| format!("{}/{}", c.refuted, c.failing));
                writeln!(f, "{name:30} {a:>16} {b:>16} {c:>16}")?;
            }
        }
        let Census { programs, partial, .. } = self.all;
        writeln!(f, "\n{programs} programs, {} enumerated in full", programs - partial)?;
        for (class, Counts { holding, failing, .. }) in CLASSES.iter().zip(self.checks.0) {
            writeln!(f, "{class}: {} checks, {holding} hold, {failing} fail", holding + failing)?;
        }
        Ok(())
    }
}
