//! Sorting and searching with the program's comparisons, and walking folders with its callbacks.
//! Trees and hash tables are lists here, so they make other comparisons than glibc does, with the
//! same results.

use super::heap::copy;
use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::records;
use crate::draft::{BOOL, Builder, INT, NULL, constant, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Op, Operand, Origin, Predicate, Reg, Storage, Ty};

const HASH_TABLE: &str = "heddle.hash_table";
const HASH_STATE: &str = "heddle.hsearch";

pub const TABLE: Table = &[
    ("qsort", expansion("pzzp", sort)),
    ("qsort_r", expansion("pzzpp", sort)),
    ("bsearch", pure(&[Value, Read(Product(2, 3)), Value, Value, Callback], Into(1))),
    ("lfind lsearch", expansion("pppzp", search_array)),
    ("tsearch", expansion("ppp", insert)),
    ("tfind", expansion("ppp", |b, c| Position::of(b, c).found)),
    ("tdelete", expansion("ppp", delete)),
    ("twalk", expansion("pp", walk)),
    ("tdestroy", expansion("pp", destroy)),
    ("hcreate hdestroy", expansion("", clear_table).changes(HASH_STATE)),
    ("hsearch", expansion("", search_table).changes(HASH_STATE)),
    ("ftw nftw", expansion("pp", walk_folder)),
    ("scandir", expansion("pppp", scan_folder)),
    ("alphasort versionsort", pure(&[Read(Words(1)), Read(Words(1))], ANY)),
    ("glob", expansion("pipp", match_paths)),
    ("globfree regfree", pure(&[ReadWrite(Words(8))], ANY)),
    ("fts_open", optional(0b100, &[Read(Unbounded), Value, Anything], ANY)),
    ("fts_read fts_children fts_set fts_close", system(&[], ANY)),
    ("fnmatch", pure(&[STRING, STRING], ANY)),
    ("regcomp", pure(&[Write(Words(8)), STRING], NATURAL)),
    (
        "regexec",
        expansion("ppzp", |b, c| {
            let uses = &[Read(Words(8)), STRING, Value, Write(Product(2, 4))];
            let args = [c[0], c[1], c[2], c[3], b.size(8)];
            c.with(&args).summarised(b, Summary { nullable: 0b1000, ..quiet(uses, NATURAL) })
        }),
    ),
    ("regerror", optional(0b100, &[Value, Value, Write(Arg(3))], LENGTH)),
];

/// A stable insertion sort. A summary could not say that the array keeps its pointers.
fn sort(b: &mut Builder, call: &Call) -> Operand {
    let (array, size) = (call[0], call[2]);
    let spare = b.alloc(Storage::Stack, size, false);
    let at = |b: &mut Builder, index| match size {
        Operand::Const(_, stride) => b.element(array, index, stride as i64, 0),
        _ => {
            let offset = b.binary(BinOp::Mul, index, size);
            b.element(array, offset, 1, 0)
        }
    };
    b.count_to(call[1], |b, next| {
        let (position, placed) = (b.variable_with(next), b.block());
        b.repeat(
            |b| b.is_set(Operand::Reg(position)),
            |b| {
                let before = b.binary_with(BinOp::Sub, Operand::Reg(position), 1);
                let (left, right) = (at(b, before), at(b, Operand::Reg(position)));
                let args = [&[left, right], &call.args[4..]].concat();
                let order = b.call(call[3], &args, &[INT])[0];
                let in_order = b.compare(Predicate::SLe, order, int(0));
                b.when(in_order, |b| b.jump(placed));
                for (to, from) in [(spare, left), (left, right), (right, spare)] {
                    copy(b, to, from, size);
                }
                b.assign(position, before);
            },
        );
        b.jump(placed);
        b.enter(placed);
    });
    int(0)
}

/// `lsearch` appends a key that it does not find.
fn search_array(b: &mut Builder, call: &Call) -> Operand {
    let (count, result, done) =
        (b.load(b.word(), call[2], Plain), b.variable_with(NULL), b.block());
    let at = |b: &mut Builder, index| {
        let offset = b.binary(BinOp::Mul, index, call[3]);
        b.element(call[1], offset, 1, 0)
    };
    b.count_to(count, |b, index| {
        let element = at(b, index);
        let order = b.call(call[4], &[call[0], element], &[INT])[0];
        let is_it = b.equals(order, 0);
        b.when(is_it, |b| {
            b.assign(result, element);
            b.jump(done);
        });
    });
    if call.name == "lsearch" {
        let (end, more) = (at(b, count), b.binary_with(BinOp::Add, count, 1));
        copy(b, end, call[0], call[3]);
        b.store(call[2], more, Plain);
        b.assign(result, end);
    }
    b.jump(done);
    b.enter(done);
    b.read(result)
}

/// Where a key belongs in a tree. A node has its key, and then the node with the next greater one.
struct Position {
    /// The place that points to the first node whose key is not less.
    link: Operand,
    /// That node if its key is equal, and otherwise null.
    found: Operand,
}

/// Runs `body` on each node from the one in `at`. It may change the node.
fn each_node(b: &mut Builder, at: Reg, body: impl FnOnce(&mut Builder, Operand)) {
    b.repeat(
        |b| b.is_set(Operand::Reg(at)),
        |b| {
            let node = b.read(at);
            let next = load_at(b, Ty::Ptr, node, b.word_bytes(), Plain);
            body(b, node);
            b.assign(at, next);
        },
    );
}

