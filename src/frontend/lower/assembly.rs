//! Inline assembly. Fences and hints do nothing under sequential consistency. Besides those, only
//! the fragments in glibc's x86 headers are understood.

use super::function::Lowering;
use super::{Lowered, arithmetic};
use crate::frontend::draft::{BYTE, Builder, INT, Parts, constant, int};
use crate::frontend::llvm::Value;
use crate::ir::{Atomicity::Plain, BinOp, Op, Operand, Ty};

const WITHOUT_EFFECT: &[&str] =
    &["nop", "rep", "pause", "yield", "mfence", "lfence", "sfence", "dmb", "dsb", "isb", "fence"];

fn does_nothing(template: &str) -> bool {
    let is_harmless = |word: &str| WITHOUT_EFFECT.contains(&word.to_lowercase().as_str());
    template.split([';', '\n']).all(|statement| {
        match statement.split_whitespace().collect::<Vec<_>>()[..] {
            [] => true,
            ["rep", next, ..] => next == "nop",
            [first, ..] => first.starts_with('#') || is_harmless(first),
        }
    })
}

/// The address of the word of a bit string that holds a bit, that word, and the bit's mask.
fn locate_bit(b: &mut Builder, string: Operand, bit: Operand) -> [Operand; 3] {
    let (index, within) = (b.binary_with(BinOp::AShr, bit, 5), b.binary_with(BinOp::And, bit, 31));
    let address = b.element(string, index, 4, 0);
    [address, b.load(INT, address, Plain), b.binary(BinOp::Shl, int(1), within)]
}

/// Expands `FD_ZERO`, `FD_SET`, `FD_CLR`, `FD_ISSET` and the byte swaps, and gives the results
/// that are known.
fn header_fragment(
    b: &mut Builder,
    template: &str,
    constraints: &str,
    args: &[Operand],
) -> Option<Vec<Operand>> {
    let types: Vec<Ty> = args.iter().map(|&arg| b.ty(arg)).collect();
    match (template, constraints, &types[..]) {
        (
            "cld; rep; stosl" | "cld; rep; stosq",
            "={cx},={di},{ax},0,1",
            [_, Ty::Int(_), Ty::Ptr],
        ) if matches!(args[0], Operand::Const(_, 0)) => {
            let count = b.convert(args[1], b.word(), false);
            let len = b.binary_with(BinOp::Mul, count, if template.ends_with('q') { 8 } else { 4 });
            b.emit(Op::Fill { to: args[2], byte: constant(BYTE, 0), len });
        }
        ("btsl $1,$0" | "btrl $1,$0", "=*m,r", [Ty::Ptr, INT]) => {
            let [address, word, mask] = locate_bit(b, args[0], args[1]);
            let set = b.binary(BinOp::Or, word, mask);
            let new =
                if template.starts_with("bts") { set } else { b.binary(BinOp::Xor, set, mask) };
            b.store(address, new, Plain);
        }
        ("btl $1,$2 ; setcb ${0:b}", "=q,r,*m", [INT, Ty::Ptr]) => {
            let [_, word, mask] = locate_bit(b, args[1], args[0]);
            let bit = b.binary(BinOp::And, word, mask);
            return Some(vec![b.is_set(bit)]);
        }
        ("bswap $0", "=r,0", &[ty @ Ty::Int(32 | 64)])
        | ("rorw $$8, ${0:w}", "=r,0", &[ty @ Ty::Int(16)]) => {
            return Some(vec![arithmetic::compute(b, &["bswap"], args, ty)?]);
        }
        ("rdtsc", _, []) => {}
        _ => return None,
    }
    Some(Vec::new())
}

impl Lowering<'_> {
    pub(super) fn assembly(&mut self, call: Value) -> Lowered<Parts> {
        let (template, constraints) = call.callee().assembly();
        let operands: Vec<&str> = constraints.split(',').filter(|c| !c.starts_with('~')).collect();
        let values = if does_nothing(&template) {
            self.tied_inputs(call, &operands)?
        } else {
            let args = self.arguments(call, call.argument_count())?;
            header_fragment(&mut self.b, template.trim(), &operands.join(","), &args).ok_or_else(
                || {
                    let words: Vec<&str> = template.split_whitespace().take(6).collect();
                    format!("the inline assembly `{}`", words.join(" "))
                },
            )?
        };
        let types = self.symbols.part_types(call.ty())?;
        Ok(self.b.fit(&values, &types).into())
    }

    /// The inputs that share a register with the first outputs, and so pass through unchanged.
    fn tied_inputs(&mut self, call: Value, operands: &[&str]) -> Lowered<Vec<Operand>> {
        let is_result = |constraint: &str| constraint.starts_with('=') && !constraint.contains('*');
        let arguments: Vec<&str> = operands.iter().copied().filter(|c| !is_result(c)).collect();
        let mut values = Vec::new();
        for (position, _) in operands.iter().enumerate().filter(|(_, c)| is_result(c)) {
            let Some(tied) = arguments.iter().position(|c| c.parse() == Ok(position)) else {
                break;
            };
            values.extend(self.parts(call.operand(tied as u32))?);
        }
        Ok(values)
    }
}
