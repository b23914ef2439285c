//! Which functions and calls a `longjmp` may leave.

use super::handlers::{self, INSTALLERS};
use crate::library::{self, Meaning};
use crate::llvm::{Module, Value, ValueKind};
use heddle_ir::names::plain_name;
use rustc_hash::{FxHashMap, FxHashSet};

/// The functions that run a function with none of the caller's frames below it.
const STARTERS: &[&str] = &["pthread_create", "thrd_create", "atexit", "pthread_key_create"];

type Externals = FxHashMap<Value, (String, &'static Meaning)>;

pub fn is_setjmp(name: &str) -> bool {
    matches!(plain_name(name), "setjmp" | "_setjmp" | "sigsetjmp" | "llvm.eh.sjlj.setjmp")
}

pub fn is_longjmp(name: &str) -> bool {
    matches!(
        plain_name(name),
        "longjmp" | "_longjmp" | "siglongjmp" | "longjmp_chk" | "llvm.eh.sjlj.longjmp"
    )
}

/// Empty unless the program has a `setjmp` that something may jump to.
#[derive(Default)]
pub struct Jumpers {
    /// The calls of `setjmp`, and for each whether an unknown function may jump to it.
    pub targets: FxHashMap<Value, bool>,
    /// The other calls that may end in a jump.
    pub calls: FxHashSet<Value>,
    /// Those of them in which an unknown function may start one.
    pub unknown_calls: FxHashSet<Value>,
    /// The functions that a jump may leave, and that may be called through a pointer.
    pub callbacks: FxHashSet<Value>,
    /// Those of them that may be signal handlers.
    pub handlers: FxHashSet<Value>,
}

fn is_unknown(call: Value, external: &Externals) -> bool {
    call.is_call()
        && external.get(&call.callee()).is_some_and(|(name, meaning)| {
            std::ptr::eq(*meaning, &library::UNKNOWN) && !name.starts_with("llvm.")
        })
}

/// Whether it is the `setjmp` in glibc's `pthread_cleanup_push`, which needs no jump.
fn is_cleanup(setjmp: Value) -> bool {
    let registers = |inst: Value| inst.calls("__pthread_register_cancel");
    setjmp.operand(0).base().users().any(registers)
}

impl Jumpers {
    pub fn find(module: Module, external: &Externals) -> Self {
        let named = |test: fn(&str) -> bool| {
            external.iter().filter(move |(_, (name, _))| test(name)).map(|(&function, _)| function)
        };
        let longjmps: Vec<Value> =
            named(is_longjmp).filter(|it| it.users().next().is_some()).collect();
        let is_foreign = |setjmp: Value| {
            let buffer = setjmp.operand(0).base();
            longjmps.is_empty()
                || is_unknown(buffer, external)
                || buffer.users().any(|user| is_unknown(user, external))
        };
        let setjmps = named(is_setjmp).flat_map(Value::direct_calls);
        let setjmps = setjmps.filter(|&call| call.argument_count() > 0 && !is_cleanup(call));
        let targets = setjmps.map(|call| (call, is_foreign(call))).collect();
        let mut found = Jumpers { targets, ..Jumpers::default() };
        if !found.targets.is_empty() {
            found.spread(module, external, &longjmps);
        }
        if found.calls.is_empty() { Jumpers::default() } else { found }
    }

    fn spread(&mut self, module: Module, external: &Externals, longjmps: &[Value]) {
        let installers =
            external.iter().filter(|(_, (name, _))| INSTALLERS.contains(&plain_name(name)));
        let handlers = handlers::find(installers.map(|(&function, _)| function));
        let calls = |function: Value| {
            (function, function.instructions().filter(|it| it.is_call()).collect())
        };
        let bodies: Vec<(Value, Vec<Value>)> =
            module.functions().filter(|it| !external.contains_key(it)).map(calls).collect();
        if self.targets.values().any(|&foreign| foreign) {
            let all = bodies.iter().flat_map(|(_, calls)| calls).copied();
            let may_jump = |&call: &Value| {
                is_unknown(call, external) && call.arguments().any(Value::is_pointer)
            };
            self.unknown_calls = all.filter(may_jump).collect();
        }
        self.calls = self.unknown_calls.clone();
        let (mut leavers, mut added) = (FxHashSet::default(), longjmps.to_vec());
        // The fewest parameters that a callback has.
        let mut fewest = None;
        loop {
            for function in added.drain(..) {
                leavers.insert(function);
                if is_callback(function) {
                    self.callbacks.insert(function);
                    let count = function.global_type().param_count();
                    fewest = Some(count.min(fewest.unwrap_or(count)));
                }
                if handlers.may_include(function, is_callback(function)) {
                    self.handlers.insert(function);
                }
            }
            for (function, calls) in &bodies {
                let may_jump = |&call: &Value| may_jump(call, external, &leavers, fewest);
                self.calls.extend(calls.iter().copied().filter(may_jump));
                if !leavers.contains(function) && calls.iter().any(|call| self.calls.contains(call))
                {
                    added.push(*function);
                }
            }
            if added.is_empty() {
                return;
            }
        }
    }
}

fn may_jump(
    call: Value,
    external: &Externals,
    leavers: &FxHashSet<Value>,
    fewest: Option<u32>,
) -> bool {
    let callee = call.callee().unaliased();
    if !callee.is_function() {
        let is_assembly = callee.kind() == ValueKind::LLVMInlineAsmValueKind;
        return !is_assembly && fewest.is_some_and(|count| count <= call.argument_count());
    }
    let calls_back = || {
        let is_leaver = |argument: Value| leavers.contains(&argument.unaliased());
        if is_unknown(call, external) {
            call.arguments().any(Value::is_pointer)
        } else if call.calls_one_of(STARTERS) || call.calls_one_of(INSTALLERS) {
            false
        } else {
            call.arguments().any(is_leaver) || takes_callback(call, external)
        }
    };
    leavers.contains(&callee)
        || (fewest.is_some() && external.contains_key(&callee) && calls_back())
}

/// Whether a library function is given a function to call that is not known until the run.
fn takes_callback(call: Value, external: &Externals) -> bool {
    use heddle_ir::summary::Use;
    const CALLERS: &[&str] = &[
        "pthread_once",
        "call_once",
        "qsort",
        "qsort_r",
        "lfind",
        "lsearch",
        "tsearch",
        "tfind",
        "tdelete",
        "twalk",
        "tdestroy",
        "ftw",
        "nftw",
        "scandir",
        "glob",
    ];
    let is_callback = |index: usize| match external.get(&call.callee()) {
        Some((_, Meaning::Summary(summary))) => {
            matches!(summary.use_of(index), Use::Callback | Use::Anything)
        }
        Some((_, Meaning::General(_))) => true,
        _ => index > 0 && call.calls_one_of(CALLERS),
    };
    !call.calls("llvm.")
        && call
            .arguments()
            .enumerate()
            .any(|(index, it)| it.is_instruction() && it.is_pointer() && is_callback(index))
}

/// Whether its address is taken, for anything but to start a thread or the like.
fn is_callback(function: Value) -> bool {
    function.address_takers().any(|user| !user.calls_one_of(STARTERS))
}
