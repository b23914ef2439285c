//! The answers so far, shared by engines that run side by side. It can be read at any moment,
//! so a report never has to wait for an engine.

use crate::races::Membership;
use crate::trace::Trace;
use crate::{Candidates, Conflict, Engine, Hints, LockEdge, limits};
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

/// Something that keeps goals open, and that the user can clear.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// The function of this name has neither a body nor a model.
    NoBody(String),
    /// The program may reach a construct that is not modelled, which the text names.
    Unmodelled(Site, String),
    /// `what` follows "12 lines rest on", and `remedy` is an imperative. Neither ends in a stop.
    Other { what: String, remedy: String },
}

/// What a [`Cause`] keeps open.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Blamed {
    Goal(Goal),
    /// Every race on the location of this name.
    Location(Arc<str>),
    /// Every open goal.
    All,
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
    /// The root causes that analyses have named.
    pub causes: BTreeMap<Blamed, BTreeSet<Cause>>,
    /// Whether the static analyses have done all that they can, so that only searches go on.
    pub provers_finished: bool,
    /// In a snapshot, [`Board::lock_graph`].
    pub lock_graph: Option<Vec<LockEdge>>,
    open: usize,
    crowded: Arc<Membership>,
    /// The listed locations with a confirmed race.
    racy: BTreeSet<Arc<str>>,
    /// The steps of all traces in `answers`.
    steps: usize,
}

impl Findings {
    /// The name of the listed location that a race is on.
    pub fn location(&self, goal: Goal) -> Option<Arc<str>> {
        let known = self.candidates.as_ref()?;
        let crowd = || {
            let Some(Answer::Violated { trace, .. }) = self.answers.get(&goal) else { return None };
            self.crowded.locate(goal, &trace.steps.last()?.subject, &known.crowds)
        };
        known.pairs.get(&goal).or_else(crowd).map(|conflict| Arc::clone(&conflict.variable))
    }

    fn racy_location(&self, goal: Goal) -> Option<Arc<str>> {
        let is_confirmed = matches!(self.answers.get(&goal), Some(Answer::Violated { .. }));
        is_confirmed.then(|| self.location(goal))?
    }
}

#[derive(Debug, Default)]
pub struct Board {
    findings: Mutex<Findings>,
    settled: AtomicBool,
    pub hints: OnceLock<Hints>,
    /// Set by the static analysis if `lock-order` or `deadlock` is checked.
    pub lock_graph: OnceLock<Vec<LockEdge>>,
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
        Findings { lock_graph: self.lock_graph.get().cloned(), ..self.lock().clone() }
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

    /// Whether a race is in some crowd, and each such crowd has a confirmed race already. A search
    /// may then spare its replay. It is still open, and still possible.
    pub fn is_redundant(&self, goal: Goal) -> bool {
        let findings = self.lock();
        let Some(known) = &findings.candidates else { return false };
        let mut crowds = findings.crowded.holding(goal, &known.crowds).peekable();
        !known.pairs.contains_key(&goal)
            && crowds.peek().is_some()
            && crowds.all(|crowd| findings.racy.contains(&crowd.variable))
    }

    /// Whether all that is open is further races on locations that have a confirmed one.
    pub fn locations_settled(&self) -> bool {
        let findings = self.lock();
        let Some(known) = &findings.candidates else { return false };
        let is_racy = |conflict: &Conflict| findings.racy.contains(&conflict.variable);
        let is_settled = |(goal, answer): (&Goal, &Answer)| {
            !matches!(answer, Answer::Open(_)) || known.pairs.get(goal).is_some_and(is_racy)
        };
        !findings.racy.is_empty()
            && (!findings.unlisted_races || known.crowds.iter().all(is_racy))
            && findings.answers.iter().all(is_settled)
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

    /// Says that no race exists but these. Later lists only narrow the first, whose locations
    /// keep their names.
    pub fn list_races(&self, engine: Engine, candidates: Candidates) {
        let Candidates { mut pairs, mut crowds } = candidates;
        let crowded = Membership::of(&crowds);
        self.prove_races(engine, false, |goal| pairs.contains_key(&goal) || crowded.covers(goal));
        self.update(|findings| {
            if !findings.unlisted_races {
                return;
            }
            if let Some(known) = &findings.candidates {
                let before = &findings.crowded;
                pairs.retain(|&goal, _| before.covers(goal) && !known.pairs.contains_key(&goal));
                for (&goal, pair) in &mut pairs {
                    if let Some(crowd) = before.locate(goal, &pair.variable, &known.crowds) {
                        pair.variable = Arc::clone(&crowd.variable);
                    }
                }
                crowds = crowded.narrow(&known.crowds);
            }
            findings.unlisted_races = !crowds.is_empty();
            findings.crowded = Arc::new(Membership::of(&crowds));
            let known = findings.candidates.get_or_insert_default();
            known.crowds = crowds;
            for (goal, conflict) in pairs {
                known.pairs.insert(goal, conflict);
                findings.answers.entry(goal).or_insert_with(|| {
                    findings.open += 1;
                    Answer::Open(Vec::new())
                });
            }
            let racy = findings.answers.keys().filter_map(|&goal| findings.racy_location(goal));
            findings.racy = racy.collect();
        });
    }

    /// Records a failure that the interpreter has replayed. That outranks a proof, which would
    /// then be a defect of Heddle's, and is reported as one.
    pub fn violate(&self, goal: Goal, engine: Engine, mut trace: Trace) {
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
            if findings.steps > limits::KEPT_STEPS {
                trace.keep_last(limits::LAST_STEPS);
            }
            findings.steps += trace.steps.len();
            findings.answers.insert(goal, Answer::Violated { engine, trace: Arc::new(trace) });
            findings.racy.extend(findings.location(goal));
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

    /// Names a root cause. The report ranks causes by the lines that stay open under each.
    pub fn blame(&self, blamed: Blamed, cause: Cause) {
        self.lock().causes.entry(blamed).or_default().insert(cause);
    }

    /// Blames a construct that is not modelled for every open goal. Gives the doubt that says so.
    #[must_use]
    pub fn unmodelled(&self, engine: Engine, site: Site, what: &str) -> Doubt {
        self.blame(Blamed::All, Cause::Unmodelled(site, what.to_owned()));
        let reason = format!("the program may reach what Heddle does not model: {what}");
        let notes = vec![(site, "anything may happen here".to_owned())];
        Doubt { notes, ..Doubt::new(engine, reason) }
    }

    /// Says that more time would bring no proof from the static analyses.
    pub fn finish_provers(&self) {
        self.lock().provers_finished = true;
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
