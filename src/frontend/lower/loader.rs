//! What the linker and the loader do before `main`: they settle weak symbols and indirect functions,
//! finish the initial values, and list the constructors and destructors.

use super::constants::members;
use super::globals::Deferred;
use super::state::{Lowered, Lowering, Symbols};
use crate::draft::{BOOL, Builder, NULL, Signature, Unit};
use crate::input::Error;
use crate::llvm::{Linkage, Value, ValueKind};
use crate::start::Prelude;
use crate::{library, limits};
use heddle_ir::*;

/// That of a constructor that is given none. Lower ones run first.
const DEFAULT_PRIORITY: i64 = 65535;

/// `function` is any function of the module.
pub fn load(
    symbols: &mut Symbols,
    unit: &mut Unit,
    function: Value,
    place: Place,
) -> Result<Prelude, Error> {
    symbols.declare_globals(unit)?;
    let late = symbols.declare_late(unit);
    let [constructors, destructors] = symbols.hooks().map(|mut list| -> Vec<Operand> {
        list.sort_by_key(|&(priority, _)| priority);
        list.into_iter().filter_map(|(_, value)| symbols.constant(unit, value, place)).collect()
    });
    unit.features.destructors = destructors.into_iter().rev().collect();
    let deferred = symbols.initialise_globals(unit, place);
    let mut prelude = Prelude { constructors, ..Prelude::default() };
    if late.is_empty() && deferred.is_empty() {
        return Ok(prelude);
    }
    let id = unit.declare("heddle.load", Signature::default(), true);
    let mut loader = Lowering::new(symbols, Builder::new(unit, id, place), function);
    late.into_iter().for_each(|symbol| loader.bind(symbol));
    for part in deferred {
        if loader.store_deferred(&part).is_err() {
            let name = &loader.b.unit.program.globals[part.global].name;
            prelude.unsupported.push(format!("the initial value of `{name}`"));
        }
    }
    loader.b.ret(&[]);
    loader.b.finish();
    prelude.constructors.insert(0, Operand::Func(id));
    Ok(prelude)
}

/// Whether a section lists destructors, the priority of its functions, and whether the linker
/// reverses them.
fn listing(section: &str) -> Option<(bool, i64, bool)> {
    let name = section.strip_prefix('.')?;
    let (name, number) =
        name.split_once('.').map_or((name, None), |(name, n)| (name, n.parse::<u16>().ok()));
    let number = number.map(i64::from);
    match name {
        "preinit_array" => Some((false, -1, false)),
        "init_array" | "fini_array" => {
            Some((name == "fini_array", number.unwrap_or(DEFAULT_PRIORITY), false))
        }
        "ctors" | "dtors" => Some((name == "dtors", DEFAULT_PRIORITY - number.unwrap_or(0), true)),
        _ => None,
    }
}

impl Symbols {
    /// The constructors and the destructors, with their priorities.
    fn hooks(&self) -> [Vec<(i64, Value)>; 2] {
        let mut lists = [Vec::new(), Vec::new()];
        for global in self.module.globals() {
            let (name, Some(contents)) = (global.name(), global.initialiser()) else { continue };
            if name == "llvm.global_ctors" || name == "llvm.global_dtors" {
                let entry = |entry: Value| {
                    Some((
                        entry.constant_member(0)?.as_integer()? as i64,
                        entry.constant_member(1)?,
                    ))
                };
                lists[usize::from(name.ends_with("dtors"))]
                    .extend(members(contents).filter_map(entry));
            } else if let Some((ends, priority, reversed)) = listing(&global.section()) {
                let all =
                    members(contents).chain([contents]).filter(|it| it.unaliased().is_function());
                let mut listed: Vec<_> = all.map(|function| (priority, function)).collect();
                if reversed {
                    listed.reverse();
                }
                lists[usize::from(ends)].extend(listed);
            }
        }
        lists
    }

    /// The weak symbols that neither the program nor the library defines, then the indirect functions.
    fn declare_late(&mut self, unit: &mut Unit) -> Vec<Value> {
        let is_open = |symbol: &Value| {
            symbol.linkage() == Linkage::LLVMExternalWeakLinkage
                && symbol.users().next().is_some()
                && match self.globals.get(symbol) {
                    Some(&(id, _)) => {
                        !symbol.is_thread_local() && unit.program.globals[id].name == symbol.name()
                    }
                    None => library::meaning(&symbol.name()).is_none(),
                }
        };
        let mut late: Vec<Value> =
            self.module.functions().chain(self.module.globals()).filter(is_open).collect();
        if !late.is_empty() {
            let names = limits::list(late.iter().map(|symbol| format!("`{}`", symbol.name())));
            unit.assume(&format!(
                "These weak symbols have no definition, so each may be null: {names}."
            ));
        }
        late.extend(self.module.ifuncs());
        for &symbol in &late {
            let name = format!("heddle.address.{}", symbol.name());
            self.late.insert(symbol, unit.state(&name, self.module.pointer_bytes().into(), false));
        }
        late
    }
}

impl Lowering<'_> {
    fn bind(&mut self, symbol: Value) {
        let (b, symbols) = (&mut self.b, &mut *self.symbols);
        let address = if symbol.kind() == ValueKind::LLVMGlobalIFuncValueKind {
            let resolver = symbols.constant(b.unit, symbol.operand(0), b.place).unwrap_or(NULL);
            b.call(resolver, &[], &[Ty::Ptr])[0]
        } else {
            let present = match symbols.globals.get(&symbol) {
                Some(&(id, at)) => Operand::Global(id, at),
                None => Operand::Func(symbols.function_address(b.unit, symbol, b.place)),
            };
            // A library that is not in sight may define it, but no failure is confirmed by that.
            let elsewhere = |b: &mut Builder| {
                let condition = b.arbitrary(BOOL, Origin::Opaque);
                b.emit(Op::Assume { condition });
                present
            };
            let is_present = b.coin();
            b.choose(is_present, elsewhere, |_| NULL)
        };
        b.store(symbols.late[&symbol], address, Atomicity::Internal);
        self.values.insert(symbol, [address].into());
    }

    fn store_deferred(&mut self, part: &Deferred) -> Lowered<()> {
        if self.b.unit.program.globals[part.global].thread_local {
            return Err(String::new());
        }
        let values = self.parts(part.value)?;
        let base = Operand::Global(part.global, part.offset as i64);
        for ((ptr, _), value) in self.locations(base, part.value.ty())?.into_iter().zip(values) {
            self.b.store(ptr, value, Atomicity::Internal);
        }
        Ok(())
    }
}
