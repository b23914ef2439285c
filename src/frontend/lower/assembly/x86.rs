//! The x86 instructions that headers use for atomic operations, bit strings and ports.
//!
//! Each function gives `None` for a form that it does not know.

use super::fences;
use super::operands::{Location, Operands};
use super::template::{Instruction, Reference, width};
use crate::draft::{BOOL, BYTE, Builder, constant};
use crate::lower::arithmetic;
use heddle_ir::Atomicity::{Atomic, Plain};
use heddle_ir::Ordering::{Release, SeqCst};
use heddle_ir::{BinOp, Exit, Op, Operand, Origin, Predicate, Ty, UpdateOp};

const SIZED: &[&str] = &[
    "mov", "xchg", "xadd", "cmpxchg", "add", "sub", "and", "or", "xor", "inc", "dec", "not", "sbb",
    "bt", "bts", "btr", "btc", "bswap", "ror", "in", "out", "stos",
];

/// The condition flags that are known.
#[derive(Clone, Copy, Default)]
struct Flags {
    zero: Option<Operand>,
    sign: Option<Operand>,
    carry: Option<Operand>,
}

pub struct Processor<'a, 'b, 'c> {
    b: &'a mut Builder<'b>,
    operands: &'a mut Operands<'c>,
    flags: Flags,
    locked: bool,
}

impl<'a, 'b, 'c> Processor<'a, 'b, 'c> {
    pub fn new(b: &'a mut Builder<'b>, operands: &'a mut Operands<'c>) -> Self {
        Processor { b, operands, flags: Flags::default(), locked: false }
    }

    pub fn run(&mut self, instruction: &Instruction) -> Option<()> {
        if let Some(ordering) = fences::ordering(instruction) {
            self.b.fence(ordering);
            return Some(());
        }
        let (mnemonic, references) =
            (instruction.mnemonic.as_str(), instruction.operands.as_ref()?);
        let located = references.iter().map(|&reference| self.operands.locate(reference));
        let locations: Vec<Location> = located.collect::<Option<_>>()?;
        self.locked = instruction.prefix.as_deref() == Some("lock");
        let repeats = instruction.prefix.is_some() && !self.locked;
        match (mnemonic, &locations[..]) {
            ("cld", []) => Some(()),
            ("ud2", []) => {
                self.b.exit(Exit::Halt);
                Some(())
            }
            ("rdtsc" | "rdtscp" | "cpuid", []) => {
                if mnemonic == "cpuid" {
                    self.b.fence(SeqCst);
                }
                self.operands.take_inputs(self.b);
                Some(())
            }
            (_, &[to]) if let Some(condition) = mnemonic.strip_prefix("set") => {
                let holds = self
                    .condition(condition)
                    .or_else(|| self.condition(condition.strip_suffix('b')?))?;
                let byte = self.b.convert(holds, BYTE, false);
                self.write(to, byte)
            }
            _ => {
                let (name, suffix) = match SIZED.contains(&mnemonic) {
                    true => (mnemonic, None),
                    false => mnemonic
                        .split_at_checked(mnemonic.len().checked_sub(1)?)
                        .and_then(|(name, suffix)| Some((name, Some(width(suffix)?))))?,
                };
                let bits = suffix.or_else(|| references.iter().find_map(|&it| self.bits_of(it)))?;
                (repeats == (name == "stos")).then(|| self.sized(name, bits, &locations))?
            }
        }
    }

    /// Gives the outputs that take a flag their values.
    pub fn finish(&mut self) -> Option<()> {
        self.operands.flag_outputs().into_iter().try_for_each(|(to, condition)| {
            let holds = self.condition(condition)?;
            let value = self.b.convert(holds, self.operands.ty(to)?, false);
            self.write(to, value)
        })
    }

    fn bits_of(&self, reference: Reference) -> Option<u8> {
        let location = self.operands.locate(reference)?;
        let declared = self.b.bits(self.operands.ty(location)?) as u8;
        match reference {
            _ if self.operands.is_immediate(location) => None,
            Reference::Operand { bits, .. } => Some(bits.unwrap_or(declared)),
            Reference::Accumulator { bits } => Some(bits),
            Reference::Immediate(_) => None,
        }
        .filter(|bits| matches!(bits, 8 | 16 | 32 | 64))
    }

