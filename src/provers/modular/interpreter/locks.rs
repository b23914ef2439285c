//! Locks, after Miné, "Relational Thread-Modular Static Value Analysis by Abstract
//! Interpretation", and Schwarz, Saan, Seidl, Erhard and Vojdani, "Clustered Relational
//! Thread-Modular Abstract Interpretation with Local Traces".
//!
//! A load under a lock does not see stores made under it. In their place, releasing a lock
//! publishes what was written, and taking it lets the own view be what was published. The cells of
//! the lock's group are published together, with their relations.
//!
//! A path may forget at any time that it holds a lock, as long as it publishes first.

use super::state::Interpreter;
use crate::absint::{Footprint, Lock, Relock};
use crate::limits::absint as limits;
use crate::modular::effects::{Channel, Publication};
use crate::modular::interference::Input;
use crate::modular::path::{ATOMIC, Held, Path, Phase};
use heddle_analysis::model::{Access, Atom, CellId, StmtId, TargetsId};
use heddle_domains::{Values, Var};
use heddle_ir::{LockMode, status};
use std::sync::Arc;

impl Interpreter<'_> {
    pub fn lock(
        &mut self,
        stmt: StmtId,
        mutex: &Access,
        mode: LockMode,
        kind: Atom,
        mut path: Path,
        next: &mut Vec<Path>,
    ) {
        let named = self.pass.machine.lock_named(&path.env, stmt, mutex);
        let Some(address) = named.filter(|address| !self.pass.distrusted.contains(address)) else {
            return next.push(path);
        };
        let lock = Lock { address, shared: mode == LockMode::Shared };
        let machine = self.pass.machine;
        let Some(held) = path.context.held.iter_mut().find(|held| held.lock.address == address)
        else {
            let reentrant = machine.is_reentrant(&path.env, kind, lock);
            // A signal handler may get past a lock that the thread which it interrupts holds.
            let exclusive = Lock { shared: false, ..lock };
            if self.pass.model.is_in_handler(stmt)
                && machine.relock(&path.env, kind, exclusive, lock) != Relock::Blocks
            {
                return next.push(path);
            }
            return self.acquire(lock, reentrant, path, next);
        };
        match machine.relock(&path.env, kind, held.lock, lock) {
            Relock::Counts => held.count = limits::HOLDS.min(held.count + 1),
            Relock::Passes => {}
            Relock::Blocks => return,
        }
        next.push(path);
    }

    pub fn begin_atomic(&mut self, mut path: Path, next: &mut Vec<Path>) {
        if !path.context.is_atomic() {
            return self.acquire(Lock { address: ATOMIC, shared: false }, true, path, next);
        }
        path.context.held[0].count = limits::HOLDS.min(path.context.held[0].count + 1);
        next.push(path);
    }

    pub fn acquire(&mut self, lock: Lock, reentrant: bool, mut path: Path, next: &mut Vec<Path>) {
        let (pass, phase) = (self.pass, path.context.phase.clone());
        self.inputs.insert(Input::Lock(lock.address));
        // No other thread can have written a cell that a lock held all along guards.
        let guarded = |cell: &CellId| {
            path.context
                .held
                .iter()
                .any(|held| pass.groups.of(held.lock.address).binary_search(cell).is_ok())
        };
        let open: Vec<CellId> =
            pass.groups.of(lock.address).iter().copied().filter(|cell| !guarded(cell)).collect();
        let released = self.rely.released.get(&lock.address);
        for (&cell, interferences) in released
            .iter()
            .flat_map(|released| &released.cells)
            .filter(|(cell, _)| !guarded(cell))
            .collect::<Vec<_>>()
        {
            let visible = interferences
                .iter()
                .filter(|interference| interference.is_visible(pass, self.thread, &phase));
            if let Some(values) =
                visible.map(|interference| interference.value.clone()).reduce(|a, b| a.join(&b))
            {
                self.weak_update(&mut path.env, cell, &values);
            }
        }
        let at = path.context.held.partition_point(|held| held.lock < lock);
        path.context.held.insert(at, Held { lock, count: 1, reentrant, written: Vec::new() });
        let interferences = released.iter().flat_map(|released| &released.group);
        let mut interferences = interferences
            .filter(|interference| interference.is_visible(pass, self.thread, &phase))
            .peekable();
        if interferences.peek().is_some() {
            let mut blank = path.clone();
            let stale: Vec<Var> = open
                .iter()
                .flat_map(|&cell| [pass.model.var_of(cell), pass.origin(cell)])
                .collect();
            blank.env.forget_all(&stale);
            for interference in interferences {
                let mut taken = blank.clone();
                taken.env.meet_with(&interference.value);
                next.extend((!taken.env.is_bottom()).then_some(taken));
            }
        }
        // Taking another lock may have weakened the own view with what this one hides.
        if path.context.announced && pass.groups.overlapping.contains(&lock.address) {
            let Some(invariant) = released.and_then(|released| released.invariant.as_ref()) else {
                return;
            };
            path.env.meet_with(invariant);
        }
        next.extend((!path.env.is_bottom()).then_some(path));
    }

    /// Adds to the invariants of locks what the first thread has written while it was alone.
    pub fn announce(&mut self, stmt: StmtId, path: &mut Path) {
        let pass = self.pass;
        if std::mem::replace(&mut path.context.announced, true) || !self.last {
            return;
        }
        let mut unseen = Phase::clone(&path.context.phase);
        unseen.absent.insert_range(..);
        let unseen = Arc::new(unseen);
        for &lock in &pass.groups.overlapping {
            let env = path.env.project(&pass.groups.with_steady(pass.model, pass.groups.of(lock)));
            self.effects.publications.push((
                Publication::Group { lock, stmt },
                env,
                unseen.clone(),
            ));
        }
    }

    /// Gives each value of the index that picks a lock a path of its own, if there are few.
    pub fn split_on_index(&self, index: Var, path: Path) -> Vec<Path> {
        let Some(values) =
            self.pass.machine.values(&path.env, index).enumerate(self.pass.width.most / 2)
        else {
            return vec![path];
        };
        let pick = |value| {
            let mut path = path.clone();
            path.env.refine(index, &Values::constant(value));
            path
        };
        values.into_iter().map(pick).collect()
    }

    pub fn unlock(&mut self, stmt: StmtId, mutex: &Access, result: Var, path: &mut Path) {
        let (machine, env) = (self.pass.machine, path.env.clone());
        let named = machine.lock_named(&env, stmt, mutex);
        let owned = path.context.held.iter().any(|held| Some(held.lock.address) == named);
        if !owned && self.last && self.pass.model.is_in_handler(stmt) {
            // It may release the lock of the thread that it interrupts.
            let footprint = Footprint { longest: 1, ..machine.resolve(&env, stmt, mutex).0 };
            self.effects.overwrites.push(path.context.record(stmt, 0, footprint));
        }
        self.count_down(path, stmt, |lock| match named {
            Some(named) => lock == named,
            None => machine.may_name(&env, stmt, mutex, lock),
        });
        path.env.set(result, Values::range(0, if owned { 0 } else { status::NOT_OWNER as i128 }));
    }

    /// Gives up what a call that the slice leaves out may release.
    pub fn skip(&mut self, stmt: StmtId, locks: TargetsId, ends_sections: bool, path: &mut Path) {
        let machine = self.pass.machine;
        self.release(path, stmt, self.last, |held| match held.lock.address {
            ATOMIC => ends_sections,
            lock => machine.may_be_among(locks, lock),
        });
    }

    /// Gives up one hold on each lock that is `named`.
    pub fn count_down(&mut self, path: &mut Path, stmt: StmtId, named: impl Fn(i128) -> bool) {
        path.context
            .held
            .iter_mut()
            .filter(|held| named(held.lock.address))
            .for_each(|held| held.count -= 1);
        self.release(path, stmt, self.last, |held| held.count == 0);
    }

    /// Forgets locks that are still held. Another iteration may not make the same choice, so this
    /// publishes whether or not the state is final.
    pub fn give_up(&mut self, path: &mut Path, stmt: StmtId, which: impl Fn(&Held) -> bool) {
        self.release(path, stmt, true, which);
    }

    pub fn release(
        &mut self,
        path: &mut Path,
        stmt: StmtId,
        publish: bool,
        which: impl Fn(&Held) -> bool,
    ) {
        let (pass, phase) = (self.pass, &path.context.phase);
        for Held { lock, written, .. } in path.context.held.extract_if(.., |held| which(held)) {
            let lock = lock.address;
            if lock == ATOMIC {
                path.context.exact.clear();
            }
            if !publish {
                continue;
            }
            let group = pass.groups.of(lock);
            let (together, apart): (Vec<CellId>, _) =
                written.into_iter().partition(|cell| group.binary_search(cell).is_ok());
            for cell in apart {
                let values = pass.machine.values(&path.env, pass.model.var_of(cell));
                self.effects.values.push((
                    Channel::Release { cell, stmt, lock },
                    values,
                    phase.clone(),
                ));
            }
            if !together.is_empty() {
                let vars = pass.groups.with_steady(pass.model, group);
                self.effects.publications.push((
                    Publication::Group { lock, stmt },
                    path.env.project(&vars),
                    phase.clone(),
                ));
            }
        }
    }
}
