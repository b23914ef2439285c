//! The pieces of IR that expansions are made of. Tests of constants are decided here, so that a
//! call leaves no code for the cases that its arguments rule out.

use crate::draft::{BOOL, Builder, INT, Manner, NULL, constant, int};
use heddle_ir::{Atomicity, BinOp, Initialiser, Op, Operand, Origin, Predicate, Storage, Ty};

pub const LONG: Ty = Ty::Int(64);

/// A constant, read as signed.
pub fn known(value: Operand) -> Option<i128> {
    match value {
        Operand::Const(Ty::Int(bits), value) => {
            Some((value << (128 - bits)) as i128 >> (128 - bits))
        }
        Operand::Const(_, value) => Some(value as i128),
        _ => None,
    }
}

/// The text that a pointer points to, if it is a constant.
pub fn literal(b: &Builder, pointer: Operand) -> Option<Vec<u8>> {
    let Operand::Global(id, offset) = pointer else { return None };
    b.unit.program.text_at(id, offset.try_into().ok()?).map(Vec::from)
}

pub fn is(b: &mut Builder, value: Operand, number: i128) -> Operand {
    known(value).map_or_else(|| b.equals(value, number), |it| constant(BOOL, (it == number).into()))
}

pub fn is_between(b: &mut Builder, value: Operand, low: i128, high: i128) -> Operand {
    if let Some(number) = known(value) {
        return constant(BOOL, (low..=high).contains(&number).into());
    }
    let shifted = if low == 0 { value } else { b.binary_with(BinOp::Sub, value, low) };
    b.compare(Predicate::ULe, shifted, constant(b.ty(value), high - low))
}

/// Whether any bit of `mask` is set.
pub fn has_bits(b: &mut Builder, value: Operand, mask: i128) -> Operand {
    if let Some(number) = known(value) {
        return constant(BOOL, (number & mask != 0).into());
    }
    let masked = b.binary_with(BinOp::And, value, mask);
    b.is_set(masked)
}

pub fn not(b: &mut Builder, condition: Operand) -> Operand {
    is(b, condition, 0)
}

pub fn both(b: &mut Builder, first: Operand, second: Operand) -> Operand {
    match (known(first), known(second)) {
        (Some(0), _) => first,
        (_, Some(0)) | (Some(_), _) => second,
        (_, Some(_)) => first,
        _ => b.binary(BinOp::And, first, second),
    }
}

pub fn either(b: &mut Builder, first: Operand, second: Operand) -> Operand {
    match (known(first), known(second)) {
        (Some(0), _) => second,
        (_, Some(0)) | (Some(_), _) => first,
        (_, Some(_)) => second,
        _ => b.binary(BinOp::Or, first, second),
    }
}

pub fn choose(
    b: &mut Builder,
    condition: Operand,
    then: impl FnOnce(&mut Builder) -> Operand,
    otherwise: impl FnOnce(&mut Builder) -> Operand,
) -> Operand {
    match known(condition) {
        Some(0) => otherwise(b),
        Some(_) => then(b),
        None => b.choose(condition, |b| then(b), |b| otherwise(b)),
    }
}

/// Writes `then`, to run unless `value` is null, zero or false.
pub fn when(b: &mut Builder, value: Operand, then: impl FnOnce(&mut Builder)) {
    match value {
        Operand::Const(_, 0) => {}
        Operand::Reg(_) => {
            let is_set = if b.ty(value) == BOOL { value } else { b.is_set(value) };
            b.when(is_set, then);
        }
        _ => then(b),
    }
}

/// 0 if `condition` holds, and otherwise `error`.
pub fn status(b: &mut Builder, condition: Operand, error: i32) -> Operand {
    b.select(condition, int(0), int(error))
}

/// Stores a result through a pointer that may be null.
pub fn store_if_wanted(b: &mut Builder, pointer: Operand, value: Operand) {
    when(b, pointer, |b| b.store(pointer, value, Atomicity::Plain));
}

pub fn load_at(
    b: &mut Builder,
    ty: Ty,
    base: Operand,
    bytes: i64,
    how: impl Into<Manner>,
) -> Operand {
    let field = b.offset(base, bytes);
    b.load(ty, field, how)
}

pub fn store_at(
    b: &mut Builder,
    base: Operand,
    bytes: i64,
    value: Operand,
    how: impl Into<Manner>,
) {
    let field = b.offset(base, bytes);
    b.store(field, value, how);
}

pub fn atomically<T>(b: &mut Builder, body: impl FnOnce(&mut Builder) -> T) -> T {
    b.emit(Op::AtomicBegin);
    let result = body(b);
    b.emit(Op::AtomicEnd);
    result
}

/// A choice that proofs take both ways, and that no confirmed failure rests on.
pub fn guess(b: &mut Builder) -> Operand {
    b.arbitrary(BOOL, Origin::Opaque)
}

/// Marks a path that allows more than can happen, so that no failure on it is confirmed.
pub fn doubt(b: &mut Builder) {
    let condition = guess(b);
    b.emit(Op::Assume { condition });
}

/// Null, or a pointer to the library's own memory.
pub fn unknown_pointer(b: &mut Builder) -> Operand {
    b.arbitrary(Ty::Ptr, Origin::Opaque)
}

