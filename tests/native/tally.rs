//! The counts of a campaign, and its differences.

use crate::judge::ENGINES;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

#[derive(Default)]
pub struct Row {
    /// Each is one value or one risky line of a native run, and is put to every engine.
    pub comparisons: usize,
    pub faults: usize,
    /// By engine.
    pub agreed: [usize; ENGINES.len()],
}

#[derive(Default)]
pub struct Tally {
    pub families: BTreeMap<&'static str, Row>,
    pub time: [Duration; ENGINES.len()],
    pub differences: Vec<String>,
}

impl Tally {
    pub fn comparisons(&self) -> usize {
        self.families.values().map(|row| row.comparisons).sum()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.differences.iter().try_for_each(|difference| writeln!(f, "{difference}\n"))?;
        write!(f, "{:12}{:>13}{:>8}", "decided by", "comparisons", "faults")?;
        ENGINES.iter().try_for_each(|it| write!(f, "{:>14}", format!("{it:?}").to_lowercase()))?;
        for (name, Row { comparisons, faults, agreed }) in &self.families {
            write!(f, "\n{name:12}{comparisons:13}{faults:8}")?;
            agreed.iter().try_for_each(|it| write!(f, "{:13}%", 100 * it / comparisons.max(&1)))?;
        }
        write!(f, "\n{:33}", "seconds")?;
        self.time.iter().try_for_each(|time| write!(f, "{:14.1}", time.as_secs_f64()))?;
        write!(f, "\n{} comparisons, {} differences", self.comparisons(), self.differences.len())
    }
}
