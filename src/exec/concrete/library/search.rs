//! `bsearch`. The call is run again after each comparison, and finds in the thread how far it had
//! got. Which comparisons a library makes is not specified, so these runs are real but do not
//! cover all.

use super::call::{Call, Exception, Try};
use crate::concrete::data::state::Search;
use crate::concrete::data::value::Value;
use heddle_ir::{Predicate, Ty};
use smallvec::smallvec;

/// Gives the result, or `None` if a comparison has been started.
pub fn run(call: &mut Call) -> Try<Option<Value>> {
    let (key, base, compare) = (call.pointer(0)?, call.pointer(1)?, call.pointer(4)?);
    let (count, size) = (call.size(2)?, call.size(3)?);
    count.checked_mul(size).ok_or(Exception::Inexact)?;
    call.cpu.gap("the order of the comparisons of `bsearch` is not specified");
    let depth = call.cpu.thread.frames.len();
    let earlier = call.cpu.thread.searches.pop_if(|search| search.depth == depth);
    let [mut low, mut high] = earlier.map_or([0, count], |search| search.indices);
    if let Some(answer) = earlier.and_then(|search| search.answer) {
        let middle = low.midpoint(high);
        if is(call, Predicate::SLt, answer) {
            high = middle;
        } else if is(call, Predicate::Eq, answer) {
            return call.give_pointer(base, Some(middle * size)).map(Some);
        } else {
            low = middle + 1;
        }
    }
    if low >= high {
        return call.give_pointer(base, None).map(Some);
    }
    let mut args = smallvec![key, call.moved(base, low.midpoint(high) * size)];
    let cpu = &mut *call.cpu;
    let function = cpu.callee(compare).map_err(Exception::Stop)?;
    let functions = &cpu.machine.code.program.functions;
    let function = function.filter(|&id| functions[id].has_body()).ok_or(Exception::Inexact)?;
    cpu.match_arguments(function, &mut args, [Ty::Ptr; 2].into_iter());
    cpu.thread.searches.push(Search { depth, indices: [low, high], answer: None });
    cpu.enter(function, &args).map_err(Exception::Stop)?;
    Ok(None)
}

/// Compares with zero.
fn is(call: &mut Call, predicate: Predicate, answer: Value) -> bool {
    let truth = call.cpu.compare(predicate, answer, Value::ZERO, 32);
    call.cpu.holds(truth)
}
