//! The order that engines run in.
//!
//! A short exploration settles most small programs, and the modular engine's cheap passes most of
//! what is left. From then on three lines of work share the cores until nothing is open: the other
//! provers from cheap to dear, exploration, and the solver. Few steps depend on the clock, and
//! the architecture page names them.

use heddle_bounded as bounded;
use heddle_domains::Kind;
use heddle_exec::explore;
use heddle_provers::Provers;
use heddle_task::{Engine, Task};

/// Runs the engine that the settings select.
pub fn run(task: Task) {
    let provers = Provers::new(task);
    match task.settings.engine {
        Engine::Modular => provers.modular(&mut |_| {}),
        Engine::Dataflow => provers.dataflow(),
        Engine::Transactions => provers.transactions(),
        Engine::Bounded => bounded::run(task),
        Engine::Explore => explore::run(task),
        _ => together(task, &provers),
    }
    if !matches!(task.settings.engine, Engine::Bounded | Engine::Explore | Engine::Auto) {
        finish_provers(task);
    }
}

/// Tells the report that more time would bring no further proof of this kind.
fn finish_provers(task: Task) {
    if !task.over() {
        task.board.finish_provers();
    }
}

fn together(task: Task, provers: &Provers) {
    explore::run_briefly(task);
    if task.over() {
        return;
    }
    std::thread::scope(|scope| {
        scope.spawn(|| explore::run(task));
        provers.modular(&mut |finished| match finished {
            _ if task.over() => {}
            Kind::Interval => _ = scope.spawn(|| bounded::run(task)),
            // Polyhedra are dear, and seldom prove what these do not.
            Kind::Octagon => {
                provers.transactions();
                provers.dataflow();
            }
            Kind::Polyhedra => {}
        });
        finish_provers(task);
    });
}
