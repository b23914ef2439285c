//! Finds out from the module how the program uses the library, before anything is lowered.

use super::meaning::{Meaning, UNKNOWN};
use super::uses::{argument, caller, is_call};
use super::{format, joins, objects, random};
use crate::draft::{Features, Processor, Target, Usage};
use crate::llvm::{BasicBlock, Metadata, Module, Opcode, VERSION, Value, ValueKind};
use rustc_hash::FxHashSet;

/// `external` has each function whose body is not used, with its name and its meaning.
pub fn survey<'a>(
    module: Module,
    external: impl Iterator<Item = (Value, &'a str, &'static Meaning)>,
    features: &mut Features,
) {
    features.target = target(&module.triple());
    let used: Vec<_> = external.filter(|it| it.0.users().next().is_some()).collect();
    for &(function, name, meaning) in &used {
        note_calls(function, features.note_use(name));
        let is_unknown = std::ptr::eq(meaning, &UNKNOWN) || matches!(meaning, Meaning::General(_));
        features.unknown_code |= is_unknown && !name.starts_with("llvm.");
        let flushes = matches!(name, "fflush" | "fflush_unlocked" | "fclose" | "pclose");
        if let Some(index) = meaning.stream_argument().or(flushes.then_some(0)) {
            let is_standard =
                |call| argument(function, call, index).is_some_and(is_standard_stream);
            features.other_streams |= !function.users().all(is_standard);
        }
    }
    for &(function, name, _) in &used {
        let mut calls = function.users();
        match name {
            "srand" | "srandom" | "srand48" => features.reseeds |= random::may_repeat(function),
            "pthread_once" | "call_once" => {
                let mut seen = FxHashSet::default();
                let leaves = calls.any(|call| {
                    argument(function, call, 1).is_none_or(|it| may_exit(it, features, &mut seen))
                });
                features.leaves_once |= leaves;
            }
            "pthread_mutexattr_settype" | "pthread_mutexattr_setkind_np" => {
                let kind = |call| argument(function, call, 1).and_then(Value::as_integer);
                features.checking_mutexes |= calls.any(|call| !matches!(kind(call), Some(0 | 1)))
            }
            "vfork" => features.vfork_child_writes = calls.any(child_may_write),
            "realloc" | "reallocarray" => {
                let callers: FxHashSet<Value> = calls.filter_map(caller).collect();
                features.compares_reallocated |=
                    callers.into_iter().flat_map(Value::instructions).any(looks_at_address)
            }
            _ => {}
        }
    }
    features.self_joiners = joins::self_joiners(used.iter().map(|it| (it.0, it.1)));
    note_globals(module, features);
    if used.iter().any(|it| objects::may_take_one(it.1)) {
        note_type_sizes(module, features);
    }
}

fn target(triple: &str) -> Target {
    let processor = match triple.split('-').next().unwrap_or_default() {
        "x86_64" | "" => Processor::X86_64,
        "i386" | "i486" | "i586" | "i686" => Processor::I386,
        "aarch64" => Processor::AArch64,
        name if name.starts_with("arm") || name.starts_with("thumb") => Processor::Arm,
        _ => Processor::Other,
    };
    let list_cursor = match processor {
        Processor::X86_64 if !triple.contains("windows") => Some(8),
        Processor::AArch64 if !triple.contains("windows") && !triple.contains("apple") => Some(0),
        _ => None,
    };
    Target { processor, is_linux: triple.is_empty() || triple.contains("linux"), list_cursor }
}

fn is_variable(value: Value) -> bool {
    value.kind() == ValueKind::LLVMGlobalVariableValueKind
}

fn note_calls(function: Value, usage: &mut Usage) {
    for user in function.users() {
        if !is_call(user) || user.callee() != function {
            let (nonzero, addresses, variables) = (u32::MAX, u32::MAX, u32::MAX);
            *usage = Usage { calls: usize::MAX, result_read: true, nonzero, addresses, variables };
            return;
        }
        usage.calls = usage.calls.saturating_add(1);
        usage.result_read |= user.users().next().is_some();
        for index in 0..user.argument_count().min(u32::BITS) {
            let mut value = user.operand(index);
            if value.is(Opcode::LLVMIntToPtr) {
                value = value.operand(0);
            }
            let is_number = value.is_zero() || value.as_integer().is_some();
            let is_literal = is_variable(value) && value.is_constant_global();
            usage.nonzero |= u32::from(!value.is_zero()) << index;
            usage.addresses |= u32::from(!is_number) << index;
            usage.variables |= u32::from(!is_number && !is_literal) << index;
        }
    }
}

fn is_standard_stream(value: Value) -> bool {
    let source = value.is(Opcode::LLVMLoad).then(|| value.operand(0));
    source.is_some_and(|it| is_variable(it) && it.name().starts_with("std") && it.is_declaration())
}

/// Whether the running thread may end in a call of `function`.
fn may_exit(function: Value, features: &Features, seen: &mut FxHashSet<Value>) -> bool {
    const EXITS: [&str; 2] = ["pthread_exit", "thrd_exit"];
    let cancels = features.uses(&["pthread_cancel"]);
    let mut pending = vec![function];
    while let Some(function) = pending.pop().filter(|_| cancels || features.uses(&EXITS)) {
        if !function.is_function() {
            return true;
        } else if function.is_declaration() {
            let name = function.name();
            let waits = super::meaning(&name).is_none_or(Meaning::is_cancellation_point)
                || ["wait", "join"].iter().any(|part| name.contains(part));
            if EXITS.contains(&&*name) || (cancels && waits && !name.starts_with("llvm.")) {
                return true;
            }
        } else if seen.insert(function) {
            pending.extend(function.instructions().filter(|&it| is_call(it)).map(Value::callee));
        }
    }
    false
}

