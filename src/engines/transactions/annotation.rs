//! What holds at a node: an environment for each thread over its own and the shared variables,
//! kept in step by `meld`, or one environment for all, which also relates their own variables.

use crate::absint::{Machine, tuning};
use crate::engines::segments::Run;
use crate::model::{Model, Sharing, ThreadId};
use heddle_domains::{Env, Kind, Var};
use smallvec::SmallVec;

#[derive(Clone)]
pub struct Annotation {
    parts: SmallVec<[Env; 1]>,
}

impl Annotation {
    pub fn initial(machine: &Machine, kind: Kind, joint: bool) -> Annotation {
        let mut shared = Env::top(kind);
        machine.initialise_shared(&mut shared);
        let mut parts: SmallVec<[Env; 1]> =
            smallvec::smallvec![shared; if joint { 1 } else { machine.model.threads.len() }];
        for thread in machine.model.threads.indices() {
            machine.initialise_private(&mut parts[if joint { 0 } else { thread.index() }], thread);
        }
        Annotation { parts }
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
    pub fn after(&self, model: &Model, mover: ThreadId, run: &Run) -> Option<Annotation> {
        if self.parts.len() == 1 {
            return Some(Annotation { parts: [run.env.clone()].into() });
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
        parts.iter().all(|part| !part.is_bottom()).then_some(Annotation { parts })
    }

    pub fn covers(&self, other: &Annotation) -> bool {
        self.parts.iter().zip(&other.parts).all(|(own, other)| other.leq(own))
    }

    /// Whether the two give each of these variables the same constant, or none.
    pub fn agrees(&self, other: &Annotation, flags: &[Var]) -> bool {
        flags.iter().all(|&flag| {
            self.parts[0].get(flag).as_constant() == other.parts[0].get(flag).as_constant()
        })
    }

    /// Joins, or widens if there are thresholds.
    pub fn grow(&mut self, model: &Model, other: &Annotation, widening: Option<&[i128]>) {
        for (own, other) in self.parts.iter_mut().zip(&other.parts) {
            match widening {
                Some(constants) => tuning::widen(model, own, other, constants),
                None => own.join_with(other),
            }
        }
    }
}

/// Makes a thread that has not moved agree with the one that has on the shared variables.
fn meld(part: &mut Env, changed: &[Var], news: &Env) {
    part.forget_all(changed);
    part.meet_with(news);
}
