//! The order that engines run in.
//!
//! A short exploration settles most small programs, and the modular engine's cheap passes most of
//! what is left. From then on three lines of work share the cores until nothing is open: the other
//! provers from cheap to dear, exploration, and the solver. No engine is cut off by the clock before
//! the deadline, so a run that ends earlier gives the same verdicts every time.

use super::{Effort, Engine, Task, bounded, dataflow, explore, modular, segments, transactions};
use heddle_domains::Kind;

pub fn run(task: Task) {
    match task.settings.engine {
        Engine::Auto => together(task),
        Engine::Modular => modular::run(task),
        Engine::Dataflow => segments::run(task, &[dataflow::prove]),
        Engine::Transactions => segments::run(task, &[transactions::prove]),
        Engine::Bounded => bounded::run(task),
        Engine::Explore => explore::run(task),
    }
}

fn together(task: Task) {
    explore::run(Task { effort: Effort::Quick, ..task });
    if task.over() {
        return;
    }
    std::thread::scope(|scope| {
        scope.spawn(|| explore::run(task));
        modular::run_in_stages(task, &mut |finished| match finished {
            _ if task.over() => {}
            Kind::Interval => _ = scope.spawn(|| bounded::run(task)),
            // Polyhedra are dear, and seldom prove what these do not.
            Kind::Octagon => segments::run(task, &[transactions::prove, dataflow::prove]),
            Kind::Polyhedra => {}
        });
    });
}