impl Position {
    fn of(b: &mut Builder, call: &Call) -> Position {
        let first = b.load(Ty::Ptr, call[1], Plain);
        let [link, found, at] = [call[1], NULL, first].map(|value| b.variable_with(value));
        let done = b.block();
        each_node(b, at, |b, node| {
            let key = b.load(Ty::Ptr, node, Plain);
            let order = b.call(call[2], &[call[0], key], &[INT])[0];
            let (is_equal, is_reached) =
                (b.equals(order, 0), b.compare(Predicate::SLe, order, int(0)));
            b.when(is_equal, |b| b.assign(found, node));
            b.when(is_reached, |b| b.jump(done));
            let next = b.offset(node, b.word_bytes());
            b.assign(link, next);
        });
        b.jump(done);
        b.enter(done);
        Position { link: b.read(link), found: b.read(found) }
    }
}

fn insert(b: &mut Builder, call: &Call) -> Operand {
    let Position { link, found } = Position::of(b, call);
    let is_there = b.is_set(found);
    b.choose(
        is_there,
        |_| found,
        |b| {
            let next = b.load(Ty::Ptr, link, Plain);
            let node = record(b, &[call[0], next]);
            b.store(link, node, Plain);
            node
        },
    )
}

/// The result only says whether the key was there.
fn delete(b: &mut Builder, call: &Call) -> Operand {
    let Position { link, found } = Position::of(b, call);
    let is_there = b.is_set(found);
    let unlink = |b: &mut Builder| {
        let next = field(b, found, 1);
        b.store(link, next, Plain);
        b.emit(Op::Free { ptr: found });
        b.library_pointer()
    };
    b.choose(is_there, unlink, |_| NULL)
}

/// A node is visited as a leaf or three times, at a depth that is not known.
fn walk(b: &mut Builder, call: &Call) -> Operand {
    let at = b.variable_with(call[0]);
    each_node(b, at, |b, node| {
        call_back(b, call[1], |b| {
            vec![node, opaque_between(b, INT, 0, 3), opaque_between(b, INT, 0, 64)]
        })
    });
    int(0)
}

fn destroy(b: &mut Builder, call: &Call) -> Operand {
    let at = b.variable_with(call[0]);
    each_node(b, at, |b, node| {
        let key = b.load(Ty::Ptr, node, Plain);
        b.call(call[1], &[key], &[]);
        b.emit(Op::Free { ptr: node });
    });
    int(0)
}

fn clear_table(b: &mut Builder, _: &Call) -> Operand {
    let table = shared_word(b, HASH_TABLE);
    b.store(table, NULL, Internal);
    int(1)
}

/// The entry is passed as two pointers, or by the address of a copy. A full table refuses it.
fn search_table(b: &mut Builder, call: &Call) -> Operand {
    let args = match *call.args {
        [entry, action] if b.ty(entry) == Ty::Ptr => {
            vec![field(b, entry, 0), field(b, entry, 1), action]
        }
        _ => b.fit(call.args, &[Ty::Ptr, Ty::Ptr, INT]),
    };
    let table = shared_word(b, HASH_TABLE);
    let node = find(b, table, |b, node| {
        let key = field(b, node, 1);
        let order = invoke(b, "strcmp", quiet(&[STRING, STRING], ANY), &[args[0], key], INT);
        b.equals(order, 0)
    });
    let is_there = b.is_set(node);
    b.choose(
        is_there,
        |b| b.offset(node, b.word_bytes()),
        |b| {
            let only_finds = is(b, args[2], 0);
            let refuses = choose(b, only_finds, |_| constant(BOOL, 1), guess);
            choose(
                b,
                refuses,
                |_| NULL,
                |b| {
                    let node = prepend(b, table, &args[..2]);
                    b.offset(node, b.word_bytes())
                },
            )
        },
    )
}

/// Any entry may come next, or -1 for none. A single run goes by the last entry and its answer.
fn walk_folder(b: &mut Builder, call: &Call) -> Operand {
    let flags = b.fit(call.args.get(3..).unwrap_or_default(), &[INT])[0];
    let flags = if call.name.contains("nftw") { flags } else { int(0) };
    let [kind, answer] = [int(-1), int(0)].map(|value| b.variable_with(value));
    let goes_on = |b: &mut Builder| {
        let args = [call[0], flags, b.read(kind), b.read(answer)];
        let next = invoke(b, "heddle.next_file", quiet(&[STRING], Range(-1, 6)), &args, INT);
        b.assign(kind, next);
        b.compare(Predicate::SLe, int(0), next)
    };
    let visit = |b: &mut Builder| {
        let [path, status, position] = [(); 3].map(|()| {
            let pointer = records::next_result(b);
            b.assume_set(pointer);
            pointer
        });
        let args = [path, status, b.read(kind), position];
        let result = b.call(call[1], &args, &[INT])[0];
        b.assign(answer, result);
    };
    when(b, call[1], |b| b.repeat(goes_on, visit));
    call.with(&call.args[..1]).summarised(b, fallible(&[STRING], ANY))
}

fn scan_folder(b: &mut Builder, call: &Call) -> Operand {
    for function in [call[2], call[3]] {
        call_back(b, function, |b| vec![b.library_pointer(), b.library_pointer()]);
    }
    let entries = super::heap::fresh_object(b, call);
    b.store(call[1], entries, Plain);
    call.with(&call.args[..1]).summarised(b, fallible(&[STRING], NUMBER))
}

/// A `glob_t` starts with the number of paths and their vector.
fn match_paths(b: &mut Builder, call: &Call) -> Operand {
    call_back(b, call[2], |b| vec![b.library_pointer(), b.arbitrary(INT, Origin::Opaque)]);
    let uses = &[STRING, Value, Value, Write(Words(4))];
    let outcome = call.summarised(b, fallible(uses, Range(0, 3)));
    let paths = unknown_pointer(b);
    store_at(b, call[3], b.word_bytes(), paths, Plain);
    outcome
}
