//! The order that engines run in.

use super::{Effort, Engine, Task, bounded, dataflow, explore, modular, transactions};

pub fn run(task: Task) {
    match task.settings.engine {
        Engine::Auto => {
            explore::run(Task { effort: Effort::Quick, ..task });
            modular::run(task);
            std::thread::scope(|scope| {
                scope.spawn(|| explore::run(task));
                bounded::run(task);
            });
        }
        Engine::Modular => modular::run(task),
        Engine::Dataflow => dataflow::run(task),
        Engine::Transactions => transactions::run(task),
        Engine::Bounded => bounded::run(task),
        Engine::Explore => explore::run(task),
    }
}