    fn sized(&mut self, name: &str, bits: u8, locations: &[Location]) -> Option<()> {
        let number = Ty::Int(bits);
        // What is only moved stays a pointer, so that the engines can follow it.
        let holds_pointer = locations.iter().any(|&it| self.operands.ty(it) == Some(Ty::Ptr));
        let moved = if holds_pointer && number == self.b.word() { Ty::Ptr } else { number };
        match (name, locations) {
            ("mov", &[from, to]) => {
                let value = self.read(from, moved)?;
                self.write(to, value)
            }
            ("xchg", &[Location::Memory(ptr), register] | &[register, Location::Memory(ptr)]) => {
                let value = self.read(register, moved)?;
                let old = self.fenced(|b| b.update(UpdateOp::Swap, ptr, value, Atomic));
                self.write(register, old)
            }
            ("cmpxchg", &[new, Location::Memory(ptr)]) if self.locked => {
                let accumulator = self.operands.named("{ax}")?;
                let (expected, new) = (self.read(accumulator, moved)?, self.read(new, moved)?);
                let [old, swapped] =
                    self.fenced(|b| b.compare_exchange(ptr, expected, new, false, [SeqCst; 2]));
                self.flags = Flags { zero: Some(swapped), ..Flags::default() };
                // An accumulator that is only an input is given up, which is what its user means.
                _ = self.operands.write(self.b, accumulator, old);
                Some(())
            }
            ("xadd", &[register, to]) => {
                let value = self.read(register, number)?;
                let old = self.compute(BinOp::Add, value, to)?;
                self.write(register, old)
            }
            ("add" | "sub" | "and" | "or" | "xor", &[from, to]) => {
                let value = self.read(from, number)?;
                self.compute(operation(name)?, value, to).map(drop)
            }
            ("inc" | "dec" | "not", &[to]) => {
                let value = constant(number, if name == "not" { -1 } else { 1 });
                let flags = self.flags;
                self.compute(operation(name)?, value, to)?;
                self.flags = if name == "not" { flags } else { self.flags };
                Some(())
            }
            ("sbb", &[Location::Register(a), to @ Location::Register(b)]) if a == b => {
                let mask = self.b.convert(std::mem::take(&mut self.flags).carry?, number, true);
                self.write(to, mask)
            }
            ("bt" | "bts" | "btr" | "btc", &[bit, Location::Memory(string)]) => {
                self.test_bit(name, bits, bit, string)
            }
            ("bswap", &[register]) if bits >= 32 => self.swap_bytes(register, number),
            ("ror", &[Location::Immediate(8), register]) if bits == 16 => {
                self.swap_bytes(register, number)
            }
            ("in", &[_, to]) => {
                let value = self.b.arbitrary(number, Origin::Opaque);
                self.write(to, value)
            }
            ("out", [_, _]) => Some(()),
            ("stos", []) => self.clear_string(number),
            _ => None,
        }
    }

    /// A locked instruction is a full fence, which a `seq_cst` access alone is not in C11.
    fn fenced<T>(&mut self, access: impl FnOnce(&mut Builder) -> T) -> T {
        self.b.fence(SeqCst);
        let result = access(self.b);
        self.b.fence(SeqCst);
        result
    }

    /// A lone access counts as atomic, since that is what it is written in assembly for.
    fn read(&mut self, from: Location, ty: Ty) -> Option<Operand> {
        match from {
            Location::Memory(ptr) => Some(self.b.load(ty, ptr, Atomic)),
            _ => self.operands.read(self.b, from, ty),
        }
    }

    fn write(&mut self, to: Location, value: Operand) -> Option<()> {
        let Location::Memory(ptr) = to else { return self.operands.write(self.b, to, value) };
        self.b.store(ptr, value, (Atomic, Release));
        Some(())
    }

