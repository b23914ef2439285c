//! Chooses how a call of a function without a body is run.

use super::call::{Call, Exception};
use super::{format, numbers, scan, search, strings};
use crate::concrete::data::value::Value;
use crate::concrete::step::cpu::{Cpu, Flow};
use heddle_ir::summary::{Fidelity, Summary};
use heddle_ir::{FuncId, Ty};
use smallvec::SmallVec;

/// The name of the function that one of glibc's variants does the same as.
fn exact_name(name: &str) -> &str {
    let plain = if name.starts_with("__ctype") { name } else { heddle_ir::names::plain_name(name) };
    plain.strip_suffix("_internal").unwrap_or(plain)
}

impl Cpu<'_, '_> {
    /// Gives the result, or `None` if a callback has been entered and the call is to be run again
    /// when that returns.
    pub(crate) fn call_library(
        &mut self,
        id: FuncId,
        args: &[(Value, Ty)],
        result: Option<Ty>,
    ) -> Flow<Option<Value>> {
        let function = &self.machine.code.program.functions[id];
        let summary = function.summary.unwrap_or(&Summary::UNKNOWN);
        let name = function.name.as_str();
        if name == "heddle.scan_integers" {
            self.scan_integers(args);
            return Ok(Some(Value::ZERO));
        }
        self.machine.work += 16;
        let resolve = |&(value, ty)| (if ty == Ty::Ptr { self.resolve(value) } else { value }, ty);
        let args = &args.iter().map(resolve).collect::<SmallVec<[_; 6]>>()[..];
        let mut exact = Err(Exception::Inexact);
        if summary.fidelity == Fidelity::Loose {
            let mut call = Call::new(self, args, result);
            let name = exact_name(name);
            exact = match name {
                "bsearch" => search::run(&mut call),
                _ => strings::run(&mut call, name)
                    .or_else(|exception| exception.or(|| numbers::run(&mut call, name)))
                    .or_else(|exception| exception.or(|| format::run(&mut call, name)))
                    .or_else(|exception| exception.or(|| scan::run(&mut call, name)))
                    .map(Some),
            };
            exact = call.finish(exact);
        }
        let value = match exact {
            Ok(None) => return Ok(None),
            Ok(Some(value)) => value,
            Err(Exception::Stop(stop)) => return Err(stop),
            Err(_) => self.follow_summary(name, summary, args, result)?,
        };
        self.note_library(id, result.map(|ty| (value, ty)));
        Ok(Some(value))
    }
}
