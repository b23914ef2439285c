//! Stage 1: unrolls each thread alone into the skeleton.
//!
//! Blocks run in topological order, and all paths that reach a block are merged first. What a
//! thread alone decides is computed on the spot. A read that another thread may decide gives a
//! placeholder.

mod access;
mod control;
mod cut;
mod effects;
mod frame;
mod library;
mod locks;
mod operations;
mod plan;
mod state;
mod summary;
mod sync;
mod unroller;
mod waits;

pub use plan::Plan;

use crate::skeleton::{Knowledge, Skeleton, ThreadId};
use crate::solver::Stop;
use crate::term::Terms;
use heddle_ir::{Op, Site};
use heddle_task::Task;
use rustc_hash::FxHashMap;
use unroller::{Instruction, Running, Unroller};

/// A skeleton that covers every execution up to its gaps.
pub struct Unrolled<'a> {
    pub skeleton: Skeleton<'a>,
    /// Whether it was cut short for its size, so that a higher bound would add nothing.
    pub full: bool,
}

/// Runs passes until one agrees with what it assumed. `None` if told to stop.
pub fn unroll<'a>(
    plan: &Plan<'a>,
    terms: &'a Terms,
    mut knowledge: Knowledge,
    stop: Stop,
) -> Option<Unrolled<'a>> {
    let Task { program, board, settings, .. } = plan.task;
    let hints =
        board.hints.get().filter(|_| settings.prune && !plan.lenient && !settings.is_weak());
    let tries_locks = |function: &heddle_ir::Function| {
        function.insts().any(|inst| matches!(inst.op, Op::Lock { blocking: false, .. }))
    };
    let locks_are_tried = program.functions.iter().any(tries_locks);
    let mut layouts = FxHashMap::default();
    let checked = plan.checks.iter().map(|check| check.site).collect();
    loop {
        terms.clear();
        let mut unroller = Unroller {
            plan,
            t: terms,
            checked: &checked,
            stop,
            skeleton: Skeleton::new(program, terms, hints, knowledge),
            layouts: &mut layouts,
            summaries: FxHashMap::default(),
            thread: Running::new(ThreadId::new(0)),
            ended: FxHashMap::default(),
            active: Vec::new(),
            at: Instruction { site: Site::new(0), step: None, input: None },
            locks_are_tried,
            instructions: 0,
            too_deep: false,
            halted: false,
            reused: 0,
        };
        unroller.run_program();
        let (full, reused) = (unroller.is_full() || unroller.too_deep, unroller.reused);
        let mut skeleton = unroller.skeleton;
        skeleton.learn(stop);
        board.count("bounded.passes", 1);
        if stop() {
            return None;
        }
        if !skeleton.stale {
            board.count("bounded.summaries reused", reused);
            return Some(Unrolled { skeleton, full });
        }
        knowledge = skeleton.knowledge;
    }
}
