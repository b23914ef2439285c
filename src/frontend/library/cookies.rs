//! Streams whose reading and writing is the program's own, as `fopencookie` makes them. When the
//! library calls those functions depends on its buffering, so any call on the stream may.

use super::notation::*;
use crate::draft::{Builder, INT, NULL, int};
use heddle_ir::{Operand, Origin, Storage, Ty};

const LIST: &str = "heddle.cookies";

/// The fields of a node of the list. A stream that is closed becomes null there.
const STREAM: i64 = 1;
const COOKIE: i64 = 2;
const READ: i64 = 3;
const WRITE: i64 = 4;
const SEEK: i64 = 5;
const CLOSE: i64 = 6;

pub fn are_used(b: &Builder) -> bool {
    b.unit.features.uses(&["fopencookie"])
}

/// `functions` is the address of a `cookie_io_functions_t`, or its members.
pub fn attach(b: &mut Builder, stream: Operand, cookie: Operand, functions: &[Operand]) {
    let mut fields = vec![stream, cookie];
    match *functions {
        [table] => {
            let table = b.convert(table, Ty::Ptr, false);
            fields.extend((0..4).map(|index| field(b, table, index)))
        }
        _ => fields.extend(b.fit(functions, &[Ty::Ptr; 4])),
    }
    let head = shared_word(b, LIST);
    prepend(b, head, &fields);
}

/// Runs `then` on the node of a stream if it has one, and on that of each open stream for null.
fn with_node(b: &mut Builder, stream: Operand, then: impl FnOnce(&mut Builder, Operand)) {
    if !are_used(b) {
        return;
    }
    let head = shared_word(b, LIST);
    find(b, head, |b, node| {
        let own = field(b, node, STREAM);
        let (is_it, all) = (b.compare(heddle_ir::Predicate::Eq, own, stream), is(b, stream, 0));
        let is_meant = either(b, is_it, all);
        when(b, own, |b| when(b, is_meant, |b| then(b, node)));
        int(0)
    });
}

fn transfer(b: &mut Builder, node: Operand) {
    let cookie = field(b, node, COOKIE);
    b.repeat(guess, |b| {
        let size = opaque_between(b, INT, 1, i32::MAX.into());
        let size = b.convert(size, b.word(), false);
        let buffer = b.alloc(Storage::Heap, size, false);
        touch(b, "fopencookie", Write(Arg(1)), Carry::In, &[buffer, size]);
        for index in [READ, WRITE] {
            let function = field(b, node, index);
            call_back(b, function, |_| vec![cookie, buffer, size]);
        }
        touch(b, "fopencookie", Read(Arg(1)), Carry::Out, &[buffer, size]);
        let seek = field(b, node, SEEK);
        call_back(b, seek, |b| vec![cookie, b.scratch(8), b.arbitrary(INT, Origin::Opaque)]);
    });
}

/// A call that may use the stream, or every stream for null.
pub fn operate(b: &mut Builder, stream: Operand) {
    with_node(b, stream, transfer);
}

pub fn close(b: &mut Builder, stream: Operand) {
    with_node(b, stream, |b, node| {
        transfer(b, node);
        let [cookie, function] = [COOKIE, CLOSE].map(|index| field(b, node, index));
        set_field(b, node, STREAM, NULL);
        when(b, function, |b| _ = b.call(function, &[cookie], &[INT]));
    });
}
