//! What holds at a node: an environment for each thread over its own and the shared variables,
//! kept in step by `meld`, or one environment for all, which also relates their own variables.

use super::cases::Method;
use super::plan::Plan;
use crate::absint::widening::Step;
use crate::segments::{Algebra, Identities, Location, Run};
use heddle_analysis::model::{Model, Sharing, ThreadId};
use heddle_domains::{Env, Linear, Relation, Var};
use smallvec::SmallVec;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Annotation {
    parts: SmallVec<[Env; 1]>,
    pub identities: Option<Arc<Identities>>,
}

impl Annotation {
    pub fn joint(env: Env) -> Annotation {
        Annotation { parts: [env].into(), identities: None }
    }

    pub fn initial(plan: &Plan) -> Annotation {
        let (machine, threads) = (plan.machine, &plan.machine.model.threads);
        let mut shared = Env::top(plan.kind);
        machine.initialise_shared(&mut shared);
        plan.instances.begin_census(&mut shared);
        let count = if plan.method == Method::Separate { threads.len() } else { 1 };
        let mut parts: SmallVec<[Env; 1]> = smallvec::smallvec![shared; count];
        for thread in threads.indices().filter(|&thread| threads[thread].unique) {
            machine.initialise_private(&mut parts[thread.index() % count], thread);
        }
        let vocabulary = plan.segments.vocabulary.as_ref();
        let identities =
            vocabulary.map(|words| Arc::new(Algebra::initial(machine, words, &parts[0])));
        Annotation { parts, identities }
    }

    pub fn of(&self, thread: ThreadId) -> &Env {
        self.parts.get(thread.index()).unwrap_or(&self.parts[0])
    }

    /// Adds to the environment of one thread what is known of another's variables.
    pub fn include(&self, env: &mut Env, other: ThreadId, run: &Run, model: &Model) {
        if self.parts.len() > 1 {
            let mut own = self.parts[other.index()].clone();
            own.forget_all(&run.written.iter().map(|&cell| model.var_of(cell)).collect::<Vec<_>>());
            env.meet_with(&own);
        }
    }

    /// The annotation after a thread's transaction. `None` if the parts contradict each other.
    pub fn after(&self, plan: &Plan, mover: ThreadId, run: &Run) -> Option<Annotation> {
        let model = plan.machine.model;
        if self.parts.len() == 1 {
            let both = run.algebra.as_ref().zip(plan.segments.vocabulary.as_ref());
            let identities = both.map(|(algebra, vocabulary)| Arc::new(algebra.finish(vocabulary)));
            let possible = identities.as_ref().is_none_or(|identities| !identities.is_bottom());
            return possible
                .then(|| Annotation { identities, ..Annotation::joint(run.env.clone()) });
        }
        let shared = run
            .read
            .union(&run.written)
            .filter(|&&cell| model.cells[cell].sharing == Sharing::Shared);
        let learnt: Vec<Var> = shared.map(|&cell| model.var_of(cell)).collect();
        let changed: Vec<Var> = run.written.iter().map(|&cell| model.var_of(cell)).collect();
        let (mut parts, news) = (self.parts.clone(), run.env.project(&learnt));
        parts.iter_mut().for_each(|part| meld(part, &changed, &news));
        parts[mover.index()] = run.env.clone();
        for &child in &run.spawned {
            let argument = model.threads[child].argument;
            parts[child.index()].set(argument, run.env.get(argument));
            parts[mover.index()].forget(argument);
        }
        parts.iter().all(|part| !part.is_bottom()).then_some(Annotation { parts, identities: None })
    }

    /// Parts the states in which a thread enters a loop by which side of its bound a counter is on.
    pub fn split(self, plan: &Plan, head: &Location) -> Vec<Annotation> {
        let mut parts = vec![self];
        for excess in plan.criteria.excesses(plan.machine.model, head) {
            let Some(slack) = Linear::constant(1).minus(excess) else { continue };
            let sides =
                |part: &Annotation| [excess, &slack].map(|side| part.assuming(side, Relation::Le));
            parts = parts.iter().flat_map(sides).flatten().collect();
        }
        parts
    }

    /// `None` if no state is left. All threads must share one environment.
    fn assuming(&self, form: &Linear, relation: Relation) -> Option<Annotation> {
        let mut narrowed = self.clone();
        narrowed.parts[0].assume(form, relation);
        (!narrowed.parts[0].is_bottom()).then_some(narrowed)
    }

    /// Whether its environments cover those of `other`.
    pub fn bounds(&self, other: &Annotation) -> bool {
        self.parts.iter().zip(&other.parts).all(|(own, other)| other.leq(own))
    }

    pub fn covers(&self, other: &Annotation) -> bool {
        let mut identities = self.identities.iter().zip(&other.identities);
        self.bounds(other) && identities.all(|(own, other)| other.leq(own))
    }

    pub fn grow(&mut self, model: &Model, other: &Annotation, step: Step) {
        for (own, other) in self.parts.iter_mut().zip(&other.parts) {
            step.grow(model, own, other);
        }
        if let (Some(own), Some(other)) = (&mut self.identities, &other.identities)
            && !other.leq(own)
        {
            Arc::make_mut(own).join_with(other);
        }
    }
}

/// Makes a thread that has not moved agree with the one that has on the shared variables.
fn meld(part: &mut Env, changed: &[Var], news: &Env) {
    part.forget_all(changed);
    part.meet_with(news);
}
