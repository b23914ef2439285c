//! `qsort` as an insertion sort, and `bsearch`. The call is run again after each comparison, and
//! finds in the thread how far it had got. Which comparisons a library makes is not specified, so
//! these runs are real but do not cover all.

use super::call::{Call, Snag, Try};
use crate::concrete::state::Search;
use crate::concrete::value::Value;
use crate::ir::{Predicate, Ty};
use smallvec::smallvec;

/// Gives the result, or `None` if a comparison has been started.
pub fn run(call: &mut Call, name: &str) -> Try<Option<Value>> {
    let sorts = match name {
        "qsort" => true,
        "bsearch" => false,
        _ => return Err(Snag::Unknown),
    };
    let first = usize::from(!sorts);
    let (base, count, size) = (call.pointer(first)?, call.size(first + 1)?, call.size(first + 2)?);
    let (key, compare) = (call.pointer(0)?, call.pointer(first + 3)?);
    if size == 0 || count.checked_mul(size).is_none() {
        return Err(Snag::Inexact);
    }
    call.cpu.gap("the order of a library's comparisons is not specified");
    let depth = call.cpu.thread.frames.len();
    let earlier = call.cpu.thread.searches.last().copied().filter(|search| search.depth == depth);
    let [mut i, mut j] = earlier.map_or(if sorts { [1, 1] } else { [0, count] }, |s| s.indices);
    let element = |call: &Call, index: u64| call.moved(base, index * size);
    let mut found = None;
    if let Some(answer) = earlier.and_then(|search| search.answer) {
        let middle = i.midpoint(j);
        match (sorts, is(call, Predicate::SLt, answer), is(call, Predicate::SLe, answer)) {
            (true, _, false) => {
                swap(call, element(call, j - 1), element(call, j), size)?;
                [i, j] = if j > 1 { [i, j - 1] } else { [i + 1; 2] };
            }
            (true, ..) => [i, j] = [i + 1; 2],
            (false, true, _) => j = middle,
            (false, _, true) => found = Some(middle * size),
            (false, ..) => i = middle + 1,
        }
        call.commit()?;
        call.cpu.thread.searches.pop();
    }
    if found.is_some() || i >= if sorts { count } else { j } {
        return call.give_pointer(base, found).map(Some);
    }
    let mut args = match sorts {
        true => smallvec![element(call, j - 1), element(call, j)],
        false => smallvec![key, element(call, i.midpoint(j))],
    };
    let cpu = &mut *call.cpu;
    let function = cpu.callee(compare).map_err(Snag::Stop)?;
    let functions = &cpu.machine.code.program.functions;
    let function = function.filter(|&id| functions[id].has_body()).ok_or(Snag::Inexact)?;
    cpu.match_arguments(function, &mut args, [Ty::Ptr; 2].into_iter());
    cpu.thread.searches.push(Search { depth, indices: [i, j], answer: None });
    cpu.enter(function, &args).map_err(Snag::Stop)?;
    Ok(None)
}

/// Compares with zero.
fn is(call: &mut Call, predicate: Predicate, answer: Value) -> bool {
    let truth = call.cpu.compare(predicate, answer, Value::ZERO, 32);
    call.cpu.holds(truth)
}

fn swap(call: &mut Call, a: Value, b: Value, size: u64) -> Try<()> {
    let (first, second) = (call.read_cells(a, size)?, call.read_cells(b, size)?);
    call.write_cells(a, size, second)?;
    call.write_cells(b, size, first)
}
