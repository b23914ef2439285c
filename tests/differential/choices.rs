//! Tries every combination of the inputs that one step draws.

use heddle_ir::summary::Returns;
use heddle_ir::{Op, Operand, Origin, Program, Site};
use rustc_hash::FxHashSet;
use std::ops::RangeInclusive;

/// The generator's `input` macro is the only source of wide inputs, and assumes a part of this.
const WIDE_INPUTS: RangeInclusive<i128> = -2..=5;
/// Stand for what has too many values to try, such as a word that was never written.
const SAMPLES: RangeInclusive<i128> = -1..=1;

/// A step with more combinations of inputs than this is tried with only some.
const MOST_COMBINATIONS: u32 = 4096;

/// The values that the inputs of a program take.
pub struct Inputs<'p> {
    program: &'p Program,
    /// The arbitrary values that no instruction reads, such as that of a local before its
    /// initialiser runs.
    unread: FxHashSet<Site>,
}

impl<'p> Inputs<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut unread = FxHashSet::default();
        for function in &program.functions {
            let by_exits = function.blocks.iter().flat_map(|block| block.exit.operands());
            let read: FxHashSet<Operand> =
                function.insts().flat_map(|inst| inst.op.operands()).chain(by_exits).collect();
            unread.extend(function.insts().filter_map(|inst| match inst.op {
                Op::Arbitrary { dst, .. } if !read.contains(&Operand::Reg(dst)) => Some(inst.site),
                _ => None,
            }));
        }
        Inputs { program, unread }
    }
}

/// An odometer whose digits appear as a run asks for them.
#[derive(Default)]
pub struct Choices {
    /// For each input drawn, its value and the last value that it is to take.
    digits: Vec<(i128, i128)>,
    drawn: usize,
    tried: u32,
    /// Whether some values were left out.
    pub sampled: bool,
}

impl Choices {
    pub fn draw(&mut self, inputs: &Inputs, site: Site, bits: u32) -> u128 {
        if inputs.unread.contains(&site) {
            return 0;
        }
        self.among(values(inputs.program, site, bits))
    }

    /// One of the values, or of a few samples if there are too many.
    pub fn among(&mut self, values: Option<RangeInclusive<i128>>) -> u128 {
        if self.drawn == self.digits.len() {
            self.sampled |= values.is_none();
            self.digits.push(values.unwrap_or(SAMPLES).into_inner());
        }
        self.drawn += 1;
        self.digits[self.drawn - 1].0 as u128
    }

    pub fn any_drawn(&self) -> bool {
        self.drawn > 0
    }

    /// Moves to the next combination, if there is one.
    pub fn advance(&mut self) -> bool {
        (self.drawn, self.tried) = (0, self.tried + 1);
        while let Some((value, last)) = self.digits.pop() {
            if value < last {
                self.digits.push((value + 1, last));
                self.sampled |= self.tried == MOST_COMBINATIONS;
                return self.tried < MOST_COMBINATIONS;
            }
        }
        false
    }
}

/// All values of an input that the instruction at a site draws, if they are few.
fn values(program: &Program, site: Site, bits: u32) -> Option<RangeInclusive<i128>> {
    match *program.op(site)? {
        _ if bits == 1 => Some(0..=1),
        Op::Arbitrary { origin: Origin::Input, .. } => Some(WIDE_INPUTS),
        // It is never read in a correct run, and one that reads it is cut short.
        Op::Arbitrary { origin: Origin::Opaque, .. } => Some(0..=0),
        Op::Call { callee: Operand::Func(callee), .. } => {
            match program.functions[callee].summary?.returns {
                Returns::Range(low, high) if high.abs_diff(low) < 8 => {
                    Some(low.into()..=high.into())
                }
                _ => None,
            }
        }
        _ => None,
    }
}
