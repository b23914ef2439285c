//! The arguments behind a `va_list`. The format is seldom known where the list is used, so it is
//! read at run time. The arguments lie one after another, each in whole words.

use crate::draft::{BYTE, Builder, INT, Processor, edge, int};
use crate::library::meaning::Call;
use crate::library::notation::*;
use heddle_ir::Atomicity::Internal;
use heddle_ir::{BinOp, Exit, Operand, Predicate, Reg, Ty};

const NO_PERCENT_N: &str = "No text in the program has a %n, so a printf format that is not a \
    literal was taken to have none.";

/// Whether a format that is not a literal may store counts.
pub fn may_count(b: &mut Builder) -> bool {
    let may_count = b.unit.features.conversions.contains(&b'n');
    if !may_count {
        b.unit.assume(NO_PERCENT_N);
    }
    may_count
}

pub fn carry_out(b: &mut Builder, values: &[Operand]) {
    static PRINTS: Summary = Summary { carries: Carry::Out, ..quiet(&[], ANY) };
    call_summarised(b, "heddle.print_address", &PRINTS, values, &[]);
}

/// The address of the next argument of the `va_list` that is the argument with this index.
pub fn cursor(b: &mut Builder, call: &Call, index: usize) -> Operand {
    let list = b.fit(call.args.get(index..).unwrap_or_default(), &[Ty::Ptr])[0];
    match b.unit.features.target.list_cursor {
        Some(offset) => load_at(b, Ty::Ptr, list, offset, Internal),
        None => list,
    }
}

/// The progress through a format's arguments.
struct Reader {
    start: Operand,
    /// How many bytes of arguments have been used.
    used: Reg,
    /// The sum of 1 for each `l` of the current conversion, and 2 for each longer modifier.
    length: Reg,
    carries: bool,
}

/// What stands for the precision between conversions, and in one that has none.
const BETWEEN: i32 = -2;
const NO_PRECISION: i32 = -1;

/// Makes the accesses that `printf` makes through the arguments. If `carries`, it carries out the
/// addresses that it prints.
pub fn follow_format(b: &mut Builder, format: Operand, start: Operand, carries: bool) {
    let [text, used, precision, length] =
        [format, int(0), int(BETWEEN), int(0)].map(|value| b.variable_with(value));
    let reader = Reader { start, used, length, carries };
    let byte = b.variable(BYTE, None);
    let goes_on = |b: &mut Builder| {
        let at = b.read(text);
        let (value, next) = (b.load(BYTE, at, Internal), b.offset(at, 1));
        b.assign(byte, value);
        b.assign(text, next);
        b.is_set(value)
    };
    b.repeat(goes_on, |b| {
        let (byte, old) = (b.read(byte), b.read(precision));
        let is_between = b.equals(old, BETWEEN.into());
        let look_for_sign = |b: &mut Builder| {
            let starts = b.equals(byte, b'%'.into());
            b.assign(length, int(0));
            b.select(starts, int(NO_PRECISION), old)
        };
        let new = b.choose(is_between, look_for_sign, |b| reader.step(b, byte, old));
        b.assign(precision, new);
    });
}

impl Reader {
    /// The address of the next argument, which has `size` bytes.
    fn take(&self, b: &mut Builder, size: i64) -> Operand {
        let (mut offset, word) = (b.read(self.used), b.word_bytes());
        if size > word && b.unit.features.target.processor != Processor::I386 {
            let padded = b.binary_with(BinOp::Add, offset, (2 * word - 1).into());
            offset = b.binary_with(BinOp::And, padded, (-2 * word).into());
        }
        let end = b.binary_with(BinOp::Add, offset, size.max(word).into());
        b.assign(self.used, end);
        b.element(self.start, offset, 1, 0)
    }

    fn next(&self, b: &mut Builder, ty: Ty) -> Operand {
        let address = self.take(b, b.word_bytes());
        b.load(ty, address, Internal)
    }

    /// Skips an argument whose size is `long` after a long modifier, and otherwise `short`.
    fn skip(&self, b: &mut Builder, short: i64, long: i64) {
        if short.max(b.word_bytes()) >= long {
            self.take(b, short);
            return;
        }
        let is_long = b.compare(Predicate::SLe, int(2), Operand::Reg(self.length));
        b.choose(is_long, |b| self.take(b, long), |b| self.take(b, short));
    }

