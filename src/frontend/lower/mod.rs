//! From a linked LLVM module to a [`Program`].

mod arithmetic;
mod assembly;
mod call;
mod cleanup;
mod constants;
mod convention;
mod debug;
mod devices;
mod expression;
mod extents;
mod flags;
mod function;
mod globals;
mod guards;
mod handlers;
mod initialisers;
mod intrinsics;
mod jumpers;
mod jumps;
mod loader;
mod memory;
mod origins;
mod scopes;
mod state;
mod types;
mod varargs;

use crate::draft::{Features, Signature, Unit};
use crate::folded::Folded;
use crate::input::{Error, Input};
use crate::llvm::{Linkage, Module, Value};
use crate::models::Models;
use crate::{library, start};
use heddle_ir::*;
use heddle_task::Budget;
use jumpers::Jumpers;
use state::Symbols;

pub fn lower(
    module: Module,
    input: &Input,
    folded: &[Folded],
    budget: &Budget,
) -> Result<Program, Error> {
    if module.is_big_endian() || !matches!(module.pointer_bytes(), 4 | 8) {
        return Err(Error::Input(format!(
            "the target `{}` is big-endian or has pointers of neither 32 nor 64 bits; compile for \
             a little-endian target such as x86_64, i386 or arm",
            module.triple()
        )));
    }
    module.expose_debug_notes();
    let models = Models::load(input)?;
    let assumed = Rarities { mutex_kinds: false, weak_once: input.is_weak };
    let (program, found) = lower_with(module, input, &models, folded, budget, assumed)?;
    if found == assumed {
        Ok(program)
    } else {
        Ok(lower_with(module, input, &models, folded, budget, found)?.0)
    }
}

/// What changes expansions, and is so rare that it is cheapest to start again on meeting it.
#[derive(Clone, Copy, PartialEq)]
struct Rarities {
    mutex_kinds: bool,
    /// Whether `pthread_once` may be called under a weak memory model.
    weak_once: bool,
}

fn lower_with(
    module: Module,
    input: &Input,
    models: &Models,
    folded: &[Folded],
    budget: &Budget,
    assumed: Rarities,
) -> Result<(Program, Rarities), Error> {
    let mut unit = Unit::new(module.pointer_bytes() as u8 * 8, Features::default());
    let mut symbols = Symbols::new(module, input);
    let bodies = symbols.declare_functions(&mut unit, models)?;
    unit.features.malloc_may_fail = input.malloc_may_fail;
    unit.features.checks_bounds = input.checks(Property::Bounds);
    unit.features.checks_waits =
        input.checks(Property::LockOrder) || input.checks(Property::Deadlock);
    unit.features.checks_locking = input.checks(Property::Locking);
    unit.features.handlers_as_threads = input.handlers_as_threads;
    (unit.features.mutex_kinds, unit.features.is_weak) = (assumed.mutex_kinds, assumed.weak_once);
    let main = start::main_function(&unit, input)?;
    let first = bodies.iter().find(|(_, id)| Some(*id) == main).or(bodies.first());
    let Some(&(first, _)) = first else { return Err(start::no_main()) };
    let place = symbols.debug.function_place(&mut unit.program.source, first);
    symbols.jumpers = Jumpers::find(module, &symbols.external);
    symbols.folded = folded.to_vec();
    let mut prelude = loader::load(&mut symbols, &mut unit, first, place)?;
    prelude.constructors.splice(..0, symbols.check_initialisers(&mut unit));
    for (function, id) in bodies {
        if budget.spent() {
            return Err(Error::OutOfBudget);
        }
        let ends_process = Some(id) == main && input.entry.is_none();
        function::lower(&mut symbols, &mut unit, function, id, ends_process);
    }
    symbols.list_devices(&mut unit);
    let start = start::build(&mut unit, input, main, &prelude, place)?;
    // Version 1 traces count the steps of the other expansion.
    let has_once = unit.features.uses(&["pthread_once", "call_once"]) && !input.handlers_as_threads;
    let program = unit.finish(start);
    let weak_once = assumed.weak_once || (has_once && program.has_weak_orderings());
    Ok((program, Rarities { mutex_kinds: symbols.saw_mutex_kind, weak_once }))
}

impl Symbols {
    /// Decides what each function means, and returns those whose bodies are to be lowered.
    fn declare_functions(
        &mut self,
        unit: &mut Unit,
        models: &Models,
    ) -> Result<Vec<(Value, FuncId)>, Error> {
        let mut bodies = Vec::new();
        for function in self.module.functions() {
            let name = function.name();
            let plain = name.trim_start_matches('\u{1}');
            let meaning =
                models.meaning(unit, function, plain)?.or_else(|| library::meaning(plain));
            let is_copy = function.linkage() == Linkage::LLVMAvailableExternallyLinkage;
            let replaced = meaning.is_some_and(|meaning| is_copy || meaning.overrides_definition());
            if !function.is_declaration() && !replaced {
                let id = unit.declare(&name, self.signature(function), false);
                self.defined.insert(function, id);
                bodies.push((function, id));
                continue;
            }
            let meaning = meaning.unwrap_or_else(|| library::declared(function));
            self.external.insert(function, (name, meaning));
        }
        let external = self.external.iter().map(|(&function, it)| (function, &*it.0, it.1));
        library::survey(self.module, external, &mut unit.features);
        Ok(bodies)
    }

    /// A variadic function takes the address of its other arguments as a last parameter.
    fn signature(&self, function: Value) -> Signature {
        let ty = function.global_type();
        let parts = |ty| self.part_types(ty).unwrap_or_default();
        let mut params: Vec<Ty> =
            (0..ty.param_count()).flat_map(|index| parts(function.param(index).ty())).collect();
        params.extend(ty.is_variadic().then_some(Ty::Ptr));
        Signature { params, results: parts(ty.return_type()).to_vec() }
    }

    /// What a pointer to `function` points to.
    fn function_address(&self, unit: &mut Unit, function: Value, place: Place) -> FuncId {
        if let Some(&id) = self.defined.get(&function) {
            return id;
        }
        let (name, meaning) = &self.external[&function];
        if let Some(id) = self.jump_function(unit, function, place) {
            return id;
        }
        let variadic = function.global_type().is_variadic();
        meaning.as_function(unit, name, self.signature(function), variadic, place)
    }
}
