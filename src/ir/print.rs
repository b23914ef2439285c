//! The IR as text, for people who work on Heddle.

use super::*;
use std::fmt::{self, Display, Formatter};

impl Display for Ty {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Ty::Int(bits) => write!(f, "i{bits}"),
            Ty::Float(bits) => write!(f, "f{bits}"),
            Ty::Ptr => write!(f, "ptr"),
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.globals.iter().try_for_each(|global| self.write_global(f, global))?;
        for function in &self.functions {
            match function.summary {
                Some(summary) => writeln!(f, "\nextern {} {summary:?}", function.name)?,
                None => writeln!(f, "\nfunction {}", function.name)?,
            }
            for (id, block) in function.blocks.iter_enumerated() {
                writeln!(f, "  b{}({}):", id.index(), definitions(function, &block.params))?;
                self.write_block(f, function, block)?;
            }
        }
        Ok(())
    }
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn definitions(function: &Function, regs: &[Reg]) -> String {
    list(regs.iter().map(|&reg| format!("%{}: {}", reg.index(), function.regs[reg])))
}

/// The name of an instruction, and all about it that is not a register or an operand.
fn mnemonic(op: &Op) -> String {
    match op {
        Op::Binary { op, overflow: Overflow::Wraps, .. } => format!("{op:?}"),
        Op::Binary { op, overflow, .. } => format!("{op:?}.{overflow:?}"),
        Op::Compare { predicate, .. } => format!("{predicate:?}"),
        Op::Cast { op, .. } => format!("{op:?}"),
        Op::Float { op, .. } => format!("Float.{op:?}"),
        Op::Offset { scale, bytes, .. } => format!("Offset[*{scale}{bytes:+}]"),
        Op::Arbitrary { origin, .. } => format!("{origin:?}"),
        Op::Alloc { storage, zeroed: true, .. } => format!("Alloc.{storage:?}.Zeroed"),
        Op::Alloc { storage, .. } => format!("Alloc.{storage:?}"),
        Op::Load { atomicity, ordering, .. } if ordering != &Ordering::Relaxed => {
            format!("Load.{atomicity:?}.{ordering:?}")
        }
        Op::Store { atomicity, ordering, .. } if ordering != &Ordering::Relaxed => {
            format!("Store.{atomicity:?}.{ordering:?}")
        }
        Op::Load { atomicity, .. } => format!("Load.{atomicity:?}"),
        Op::Store { atomicity, .. } => format!("Store.{atomicity:?}"),
        Op::Update { op, atomicity, ordering, .. } => {
            format!("Update.{op:?}.{atomicity:?}.{ordering:?}")
        }
        Op::Fence { ordering } => format!("Fence.{ordering:?}"),
        Op::Usage { usage, .. } => format!("Usage.{usage:?}"),
        Op::CompareExchange { weak, ordering, failure, .. } => {
            format!("CompareExchange{}.{ordering:?}.{failure:?}", if *weak { ".Weak" } else { "" })
        }
        Op::Await { predicate, add, .. } => format!("Await.{predicate:?}[{add:+}]"),
        Op::Lock { mode, blocking: true, .. } => format!("Lock.{mode:?}"),
        Op::Lock { mode, .. } => format!("TryLock.{mode:?}"),
        Op::Unsupported { reason, .. } => format!("Unsupported {reason:?}"),
        _ => format!("{op:?}").chars().take_while(char::is_ascii_alphabetic).collect(),
    }
}

impl Program {
    fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Reg(reg) => format!("%{}", reg.index()),
            Operand::Const(ty @ Ty::Int(bits @ 2..), value) => {
                format!("{}{ty}", (value << (128 - bits)) as i128 >> (128 - bits))
            }
            Operand::Const(ty, value) => format!("{value:#x}:{ty}"),
            Operand::Global(id, 0) => format!("@{}", self.globals[id].name),
            Operand::Global(id, offset) => format!("@{}{offset:+}", self.globals[id].name),
            Operand::Func(id) => format!("&{}", self.functions[id].name),
        }
    }

    fn operand_list(&self, operands: &[Operand]) -> String {
        list(operands.iter().map(|&operand| self.operand(operand)))
    }

    fn write_global(&self, f: &mut Formatter, global: &Global) -> fmt::Result {
        const SHOWN_BYTES: usize = 48;
        let kind = if global.constant { "constant" } else { "global" };
        let scope = if global.thread_local { "thread-local " } else { "" };
        write!(f, "{scope}{kind} @{}[{}]", global.name, global.size)?;
        if let Some(Initialiser { bytes, pointers }) = &global.init {
            write!(f, " = \"{}\"", bytes[..bytes.len().min(SHOWN_BYTES)].escape_ascii())?;
            for &(offset, pointer) in pointers {
                write!(f, " {offset}:{}", self.operand(pointer))?;
            }
        }
        writeln!(f)
    }

    fn write_block(&self, f: &mut Formatter, function: &Function, block: &Block) -> fmt::Result {
        let lines = block.insts.iter().map(|Inst { site, op }| {
            let results = definitions(function, &op.results());
            let equals = if results.is_empty() { "" } else { " = " };
            (
                *site,
                format!("{results}{equals}{} {}", mnemonic(op), self.operand_list(&op.operands())),
            )
        });
        let mut bindings = block.bindings.iter().peekable();
        for ((site, line), index) in
            lines.chain([(block.exit_site, self.exit(&block.exit))]).zip(0..)
        {
            while let Some(binding) = bindings.next_if(|binding| binding.before == index) {
                let name = &self.source.variables[binding.variable].name;
                writeln!(f, "      ; {name} is {}", self.operand(binding.value))?;
            }
            writeln!(f, "    {line:<60} ; s{} line {}", site.index(), self.sites[site].place.line)?;
        }
        Ok(())
    }

    fn exit(&self, exit: &Exit) -> String {
        let edge =
            |edge: &Edge| format!("b{}({})", edge.target.index(), self.operand_list(&edge.args));
        match exit {
            Exit::Jump(to) => format!("Jump {}", edge(to)),
            Exit::Branch { condition, then, otherwise } => {
                format!("Branch {} {} {}", self.operand(*condition), edge(then), edge(otherwise))
            }
            Exit::Switch { value, cases, default } => {
                let cases = list(cases.iter().map(|(case, to)| format!("{case}: {}", edge(to))));
                format!("Switch {} [{cases}] {}", self.operand(*value), edge(default))
            }
            Exit::Return(values) => format!("Return {}", self.operand_list(values)),
            Exit::EndThread(value) => format!("EndThread {}", self.operand(*value)),
            Exit::Fail | Exit::Halt => format!("{exit:?}"),
        }
    }
}
