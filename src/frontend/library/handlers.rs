//! Lists of functions to call later, latest first: exit handlers and cleanup handlers.

use super::emit::when;
use crate::draft::{Builder, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{Operand, Ty};

/// A node holds the next node, a function and its argument.
pub const NODE_WORDS: i64 = 3;

fn fields(b: &mut Builder, node: Operand) -> [Operand; 3] {
    [0, 1, 2].map(|index| b.offset(node, index * b.word_bytes()))
}

pub fn push(b: &mut Builder, head: Operand, node: Operand, function: Operand, arg: Operand) {
    let next = b.load(Ty::Ptr, head, Internal);
    for (field, value) in fields(b, node).into_iter().zip([next, function, arg]) {
        b.store(field, value, Internal);
    }
    b.store(head, node, Internal);
}

/// Removes `node`, which is the first, and calls its function unless `execute` is zero.
pub fn pop(b: &mut Builder, head: Operand, node: Operand, execute: Operand) {
    let [next, function, arg] = fields(b, node);
    let next = b.load(Ty::Ptr, next, Internal);
    b.store(head, next, Internal);
    when(b, execute, |b| {
        let [function, arg] = [function, arg].map(|field| b.load(Ty::Ptr, field, Internal));
        b.call(function, &[arg], &[]);
    });
}

pub fn run_all(b: &mut Builder, head: Operand) {
    let again = b.block();
    b.jump(again);
    b.enter(again);
    let node = b.load(Ty::Ptr, head, Internal);
    when(b, node, |b| {
        pop(b, head, node, int(1));
        b.jump(again);
    });
}
