//! What the attributes `const`, `pure` and `malloc` say of a function with no body and no model.

use super::meaning::{Call, Meaning, UNKNOWN};
use super::notation::*;
use crate::draft::{Builder, Parts};
use crate::llvm::{RESULT, Value};
use heddle_ir::{Operand, Ty};

pub fn declared(function: Value) -> &'static Meaning {
    static CONST: Meaning = Meaning::General(&|b, c, results| computes(b, c, results, false));
    static PURE: Meaning = Meaning::General(&|b, c, results| computes(b, c, results, true));
    static MALLOC: Meaning = Meaning::Summary(Summary { returns: Fresh, ..Summary::UNKNOWN });
    match function.memory_effects() {
        _ if function.name().starts_with("llvm.") => &UNKNOWN,
        [false, false] => &CONST,
        [true, false] => &PURE,
        _ if function.has_attribute(RESULT, "noalias") => &MALLOC,
        _ => &UNKNOWN,
    }
}

/// It writes nothing. A pointer that it gives may lead to anything that it can see.
fn computes(b: &mut Builder, call: &Call, results: &[Ty], reads: bool) -> Parts {
    let what = if reads { "only reads what its arguments reach" } else { "touches no memory" };
    b.unit.assume(&format!("`{}` {what}, as its declaration says.", call.name));
    let pointers: Vec<Operand> =
        call.args.iter().copied().filter(|&it| b.ty(it) == Ty::Ptr).collect();
    let mut seen = Vec::new();
    for pointer in pointers {
        seen.push(if reads {
            reach(b, pointer, |b, part| {
                touch(b, call.name, Read(Unbounded), Carry::Nothing, &[part])
            })
        } else {
            let distance = b.arbitrary(b.word(), heddle_ir::Origin::Opaque);
            b.element(pointer, distance, 1, 0)
        });
    }
    static COMPUTES: Summary = quiet(&[], ANY);
    let mut values = call_summarised(b, call.name, &COMPUTES, call.args, results);
    for (value, _) in values.iter_mut().zip(results).filter(|it| *it.1 == Ty::Ptr) {
        for &pointer in &seen {
            let is_it = guess(b);
            *value = b.select(is_it, pointer, *value);
        }
    }
    values
}
