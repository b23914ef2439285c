//! What a program may be looking for in its input: its numbers, options, keywords and formats.

use crate::concrete::signed;
use crate::limits::MAX_WORD;
use heddle_ir::names::{FIND_OPTION, plain_name};
use heddle_ir::{Exit, GlobalId, Op, Operand, Program, Ty};

#[derive(Default)]
pub struct Vocabulary<'p> {
    /// The numbers that it computes with or compares to, each with its type and its signed value.
    pub constants: Vec<(Ty, u128, i128)>,
    /// Its short string constants.
    pub words: Vec<&'p [u8]>,
    /// Those that it compares other strings to.
    pub keywords: Vec<&'p [u8]>,
    /// The formats that it scans strings with.
    pub formats: Vec<&'p [u8]>,
    /// Such as `-v` and `--port=`, each with whether a value follows.
    pub options: Vec<(Vec<u8>, bool)>,
}

impl<'p> Vocabulary<'p> {
    pub fn new(program: &'p Program) -> Vocabulary<'p> {
        let texts = program.globals.indices().filter_map(|id| program.text_at(id, 0));
        let is_word = |text: &&[u8]| {
            (1..=MAX_WORD).contains(&text.len())
                && text.iter().all(|byte| byte.is_ascii_graphic() && *byte != b'%')
        };
        let words = texts.map(<[u8]>::trim_ascii).filter(is_word).collect();
        let mut vocabulary =
            Vocabulary { constants: constants(program), words, ..Vocabulary::default() };
        for inst in program.functions.iter().flat_map(|function| function.insts()) {
            if let Op::Call { callee: Operand::Func(id), args, .. } = &inst.op {
                vocabulary.note_call(program, plain_name(&program.functions[*id].name), args);
            }
        }
        vocabulary
    }

    fn note_call(&mut self, program: &'p Program, name: &str, args: &[Operand]) {
        let text = |index: usize| text(program, *args.get(index)?);
        match name {
            "strcmp" | "strncmp" | "strcasecmp" | "strncasecmp" | "memcmp" | "strstr" => {
                self.keywords.extend([0, 1].into_iter().filter_map(text))
            }
            "sscanf" => self.formats.extend(text(1)),
            FIND_OPTION => {
                let letters = text(2).unwrap_or_default();
                for (at, &letter) in
                    letters.iter().enumerate().filter(|it| it.1.is_ascii_alphanumeric())
                {
                    self.options.push((vec![b'-', letter], letters.get(at + 1) == Some(&b':')));
                }
                if let Some(&Operand::Global(table, 0)) = args.get(3) {
                    self.note_long_options(program, table);
                }
                // The letters are in a variable, so they are among the words.
                for &word in
                    self.words.iter().filter(|word| letters.is_empty() && word.contains(&b':'))
                {
                    let takes_value = word.windows(2).filter(|pair| pair[1] == b':');
                    self.options.extend(takes_value.map(|pair| (vec![b'-', pair[0]], true)));
                }
            }
            _ => {}
        }
    }

    /// Each `struct option` starts with its name, and then says whether it takes a value.
    fn note_long_options(&mut self, program: &'p Program, table: GlobalId) {
        let (Some(init), word) = (&program.globals[table].init, program.bytes(Ty::Ptr)) else {
            return;
        };
        for &(at, pointer) in init.pointers.iter().filter(|it| it.0.is_multiple_of(4 * word)) {
            let takes_value = init.bytes.get((at + word) as usize).is_some_and(|&kind| kind != 0);
            let end: &[u8] = if takes_value { b"=" } else { b"" };
            self.options.extend(
                text(program, pointer).map(|name| ([b"--", name, end].concat(), takes_value)),
            );
        }
    }
}

fn text(program: &Program, operand: Operand) -> Option<&[u8]> {
    let Operand::Global(id, offset) = operand else { return None };
    program.text_at(id, offset.try_into().ok()?)
}

fn constants(program: &Program) -> Vec<(Ty, u128, i128)> {
    let mut found = Vec::new();
    for function in &program.functions {
        let telling = |op: &&Op| !matches!(op, Op::Offset { .. } | Op::Alloc { .. });
        let ops = function.insts().map(|inst| &inst.op).filter(telling);
        found.extend(ops.flat_map(Op::operands).filter_map(|operand| match operand {
            Operand::Const(ty, bits) => Some((ty, bits)),
            _ => None,
        }));
        for block in &function.blocks {
            if let Exit::Switch { value, cases, .. } = &block.exit {
                found.extend(cases.iter().map(|case| (function.ty(*value), case.0)));
            }
        }
    }
    found.sort_by_key(|&(ty, bits)| (bits, program.bits(ty)));
    found.dedup();
    found.into_iter().map(|(ty, bits)| (ty, bits, signed(bits, program.bits(ty)))).collect()
}
