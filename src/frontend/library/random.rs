//! Random numbers. They are inputs, until a seed may have made their generator repeat itself.

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::uses::{argument, caller, is_call};
use crate::draft::{Builder, INT, int};
use crate::llvm::{Opcode, Value as Node};
use heddle_ir::Atomicity::Internal;
use heddle_ir::summary::Fidelity;
use heddle_ir::{BinOp, Operand, UpdateOp};

const GENERATOR: &str = "heddle.drand48";
/// The bits of a generator's history.
const DRAWN: i32 = 1;
const RESEEDED: i32 = 2;

pub const TABLE: Table = &[
    ("rand random", expansion("", |b, c| draw(b, c, NATURAL))),
    ("srand srandom", expansion("", seed)),
    ("rand_r", pure(&[ReadWrite(Bytes(4))], NATURAL)),
    ("lrand48", expansion("", |b, c| draw(b, c, NATURAL)).changes(GENERATOR)),
    (
        "mrand48",
        expansion("", |b, c| draw(b, c, Range(i32::MIN as i64, i32::MAX as i64)))
            .changes(GENERATOR),
    ),
    ("drand48", pure(&[], ANY).changes(GENERATOR)),
    ("srand48", expansion("", seed).changes(GENERATOR)),
    ("erand48 jrand48", pure(&[ReadWrite(Bytes(6))], ANY)),
    ("nrand48", pure(&[ReadWrite(Bytes(6))], NATURAL)),
    ("arc4random", input(ANY)),
    ("arc4random_uniform", pure(&[], ANY)),
    ("arc4random_buf getentropy", system(&[Write(Arg(1))], STATUS)),
    ("getrandom", system(&[Write(Arg(1))], UpToArg(1))),
];

/// Where the generator's history is kept, if that can matter.
fn history(b: &mut Builder, call: &Call) -> Option<Operand> {
    let name = if call.name.ends_with("48") { "heddle.lrand48_seeds" } else { "heddle.rand_seeds" };
    b.unit.features.reseeds.then(|| b.unit.state(name, 4, false))
}

fn draw(b: &mut Builder, call: &Call, returns: Returns) -> Operand {
    let loose = || quiet(&[], returns);
    let input =
        |b: &mut Builder| call.summarised(b, Summary { fidelity: Fidelity::Free, ..loose() });
    let Some(history) = history(b, call) else { return input(b) };
    let past = b.load(INT, history, Internal);
    let (is_first, may_repeat) = (is(b, past, 0), has_bits(b, past, RESEEDED.into()));
    when(b, is_first, |b| _ = b.update(UpdateOp::Binary(BinOp::Or), history, int(DRAWN), Internal));
    choose(b, may_repeat, |b| call.summarised(b, loose()), input)
}

fn seed(b: &mut Builder, call: &Call) -> Operand {
    if let Some(history) = history(b, call) {
        let past = b.load(INT, history, Internal);
        when(b, past, |b| b.store(history, int(DRAWN | RESEEDED), Internal));
    }
    int(0)
}

/// Whether a call of `seeder` may come after a draw, with a seed that has been used before.
pub fn may_repeat(seeder: Node) -> bool {
    let is_safe =
        |call| argument(seeder, call, 0).is_some_and(|it| is_new(it) || comes_first(call));
    !seeder.users().all(is_safe)
}

/// Whether a seed is read from the clock for this call alone.
fn is_new(seed: Node) -> bool {
    const MIXERS: [Opcode; 5] =
        [Opcode::LLVMTrunc, Opcode::LLVMZExt, Opcode::LLVMSExt, Opcode::LLVMAdd, Opcode::LLVMXor];
    let is_only_for_next = |it: &Node| {
        it.is_instruction()
            && it.users().count() == 1
            && it.users().all(|user| user.block() == it.block())
    };
    let source = |it: &Node| MIXERS.iter().any(|&op| it.is(op)).then(|| it.operand(0));
    let mut sources = std::iter::successors(Some(seed), source).take_while(is_only_for_next);
    sources.any(|it| it.called_name().is_some_and(|name| name == "time"))
}

/// Whether a call is in the first block of `main`, before anything that may draw.
fn comes_first(call: Node) -> bool {
    let Some(main) = caller(call).filter(|it| it.name() == "main") else { return false };
    let may_draw = |inst: Node| {
        let draws = |name: String| name.contains("rand") || name.ends_with("_create");
        is_call(inst) && (inst.called_name().is_none_or(draws) || !inst.callee().is_declaration())
    };
    let mut earlier = main.instructions().take_while(|&inst| inst != call);
    !earlier.any(|inst| inst.block() != call.block() || may_draw(inst))
}
