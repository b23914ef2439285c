//! Tries every combination of the inputs that one step draws.

use crate::ir::{Op, Operand, Origin, Program, Site};
use crate::library::Returns;
use std::ops::RangeInclusive;

/// The generator's `input` macro is the only source of wide inputs, and assumes a part of this.
const WIDE_INPUTS: RangeInclusive<i128> = -2..=5;
/// Stand for what has too many values to try, such as a word that was never written.
const SAMPLES: RangeInclusive<i128> = -1..=1;

/// An odometer whose digits appear as a run asks for them.
#[derive(Default)]
pub struct Choices {
    /// For each input drawn, its value and the last value that it is to take.
    digits: Vec<(i128, i128)>,
    drawn: usize,
    /// Whether some values were left out.
    pub sampled: bool,
}

impl Choices {
    pub fn draw(&mut self, program: &Program, site: Site, bits: u32) -> u128 {
        if self.drawn == self.digits.len() {
            let values = values(program, site, bits);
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
        self.drawn = 0;
        while let Some((value, last)) = self.digits.pop() {
            if value < last {
                self.digits.push((value + 1, last));
                return true;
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
