//! The registers and memory that a statement's constraints give it.

use super::template::Reference;
use crate::draft::{Builder, constant};
use heddle_ir::{Operand, Origin, Ty};

/// Where an instruction's operand is.
#[derive(Clone, Copy)]
pub enum Location {
    /// An index into [`Operands::registers`].
    Register(usize),
    Memory(Operand),
    Immediate(i128),
}

struct Register<'c> {
    /// The constraint that chose it, such as `r` or `{ax}`.
    class: &'c str,
    /// The type of the C expression that it stands for.
    ty: Ty,
    /// Its low bits. The others are not known.
    value: Option<Operand>,
    is_output: bool,
}

pub struct Operands<'c> {
    registers: Vec<Register<'c>>,
    /// By number. `None` for one that may be a register or memory, as the compiler likes.
    numbered: Vec<Option<Location>>,
}

impl<'c> Operands<'c> {
    /// `None` if the constraints do not fit the arguments and results.
    pub fn bind(
        b: &Builder,
        constraints: &'c str,
        args: &[Operand],
        results: &[Ty],
    ) -> Option<Self> {
        let mut all = Operands { registers: Vec::new(), numbered: Vec::new() };
        let (mut args, mut results) = (args.iter().copied(), results.iter().copied());
        for constraint in constraints.split(',').filter(|it| !it.is_empty() && !it.starts_with('~'))
        {
            let class = constraint.trim_start_matches(['=', '&', '*', '%']);
            let location = if constraint.contains('*') {
                Some(Location::Memory(args.next()?)).filter(|_| matches!(class, "m" | "o"))
            } else if constraint.starts_with('=') {
                Some(all.add(Register { class, ty: results.next()?, value: None, is_output: true }))
            } else {
                let value = args.next()?;
                let tied = class.parse().ok().map(|output: usize| *all.numbered.get(output)?);
                Some(match tied.unwrap_or_else(|| all.named(class)) {
                    Some(Location::Register(index)) => {
                        all.registers[index].value = Some(value);
                        Location::Register(index)
                    }
                    _ if tied.is_some() => return None,
                    _ => all.add(Register {
                        class,
                        ty: b.ty(value),
                        value: Some(value),
                        is_output: false,
                    }),
                })
            };
            all.numbered.push(location);
        }
        (args.next().is_none() && results.next().is_none()).then_some(all)
    }

    fn add(&mut self, register: Register<'c>) -> Location {
        self.registers.push(register);
        Location::Register(self.registers.len() - 1)
    }

    /// The register that a constraint such as `{ax}` has asked for.
    pub fn named(&self, class: &str) -> Option<Location> {
        let found = self.registers.iter().position(|register| register.class == class);
        found.filter(|_| class.starts_with('{')).map(Location::Register)
    }

    /// The outputs that take a condition flag, each with the condition's name.
    pub fn flag_outputs(&self) -> Vec<(Location, &'c str)> {
        let condition = |class: &'c str| class.strip_prefix("{@cc")?.strip_suffix('}');
        let registers = self.registers.iter().enumerate();
        registers
            .filter_map(|(index, it)| Some((Location::Register(index), condition(it.class)?)))
            .collect()
    }

    pub fn locate(&self, reference: Reference) -> Option<Location> {
        match reference {
            Reference::Operand { index, .. } => *self.numbered.get(index)?,
            Reference::Immediate(value) => Some(Location::Immediate(value)),
            Reference::Accumulator { .. } => self.named("{ax}"),
        }
    }

    /// The type of the C expression in a register.
    pub fn ty(&self, location: Location) -> Option<Ty> {
        let Location::Register(index) = location else { return None };
        Some(self.registers[index].ty)
    }

    /// What a register holds, at whatever width.
    pub fn given(&self, location: Location) -> Option<Operand> {
        let Location::Register(index) = location else { return None };
        self.registers[index].value
    }

    /// Whether the compiler has to write the operand as a number.
    pub fn is_immediate(&self, location: Location) -> bool {
        match location {
            Location::Register(index) => !self.registers[index].class.contains(['r', 'q', '{']),
            location => matches!(location, Location::Immediate(_)),
        }
    }

    /// The value of a register or an immediate, unless some of its bits are not known.
    pub fn read(&self, b: &mut Builder, location: Location, ty: Ty) -> Option<Operand> {
        match location {
            Location::Immediate(value) => {
                Some(b.convert(constant(Ty::Int(b.bits(ty) as u8), value), ty, true))
            }
            Location::Register(index) => {
                let value = self.registers[index].value?;
                let known =
                    b.bits(b.ty(value)) >= b.bits(ty) || matches!(value, Operand::Const(_, 0..128));
                known.then(|| b.convert(value, ty, false))
            }
            Location::Memory(_) => None,
        }
    }

    /// `None` unless it is an output, the only kind of register that a statement may change.
    pub fn write(&mut self, b: &mut Builder, location: Location, value: Operand) -> Option<()> {
        let Location::Register(index) = location else { return None };
        let register = &mut self.registers[index];
        // Writing 32 bits clears the upper half.
        let clears = b.bits(b.ty(value)) == 32 && b.bits(register.ty) == 64;
        let value = if clears { b.convert(value, register.ty, false) } else { value };
        register.value = Some(value);
        register.is_output.then_some(())
    }

    /// Makes what is in every output unknown.
    pub fn clobber(&mut self) {
        self.registers.iter_mut().filter(|it| it.is_output).for_each(|it| it.value = None);
    }

    /// Gives each output that names one of the four first registers a value that the machine chooses.
    pub fn take_inputs(&mut self, b: &mut Builder) {
        self.clobber();
        for register in self.registers.iter_mut().filter(|it| it.is_output) {
            if matches!(register.class, "{ax}" | "{bx}" | "{cx}" | "{dx}" | "A") {
                let bits = if register.class == "A" && b.word_bytes() == 4 { 64 } else { 32 };
                let value = b.arbitrary(Ty::Int(bits), Origin::Input);
                register.value = Some(b.convert(value, register.ty, false));
            }
        }
    }

    /// The value of each output, where it is known.
    pub fn results(&self, b: &mut Builder) -> Vec<Option<Operand>> {
        let outputs = self.registers.iter().enumerate().filter(|(_, it)| it.is_output);
        outputs.map(|(index, it)| self.read(b, Location::Register(index), it.ty)).collect()
    }
}
