//! Runs cases natively, each in a process and a folder of its own.
//!
//! The sanitizers replace parts of the library, so they only say which cases have a fault. The
//! values come from a second build, with the compiler and the options that Heddle uses.

use crate::case::{Case, Fault, Mark, Outcome, PRELUDE};
use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};

const HARNESS: &str = include_str!("harness.c");
const SANITIZE: &[&str] = &[
    "-O0",
    "-U_FORTIFY_SOURCE",
    "-fno-builtin",
    "-fsanitize=address,signed-integer-overflow,shift,integer-divide-by-zero,float-cast-overflow",
    "-fno-sanitize-recover=all",
];
const SANITIZER_OPTIONS: &str = "symbolize=0:detect_leaks=0:detect_stack_use_after_return=1:\
    print_legend=0:quarantine_size_mb=1";

/// `None` for a case that has a fault and is optimised, or that `_FORTIFY_SOURCE` refuses.
pub fn outcomes(cases: &[Case], flags: &[&str]) -> Vec<Option<Outcome>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("cases.c"), source(cases)).unwrap();
    let sanitized = logs(folder.path(), &["gcc"], &[flags, SANITIZE].concat(), &[]);
    let faulty: Vec<bool> = sanitized.iter().map(|log| !ended_well(log)).collect();
    let clang = format!("clang-{}", heddle_frontend::VERSION);
    let plain = logs(folder.path(), &[&clang, "clang"], flags, &faulty);
    assert_eq!([sanitized.len(), plain.len()], [cases.len(); 2]);
    let optimised = flags.contains(&"-O2");
    let outcome = |((case, sanitized), plain): ((&Case, &String), &String)| {
        let log = if ended_well(sanitized) { plain } else { sanitized };
        (!optimised || ended_well(log)).then(|| read(case, log))
    };
    cases.iter().zip(&sanitized).zip(&plain).map(outcome).collect()
}

fn source(cases: &[Case]) -> String {
    let mut text = format!("{PRELUDE}{HARNESS}");
    for (number, case) in cases.iter().enumerate() {
        writeln!(text, "static void case_{number}(void) {{").unwrap();
        for (line, (mark, code)) in case.0.iter().enumerate() {
            match mark {
                Mark::None => writeln!(text, "{code}"),
                Mark::Certain | Mark::Possible => writeln!(text, "see({line}, (long)({code}));"),
                Mark::LastByte => writeln!(text, "see_last({line}, &{code}, sizeof {code});"),
                Mark::Risky => writeln!(text, "see({line}, 0); {code}"),
            }
            .unwrap();
        }
        text += "}\n";
    }
    let names: String = (0..cases.len()).map(|number| format!("case_{number}, ")).collect();
    text + &format!("void (*const cases[])(void) = {{{names}0}};\n")
}

/// Builds with the first compiler that is installed, and gives what each case printed.
fn logs(folder: &Path, compilers: &[&str], flags: &[&str], skipped: &[bool]) -> Vec<String> {
    let compile = |compiler: &&str| {
        let mut command = Command::new(compiler);
        command.current_dir(folder).args(flags).args(["-w", "cases.c", "-o", "cases"]);
        command.args(["-pthread", "-lm"]).output().ok()
    };
    let built = compilers.iter().find_map(compile).expect("gcc and clang are installed");
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let scratch = tempfile::tempdir_in(folder).unwrap();
    let mut command = Command::new(folder.join("cases"));
    command.arg(skipped.iter().map(|&skip| if skip { '-' } else { '+' }).collect::<String>());
    command.current_dir(scratch.path()).env_clear().env("ASAN_OPTIONS", SANITIZER_OPTIONS);
    let output = command.stdin(Stdio::null()).stdout(Stdio::null()).output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{log}");
    log.split("@case\n").skip(1).map(str::to_owned).collect()
}

fn ended_well(log: &str) -> bool {
    log.ends_with("@end 0\n")
}

fn read(case: &Case, log: &str) -> Outcome {
    let value = |line: &str| {
        let (line, value) = line.strip_prefix("@see ")?.split_once(' ')?;
        Some((line.parse().ok()?, value.parse().ok()?))
    };
    let seen: Vec<(usize, i64)> = log.lines().filter_map(value).collect();
    let fault = (!ended_well(log)).then(|| {
        let kind = match log.split_once("runtime error: ") {
            Some((_, what)) if what.starts_with("division by zero") => Some(Fault::Division),
            Some(_) => Some(Fault::Overflow),
            None => log.contains("ERROR: AddressSanitizer").then_some(Fault::Memory),
        };
        let line = seen.last().map(|it| it.0).filter(|&line| case.0[line].0 == Mark::Risky);
        line.zip(kind).unwrap_or_else(|| {
            let code: Vec<&str> = case.0.iter().map(|(_, code)| code.as_str()).collect();
            panic!("a case ended badly, and not at a risky line:\n{}\n{log}", code.join("\n"))
        })
    });
    Outcome { values: seen.into_iter().collect(), fault }
}
