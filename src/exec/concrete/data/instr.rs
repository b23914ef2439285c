//! Decoded instructions.

use super::integers::relates;
use heddle_ir::{Atomicity, BinOp, CastOp, Exit, Op, Overflow, Predicate, Site};
use smallvec::SmallVec;

/// A place in the frame or, from [`Slot::CONSTANT`] on, among the function's constants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slot(pub u32);

impl Slot {
    pub const CONSTANT: u32 = 1 << 31;
}

pub(crate) enum Work<'p> {
    Op(&'p Op),
    Exit(&'p Exit, Box<[Jump]>),
}

pub(crate) struct Instr<'p> {
    pub work: Work<'p>,
    pub site: Site,
    /// The width of the value operated on: the one stored, if any, or else the first operand.
    pub bits: u8,
    /// The width of the first result.
    pub result_bits: u8,
    /// The first three operands and the first result, for quick access.
    pub first: [Slot; 3],
    pub dst: Slot,
    /// In the order of [`Op::operands`]. An exit's edges have their own.
    pub operands: SmallVec<[Slot; 4]>,
    pub results: SmallVec<[Slot; 4]>,
}

pub(crate) struct Jump {
    pub target: usize,
    /// Pairs of a parameter and its argument. A forward jump has none that share their slot.
    pub moves: SmallVec<[(Slot, Slot); 2]>,
    /// Whether it starts another round of a loop.
    pub backward: bool,
    /// Whether other jumps have the same target.
    pub joins: bool,
}

/// An instruction in few bytes.
pub(crate) struct Quick {
    pub form: Form,
    /// The index of the cell that it accessed last, which it most likely will again.
    pub hint: std::cell::Cell<u32>,
    pub site: Site,
    pub dst: Slot,
    pub a: Slot,
    pub b: Slot,
}

#[derive(Clone, Copy)]
pub enum Form {
    /// The commonest operations have forms of their own, which saves a second dispatch.
    Add32(Overflow),
    Sub32(Overflow),
    Mul32(Overflow),
    And32,
    Xor32,
    Binary32(BinOp, Overflow),
    Binary64(BinOp, Overflow),
    /// True if the bit of `outcomes` is set that stands for less, equal or greater.
    Compare {
        bits: u8,
        signed: bool,
        outcomes: u8,
    },
    Cast(CastOp, u8, u8),
    Offset {
        scale: i32,
        bytes: i32,
    },
    /// Forward jumps that pass no value.
    Branch {
        then: u32,
        otherwise: u32,
        joins: bool,
    },
    /// A forward jump that passes `a` to `dst`, or nothing.
    Jump {
        target: u32,
        passes: bool,
    },
    Load(u8, Atomicity),
    Store(u8, Atomicity),
    General,
}

impl Quick {
    pub fn new(instr: &Instr) -> Quick {
        let (bits, [mut a, b, _], mut dst) = (instr.bits, instr.first, instr.dst);
        let form = match &instr.work {
            Work::Op(op) => match **op {
                Op::Binary { op, overflow, .. } if bits == 32 => match op {
                    BinOp::Add => Form::Add32(overflow),
                    BinOp::Sub => Form::Sub32(overflow),
                    BinOp::Mul => Form::Mul32(overflow),
                    BinOp::And => Form::And32,
                    BinOp::Xor => Form::Xor32,
                    _ => Form::Binary32(op, overflow),
                },
                Op::Binary { op, overflow, .. } if bits == 64 => Form::Binary64(op, overflow),
                Op::Compare { predicate, .. } if bits <= 64 => {
                    let outcome = |a| u8::from(relates(predicate, a, 1, 64)) << a;
                    let signed = matches!(predicate, Predicate::SLt | Predicate::SLe);
                    Form::Compare { bits, signed, outcomes: outcome(0) | outcome(1) | outcome(2) }
                }
                Op::Cast { op, .. } => Form::Cast(op, bits, instr.result_bits),
                Op::Offset { scale, bytes, .. } => match (scale.try_into(), bytes.try_into()) {
                    (Ok(scale), Ok(bytes)) => Form::Offset { scale, bytes },
                    _ => Form::General,
                },
                Op::Load { atomicity: Atomicity::Flag, .. }
                | Op::Store { atomicity: Atomicity::Flag, .. } => Form::General,
                Op::Load { atomicity, .. } if instr.result_bits.is_multiple_of(8) => {
                    Form::Load(instr.result_bits / 8, atomicity)
                }
                Op::Store { atomicity, .. } if bits.is_multiple_of(8) => {
                    Form::Store(bits / 8, atomicity)
                }
                _ => Form::General,
            },
            Work::Exit(_, jumps) if jumps.iter().any(|jump| jump.backward) => Form::General,
            Work::Exit(exit, jumps) => match (exit, &jumps[..]) {
                (Exit::Jump(_), [jump]) if jump.moves.len() <= 1 => {
                    (dst, a) = jump.moves.first().copied().unwrap_or_default();
                    Form::Jump { target: jump.target as u32, passes: !jump.moves.is_empty() }
                }
                (Exit::Branch { .. }, [x, y]) if x.moves.is_empty() && y.moves.is_empty() => {
                    Form::Branch {
                        then: x.target as u32,
                        otherwise: y.target as u32,
                        joins: x.joins || y.joins,
                    }
                }
                _ => Form::General,
            },
        };
        Quick { form, hint: std::cell::Cell::new(0), site: instr.site, dst, a, b }
    }
}
