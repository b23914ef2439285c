//! Editing instructions in place.

use heddle_ir::*;
use smallvec::{SmallVec, smallvec};

type Operands<'a> = SmallVec<[&'a mut Operand; 4]>;

/// The registers that `op` defines, and what it reads.
pub fn fields(op: &mut Op) -> (SmallVec<[&mut Reg; 2]>, Operands<'_>) {
    match op {
        Op::Arbitrary { dst, .. } | Op::ThreadSelf { dst } => (smallvec![dst], smallvec![]),
        Op::Cast { dst, a, .. }
        | Op::Alloc { dst, size: a, .. }
        | Op::SizeOf { dst, ptr: a }
        | Op::Load { dst, ptr: a, .. }
        | Op::Unlock { status: dst, mutex: a, .. }
        | Op::InObject { dst, ptr: a }
        | Op::Join { result: dst, handle: a } => (smallvec![dst], smallvec![a]),
        Op::Binary { dst, a, b, .. }
        | Op::Compare { dst, a, b, .. }
        | Op::Offset { dst, base: a, index: b, .. }
        | Op::Update { dst, ptr: a, value: b, .. }
        | Op::Lock { status: dst, mutex: a, kind: b, .. } => (smallvec![dst], smallvec![a, b]),
        Op::Select { dst, condition, then, otherwise } => {
            (smallvec![dst], smallvec![condition, then, otherwise])
        }
        Op::Float { dst, args, .. } => (smallvec![dst], args.iter_mut().collect()),
        Op::CompareExchange { old, swapped, ptr, expected, new, .. } => {
            (smallvec![old, swapped], smallvec![ptr, expected, new])
        }
        Op::Free { ptr: a }
        | Op::EndScope { ptr: a }
        | Op::Assume { condition: a }
        | Op::Sleep { queue: a, .. }
        | Op::Notify { queue: a, .. }
        | Op::Usage { object: a, .. } => (smallvec![], smallvec![a]),
        Op::Store { ptr, value, .. } | Op::Await { ptr, value, .. } => {
            (smallvec![], smallvec![ptr, value])
        }
        Op::Interrupts { handler: a, arg: b } | Op::Enlist { queue: a, mutex: b } => {
            (smallvec![], smallvec![a, b])
        }
        Op::Copy { to: a, from: b, len: c }
        | Op::Fill { to: a, byte: b, len: c }
        | Op::Spawn { handle: a, function: b, arg: c } => (smallvec![], smallvec![a, b, c]),
        Op::Call { results, callee, args } => {
            (results.iter_mut().collect(), std::iter::once(callee).chain(args).collect())
        }
        Op::Unsupported { results, .. } => (results.iter_mut().collect(), smallvec![]),
        Op::Fence { .. } | Op::AtomicBegin | Op::AtomicEnd | Op::RegionBegin | Op::RegionEnd => {
            Default::default()
        }
    }
}

/// What `exit` itself reads, and its edges.
pub fn exit_fields(exit: &mut Exit) -> (&mut [Operand], SmallVec<[&mut Edge; 2]>) {
    use std::slice::from_mut;
    match exit {
        Exit::Jump(edge) => (&mut [], smallvec![edge]),
        Exit::Branch { condition, then, otherwise } => {
            (from_mut(condition), smallvec![then, otherwise])
        }
        Exit::Switch { value, cases, default } => {
            (from_mut(value), cases.iter_mut().map(|(_, edge)| edge).chain([default]).collect())
        }
        Exit::Return(values) => (values, smallvec![]),
        Exit::EndThread(value) => (from_mut(value), smallvec![]),
        Exit::Fail | Exit::Halt => (&mut [], smallvec![]),
    }
}

pub fn edges(exit: &mut Exit) -> SmallVec<[&mut Edge; 2]> {
    exit_fields(exit).1
}

/// Replaces each instruction by those that `replace` pushes, and keeps the bindings in step.
pub fn replace_insts(block: &mut Block, mut replace: impl FnMut(Inst, &mut Vec<Inst>)) {
    let old = std::mem::take(&mut block.insts);
    let mut bindings = block.bindings.iter_mut().peekable();
    for (inst, index) in old.into_iter().zip(0..) {
        while let Some(binding) = bindings.next_if(|binding| binding.before == index) {
            binding.before = block.insts.len() as u32;
        }
        replace(inst, &mut block.insts);
    }
    bindings.for_each(|binding| binding.before = block.insts.len() as u32);
}