    /// Combines a value into an operand, sets the flags, and gives what was there.
    fn compute(&mut self, op: BinOp, value: Operand, to: Location) -> Option<Operand> {
        let ty = self.b.ty(value);
        let old = match to {
            Location::Memory(ptr) if self.locked => {
                self.fenced(|b| b.update(UpdateOp::Binary(op), ptr, value, Atomic))
            }
            Location::Memory(ptr) => self.b.load(ty, ptr, Plain),
            _ => self.operands.read(self.b, to, ty)?,
        };
        let new = self.b.binary(op, old, value);
        match to {
            Location::Memory(_) if self.locked => {}
            Location::Memory(ptr) => self.b.store(ptr, new, Plain),
            _ => self.operands.write(self.b, to, new)?,
        }
        let (zero, sign) =
            (self.b.equals(new, 0), self.b.compare(Predicate::SLt, new, constant(ty, 0)));
        self.flags = Flags { zero: Some(zero), sign: Some(sign), carry: None };
        Some(old)
    }

    fn test_bit(&mut self, name: &str, bits: u8, bit: Location, string: Operand) -> Option<()> {
        let (ty, last) = (Ty::Int(bits), i128::from(bits) - 1);
        let index = self.operands.read(self.b, bit, ty)?;
        // An immediate counts only within the first word, and a register on through the string.
        let word = match self.operands.is_immediate(bit) {
            true => constant(ty, 0),
            false => self.b.binary_with(BinOp::AShr, index, bits.ilog2().into()),
        };
        let ptr = self.b.element(string, word, i64::from(bits / 8), 0);
        let within = self.b.binary_with(BinOp::And, index, last);
        let mask = self.b.binary(BinOp::Shl, constant(ty, 1), within);
        let old = match name {
            "bts" => self.compute(BinOp::Or, mask, Location::Memory(ptr))?,
            "btc" => self.compute(BinOp::Xor, mask, Location::Memory(ptr))?,
            "btr" => {
                let others = self.b.binary_with(BinOp::Xor, mask, -1);
                self.compute(BinOp::And, others, Location::Memory(ptr))?
            }
            _ => self.read(Location::Memory(ptr), ty)?,
        };
        let was = self.b.binary(BinOp::And, old, mask);
        self.flags = Flags { carry: Some(self.b.is_set(was)), ..Flags::default() };
        Some(())
    }

    fn swap_bytes(&mut self, register: Location, ty: Ty) -> Option<()> {
        let value = self.operands.read(self.b, register, ty)?;
        let swapped = arithmetic::compute(self.b, &["bswap"], &[value], ty)?;
        self.flags = Flags::default();
        self.operands.write(self.b, register, swapped)
    }

    /// `rep stos` of zeros.
    fn clear_string(&mut self, element: Ty) -> Option<()> {
        let word = self.b.word();
        let mut input = |class, ty| self.operands.read(self.b, self.operands.named(class)?, ty);
        let (to, count) = (input("{di}", Ty::Ptr)?, input("{cx}", word)?);
        let Operand::Const(_, 0) = self.operands.given(self.operands.named("{ax}")?)? else {
            return None;
        };
        let len = self.b.binary_with(BinOp::Mul, count, (self.b.bits(element) / 8).into());
        self.b.emit(Op::Fill { to, byte: constant(BYTE, 0), len });
        self.operands.clobber();
        Some(())
    }

    fn condition(&mut self, name: &str) -> Option<Operand> {
        match name {
            "e" | "z" => self.flags.zero,
            "s" => self.flags.sign,
            "c" | "b" => self.flags.carry,
            "ne" | "nz" | "ns" | "nc" | "nb" => {
                let holds = self.condition(&name[1..])?;
                Some(self.b.compare(Predicate::Eq, holds, constant(BOOL, 0)))
            }
            _ => None,
        }
    }
}

fn operation(name: &str) -> Option<BinOp> {
    Some(match name {
        "add" | "inc" => BinOp::Add,
        "sub" | "dec" => BinOp::Sub,
        "and" => BinOp::And,
        "or" => BinOp::Or,
        "xor" | "not" => BinOp::Xor,
        _ => return None,
    })
}
