//! What to start a model from, for a function with no body.

use heddle_ir::{Op, Operand, Program, Ty};
use rustc_hash::FxHashMap;

/// Heads the skeletons. Each is a comment, since a model is a claim that only its user can make.
pub const LEGEND: &str = "# Mend each guess and remove its #. Arguments count from 1. Keys: reads, \
                          writes, keeps,\n# lock, try_lock, unlock, allocate, free, call, spawn, \
                          returns. See docs/models.md.";

/// The arguments that are pointers, from 1, at a call of each function without a body.
pub fn pointer_arguments(program: &Program) -> FxHashMap<&str, Vec<usize>> {
    let mut pointers = FxHashMap::default();
    for function in &program.functions {
        for inst in function.insts() {
            if let Op::Call { callee: Operand::Func(id), args, .. } = &inst.op
                && !program.functions[*id].has_body()
            {
                pointers.entry(program.functions[*id].name.as_str()).or_insert_with(|| {
                    (1..=args.len()).filter(|at| function.ty(args[at - 1]) == Ty::Ptr).collect()
                });
            }
        }
    }
    pointers
}

/// One line, which guesses from the function's name and arguments.
pub fn guess(name: &str, pointers: &[usize]) -> String {
    let lock = pointers.first().map_or("\"the lock\"".to_owned(), usize::to_string);
    let lower = name.to_lowercase().replace("block", "").replace("clock", "");
    let effects = if lower.contains("unlock") {
        format!(" unlock = {lock} ")
    } else if lower.contains("lock") {
        format!(" {}lock = {lock} ", if lower.contains("try") { "try_" } else { "" })
    } else if pointers.is_empty() {
        String::new()
    } else {
        format!(" reads = {pointers:?}, writes = {pointers:?} ")
    };
    format!("# {name} = {{{effects}}}")
}
