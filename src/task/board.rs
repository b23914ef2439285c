//! The answers so far, shared by engines that run side by side. It can be read at any moment,
//! so a report never has to wait for an engine.

use crate::trace::Trace;
use crate::{Engine, Hints};
use heddle_ir::{Goal, Program, Property, Site};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

#[derive(Clone, Debug)]
pub enum Answer {
    /// With what each engine that tried had to say about this goal.
    Open(Vec<Doubt>),
    /// `unreachable` if the check is known never to be evaluated.
    Proved {
        engine: Engine,
        unreachable: bool,
    },
    Violated {
        engine: Engine,
        trace: Arc<Trace>,
    },
}

/// Why an engine could not decide, and what to try next.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub engine: Engine,
    pub reason: String,
    /// Details, such as a value that could not be excluded at the store that it comes from.
    pub notes: Vec<(Site, String)>,
    /// A failing schedule that rests on something not modelled.
    pub candidate: Option<Arc<Trace>>,
}

impl Doubt {
    pub fn new(engine: Engine, reason: impl Into<String>) -> Doubt {
        Doubt { engine, reason: reason.into(), notes: Vec::new(), candidate: None }
    }
}

/// Accesses to one variable that may race.
#[derive(Clone, Debug)]
pub struct Conflict {
    pub variable: Arc<str>,
    pub accesses: Vec<Arc<Accessor>>,
}

#[derive(Debug)]
pub struct Accessor {
    pub site: Site,
    pub writes: bool,
    /// The start function of a thread that makes the access.
    pub thread: String,
    /// The locks that are certainly held.
    pub locks: Vec<String>,
}

/// All races that a static analysis could not rule out.
#[derive(Clone, Debug, Default)]
pub struct Candidates {
    /// Each [`Goal::Race`] with its two accesses.
    pub pairs: BTreeMap<Goal, Conflict>,
    /// Variables with too many pairs to list. Any two of a crowd's accesses may race.
    pub crowds: Vec<Conflict>,
}

/// What the board holds.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// Every check, every race candidate, and every race that was found.
    pub answers: BTreeMap<Goal, Answer>,
    /// `None` until a static analysis has listed them.
    pub candidates: Option<Candidates>,
    /// Whether two accesses that are no goal in `answers` may still race: races were asked for,
    /// and there is no list of candidates yet, or it has crowds.
    pub unlisted_races: bool,
    /// What engines said of all open goals at once.
    pub doubts: Vec<Doubt>,
    /// Such as undefined behaviour that is certain.
    pub warnings: BTreeSet<(Option<Site>, String)>,
    /// Counters for `--stats`, in order of first use.
    pub statistics: Vec<(String, u64)>,
    open: usize,
}

#[derive(Debug, Default)]
pub struct Board {
    findings: Mutex<Findings>,
    settled: AtomicBool,
    pub hints: OnceLock<Hints>,
    /// Set if an access is certain to be out of bounds, and that is not being checked. Only the
    /// first, quick exploration sets it, so that no verdict depends on which engine is faster.
    pub strays: OnceLock<()>,
}

impl Board {
    pub fn new(program: &Program, properties: &[Property]) -> Board {
        let board = Board::default();
        board.update(|findings| {
            let goals = program.checks(properties).into_iter().map(Goal::Check);
            findings.answers = goals.map(|goal| (goal, Answer::Open(Vec::new()))).collect();
            findings.open = findings.answers.len();
            findings.unlisted_races = properties.contains(&Property::Race);
        });
        board
    }

    /// Whether nothing is left to decide. Cheap.
    pub fn settled(&self) -> bool {
        self.settled.load(Ordering::Relaxed)
    }

    pub fn snapshot(&self) -> Findings {
        self.lock().clone()
    }

    /// How many goals are open, and how many there are.
    pub fn progress(&self) -> (usize, usize) {
        let findings = self.lock();
        (findings.open, findings.answers.len())
    }

    /// The listed goals that are open. See also [`Board::unlisted_races`].
    pub fn open(&self) -> Vec<Goal> {
        let findings = self.lock();
        let open = findings.answers.iter().filter(|(_, answer)| matches!(answer, Answer::Open(_)));
        open.map(|(&goal, _)| goal).collect()
    }

    /// Whether any two accesses may still race, and not only the open [`Goal::Race`]s.
    pub fn unlisted_races(&self) -> bool {
        self.lock().unlisted_races
    }

    pub fn has_race_list(&self) -> bool {
        self.lock().candidates.is_some()
    }