/// Looks at each block that lies between a `vfork` and an `_exit`, which its child has to reach.
fn child_may_write(vfork: Value) -> bool {
    const HARMLESS: [&str; 7] = ["llvm.dbg", "exec", "_exit", "close", "dup2", "perror", "setsid"];
    let calls = |inst: Value, starts: &[&str]| {
        inst.called_name().is_some_and(|name| starts.iter().any(|it| name.starts_with(it)))
    };
    let following = |block: BasicBlock| {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![block]);
        while let Some(block) = pending.pop() {
            pending.extend(block.successors().filter(|&next| seen.insert(next)));
        }
        seen
    };
    if !vfork.is_instruction() {
        return true;
    }
    let exits = |block: &BasicBlock| block.instructions().any(|inst| calls(inst, &["_exit"]));
    let later = following(vfork.block()).into_iter();
    let child: Vec<_> = later.filter(|it| exits(it) || following(*it).iter().any(exits)).collect();
    let rest = std::iter::successors(vfork.next(), |inst| inst.next());
    let writes = |inst: Value| match inst.opcode() {
        Some(Opcode::LLVMStore) => inst.operand(0) != vfork,
        Some(Opcode::LLVMAtomicRMW | Opcode::LLVMAtomicCmpXchg) => true,
        _ => is_call(inst) && !(calls(inst, &HARMLESS) && inst.callee().is_declaration()),
    };
    child.is_empty() || rest.chain(child.into_iter().flat_map(BasicBlock::instructions)).any(writes)
}

fn looks_at_address(inst: Value) -> bool {
    let is_address = |index| {
        let value = inst.operand(index);
        value.ty().number_bits().is_none() && !value.is_zero()
    };
    inst.is(Opcode::LLVMPtrToInt) || (inst.is(Opcode::LLVMICmp) && is_address(0) && is_address(1))
}

fn note_globals(module: Module, features: &mut Features) {
    let takes_environment = |it: Value| it.global_type().param_count() > 2 && it.name() == "main";
    features.walks_environment = module.functions().any(takes_environment);
    for global in module.globals().filter(|global| global.users().next().is_some()) {
        if global.is_declaration() {
            let name = global.name();
            features.walks_environment |= name.trim_start_matches('_') == "environ";
            if !global.users().all(|user| user.is(Opcode::LLVMLoad)) {
                features.other_streams |= name.starts_with("std");
                features.assigned.insert(name);
            }
        } else if !(global.is_constant_global() && global.users().all(takes_format)) {
            let text = global.initialiser().and_then(Value::as_bytes).unwrap_or_default();
            features.conversions.extend(format::letters(&text));
        }
    }
}

fn takes_format(user: Value) -> bool {
    user.called_name().is_some_and(|name| format::reads_format(&name) && !name.contains('v'))
}

/// Goes through the types of all variables, and the types that those are made of.
fn note_type_sizes(module: Module, features: &mut Features) {
    const VARIABLE_TYPE: u32 = 3;
    const NAME: u32 = 2;
    const BASE_TYPE: u32 = if VERSION >= 21 { 5 } else { 3 };
    const ELEMENTS: u32 = BASE_TYPE + 1;
    const STRUCTURE: u16 = 0x13;
    const TYPEDEF: u16 = 0x16;
    const UNION: u16 = 0x17;
    /// Arrays, members, pointers and qualifiers.
    const DERIVED: [u16; 8] = [0x01, 0x0d, 0x0f, TYPEDEF, 0x26, 0x35, 0x37, 0x47];
    let base = |node: &Metadata| {
        DERIVED.contains(&node.tag()).then(|| module.child(*node, BASE_TYPE)).flatten()
    };
    let notes = module.functions().flat_map(Value::instructions).flat_map(Value::debug_notes);
    let globals = module.globals().filter_map(|global| module.debug_variable(global));
    let variables = notes.map(|note| note.variable).chain(globals);
    let mut pending: Vec<_> = variables.filter_map(|it| module.child(it, VARIABLE_TYPE)).collect();
    let mut seen = FxHashSet::default();
    while let Some(node) = pending.pop() {
        if !seen.insert(node) {
            continue;
        }
        pending.extend(base(&node));
        if matches!(node.tag(), STRUCTURE | UNION)
            && let Some(members) = module.child(node, ELEMENTS)
        {
            let indices = 0..module.child_count(members);
            pending.extend(indices.filter_map(|index| module.child(members, index)));
        } else if node.tag() == TYPEDEF {
            let name = module.child_text(node, NAME);
            let layers = std::iter::successors(Some(node), base).take(DERIVED.len());
            if objects::is_type(&name)
                && let Some(size) = layers.map(|it| it.size_in_bits() / 8).find(|&size| size > 0)
            {
                features
                    .type_sizes
                    .entry(name)
                    .and_modify(|it| *it = size.min(*it))
                    .or_insert(size);
            }
        }
    }
}
