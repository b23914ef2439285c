//! Which threads start which, and what a call of a procedure may affect.

use super::{Action, CellId, MAIN, Model, Sharing, ThreadId, address};
use fixedbitset::FixedBitSet;
use index_vec::index_vec;
use petgraph::algo::dominators;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

impl Model<'_> {
    pub(super) fn relate_threads(&mut self) {
        let mut starts = DiGraph::<(), ()>::new();
        for id in self.threads.indices() {
            starts.add_node(());
            // A thread with one spawn is numbered after its parent.
            let thread = &self.threads[id];
            let once = matches!(thread.spawns[..], [spawn] if self.runs_once(spawn));
            self.threads[id].unique =
                id == MAIN || (once && !thread.callbacks && !thread.interrupts);
            (self.threads[id].family, self.threads[id].dependants) =
                (self.thread_set(), self.thread_set());
        }
        let node = |thread: ThreadId| NodeIndex::new(thread.index());
        for (id, thread) in self.threads.iter_enumerated() {
            for &spawn in &thread.spawns {
                starts.add_edge(node(self.thread_of(spawn)), node(id), ());
            }
        }
        let needed = dominators::simple_fast(&starts, node(MAIN));
        for id in self.threads.indices() {
            for ancestor in needed.strict_dominators(node(id)).into_iter().flatten() {
                self.threads[ancestor.index()].dependants.insert(id.index());
            }
            let mut stack = vec![node(id)];
            while let Some(member) = stack.pop() {
                if !self.threads[id].family.put(member.index()) {
                    stack.extend(starts.neighbors(member));
                }
            }
        }
    }

    /// The locks that some thread releases without ever taking them. They exclude nothing.
    pub fn distrusted_locks(&self) -> BTreeSet<i128> {
        let (mut taken, mut released) = (FxHashSet::default(), Vec::new());
        for (id, stmt) in self.stmts.iter_enumerated() {
            match &stmt.action {
                Action::Lock { mutex, .. } => {
                    _ = taken.insert((self.thread_of(id), mutex.constant_address()))
                }
                Action::Unlock { mutex, .. } => {
                    released.extend(mutex.constant_address().map(|lock| (self.thread_of(id), lock)))
                }
                _ => {}
            }
        }
        released.retain(|&(thread, lock)| {
            !taken.contains(&(thread, Some(lock))) && !taken.contains(&(thread, None))
        });
        released.into_iter().map(|(_, lock)| lock).collect()
    }

    /// The roots that a lock may lie in.
    pub fn lockable_roots(&self) -> FixedBitSet {
        let mut roots = FixedBitSet::with_capacity(self.roots.count());
        let mut seen = FxHashSet::default();
        for stmt in &self.stmts {
            let Action::Lock { mutex, .. } = &stmt.action else { continue };
            if let Some((object, _)) = mutex.constant_address().and_then(address::split) {
                roots.insert(self.objects[object].root.index());
            } else if seen.insert(mutex.targets) {
                roots.extend(self.targets[mutex.targets].iter().map(|(root, _)| root.index()));
            }
        }
        roots
    }

    pub(super) fn summarise_procedures(&mut self) {
        if self.procs.len() == self.threads.len() {
            return;
        }
        let tracked = self.cells.len();
        let mut shared = FixedBitSet::with_capacity(tracked);
        shared.extend((0..tracked).filter(|&cell| self.cells[cell].sharing == Sharing::Shared));
        let mut cells = index_vec![FixedBitSet::with_capacity(tracked); self.procs.len()];
        let mut calls = Vec::new();
        for (id, stmt) in self.stmts.iter_enumerated() {
            let proc = self.nodes[stmt.node].proc;
            match stmt.action {
                Action::Call(callee) => calls.push((proc, callee)),
                Action::Spawn { .. } | Action::Join { .. } => {
                    self.procs[proc].changes_threads = true
                }
                _ => {}
            }
            if self.is_in_root(id) {
                continue;
            }
            let met = self.cells_of(id, false).into_iter().chain(self.cells_of(id, true));
            cells[proc].extend(met.map(CellId::index));
            // Synchronising passes the thread's whole view of shared memory on, or changes it.
            if matches!(
                stmt.action,
                Action::Lock { .. }
                    | Action::Unlock { .. }
                    | Action::AtomicBegin
                    | Action::AtomicEnd
                    | Action::Skip { .. }
                    | Action::Spawn { .. }
                    | Action::Join { .. }
                    | Action::End
                    | Action::Observe { .. }
            ) {
                cells[proc].union_with(&shared);
            }
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(caller, callee) in calls.iter().rev() {
                if !cells[callee].is_subset(&cells[caller]) {
                    let more = cells[callee].clone();
                    cells[caller].union_with(&more);
                    changed = true;
                }
                if self.procs[callee].changes_threads && !self.procs[caller].changes_threads {
                    (self.procs[caller].changes_threads, changed) = (true, true);
                }
            }
        }
        for (proc, cells) in self.procs.iter_mut().zip(cells) {
            proc.cells = cells.ones().map(CellId::new).collect();
        }
    }
}