    pub fn is_open(&self, goal: Goal) -> bool {
        let findings = self.lock();
        match findings.answers.get(&goal) {
            Some(answer) => matches!(answer, Answer::Open(_)),
            None => matches!(goal, Goal::Race(..)) && findings.unlisted_races,
        }
    }

    pub fn prove(&self, goal: Goal, engine: Engine, unreachable: bool) {
        self.update(|findings| {
            if let Some(answer @ Answer::Open(_)) = findings.answers.get_mut(&goal) {
                *answer = Answer::Proved { engine, unreachable };
                findings.open -= 1;
            }
        });
    }

    /// Says that no race exists but those for which `possible` holds. If it holds for none that
    /// is unlisted, pass `complete`, and the unlisted races are settled too.
    pub fn prove_races(&self, engine: Engine, complete: bool, possible: impl Fn(Goal) -> bool) {
        self.update(|findings| {
            for (&goal, answer) in &mut findings.answers {
                if matches!((goal, &*answer), (Goal::Race(..), Answer::Open(_))) && !possible(goal)
                {
                    *answer = Answer::Proved { engine, unreachable: false };
                    findings.open -= 1;
                }
            }
            findings.unlisted_races &= !complete;
        });
    }

    /// Says that no race exists but these. Later lists only narrow the first.
    pub fn list_races(&self, engine: Engine, candidates: Candidates) {
        let crowded: BTreeSet<Site> =
            candidates.crowds.iter().flat_map(|crowd| &crowd.accesses).map(|a| a.site).collect();
        self.prove_races(engine, false, |goal| {
            candidates.pairs.contains_key(&goal)
                || matches!(goal, Goal::Race(a, b) if crowded.contains(&a) && crowded.contains(&b))
        });
        self.update(|findings| {
            if !findings.unlisted_races {
                return;
            }
            findings.unlisted_races = !candidates.crowds.is_empty();
            let known = findings.candidates.get_or_insert_default();
            known.crowds = candidates.crowds;
            for (goal, conflict) in candidates.pairs {
                known.pairs.insert(goal, conflict);
                findings.answers.entry(goal).or_insert_with(|| {
                    findings.open += 1;
                    Answer::Open(Vec::new())
                });
            }
        });
    }

    /// Records a failure that the interpreter has replayed. That outranks a proof, which would
    /// then be a defect of Heddle's, and is reported as one.
    pub fn violate(&self, goal: Goal, engine: Engine, trace: Trace) {
        self.update(|findings| {
            match findings.answers.get(&goal) {
                Some(Answer::Violated { .. }) => return,
                Some(Answer::Open(_)) => findings.open -= 1,
                Some(Answer::Proved { engine, .. }) => {
                    let text = format!(
                        "defect in Heddle: a replayed failure contradicts the {engine:?} engine"
                    );
                    findings.warnings.insert((trace.steps.last().map(|step| step.site), text));
                }
                None if matches!(goal, Goal::Race(..)) => {}
                None => return,
            }
            findings.answers.insert(goal, Answer::Violated { engine, trace: Arc::new(trace) });
        });
    }

    /// Replaces what the same engine said of this goal before.
    pub fn doubt(&self, goal: Goal, doubt: Doubt) {
        if let Some(Answer::Open(doubts)) = self.lock().answers.get_mut(&goal) {
            replace(doubts, doubt);
        }
    }

    /// Replaces what the same engine said of all open goals before.
    pub fn doubt_all(&self, doubt: Doubt) {
        replace(&mut self.lock().doubts, doubt);
    }

    pub fn warn(&self, site: Option<Site>, text: impl Into<String>) {
        self.lock().warnings.insert((site, text.into()));
    }

    /// Adds to a counter, named as `engine.what`.
    pub fn count(&self, name: &str, amount: u64) {
        let statistics = &mut self.lock().statistics;
        match statistics.iter_mut().find(|(known, _)| known == name) {
            Some((_, total)) => *total += amount,
            None => statistics.push((name.to_owned(), amount)),
        }
    }

    fn update(&self, change: impl FnOnce(&mut Findings)) {
        let mut findings = self.lock();
        change(&mut findings);
        self.settled.store(findings.open == 0 && !findings.unlisted_races, Ordering::Relaxed);
    }

    fn lock(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn replace(doubts: &mut Vec<Doubt>, doubt: Doubt) {
    doubts.retain(|old| old.engine != doubt.engine);
    doubts.push(doubt);
    doubts.sort_by_key(|doubt| doubt.engine);
}
