//! Device registers. A volatile access at a plain number is valid, a read there gives any value, and
//! a write changes nothing.

use super::state::{Lowered, Lowering, Symbols};
use crate::draft::{BOOL, Parts, Unit};
use crate::llvm::Opcode::*;
use crate::llvm::Value;
use crate::{library, limits};
use heddle_ir::*;
use std::collections::BTreeSet;

/// Addresses below it count as null, and as many at the top are error codes such as `MAP_FAILED`.
const PAGE: u128 = 4096;

impl Symbols {
    fn may_be_device(&self, address: u128) -> bool {
        (PAGE..(1 << (8 * self.module.pointer_bytes())) - PAGE).contains(&address)
    }

    /// The constants that a cast to a pointer may be given.
    fn cast_constants(&mut self, cast: Value) -> Vec<u128> {
        let constants = self.origins.constants(cast.operand(0));
        constants.filter(|&address| self.may_be_device(address)).collect()
    }

    fn find_fixed_addresses(&mut self) -> BTreeSet<u128> {
        let module = self.module;
        let mut found = BTreeSet::new();
        for root in module.instructions().chain(module.globals().filter_map(Value::initialiser)) {
            let mut pending = vec![root];
            while let Some(value) = pending.pop() {
                if value.is(LLVMIntToPtr) {
                    found.extend(self.cast_constants(value));
                }
                if value.is_instruction() || value.is_compound() {
                    pending.extend(value.operands().filter(|it| it.is_compound()));
                }
            }
        }
        found
    }

    /// Whether a pointer that is no variable's address may be a device's.
    fn has_devices(&mut self) -> bool {
        if self.fixed_addresses.is_none() {
            let found = self.find_fixed_addresses();
            self.devices.extend(&found);
            self.fixed_addresses = Some(found);
        }
        self.fixed_addresses.as_ref().is_some_and(|found| !found.is_empty())
    }

    pub(super) fn list_devices(&self, unit: &mut Unit) {
        if !self.devices.is_empty() {
            let list = limits::list(self.devices.iter().map(|address| format!("{address:#x}")));
            unit.assume(&format!(
                "Volatile accesses at or from these addresses were taken to be of device registers, \
                 which are valid and may hold any value: {list}."
            ));
        }
    }
}

impl Lowering<'_> {
    /// Lowers an access with `in_memory`, unless its operand `position` points to a device.
    pub(super) fn device_or(
        &mut self,
        inst: Value,
        position: u32,
        in_memory: fn(&mut Self, Value) -> Lowered<Parts>,
    ) -> Lowered<Parts> {
        let is_volatile =
            if inst.is_call() { !inst.operand(3).is_zero() } else { inst.is_volatile() };
        let Some(base) = is_volatile.then(|| inst.operand(position).base()) else {
            return in_memory(self, inst);
        };
        if base.is(LLVMAlloca) || base.is_variable() {
            return in_memory(self, inst);
        }
        let ptr = self.scalar(inst.operand(position))?;
        let fixed = [ptr, self.scalar(base)?].into_iter().find_map(|operand| match operand {
            Operand::Const(_, address) => Some(address),
            _ => None,
        });
        if let Some(address) = fixed.filter(|&address| address >= PAGE) {
            self.symbols.devices.insert(address);
            return self.on_device(inst, position);
        }
        if !self.symbols.has_devices() {
            return in_memory(self, inst);
        }
        let types = self.symbols.part_types(inst.ty())?;
        let results: Vec<Reg> = types.iter().map(|&ty| self.b.variable(ty, None)).collect();
        let [number, device, memory, after] = [(); 4].map(|()| self.b.block());
        let in_object = self.b.value(BOOL, |dst| Op::InObject { dst, ptr });
        self.b.branch(in_object, memory, number);
        self.b.enter(number);
        let is_null = self.b.compare(Predicate::ULt, ptr, Operand::Const(Ty::Ptr, PAGE));
        self.b.branch(is_null, memory, device);
        for block in [device, memory] {
            self.b.enter(block);
            let values = if block == device {
                self.on_device(inst, position)
            } else {
                in_memory(self, inst)
            };
            let values = values.unwrap_or_else(|reason| self.b.unsupported(&reason, &types));
            results.iter().zip(values).for_each(|(&result, value)| self.b.assign(result, value));
            self.b.jump(after);
        }
        self.b.enter(after);
        Ok(results.into_iter().map(|result| self.b.read(result)).collect())
    }

    fn on_device(&mut self, inst: Value, position: u32) -> Lowered<Parts> {
        const ANY_BYTES: &str = "__VERIFIER_nondet_memory";
        if inst.is_call() && position == 1 {
            let [to, _, len] = self.block_arguments(inst)?;
            let fill = library::meaning(ANY_BYTES).ok_or("a copy from a device")?;
            fill.call(&mut self.b, ANY_BYTES, &[to, len], &[]);
        }
        // The program may have mapped ordinary memory there, which keeps what is written.
        let origin =
            if self.b.unit.features.uses(&["mmap"]) { Origin::Opaque } else { Origin::Input };
        let types = self.symbols.part_types(inst.ty())?;
        Ok(types.into_iter().map(|ty| self.b.arbitrary(ty, origin)).collect())
    }
}
