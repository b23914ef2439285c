//! Finds the joins in which a thread may be given its own handle. Only those ask whether it is, since
//! the question costs the provers what a join tells them.

use super::uses::{argument, caller, is_call};
use crate::llvm::{Opcode, Value, ValueKind};
use rustc_hash::FxHashSet;

/// Stands for every function, where a join is called through a pointer.
pub const ANY_FUNCTION: &str = "";

/// The names of the functions that have such a join. `used` has the library's functions.
pub fn self_joiners<'a>(used: impl Iterator<Item = (Value, &'a str)> + Clone) -> FxHashSet<String> {
    let mut askers = used.clone().filter(|it| matches!(it.1, "pthread_self" | "thrd_current"));
    let keeps_own = |call: Value| {
        !is_call(call) || (call.users().any(may_keep) && may_run_in(call, |start| start.is_none()))
    };
    let first_knows_itself = askers.any(|it| it.0.users().any(keeps_own));
    let is_join =
        |name: &str| name == "thrd_join" || (name.starts_with("pthread_") && name.contains("join"));
    let mut names = FxHashSet::default();
    for (join, _) in used.filter(|it| is_join(it.1)) {
        for call in join.users() {
            let Some(handle) = argument(join, call, 0) else {
                names.insert(ANY_FUNCTION.to_owned());
                continue;
            };
            let holder = handle.is(Opcode::LLVMLoad).then(|| variable_at(handle.operand(0)));
            let may_be_own = match holder.and_then(|it| Some((it, threads_in(it)?))) {
                Some((holder, _)) if holder.is(Opcode::LLVMAlloca) => false,
                Some((_, starts)) => {
                    may_run_in(call, |start| start.is_some_and(|it| starts.contains(&it)))
                }
                None => may_run_in(call, |start| start.is_some() || first_knows_itself),
            };
            names.extend(caller(call).filter(|_| may_be_own).map(Value::name));
        }
    }
    names
}

/// Whether a use of a handle may lead to a join.
fn may_keep(user: Value) -> bool {
    const READERS: [&str; 4] = ["pthread_equal", "thrd_equal", "printf", "fprintf"];
    let only_reads = |name: String| READERS.contains(&&*name) || name == "pthread_detach";
    !user.is(Opcode::LLVMICmp) && !user.called_name().is_some_and(only_reads)
}

fn variable_at(mut address: Value) -> Value {
    while address.is(Opcode::LLVMGetElementPtr) {
        address = address.operand(0);
    }
    address
}

/// The start function, if `user` creates a thread.
fn started_by(user: Value) -> Option<Value> {
    let index = match &*user.called_name()? {
        "pthread_create" => 2,
        "thrd_create" => 1,
        _ => return None,
    };
    argument(user.callee(), user, index)
}

/// The start functions of the threads whose handles a variable gets, if it gets nothing else.
fn threads_in(variable: Value) -> Option<Vec<Value>> {
    let is_global = variable.kind() == ValueKind::LLVMGlobalVariableValueKind;
    if !is_global && !variable.is(Opcode::LLVMAlloca) {
        return None;
    }
    let is_harmless =
        |name: String| ["llvm.lifetime", "llvm.memset"].iter().any(|start| name.starts_with(start));
    let (mut starts, mut pending) = (Vec::new(), vec![variable]);
    while let Some(address) = pending.pop() {
        for user in address.users() {
            if user.is(Opcode::LLVMGetElementPtr) {
                pending.push(user);
            } else if let Some(start) = started_by(user) {
                if (1..user.argument_count()).any(|index| user.operand(index) == address) {
                    return None;
                }
                starts.push(start);
            } else if !user.is(Opcode::LLVMLoad) && !user.called_name().is_some_and(is_harmless) {
                return None;
            }
        }
    }
    Some(starts)
}

/// Whether a thread that `accepts` may run `inst`. It is given the start function of a created
/// thread, or else `None`.
fn may_run_in(inst: Value, accepts: impl Fn(Option<Value>) -> bool) -> bool {
    let (mut seen, mut pending) = (FxHashSet::default(), Vec::from_iter(caller(inst)));
    while let Some(function) = pending.pop() {
        if !seen.insert(function) {
            continue;
        }
        let is_root = function.users().next().is_none() || function.name() == "main";
        if is_root && accepts(None) {
            return true;
        }
        for user in function.users() {
            if is_call(user) && user.callee() == function {
                pending.extend(caller(user));
            } else if started_by(user) != Some(function) || accepts(Some(function)) {
                return true;
            }
        }
    }
    false
}