    /// Reads one byte of a conversion, and gives the new precision.
    fn step(&self, b: &mut Builder, byte: Operand, precision: Operand) -> Operand {
        const CLASSES: [&[u8]; 11] = [
            b"0123456789",
            b".",
            b"*",
            b"l",
            b"Lqj",
            b"-+ #'Ihzt",
            b"%m",
            b"sS",
            b"eEfFgGaA",
            b"np",
            b"$",
        ];
        let blocks = CLASSES.map(|_| b.block());
        let (result, other, done) = (b.variable_with(int(BETWEEN)), b.block(), b.block());
        let cases = CLASSES.iter().zip(blocks);
        let cases =
            cases.flat_map(|(class, to)| class.iter().map(move |&it| (it.into(), edge(to))));
        let has_precision = b.compare(Predicate::SLe, int(0), precision);
        b.exit(Exit::Switch { value: byte, cases: cases.collect(), default: edge(other) });
        for (class, block) in CLASSES.into_iter().zip(blocks).chain([(&b"d"[..], other)]) {
            b.enter(block);
            if let Some(precision) = self.apply(b, class[0], byte, [precision, has_precision]) {
                b.assign(result, precision);
            }
            b.jump(done);
        }
        b.enter(done);
        b.read(result)
    }

    /// What a byte of the class that starts with `class` does. `None` if it ends the conversion.
    fn apply(
        &self,
        b: &mut Builder,
        class: u8,
        byte: Operand,
        state: [Operand; 2],
    ) -> Option<Operand> {
        let [precision, has_precision] = state;
        match class {
            b'0' => {
                let (digit, tens) =
                    (b.convert(byte, INT, false), b.binary_with(BinOp::Mul, precision, 10));
                let digit = b.binary_with(BinOp::And, digit, 15);
                let sum = b.binary(BinOp::Add, tens, digit);
                let sum = b.binary_with(BinOp::And, sum, i32::MAX.into());
                return Some(b.select(has_precision, sum, precision));
            }
            b'.' => return Some(int(0)),
            b'*' => {
                let given = self.next(b, INT);
                let is_natural = b.compare(Predicate::SLe, int(0), given);
                let counts = both(b, has_precision, is_natural);
                return Some(b.select(counts, given, int(NO_PRECISION)));
            }
            b'l' | b'L' => {
                let more = if class == b'l' { 1 } else { 2 };
                let length = b.binary_with(BinOp::Add, Operand::Reg(self.length), more);
                b.assign(self.length, length);
                return Some(precision);
            }
            b'-' => return Some(precision),
            b's' => {
                let string = self.next(b, Ty::Ptr);
                when(b, string, |b| {
                    let bounded = |b: &mut Builder| {
                        let most = b.convert(precision, b.word(), false);
                        invoke(
                            b,
                            "strnlen",
                            quiet(&[Read(Arg(1))], LENGTH),
                            &[string, most],
                            b.word(),
                        )
                    };
                    b.choose(has_precision, bounded, |b| string_length(b, string));
                });
            }
            b'e' => self.skip(b, 8, long_double_bytes(b)),
            b'n' => self.pointer(b, byte),
            // The arguments are numbered, so any may come next.
            b'$' => {
                let distance = opaque_between(b, INT, 0, i16::MAX.into());
                let offset = b.binary_with(BinOp::Mul, distance, b.word_bytes().into());
                b.assign(self.used, offset);
                return Some(int(NO_PRECISION));
            }
            b'd' => self.skip(b, 4, 8),
            _ => {}
        }
        None
    }

    /// `%n` and `%p`.
    fn pointer(&self, b: &mut Builder, letter: Operand) {
        let pointer = self.next(b, Ty::Ptr);
        if may_count(b) {
            let counts = b.equals(letter, b'n'.into());
            b.when(counts, |b| touch(b, "printf", Write(Bytes(8)), Carry::Nothing, &[pointer]));
        }
        if self.carries {
            carry_out(b, &[pointer]);
        }
    }
}

fn long_double_bytes(b: &Builder) -> i64 {
    match b.unit.features.target.processor {
        Processor::I386 => 12,
        Processor::Arm => 8,
        _ => 16,
    }
}

/// Writes through any number of the arguments, as `scanf` may.
pub fn write_through(b: &mut Builder, call: &Call, start: Operand) {
    let at = b.variable_with(start);
    b.repeat(guess, |b| {
        let place = b.read(at);
        let (target, next) = (b.load(Ty::Ptr, place, Internal), b.offset(place, b.word_bytes()));
        touch(b, call.name, Write(Unbounded), Carry::In, &[target]);
        b.assign(at, next);
    });
}