/// A number between the bounds, each of which can occur.
pub fn input_between(b: &mut Builder, ty: Ty, low: i128, high: i128) -> Operand {
    let value = b.arbitrary(ty, Origin::Input);
    b.assume(Predicate::SLe, constant(ty, low), value);
    b.assume(Predicate::SLe, value, constant(ty, high));
    value
}

/// A string constant.
pub fn text(b: &mut Builder, name: &str, bytes: &[u8]) -> Operand {
    let address = initialised(b, name, bytes.len() as u64 + 1, false, bytes);
    if let Operand::Global(id, _) = address {
        b.unit.program.globals[id].constant = true;
    }
    address
}

/// A piece of the library's state that starts with `bytes`, and then zeros.
pub fn initialised(b: &mut Builder, name: &str, size: u64, local: bool, bytes: &[u8]) -> Operand {
    let address = b.unit.state(name, size, local);
    if let Operand::Global(id, _) = address {
        let init = Initialiser { bytes: bytes.to_vec(), ..Initialiser::default() };
        b.unit.program.globals[id].init = Some(init);
    }
    address
}

/// A word of the library's state.
pub fn shared_word(b: &mut Builder, name: &str) -> Operand {
    b.unit.state(name, b.word_bytes() as u64, false)
}

/// A word of the library's state for each thread.
pub fn own_word(b: &mut Builder, name: &str) -> Operand {
    b.unit.state(name, b.word_bytes() as u64, true)
}

/// One of the library's variables, if the program mentions it.
pub fn variable(b: &Builder, name: &str) -> Option<Operand> {
    let id = b.unit.program.global_named(name)?;
    (!b.unit.program.globals[id].constant).then_some(Operand::Global(id, 0))
}

/// A pointer to some part of what `start` points to or reaches through any number of pointers.
/// `visit` is given each pointer to an object on the way.
pub fn reach(b: &mut Builder, start: Operand, visit: impl Fn(&mut Builder, Operand)) -> Operand {
    let at = b.variable_with(start);
    let goes_on = |b: &mut Builder| {
        let ptr = b.read(at);
        let is_object = b.value(BOOL, |dst| Op::InObject { dst, ptr });
        b.when(is_object, |b| {
            visit(b, ptr);
            let distance = b.arbitrary(b.word(), Origin::Opaque);
            let moved = b.element(ptr, distance, 1, 0);
            b.assign(at, moved);
        });
        let deeper = guess(b);
        both(b, is_object, deeper)
    };
    b.repeat(goes_on, |b| {
        let inner = b.load(Ty::Ptr, Operand::Reg(at), Atomicity::Internal);
        b.assign(at, inner);
    });
    b.read(at)
}

/// A heap object of the library's, with a word for each of `fields`.
pub fn record(b: &mut Builder, fields: &[Operand]) -> Operand {
    let object = b.alloc(Storage::Heap, b.size(fields.len() as i64 * b.word_bytes()), false);
    for (index, &value) in (0..).zip(fields) {
        set_field(b, object, index, value);
    }
    object
}

/// The pointer in a word of a [`record`].
pub fn field(b: &mut Builder, record: Operand, index: i64) -> Operand {
    load_at(b, Ty::Ptr, record, index * b.word_bytes(), Atomicity::Internal)
}

pub fn set_field(b: &mut Builder, record: Operand, index: i64, value: Operand) {
    store_at(b, record, index * b.word_bytes(), value, Atomicity::Internal);
}

/// Puts a node at the front of the list at `head`, and returns it. Its first word leads to the
/// next, and `fields` follow.
pub fn prepend(b: &mut Builder, head: Operand, fields: &[Operand]) -> Operand {
    let node = record(b, &[&[NULL], fields].concat());
    atomically(b, |b| {
        let next = field(b, head, 0);
        set_field(b, node, 0, next);
        set_field(b, head, 0, node);
    });
    node
}

/// The first node of the list at `head` for which `test` gives true, or null.
pub fn find(
    b: &mut Builder,
    head: Operand,
    test: impl FnOnce(&mut Builder, Operand) -> Operand,
) -> Operand {
    let first = field(b, head, 0);
    let (at, done) = (b.variable_with(first), b.block());
    b.repeat(
        |b| b.is_set(Operand::Reg(at)),
        |b| {
            let node = b.read(at);
            let found = test(b, node);
            when(b, found, |b| b.jump(done));
            let next = field(b, node, 0);
            b.assign(at, next);
        },
    );
    b.jump(done);
    b.enter(done);
    b.read(at)
}

/// Calls `function` any number of times, with the arguments that `args` makes.
pub fn call_back(
    b: &mut Builder,
    function: Operand,
    args: impl FnOnce(&mut Builder) -> Vec<Operand>,
) {
    when(b, function, |b| {
        b.repeat(guess, |b| {
            let args = args(b);
            b.call(function, &args, &[INT]);
        });
    });
}

pub fn has_threads(b: &Builder) -> bool {
    b.unit.features.uses(&["pthread_create", "thrd_create"]) || b.unit.features.unknown_code
}

pub fn own_handle(b: &mut Builder) -> Operand {
    b.value(b.word(), |dst| Op::ThreadSelf { dst })
}
