//! Calls of functions without a body. Common ones are run exactly where their arguments allow, and
//! the others do what their summaries say, with inputs or opaque values for what those leave open.

mod call;
mod format;
mod numbers;
mod outside;
mod scan;
mod search;
mod strings;
mod summary;

pub(super) use outside::Outside;

use super::driver::Need;
use super::machine::{Cpu, Flow};
use super::value::{Value, signed};
use call::{Call, Snag};
use heddle_ir::summary::{Fidelity, Summary};
use heddle_ir::{FuncId, Ty};

impl Cpu<'_, '_> {
    /// An integer argument, read as signed, and its width. `None` unless it is known exactly.
    fn integer_argument(&mut self, argument: (Value, Ty)) -> Option<(i128, u32)> {
        let (value, Ty::Int(bits)) = argument else { return None };
        let number = self.fix(value, bits.into(), Need::Address).number()?;
        Some((signed(number, bits.into()), bits.into()))
    }

    /// Gives the result, or `None` if a callback has been entered and the call is to be run again
    /// when that returns.
    pub(super) fn call_library(
        &mut self,
        id: FuncId,
        args: &[(Value, Ty)],
        result: Option<Ty>,
    ) -> Flow<Option<Value>> {
        let function = &self.machine.code.program.functions[id];
        let summary = function.summary.unwrap_or(&Summary::UNKNOWN);
        let name = function.name.as_str();
        self.machine.work += 16;
        let mut exact = Err(Snag::Inexact);
        if summary.fidelity == Fidelity::Loose {
            let mut call = Call::new(self, args, result);
            exact = match name {
                "bsearch" => search::run(&mut call),
                _ => strings::run(&mut call, name)
                    .or_else(|snag| snag.or(|| numbers::run(&mut call, name)))
                    .or_else(|snag| snag.or(|| format::run(&mut call, name)))
                    .or_else(|snag| snag.or(|| scan::run(&mut call, name)))
                    .map(Some),
            };
            exact = call.finish(exact);
        }
        let value = match exact {
            Ok(None) => return Ok(None),
            Ok(Some(value)) => value,
            Err(Snag::Stop(stop)) => return Err(stop),
            Err(_) => self.follow_summary(name, summary, args, result)?,
        };
        self.note_library(id, result.map(|ty| (value, ty)));
        Ok(Some(value))
    }
}
