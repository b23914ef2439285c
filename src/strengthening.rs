//! Finds stronger orderings with which a check holds under a weak memory model.
//!
//! It starts from a set of changes that is enough, leaves out as many as it can, and then weakens
//! those that remain. A stronger ordering only removes executions, so one pass of each suffices.

use heddle_ir::Ordering::{self, Acquire, AcquireRelease, Relaxed, Release, SeqCst};
use heddle_ir::{Atomicity, Op, Program, Site};
use heddle_task::MemoryModel;
use heddle_task::trace::{Action, Trace};
use std::collections::{BTreeMap, BTreeSet};

/// In the order in which changes are left out. One fence often does the work of several accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operation {
    FailedExchange,
    Load,
    Store,
    Update,
    Fence,
}

/// Gives the instructions of one operation in the source another ordering.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub sites: Vec<Site>,
    pub operation: Operation,
    pub ordering: Ordering,
    /// Whether the access has to become atomic.
    pub plain: bool,
    written: Ordering,
}

pub struct Strengthening {
    pub changes: Vec<Change>,
    /// Whether each smaller set that was tried is known to fail.
    pub minimal: bool,
}

/// Says whether the check holds with some changes. `None` if that was not decided.
pub type Oracle<'a, E> = &'a mut dyn FnMut(&[Change]) -> Result<Option<bool>, E>;

pub fn apply(program: &Program, changes: &[Change]) -> Program {
    let mut program = program.clone();
    for change in changes {
        for &site in &change.sites {
            let at = program.sites[site];
            let block = &mut program.functions[at.function].blocks[at.block];
            match &mut block.insts[at.index as usize].op {
                Op::CompareExchange { failure, .. }
                    if change.operation == Operation::FailedExchange =>
                {
                    *failure = change.ordering;
                }
                Op::Load { atomicity, ordering, .. } | Op::Store { atomicity, ordering, .. } => {
                    (*atomicity, *ordering) = (Atomicity::Atomic, change.ordering);
                }
                Op::Update { ordering, .. }
                | Op::CompareExchange { ordering, .. }
                | Op::Fence { ordering } => *ordering = change.ordering,
                _ => unreachable!("only accesses and fences are changed"),
            }
        }
    }
    program
}

/// `trace` is a failure of the check.
pub fn find<E>(
    program: &Program,
    model: MemoryModel,
    trace: &Trace,
    holds: Oracle<E>,
) -> Result<Option<Strengthening>, E> {
    let mut starts = starts(program, model, trace);
    starts.dedup();
    for start in starts.into_iter().filter(|start| !start.is_empty()) {
        if holds(&start)? == Some(true) {
            return minimise(start, model, holds).map(Some);
        }
    }
    Ok(None)
}

/// Sets that may be enough, from cheap to dear: acquire and release, `seq_cst`, and last the plain
/// accesses that threads share. Those of the failing run are tried before the whole program's.
fn starts(program: &Program, model: MemoryModel, trace: &Trace) -> Vec<Vec<Change>> {
    let all = candidates(program, &shared_accesses(trace));
    let taken: BTreeSet<Site> = trace.steps.iter().map(|step| step.site).collect();
    let start = |seq_cst: bool, plain: bool, whole: bool| -> Vec<Change> {
        let is_taken = |change: &Change| change.sites.iter().any(|site| taken.contains(site));
        let wanted = all.iter().filter(|it| (plain || !it.plain) && (whole || is_taken(it)));
        let raise = |change: &Change| {
            let ordering = change.choices(model).filter(|&it| seq_cst || it != SeqCst).last()?;
            Some(Change { ordering, ..change.clone() })
        };
        wanted.filter_map(raise).collect()
    };
    let kinds = [(false, false), (true, false), (false, true), (true, true)].into_iter();
    kinds.flat_map(|(seq_cst, plain)| [false, true].map(|it| start(seq_cst, plain, it))).collect()
}

/// The accesses of a run to memory that several threads use. The memory of a race is left out, since
/// making that atomic would only hide the fault.
fn shared_accesses(trace: &Trace) -> BTreeSet<Site> {
    let accesses =
        trace.steps.iter().filter(|it| matches!(it.action, Action::Read | Action::Write));
    let mut users: BTreeMap<&str, BTreeSet<usize>> = BTreeMap::new();
    for step in accesses.clone() {
        users.entry(&step.subject).or_default().insert(step.thread);
    }
    let racy = trace.steps.last().map(|step| &step.subject);
    let shared = accesses.filter(|it| users[&*it.subject].len() > 1 && Some(&it.subject) != racy);
    shared.map(|step| step.site).collect()
}

