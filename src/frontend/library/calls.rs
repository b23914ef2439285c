//! How a call is written from a row of the table.

use super::meaning::{Call, Meaning, UNKNOWN};
use super::summaries::call_summarised;
use super::{cancellation, emit, environment, format, fortified, signals, streams};
use crate::draft::{BYTE, Builder, INT, Parts, Signature, Unit, constant};
use heddle_ir::summary::{Summary, Use};
use heddle_ir::{Atomicity, FuncId, Operand, Place, Ty};

impl Meaning {
    /// Writes a direct call.
    pub fn call(
        &'static self,
        b: &mut Builder,
        name: &str,
        args: &[Operand],
        results: &[Ty],
    ) -> Parts {
        let (effects, locks) = (self.effects(), !name.contains("_unlocked"));
        let is_from_table = !matches!(self, Meaning::General(_)) && !std::ptr::eq(self, &UNKNOWN);
        let plain = fortified::unwrapped(name, args).filter(|_| is_from_table);
        let (name, args) = plain.as_ref().map_or((name, args), |(name, args)| (name, args));
        if let Some(point) = effects.point {
            cancellation::point(b, point);
        }
        if let Some(state) = effects.state {
            let state = b.unit.state(state, 1, false);
            b.store(state, constant(BYTE, 0), Atomicity::Plain);
        }
        if effects.orders && emit::has_threads(b) {
            emit::doubt(b);
        }
        signals::note_time(b, name, args);
        if effects.reads_environment {
            environment::consult(b);
        }
        let held = effects.stream.and_then(|stream| streams::enter(b, name, stream, args, locks));
        let call = Call { name, args, result: results.first().copied().unwrap_or(INT) };
        let values = match self {
            Meaning::Summary(summary) | Meaning::Prefaced(_, summary) => {
                call_summarised(b, name, summary, args, results)
            }
            Meaning::Expansion { params, expand, .. } => {
                let mut fitted = b.fit(args, &param_types(params, b.word()));
                fitted.extend(args.iter().skip(fitted.len()));
                let value = expand(b, &call.with(&fitted));
                b.fit(&[value], results).into()
            }
            Meaning::General(expand) => {
                let values = expand(b, &call, results);
                b.fit(&values, results).into()
            }
        };
        streams::leave(b, held);
        values
    }

    /// The function that a pointer to it points to.
    pub fn as_function(
        &'static self,
        unit: &mut Unit,
        name: &str,
        mut signature: Signature,
        variadic: bool,
        place: Place,
    ) -> FuncId {
        match self {
            Meaning::Summary(summary) if !variadic || summary.rest == Use::Value => {
                return unit.summarised(name, summary);
            }
            Meaning::Prefaced(_, summary) if variadic && summary.rest == Use::Value => {
                return unit.summarised(name, summary);
            }
            // It is declared without a prototype.
            Meaning::Expansion { params, .. }
                if variadic && signature.params.len() == 1 && !format::reads_format(name) =>
            {
                signature.params = param_types(params, Ty::Int(unit.program.pointer_bits));
            }
            // The other arguments of an indirect call are in a buffer, and cannot be told apart.
            _ if variadic => return unit.summarised(name, &Summary::UNKNOWN),
            _ => {}
        }
        let results = signature.results.clone();
        unit.helper(name, signature, place, &mut |b, args| {
            let values = self.call(b, name, args, &results);
            b.ret(&values);
        })
    }
}

fn param_types(params: &str, word: Ty) -> Vec<Ty> {
    let ty = |letter| match letter {
        'p' => Ty::Ptr,
        'i' => INT,
        'l' => Ty::Int(64),
        _ => word,
    };
    params.trim_end_matches('*').chars().map(ty).collect()
}
