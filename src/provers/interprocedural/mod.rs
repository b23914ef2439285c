//! The modular engine's analysis for programs of any size. Its cost follows the size of the code.
//!
//! Each instance of a function that the pointer analysis has made gets one summary. Registers, and
//! the memory that they and the globals lead to, are followed along the control flow. All other
//! memory, and what other threads do to it, is the join of what may be stored there.

mod accesses;
mod arithmetic;
mod blocks;
mod calls;
mod frees;
mod instructions;
mod memory;
mod registers;
mod state;
mod value;
mod walker;
mod writers;

use crate::conclusions;
use frees::Frees;
use heddle_analysis::Facts;
use heddle_analysis::pointers::MAIN;
use heddle_analysis::races::Races;
use heddle_ir::{Check, Goal, Op, Property};
use heddle_task::{Doubt, Engine, Task};
use memory::Memory;
use rustc_hash::{FxHashMap, FxHashSet};
use state::State;
use walker::{Solver, Summary};
use writers::Writers;

const CURTAILED: &str =
    "; the function has too many variables, table entries or nested loops for all to be followed";

/// Proves the open checks that raise no alarm. Without `races`, any access to shared memory may race.
/// False if the program may reach what is not modelled.
pub fn prove(task: Task, facts: &Facts, races: Option<&Races>, explains: bool) -> bool {
    let (stop, races) = (|| task.over(), races.filter(|races| races.unmodelled.is_none()));
    let Some(solver) = solve(facts, races, &stop, task.settings.check_fixpoints) else {
        return false;
    };
    let findings = || solver.summaries.iter().map(|summary| &summary.findings);
    if let Some(site) = findings().filter_map(|it| it.unsupported).min()
        && let Some(Op::Unsupported { reason, .. }) = task.program.op(site)
    {
        task.board.doubt_all(task.board.unmodelled(Engine::Modular, site, reason));
        return false;
    }
    let alarms: FxHashMap<&Check, _> = findings()
        .flat_map(|it| it.alarms.iter().map(|(check, &reason)| (check, (reason, it.curtailed))))
        .collect();
    let evaluated: FxHashSet<_> = findings().flat_map(|it| &it.evaluated).collect();
    for goal in task.board.open() {
        let (Goal::Check(check), true) = (goal, conclusions::is_watched(goal.property())) else {
            continue;
        };
        if !alarms.contains_key(&check) {
            let unreachable =
                check.property == Property::Assert && !evaluated.contains(&check.site);
            task.board.prove(goal, Engine::Modular, unreachable);
        } else if explains {
            let (reason, curtailed) = alarms[&check];
            let limit = if curtailed { CURTAILED } else { "" };
            task.board.doubt(goal, Doubt::new(Engine::Modular, format!("{reason}{limit}")));
        }
    }
    true
}

/// `None` if `stop` said to give up.
fn solve<'a>(
    facts: &'a Facts<'a>,
    races: Option<&'a Races>,
    stop: &'a dyn Fn() -> bool,
    checks: bool,
) -> Option<Solver<'a>> {
    let writers = Writers::new(facts, races, stop)?;
    let mut solver = Solver {
        frees: if races.is_some() { Some(Frees::new(facts, &writers, stop)?) } else { None },
        facts,
        races,
        memory: Memory::new(facts, writers),
        summaries: facts.pointers.instances.iter().map(|_| Summary::default()).collect(),
        stale: Default::default(),
        depth: 0,
        stop,
        stopped: false,
        blocks: 0,
    };
    let start = facts.pointers.threads[MAIN].root?;
    solver.summaries[start].entry = Some(State { alone: true, ..State::default() });
    solver.stale.insert(start);
    // Sweeping from callers to callees lets changes gather before an instance is analysed again.
    let order: Vec<_> = facts.sharing.components.iter().rev().flatten().copied().collect();
    let mut sweeps = 0;
    while !solver.stale.is_empty() && !solver.stopped {
        for &instance in &order {
            if solver.stale.contains(&instance) {
                solver.analyse(instance);
            }
        }
        sweeps += 1;
    }
    tracing::debug!(sweeps, solver.blocks, areas = solver.memory.areas.len(), "interprocedural");
    for &instance in order.iter().filter(|_| checks) {
        solver.analyse(instance);
        assert!(solver.stopped || solver.stale.is_empty(), "the summaries are no fixpoint");
    }
    (!solver.stopped).then_some(solver)
}
