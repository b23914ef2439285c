//! The refinement loop: inconsistent models shrink the over-approximation, and unsatisfiable cores
//! grow the under-approximation, until a model is consistent or a core rests on no narrow read.

use super::composition::Composition;
use super::target::Target;
use crate::limits::{GUESSES_PER_INPUT, GUESSING_WORK, MOST_CORES};
use crate::solver::{Error, Session, Solver, Stop};
use crate::term::{Model, Node, Term, mask};
use heddle_exec::concrete::Script;
use heddle_task::Task;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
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
    /// Whether the solver has answered all that it was asked.
    idle: bool,
}

impl<T> Drop for Search<'_, '_, T> {
    fn drop(&mut self) {
        let profile = self.composition.profile;
        if self.idle && profile.clocks == 0 {
            self.composition.skeleton.spare = self.session.take().map(|it| (it, profile.linear));
        }
    }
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
            idle: false,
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
        self.idle = found.is_ok();
        found
    }

    /// What the targets that can be reached are about, up to the first that is `enough`.
    pub fn find_all(mut self, enough: impl Fn(&T) -> bool, stop: Stop) -> Result<Vec<T>, Error>
    where
        T: PartialEq,
    {
        let mut reached = self.guess();
        while !reached.iter().any(&enough) {
            self.targets.retain(|other| !reached.contains(&other.about));
            let Some(Found { target, mut model }) = self.find(stop)? else { break };
            reached.push(target.about);
            // With no reads to refine, the model is an execution to its very end.
            if self.session.is_some() && self.composition.linked.is_empty() {
                let also = self.targets.extract_if(.., |other| model.holds(other.when));
                reached.extend(also.map(|other| other.about));
            }
        }
        Ok(reached)
    }

    /// Removes the targets that small inputs reach, if only inputs decide that.
    fn guess(&mut self) -> Vec<T> {
        let (t, skeleton) = (self.composition.t, &*self.composition.skeleton);
        let parts = t.parts(self.targets.iter().map(|target| target.when), 0);
        let inputs =
            Vec::from_iter(parts.iter().copied().filter(|&it| matches!(t.node(it), Node::Var(_))));
        let mut reached = Vec::new();
        if !skeleton.cuts.is_empty()
            || skeleton.threads.len() > 1
            || inputs.iter().any(|input| skeleton.meanings.contains_key(input))
        {
            return reached;
        }
        let mut random = SmallRng::seed_from_u64(0);
        for _ in 0..(GUESSING_WORK / t.count()).min(inputs.len() * GUESSES_PER_INPUT) {
            let (mut model, bias) = (Model::new(t), [0.0, 0.5, 1.0][random.random_range(0..3)]);
            let most: i128 = 1 << random.random_range(1..4);
            for &input in &inputs {
                let value = match t.width(input) {
                    1 => random.random_bool(bias).into(),
                    _ => random.random_range(-most..=most),
                };
                model.set(input, value as u128 & mask(t.width(input)));
            }
            reached
                .extend(self.targets.extract_if(.., |it| model.holds(it.when)).map(|it| it.about));
            if self.targets.is_empty() {
                break;
            }
        }
        reached
    }

    pub fn script(&mut self, found: &mut Found<T>) -> Script {
        self.composition.script(&mut found.model, found.target.ending)
    }

    fn start(&mut self, stop: Stop) -> Result<Session<'a>, Error> {
        let solver = Solver::find(self.task.settings.solver.as_deref())?;
        let composition = &mut self.composition;
        // That instantiates all axioms of all reads.
        let weak = composition.is_weak();
        if weak && !composition.encode_weakly(stop)
            || !composition.cover(self.targets.iter().map(|target| target.when), stop)
        {
            return Err(Error::Stopped);
        }
        for read in (0..composition.linked.len()).filter(|_| !weak) {
            if stop() {
                return Err(Error::Stopped);
            }
            composition.instantiate(read);
        }
        self.task.board.count("bounded.reads encoded", composition.linked.len() as u64);
        self.task.board.count("bounded.clocks", composition.clocks.len() as u64);
        let profile = composition.profile;
        match composition.skeleton.spare.take() {
            Some((session, linear)) if profile.clocks == 0 && linear == profile.linear => {
                Ok(session)
            }
            _ => Session::start(solver, composition.t, profile),
        }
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
            if composition.is_weak() || !composition.refine(&mut model, &schedule, end) {
                return Ok(Some(Found { target: self.targets.remove(index), model }));
            }
            if composition.axioms.is_empty() {
                return Err(wrong());
            }
        }
    }
}
