//! The function that the first thread runs.

use crate::draft::{Builder, NULL, Signature, Unit};
use crate::input::{Error, Input};
use crate::library;
use heddle_ir::*;

/// What has to happen before `main`.
#[derive(Default)]
pub struct Prelude {
    pub constructors: Vec<Operand>,
    /// Parts of the initial state that are not modelled.
    pub unsupported: Vec<String>,
}

pub fn no_main() -> Error {
    Error::Input(
        "the program has no `main`; add the file that defines it, or name the functions to run \
         with --entry and --thread"
            .into(),
    )
}

fn defined(unit: &Unit, name: &str) -> Option<FuncId> {
    let is_it = |f: &Function| f.name == name && f.summary.is_none() && !f.synthetic;
    unit.program.functions.position(is_it)
}

fn named_by(unit: &Unit, option: &str, name: &str) -> Result<FuncId, Error> {
    defined(unit, name).ok_or_else(|| {
        Error::Input(format!(
            "{option} names `{name}`, which the program does not define; check the spelling, and \
             note that clang leaves out a static function that nothing uses"
        ))
    })
}

/// The function that runs once, if there is one.
pub fn main_function(unit: &Unit, input: &Input) -> Result<Option<FuncId>, Error> {
    match (&input.entry, defined(unit, "main")) {
        (Some(entry), _) => named_by(unit, "--entry", entry).map(Some),
        (None, None) if input.threads.is_empty() => Err(no_main()),
        (None, main) => Ok(main),
    }
}

pub fn build(
    unit: &mut Unit,
    input: &Input,
    main: Option<FuncId>,
    prelude: &Prelude,
    place: Place,
) -> Result<FuncId, Error> {
    let threads = input.threads.iter().map(|name| named_by(unit, "--thread", name));
    let threads = threads.collect::<Result<Vec<_>, _>>()?;
    Ok(unit.synthesise("heddle.start", Signature::default(), place, &mut |b, _| {
        for reason in &prelude.unsupported {
            b.unsupported(reason, &[]);
        }
        library::initialise(b);
        let is_main =
            |&id: &FuncId| input.entry.is_none() || b.unit.program.functions[id].name == "main";
        let known = |&function| if let Operand::Func(id) = function { Some(id) } else { None };
        let readers = prelude.constructors.iter().filter_map(known).chain(main.filter(is_main));
        let readers: Vec<FuncId> = readers.collect();
        let args = arguments(b, &readers);
        let call_main = |b: &mut Builder, main| _ = b.call(Operand::Func(main), &args, &[]);
        for &constructor in &prelude.constructors {
            b.call(constructor, &args, &[]);
        }
        match main {
            Some(main) if input.entry.is_none() => {
                threads.iter().for_each(|&thread| spawn_instances(b, thread));
                call_main(b, main);
            }
            Some(entry) if b.unit.program.functions[entry].name == "main" => call_main(b, entry),
            Some(entry) => call_with_any_arguments(b, entry),
            None => {}
        }
        if threads.is_empty() || (main.is_some() && input.entry.is_none()) {
            library::exit_process(b);
        } else {
            threads.iter().for_each(|&thread| spawn_instances(b, thread));
            library::exit_thread(b, NULL);
        }
    }))
}

fn call_with_any_arguments(b: &mut Builder, function: FuncId) {
    let types = b.unit.signatures[function].params.clone();
    let any = |ty| b.arbitrary(ty, if ty == Ty::Ptr { Origin::Opaque } else { Origin::Input });
    let args: Vec<Operand> = types.into_iter().map(any).collect();
    b.call(Operand::Func(function), &args, &[]);
}

fn spawn_instances(b: &mut Builder, function: FuncId) {
    let body = if b.unit.signatures[function].params.is_empty() {
        function
    } else {
        let name = b.unit.program.functions[function].name.clone();
        b.unit.synthesise(&name, Signature::default(), b.place, &mut |b, _| {
            call_with_any_arguments(b, function);
            b.ret(&[]);
        })
    };
    library::spawn_any_number(b, Operand::Func(body), NULL);
}

/// The arguments of `main`, which the constructors get too. Only those that are read are built.
fn arguments(b: &mut Builder, functions: &[FuncId]) -> [Operand; 3] {
    let reads = |id: FuncId, index: usize| {
        let function = &b.unit.program.functions[id];
        let in_exits = function.blocks.iter().flat_map(|block| block.exit.operands());
        let mut operands = function.insts().flat_map(|inst| inst.op.operands()).chain(in_exits);
        function.params().get(index).is_some_and(|&p| operands.any(|read| read == Operand::Reg(p)))
    };
    let wanted = [0, 1, 2].map(|index| functions.iter().any(|&id| reads(id, index)));
    library::main_arguments(b, wanted)
}