/// Each atomic operation of the source, and each plain one at `shared`, as it is written.
fn candidates(program: &Program, shared: &BTreeSet<Site>) -> Vec<Change> {
    let mut changes: BTreeMap<_, Change> = BTreeMap::new();
    for inst in program.functions.iter().flat_map(|function| function.insts()) {
        let mut add = |operation, atomicity, written: Ordering| {
            let (at, plain) = (program.sites[inst.site].place, atomicity == Atomicity::Plain);
            if atomicity == Atomicity::Atomic || (plain && shared.contains(&inst.site)) {
                let key = (operation, at.file, at.line, at.column, written as u8, plain);
                let new =
                    Change { sites: Vec::new(), operation, ordering: written, plain, written };
                changes.entry(key).or_insert(new).sites.push(inst.site);
            }
        };
        match inst.op {
            Op::Load { atomicity, ordering, .. } => add(Operation::Load, atomicity, ordering),
            Op::Store { atomicity, ordering, .. } => add(Operation::Store, atomicity, ordering),
            Op::Update { atomicity: Atomicity::Atomic, ordering, .. } => {
                add(Operation::Update, Atomicity::Atomic, ordering);
            }
            Op::CompareExchange { ordering, failure, .. } => {
                add(Operation::Update, Atomicity::Atomic, ordering);
                add(Operation::FailedExchange, Atomicity::Atomic, failure);
            }
            Op::Fence { ordering } => add(Operation::Fence, Atomicity::Atomic, ordering),
            _ => {}
        }
    }
    changes.into_values().collect()
}

impl Change {
    /// The orderings that are stronger than the written one under a model, the weakest first.
    fn choices(&self, model: MemoryModel) -> impl Iterator<Item = Ordering> + use<> {
        let all: &[Ordering] = match self.operation {
            Operation::Store | Operation::Fence if model == MemoryModel::Tso => &[SeqCst],
            _ if model == MemoryModel::Tso => &[],
            Operation::Load | Operation::FailedExchange => &[Relaxed, Acquire, SeqCst],
            Operation::Store => &[Relaxed, Release, SeqCst],
            Operation::Update | Operation::Fence => &[Acquire, Release, AcquireRelease, SeqCst],
        };
        let Change { plain, written, .. } = *self;
        all.iter().copied().filter(move |&it| plain || is_weaker(written, it))
    }
}

fn is_weaker(a: Ordering, b: Ordering) -> bool {
    a != b && a != SeqCst && a.acquires() <= b.acquires() && a.releases() <= b.releases()
}

/// The check holds with `changes`, and fails with none.
fn minimise<E>(
    mut changes: Vec<Change>,
    model: MemoryModel,
    holds: Oracle<E>,
) -> Result<Strengthening, E> {
    let mut minimal = true;
    let mut improves = |changes: &mut Vec<Change>, smaller: Vec<Change>, is_last_try: bool| {
        let answer = if smaller.is_empty() { Some(false) } else { holds(&smaller)? };
        minimal &= answer.is_some() || !is_last_try;
        if answer == Some(true) {
            *changes = smaller;
        }
        Ok(answer == Some(true))
    };
    let mut size = changes.len();
    while size > 1 {
        size = size.div_ceil(2);
        let mut start = 0;
        while start < changes.len() {
            let mut fewer = changes.clone();
            fewer.drain(start..changes.len().min(start + size));
            if !improves(&mut changes, fewer, size == 1)? {
                start += size;
            }
        }
    }
    for index in 0..changes.len() {
        let now = changes[index].ordering;
        for ordering in changes[index].choices(model).filter(|&it| is_weaker(it, now)) {
            let mut weaker = changes.clone();
            weaker[index].ordering = ordering;
            if improves(&mut changes, weaker, true)? {
                break;
            }
        }
    }
    Ok(Strengthening { changes, minimal })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Minimises nine read-modify-writes, of which the third has to acquire and the last to release.
    fn minimised(decides: fn(&[Change]) -> bool) -> (Vec<(usize, Ordering)>, bool) {
        let change = |site| Change {
            sites: vec![Site::new(site)],
            operation: Operation::Update,
            ordering: SeqCst,
            plain: false,
            written: Relaxed,
        };
        let mut holds = |changes: &[Change]| {
            let has = |site, enough: fn(Ordering) -> bool| {
                changes.iter().any(|it| it.sites[0] == Site::new(site) && enough(it.ordering))
            };
            let holds = has(2, Ordering::acquires) && has(8, Ordering::releases);
            Ok::<_, ()>(decides(changes).then_some(holds))
        };
        let found = minimise((0..9).map(change).collect(), MemoryModel::Rc11, &mut holds).unwrap();
        (found.changes.iter().map(|it| (it.sites[0].index(), it.ordering)).collect(), found.minimal)
    }

    #[test]
    fn only_the_needed_changes_remain_each_at_its_weakest() {
        assert_eq!(minimised(|_| true), (vec![(2, Acquire), (8, Release)], true));
    }

    #[test]
    fn an_undecided_trial_is_never_taken_for_a_proof() {
        let all_seq_cst = |changes: &[Change]| changes.iter().all(|it| it.ordering == SeqCst);
        assert_eq!(minimised(all_seq_cst), (vec![(2, SeqCst), (8, SeqCst)], false));
    }
}
