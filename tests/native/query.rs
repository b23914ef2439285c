//! A program for Heddle that runs any one of some cases.
//!
//! Each value that was seen natively becomes two assertions: one fails if the value can be the
//! same, and one if it can be another. The run then goes on with the native value alone.

use crate::case::{Case, Mark, Outcome, PRELUDE};
use std::fmt::Write;

const DECLARATIONS: &str = "\
int __VERIFIER_nondet_int(void);
_Bool __VERIFIER_nondet_bool(void);
void __VERIFIER_assume(int), reach_error(void) __attribute__((nomerge));
";

/// How far below a marked line its two assertions are.
pub const SAME: u32 = 1;
pub const OTHER: u32 = 2;

pub struct Query {
    pub text: String,
    /// For each line of each case, its number in the text.
    pub lines: Vec<Vec<u32>>,
}

impl Query {
    pub fn new(cases: &[(Case, Outcome)]) -> Query {
        let (mut text, mut lines) = (format!("{PRELUDE}{DECLARATIONS}"), Vec::new());
        let mut next = text.lines().count() as u32 + 1;
        let mut add = |code: String| {
            writeln!(text, "{code}").unwrap();
            let after = next + code.split('\n').count() as u32;
            std::mem::replace(&mut next, after)
        };
        for (number, (case, outcome)) in cases.iter().enumerate() {
            add(format!("static void case_{number}(void) {{"));
            let code = case.0.iter().enumerate();
            let code = code.map(|(line, (mark, code))| ask(*mark, code, outcome.values.get(&line)));
            lines.push(code.map(&mut add).collect());
            add("}".to_owned());
        }
        add("int main(void) {\nswitch (__VERIFIER_nondet_int()) {".to_owned());
        for number in 0..cases.len() {
            add(format!("case {number}: case_{number}(); break;"));
        }
        add("}\n_exit(0);\n}".to_owned());
        Query { text, lines }
    }
}

fn ask(mark: Mark, code: &str, seen: Option<&i64>) -> String {
    let (value, seen) = match (mark, seen) {
        (Mark::None | Mark::Risky, _) => return code.to_owned(),
        (_, None) => return format!("(void)({code});"),
        (Mark::LastByte, Some(seen)) => {
            (format!("((unsigned char *)&{code})[{}]", seen / 256), seen % 256)
        }
        (_, Some(&seen)) => (code.to_owned(), seen),
    };
    format!(
        "{{ int same = (long)({value}) == (long){}ul; if (__VERIFIER_nondet_bool()) {{\n  \
         if (same) reach_error();\n  else reach_error();\n}} __VERIFIER_assume(same); }}",
        seen as u64
    )
}
