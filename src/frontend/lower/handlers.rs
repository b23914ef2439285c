//! Which functions may be installed as signal handlers.

use crate::llvm::Opcode::*;
use crate::llvm::{Value, ValueKind};
use rustc_hash::FxHashSet;

pub const INSTALLERS: &[&str] = &["signal", "sigaction", "sysv_signal", "bsd_signal", "sigset"];

/// What else may be given a `struct sigaction`, and puts no function there that was not installed.
const HARMLESS: &[&str] = &["sigaction", "sigemptyset", "sigfillset", "sigaddset", "sigdelset"];

#[derive(Default)]
pub struct Handlers {
    /// The values that are known to flow into an installer.
    seen: FxHashSet<Value>,
    /// Whether one of them comes from somewhere that is not followed.
    is_open: bool,
}

impl Handlers {
    pub fn may_include(&self, function: Value, address_is_taken: bool) -> bool {
        let count = function.global_type().param_count();
        let takes_number = || count == 0 || function.param(0).ty().number_bits().is_some();
        self.seen.contains(&function)
            || (self.is_open && address_is_taken && count <= 3 && takes_number())
    }
}

pub fn find(installers: impl Iterator<Item = Value>) -> Handlers {
    let (mut found, mut pending) = (Handlers::default(), Vec::new());
    for installer in installers {
        found.is_open |= installer.address_takers().next().is_some();
        pending.extend(installer.direct_calls().filter_map(|call| call.arguments().nth(1)));
    }
    while let Some(value) = pending.pop().map(Value::unaliased) {
        if !found.seen.insert(value) {
            continue;
        }
        found.is_open |= add_sources(value, &mut pending).is_none();
    }
    found
}

/// Adds where a handler comes from, or what the variable at an address holds. `None` if that is not
/// all of it.
fn add_sources(value: Value, sources: &mut Vec<Value>) -> Option<()> {
    match value.opcode() {
        _ if value.is_function() || value.calls_one_of(INSTALLERS) => {}
        _ if value.is(LLVMAlloca) || value.is_variable() => return add_contents(value, sources),
        Some(LLVMLoad | LLVMGetElementPtr) => sources.push(value.operand(0)),
        Some(LLVMPHI | LLVMSelect) => sources.extend(value.operands().filter(|it| it.is_pointer())),
        None if value.kind() == ValueKind::LLVMArgumentValueKind => {
            sources.extend(value.passed_values());
            return value.param_owner().address_takers().next().is_none().then_some(());
        }
        _ if value.is_instruction() => return None,
        _ if value.is_compound() => sources.extend(value.operands()),
        _ => {}
    }
    Some(())
}

fn add_contents(variable: Value, sources: &mut Vec<Value>) -> Option<()> {
    sources.extend(variable.is_variable().then(|| variable.initialiser()).flatten());
    let (mut addresses, mut is_whole) = (vec![variable], true);
    while let Some(address) = addresses.pop() {
        for user in address.users() {
            match user.opcode() {
                Some(LLVMLoad) => {}
                Some(LLVMGetElementPtr) => addresses.push(user),
                Some(LLVMStore) if user.operand(0) != address => {
                    sources.extend(Some(user.operand(0)).filter(|it| it.is_pointer()));
                }
                _ if user.calls("llvm.memcpy") => sources.push(user.operand(1)),
                _ => is_whole &= user.calls("llvm.") || user.calls_one_of(HARMLESS),
            }
        }
    }
    is_whole.then_some(())
}
