//! The instructions of an assembly template, in AT&T syntax.

/// What an instruction names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    /// One of the statement's operands, with the width that a modifier gives it.
    Operand {
        index: usize,
        bits: Option<u8>,
    },
    Immediate(i128),
    /// The accumulator, by one of its names.
    Accumulator {
        bits: u8,
    },
}

#[derive(Debug, PartialEq)]
pub struct Instruction {
    pub mnemonic: String,
    /// `lock` or `rep`.
    pub prefix: Option<String>,
    /// The operands, in lower case and without spaces.
    pub written: String,
    /// `None` if one of them is not understood.
    pub operands: Option<Vec<Reference>>,
}

/// Leaves out comments, labels, alignment, and all that goes into another section.
pub fn parse(template: &str) -> Vec<Instruction> {
    let lines = template.lines().map(|line| line.split('#').next().unwrap_or_default());
    let (mut instructions, mut prefix, mut elsewhere) = (Vec::new(), None, 0_u32);
    for statement in lines.flat_map(|line| line.split(';')) {
        let mut rest = statement.trim();
        while !rest.is_empty() {
            let (word, tail) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            let word = word.to_lowercase();
            rest = "";
            match word.as_str() {
                ".pushsection" | ".section" => elsewhere += 1,
                ".popsection" | ".previous" if elsewhere > 0 => elsewhere -= 1,
                ".align" | ".balign" | ".p2align" => {}
                _ if elsewhere > 0 => {}
                "lock" | "rep" => (prefix, rest) = (Some(word), tail.trim()),
                _ if word.ends_with(':') => rest = tail.trim(),
                _ => {
                    let operands = tail.split(',').map(str::trim).filter(|text| !text.is_empty());
                    let operands = operands.map(reference).collect();
                    instructions.push(Instruction {
                        mnemonic: word,
                        prefix: prefix.take(),
                        written: tail.to_lowercase().split_whitespace().collect(),
                        operands,
                    });
                }
            }
        }
    }
    // What is left open would change the code that follows the statement.
    if prefix.is_some() || elsewhere > 0 {
        instructions.push(Instruction {
            mnemonic: String::new(),
            prefix,
            written: String::new(),
            operands: None,
        });
    }
    instructions
}

fn reference(text: &str) -> Option<Reference> {
    if let Some(number) = text.strip_prefix("$$") {
        let value = match number.strip_prefix("0x") {
            Some(digits) => i128::from_str_radix(digits, 16),
            None if number.trim_start_matches('-').starts_with('0') => {
                i128::from_str_radix(number, 8)
            }
            None => number.parse(),
        };
        return value.ok().map(Reference::Immediate);
    }
    if let Some(register) = text.strip_prefix('%') {
        let bits = [("al", 8), ("ax", 16), ("eax", 32), ("rax", 64)];
        let found = bits.into_iter().find(|&(name, _)| name == register.trim());
        return found.map(|(_, bits)| Reference::Accumulator { bits });
    }
    let text = text.strip_prefix('$')?;
    let Some(braced) = text.strip_prefix('{') else {
        return Some(Reference::Operand { index: text.parse().ok()?, bits: None });
    };
    let (index, modifier) = braced.strip_suffix('}')?.split_once(':')?;
    Some(Reference::Operand {
        index: index.parse().ok()?,
        bits: Some(width(&modifier.replace('k', "l"))?),
    })
}

/// The bits that a mnemonic's suffix stands for.
pub fn width(suffix: &str) -> Option<u8> {
    ["b", "w", "l", "q"].iter().position(|&known| known == suffix).map(|index| 8 << index)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_prefix_survives_labels_and_other_sections() {
        let template = ".pushsection .locks,\"a\"\n.long 1f - .\n.popsection\n1:\n\tlock; bts $$010,${0:k} # x";
        let operands =
            vec![Reference::Immediate(8), Reference::Operand { index: 0, bits: Some(32) }];
        let expected = Instruction {
            mnemonic: "bts".into(),
            prefix: Some("lock".into()),
            written: "$$010,${0:k}".into(),
            operands: Some(operands),
        };
        assert_eq!(parse(template), [expected]);
    }

    #[test]
    fn addresses_and_open_ends_are_not_understood() {
        for template in ["movl $$1, x(%rip)", "movq %gs:${1:P},$0", "lock", ".section .data"] {
            assert_eq!(parse(template)[0].operands, None, "{template}");
        }
    }
}
