//! The refinement loop: inconsistent models shrink the over-approximation, and unsatisfiable cores
//! grow the under-approximation, until a model is consistent or a core rests on no narrow read.

use super::composition::Composition;
use super::targets::Target;
use crate::limits::MOST_CORES;
use crate::solver::{Error, Session, Solver, Stop};
use crate::term::{Model, Term};
use heddle_exec::concrete::Script;
use heddle_task::Task;
use rustc_hash::FxHashMap;

/// Looks for executions that reach any of some targets.
pub struct Search<'s, 'a, T> {
    composition: Composition<'s, 'a>,
    task: Task<'s>,
    /// Targets may be removed between calls of `find`, but not added.
    pub targets: Vec<Target<T>>,
    /// Variables that are taken to be true.
    pub assumed: Vec<Term>,
    session: Option<Session<'a>>,
    /// A variable for each target's condition, so that it is sent only once.
    selectors: FxHashMap<Term, Term>,
    cores: u32,
}

pub struct Found<'a, T> {
    pub target: Target<T>,
    pub model: Model<'a>,
}

impl<'s, 'a, T> Search<'s, 'a, T> {
    pub fn new(composition: Composition<'s, 'a>, targets: Vec<Target<T>>, task: Task<'s>) -> Self {
        Search {
            composition,
            task,
            targets,
            assumed: Vec::new(),
            session: None,
            selectors: FxHashMap::default(),
            cores: 0,
        }
    }

    /// Removes a target that can be reached, and gives it with a model.
    pub fn find(&mut self, stop: Stop) -> Result<Option<Found<'a, T>>, Error> {
        let t = self.composition.t;
        if self.session.is_none()
            && let Some(index) = self.targets.iter().position(|target| target.when == Term::TRUE)
        {
            return Ok(Some(Found { target: self.targets.remove(index), model: Model::new(t) }));
        }
        if self.targets.is_empty() {
            return Ok(None);
        }
        let mut session = match self.session.take() {
            Some(session) => session,
            None => self.start(stop)?,
        };
        let found = self.refine(&mut session, stop);
        self.session = Some(session);
        found
    }

    /// What the targets that can be reached are about, up to the first that is `enough`.
    pub fn find_all(mut self, enough: impl Fn(&T) -> bool, stop: Stop) -> Result<Vec<T>, Error>
    where
        T: PartialEq,
    {
        let mut reached = Vec::new();
        while let Some(Found { target, .. }) = self.find(stop)? {
            self.targets.retain(|other| other.about != target.about && !enough(&target.about));
            reached.push(target.about);
        }
        Ok(reached)
    }

    pub fn script(&mut self, found: &mut Found<T>) -> Script {
        self.composition.script(&mut found.model, found.target.ending)
    }

    fn start(&mut self, stop: Stop) -> Result<Session<'a>, Error> {
        let solver = Solver::find(self.task.settings.solver.as_deref())?;
        let composition = &mut self.composition;
        if !composition.cover(self.targets.iter().map(|target| target.when), stop) {
            return Err(Error::Stopped);
        }
        for read in 0..composition.linked.len() {
            if stop() {
                return Err(Error::Stopped);
            }
            composition.instantiate(read);
        }
        self.task.board.count("bounded.reads encoded", composition.linked.len() as u64);
        self.task.board.count("bounded.clocks", composition.clocks.len() as u64);
        Session::start(solver, composition.t, composition.profile)
    }

    fn refine(
        &mut self,
        session: &mut Session<'a>,
        stop: Stop,
    ) -> Result<Option<Found<'a, T>>, Error> {
        let (t, composition) = (self.composition.t, &mut self.composition);
        let wanted = t.fresh(1);
        let selectors = self.targets.iter().map(|target| {
            *self.selectors.entry(target.when).or_insert_with(|| {
                let selector = t.fresh(1);
                session.assert([t.implies(selector, target.when)]);
                selector
            })
        });
        let any = t.any(selectors);
        session.assert([t.implies(wanted, any)]);
        loop {
            composition.axioms.retain(|&axiom| axiom != Term::TRUE);
            self.task.board.count("bounded.axioms", composition.axioms.len() as u64);
            self.task.board.count("bounded.links", std::mem::take(&mut composition.new_links));
            self.task.board.count("bounded.solver calls", 1);
            session.assert(composition.axioms.drain(..));
            let narrowed = composition.narrowed();
            let assumed: Vec<Term> = narrowed
                .iter()
                .map(|&(narrow, _)| narrow)
                .chain([wanted])
                .chain(self.assumed.clone())
                .collect();
            let started = std::time::Instant::now();
            let answer = session.check(&assumed, stop)?;
            tracing::trace!(satisfiable = answer.is_some(), narrow = narrowed.len(), time = ?started.elapsed());
            let Some(mut model) = answer else {
                let core =
                    if narrowed.is_empty() { Vec::new() } else { session.core(&assumed, stop)? };
                if !narrowed.iter().any(|(narrow, _)| core.contains(narrow)) {
                    return Ok(None);
                }
                self.cores += 1;
                for (narrow, read) in narrowed {
                    if self.cores >= MOST_CORES || core.contains(&narrow) {
                        composition.widen(read);
                    }
                }
                continue;
            };
            let wrong = || session.solver.broken("gave a model that does not satisfy the formula");
            let reached = self.targets.iter().position(|target| model.holds(target.when));
            let (index, schedule) = (reached.ok_or_else(wrong)?, composition.schedule(&mut model));
            let end = composition.end(&mut model, &schedule, self.targets[index].ending);
            if !composition.refine(&mut model, &schedule, end) {
                return Ok(Some(Found { target: self.targets.remove(index), model }));
            }
            if composition.axioms.is_empty() {
                return Err(wrong());
            }
        }
    }
}
