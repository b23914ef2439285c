//! A model as a sentence of the report.

use crate::library::model::{Access, Argument, LockName, Model, Outcome};

fn argument(index: Argument) -> String {
    format!("argument {}", index + 1)
}

fn lock(name: &LockName) -> String {
    match name {
        &LockName::Argument(index) => format!("the lock that {} names", argument(index)),
        LockName::Global(name) => format!("the lock \"{name}\""),
    }
}

fn access(verb: &str, access: &Access) -> String {
    format!("{verb} through {}", access.through.map_or("any kept pointer".into(), argument))
}

pub fn describe(name: &str, model: &Model) -> String {
    let verb = if model.tries { "tries" } else { "takes" };
    let manner = if model.shared { " for reading" } else { "" };
    let mut parts =
        Vec::from_iter(model.lock.iter().map(|it| format!("{verb} {}{manner}", lock(it))));
    parts.extend(model.failure.map(|it| format!("returns {it} if it gives up")));
    parts.extend(model.reads.iter().map(|it| access("reads", it)));
    parts.extend(model.keeps.iter().map(|&it| format!("keeps {}", argument(it))));
    parts.extend(model.writes.iter().map(|it| access("writes", it)));
    parts.extend(model.creates.map(|it| format!("stores a new handle through {}", argument(it))));
    parts.extend(model.call.iter().map(|it| format!("calls {}", argument(it.function))));
    parts.extend(
        model.spawn.iter().map(|it| format!("runs {} on a new thread", argument(it.function))),
    );
    parts.extend(model.allocate.map(|_| "allocates".into()));
    parts.extend(model.free.map(|it| format!("frees {}", argument(it))));
    parts.extend(model.unlock.iter().map(|it| format!("releases {}", lock(it))));
    let otherwise = if model.failure.is_some() { "otherwise " } else { "" };
    parts.extend(match model.returns {
        Outcome::Any => None,
        Outcome::Between(low, high) if low == high => Some(format!("{otherwise}returns {low}")),
        Outcome::Between(low, high) => Some(format!("returns {low} to {high}")),
        Outcome::Argument(index) => Some(format!("returns {}", argument(index))),
        Outcome::Handle => Some("returns a new handle".into()),
        Outcome::Kept => Some("returns a kept pointer".into()),
        Outcome::Never => Some("never returns".into()),
    });
    if parts.is_empty() {
        return format!("By its model, `{name}` does nothing to the program's memory or locks.");
    }
    format!("By its model, `{name}` {}, and does nothing else.", parts.join(", "))
}
