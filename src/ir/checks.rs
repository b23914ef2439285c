//! Which instructions are checks.

use super::{Awaited, BinOp, Exit, Function, Op, Operand, Overflow, Program, Site};
use crate::summary::Use;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// What can go wrong in a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Property {
    /// An assertion fails.
    Assert,
    /// Two threads are about to access one byte, one writes, and not both accesses are atomic.
    Race,
    /// Signed arithmetic overflows.
    Overflow,
    /// An access through a pointer other than null lies outside any live object.
    Bounds,
    /// An access goes through null, or through null plus an offset below 4,096.
    Null,
    /// A division or remainder is by zero.
    Division,
    /// Another thread's access falls between two of a marked region and cannot be serialised.
    Atomicity,
    /// Some threads wait for each other in a cycle, at locks, `pthread_once` or joins.
    LockOrder,
    /// There is such a cycle, or the process has not ended and no thread can step.
    Deadlock,
    /// A call on a synchronisation object is undefined by POSIX.
    Locking,
}

/// What a failure of the property is.
pub fn failure(property: Property) -> &'static str {
    match property {
        Property::Assert => "assertion failure",
        Property::Race => "data race",
        Property::Overflow => "signed overflow",
        Property::Bounds => "invalid memory access",
        Property::Null => "null dereference",
        Property::Division => "division by zero",
        Property::Atomicity => "atomicity violation",
        Property::LockOrder => "cycle of waiting threads",
        Property::Deadlock => "deadlock",
        Property::Locking => "misuse of a synchronisation object",
    }
}

/// One property at one site. Races are pairs of sites, and are not checks in this sense.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Check {
    pub site: Site,
    pub property: Property,
}

/// Something to prove or refute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Goal {
    Check(Check),
    /// The lesser site comes first: build it with [`Goal::race`].
    Race(Site, Site),
}

impl Goal {
    pub fn race(a: Site, b: Site) -> Goal {
        Goal::Race(a.min(b), a.max(b))
    }

    pub fn property(self) -> Property {
        match self {
            Goal::Check(check) => check.property,
            Goal::Race(..) => Property::Race,
        }
    }
}

fn synchronisation_risks(op: &Op) -> &'static [Property] {
    match op {
        Op::Lock { blocking: true, .. } | Op::Join { .. } => {
            &[Property::LockOrder, Property::Deadlock]
        }
        Op::Await { awaited: Awaited::Semaphore | Awaited::Barrier, .. }
        | Op::Sleep { timed: false, .. } => &[Property::Deadlock],
        Op::Usage { .. } | Op::Enlist { mutex: Operand::Reg(_) | Operand::Global(..), .. } => {
            &[Property::Locking]
        }
        _ => &[],
    }
}

impl Program {
    /// Every check of the given properties, in order of site. An operation whose constant
    /// operands show that it is safe is not a check.
    pub fn checks(&self, properties: &[Property]) -> Vec<Check> {
        let mut checks = Vec::new();
        let only_assertions =
            properties.iter().all(|p| matches!(p, Property::Assert | Property::Race));
        for function in &self.functions {
            for block in &function.blocks {
                for inst in block.insts.iter().filter(|_| !only_assertions) {
                    let risks = self.risks(function, &inst.op).into_iter();
                    checks.extend(risks.map(|property| Check { site: inst.site, property }));
                }
                if matches!(block.exit, Exit::Fail) {
                    checks.push(Check { site: block.exit_site, property: Property::Assert });
                }
            }
        }
        checks.retain(|check| properties.contains(&check.property));
        checks.sort_unstable();
        checks
    }

    fn risks(&self, function: &Function, op: &Op) -> SmallVec<[Property; 2]> {
        let mut risks = SmallVec::from_slice(synchronisation_risks(op));
        let bytes = |operand| Some(self.bytes(function.ty(operand)));
        let mut accesses: SmallVec<[(Operand, Option<u64>, bool); 2]> = SmallVec::new();
        match *op {
            Op::Binary { op, overflow, b, .. } => {
                let divisor = if let Operand::Const(_, bits) = b { Some(bits) } else { None };
                let minus_one = u128::MAX >> (128 - self.bits(function.ty(b)));
                let signed = matches!(op, BinOp::SDiv | BinOp::SRem);
                if overflow != Overflow::Wraps || (signed && divisor.is_none_or(|d| d == minus_one))
                {
                    risks.push(Property::Overflow);
                }
                if (signed || matches!(op, BinOp::UDiv | BinOp::URem))
                    && divisor.is_none_or(|d| d == 0)
                {
                    risks.push(Property::Division);
                }
            }
            Op::RegionBegin => risks.push(Property::Atomicity),
            Op::Free { .. } | Op::SizeOf { .. } => risks.push(Property::Bounds),
            Op::Load { dst, ptr, .. } => accesses.push((ptr, bytes(Operand::Reg(dst)), false)),
            Op::Store { ptr, value, .. }
            | Op::Update { ptr, value, .. }
            | Op::Await { ptr, value, .. }
            | Op::CompareExchange { ptr, new: value, .. } => {
                accesses.push((ptr, bytes(value), true))
            }
            Op::Copy { to, from, .. } => accesses.extend([(to, None, true), (from, None, false)]),
            Op::Fill { to, .. } => accesses.push((to, None, true)),
            Op::Lock { mutex, size, .. } | Op::Unlock { mutex, size, .. } => {
                accesses.push((mutex, Some(size.into()), false))
            }
            Op::Spawn { handle, .. } => accesses.push((handle, bytes(handle), true)),
            Op::Call { callee: Operand::Func(callee), ref args, .. } => {
                let Some(summary) = self.functions[callee].summary else { return risks };
                for (index, &arg) in args.iter().enumerate() {
                    let writes = match summary.use_of(index) {
                        Use::Read(_) => false,
                        Use::Write(_) | Use::ReadWrite(_) => true,
                        _ => continue,
                    };
                    let literal = matches!(arg, Operand::Global(id, 0) if self.is_string(id));
                    let harmless = literal && summary.use_of(index) == Use::STRING;
                    if function.ty(arg) == super::Ty::Ptr && !harmless {
                        accesses.push((arg, None, writes));
                    }
                }
            }
            Op::Call { callee, .. } => accesses.push((callee, None, false)),
            _ => {}
        }
        if accesses.iter().any(|&(ptr, size, writes)| !self.plainly_valid(ptr, size, writes)) {
            risks.push(Property::Bounds);
        }
        if accesses.iter().any(|(ptr, ..)| matches!(ptr, Operand::Reg(_) | Operand::Const(..))) {
            risks.push(Property::Null);
        }
        risks
    }

    /// Whether a global is a constant that ends in a zero byte.
    pub fn is_string(&self, id: super::GlobalId) -> bool {
        let global = &self.globals[id];
        let ends_in_zero = |init: &super::Initialiser| {
            init.pointers.is_empty()
                && ((init.bytes.len() as u64) < global.size || init.bytes.last() == Some(&0))
        };
        global.constant && global.init.as_ref().is_some_and(ends_in_zero)
    }

    fn plainly_valid(&self, ptr: Operand, size: Option<u64>, writes: bool) -> bool {
        let (Operand::Global(id, offset), Some(size)) = (ptr, size) else { return false };
        let global = &self.globals[id];
        u64::try_from(offset).is_ok_and(|offset| offset + size <= global.size)
            && !(writes && global.constant)
    }
}
