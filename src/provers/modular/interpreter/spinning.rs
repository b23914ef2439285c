//! Takes and gives up locks that are made of atomics.

use super::state::Interpreter;
use crate::absint::Lock;
use crate::modular::path::Path;
use crate::modular::spinlocks::{Role, Word};
use heddle_analysis::model::{Action, StmtId};
use heddle_domains::{Linear, Values};

impl Interpreter<'_> {
    /// Follows a load or a store that has just run, and that may have gone to a word. Before it ran,
    /// it was certain to go to `word`, if there is one.
    pub fn spin(&mut self, stmt: StmtId, word: Option<Word>, mut path: Path, next: &mut Vec<Path>) {
        let (pass, found) = (self.pass, self.pass.found());
        match (pass.preanalysis.spin_locks.roles[&stmt], &pass.model.stmts[stmt].action) {
            (Role::Tests, &Action::Load(old, _)) => path.env.assign(found, &Linear::var(old)),
            (Role::Stores { acquires, .. }, _) => {
                let is_held =
                    |address| path.context.held.iter().any(|it| it.lock.address == address);
                if let Some(Word { address, free }) = word.filter(|_| acquires) {
                    let mut taker = path.clone();
                    taker.env.refine(found, &Values::constant(free));
                    taker.env.forget(found);
                    // No update finds a word free while its own thread holds it.
                    if !taker.env.is_bottom() && !is_held(address) {
                        self.acquire(Lock { address, shared: false }, false, taker, next);
                    }
                    path.env.refine(found, &path.env.get(found).without(free));
                }
                self.release(&mut path, stmt, self.last, |held| held.count == 0);
            }
            _ => {}
        }
        next.extend((!path.env.is_bottom()).then_some(path));
    }
}
