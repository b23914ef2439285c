//! Checks the interpreter against native runs of generated programs, and its recordings against
//! changes in how a program is compiled.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output};

const INTEGERS: [&str; 8] = [
    "signed char",
    "unsigned char",
    "short",
    "unsigned short",
    "int",
    "unsigned",
    "long",
    "unsigned long",
];
const FLOATS: [&str; 3] = ["float", "double", "long double"];
/// With these, no generated program has undefined or unspecified behaviour.
const FLAGS: [&str; 4] = ["-w", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"];

const PRELUDE: &str = r#"
#include <assert.h>
#include <stdio.h>
#include <string.h>
struct record { signed char a; unsigned b : 5; int c : 11; long d; short e[4]; int *p; };
union overlay { unsigned long whole; unsigned char bytes[8]; unsigned short halves[4]; };
volatile unsigned seed = 12345;
int table[8] = {3, -1, 4, -1, 5, -9, 2, 6};
struct record r = {1, 2, -3, 4, {5, 6, 7, 8}, table + 1}, s = {.p = table};
union overlay u;
unsigned long sum;
static void mix(unsigned long value) { sum = (sum ^ value) * 1099511628211u + (sum >> 29); }
static struct record turn(struct record x, int by) { x.c += by; x.d ^= x.a; return x; }
static unsigned wide(unsigned long x, long y) { return (unsigned __int128)x * y >> 61; }
__attribute__((noinline)) long distance(int *a, int *b) { return a - b; }
static long tame(long double x) { return x > -1e15 && x < 1e15 ? x * 64 : 0; }
"#;

const EPILOGUE: &str = r#"
#ifdef EXPECTED
  assert(sum != EXPECTED);
#else
  printf("%luu", sum);
#endif
}
"#;

struct Generator(SmallRng);

impl Generator {
    fn one_of<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.0.random_range(0..options.len())]
    }

    fn place(&mut self, depth: u32) -> String {
        match self.0.random_range(0..if depth == 0 { 2 } else { 6 }) {
            0 => self.one_of(&["r.a", "r.b", "r.c", "s.d", "s.c", "*r.p", "u.whole"]).into(),
            2 => format!("table[{} & 7]", self.integer(depth - 1)),
            3 => format!(
                "{}[{} & 3]",
                self.one_of(&["r.e", "u.bytes", "u.halves", "((char *)table)"]),
                self.integer(depth - 1)
            ),
            _ => format!("v{}", self.0.random_range(0..INTEGERS.len())),
        }
    }

    fn integer(&mut self, depth: u32) -> String {
        if depth == 0 {
            let constant = self.0.random::<i64>() >> self.0.random_range(1..64);
            return if self.0.random_ratio(1, 4) { format!("({constant})") } else { self.place(0) };
        }
        let (a, b) = (self.integer(depth - 1), self.integer(depth - 1));
        match self.0.random_range(0..12) {
            0 => format!("(({}){a})", self.one_of(&INTEGERS)),
            1 => format!("({a} {} ({b} & 31))", self.one_of(&["<<", ">>"])),
            2 => format!("({a} {} (({b} & 63) + 1))", self.one_of(&["/", "%"])),
            3 => format!("({a} {} {b})", self.one_of(&["<", "<=", "==", "!=", "&&", "||"])),
            4 => format!("({} ? {a} : {b})", self.place(depth)),
            5 => format!("wide({a}, {b})"),
            6 => format!("tame({})", self.float(depth - 1)),
            7 => format!("({a} + distance(r.p, table) + {})", self.place(depth)),
            _ => format!("({a} {} {b})", self.one_of(&["+", "-", "*", "&", "|", "^"])),
        }
    }

    fn float(&mut self, depth: u32) -> String {
        let variable = format!("f{}", self.0.random_range(0..FLOATS.len()));
        let other = format!("({}){}", self.one_of(&FLOATS), self.integer(depth));
        format!("({variable} {} {other})", self.one_of(&["+", "-", "* 0.37f +", "/ 3 -"]))
    }

    fn statement(&mut self, depth: u32) -> String {
        let value = self.integer(2);
        match self.0.random_range(if depth == 0 { 3 } else { 0 }..14) {
            0 => format!(
                "if ({value}) {{ {} }} else {{ {} }}",
                self.statement(depth - 1),
                self.statement(depth - 1)
            ),
            1 => format!(
                "for (int i = {value} & 3; i >= 0; i--) {{ mix(i); {} }}",
                self.statement(depth - 1)
            ),
            2 => format!(
                "switch ({value} & 3) {{ case 0: {} case 2: mix(2); break; default: mix(3); }}",
                self.statement(depth - 1)
            ),
            3 => format!("s = turn(r, {value});"),
            4 => format!("r.p = (int *)((unsigned long)table + 4 * ({value} & 7));"),
            5 => format!("memmove((char *)table + ({value} & 7), &u, 8); r = s;"),
            6 => format!("memset(u.bytes + 1, {value}, seed & 7);"),
            7 => format!("f{} = {};", self.0.random_range(0..FLOATS.len()), self.float(1)),
            8..11 => format!("mix({value});"),
            _ => format!("{} {} {value};", self.place(2), self.one_of(&["=", "+=", "^="])),
        }
    }

    fn program(&mut self) -> String {
        let mut lines = vec![PRELUDE.to_owned(), "int main(void) {".to_owned()];
        for (index, ty) in INTEGERS.iter().enumerate() {
            lines.push(format!("{ty} v{index} = seed * {}u;", self.0.random::<u32>()));
        }
        lines.extend(
            FLOATS.iter().enumerate().map(|(index, ty)| format!("{ty} f{index} = seed / 7.0;")),
        );
        lines.extend((0..60).map(|_| self.statement(2)));
        lines.extend((0..INTEGERS.len()).map(|index| format!("mix(v{index} + table[{index}]);")));
        lines.join("\n") + EPILOGUE
    }
}

fn heddle(folder: &Path, args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_heddle")).current_dir(folder).args(args).output().unwrap()
}

fn assert_violated(output: &Output, context: &str) {
    let text = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert_eq!(output.status.code(), Some(1), "{}\n{}\n{context}", text[0], text[1]);
}

fn run_natively(folder: &Path) -> String {
    let compile = |clang: &str| {
        Command::new(clang)
            .current_dir(folder)
            .args(FLAGS)
            .args(["test.c", "-o", "native"])
            .status()
    };
    assert!(compile("clang-19").or_else(|_| compile("clang")).unwrap().success());
    String::from_utf8(Command::new(folder.join("native")).output().unwrap().stdout).unwrap()
}

/// The assertion fails only if the interpreter computes the native checksum.
#[test]
fn generated_programs_compute_what_they_do_natively() {
    let count = std::env::var("HEDDLE_NATIVE_PROGRAMS").map_or(6, |count| count.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..count {
        let program = Generator(SmallRng::seed_from_u64(seed)).program();
        std::fs::write(folder.path().join("test.c"), &program).unwrap();
        let expected = format!("-DEXPECTED={}", run_natively(folder.path()));
        for level in ["-O0", "-O2"] {
            let args = ["check", "--engine", "explore", "test.c", "--", level, &expected];
            let output = heddle(folder.path(), &[&args[..], &FLAGS].concat());
            assert_violated(
                &output,
                &format!("seed {seed} at {level} with {expected}:\n{program}"),
            );
        }
    }
}

/// `SPARE` adds instructions and moves a variable to memory, but keeps every line and column.
const RACY: &str = "
#include <assert.h>
#include <pthread.h>
int __VERIFIER_nondet_int(void);
void __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
int total;
void *add(void *_) {
  int unset, seen;
#ifdef SPARE
  int *volatile address = &seen;
#endif
  if (unset != 77 || __VERIFIER_nondet_int() != -5) return 0;
  seen = total;
  __VERIFIER_atomic_begin();
  total = seen + 1;
  __VERIFIER_atomic_end();
  return 0;
}
int main(void) {
  pthread_t a;
  pthread_create(&a, 0, add, 0);
  total += 2;
  pthread_join(a, 0);
  assert(total != 1);
}
";

#[test]
fn recordings_outlive_a_change_in_the_instructions() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("racy.c"), RACY).unwrap();
    let check = ["check", "--engine", "explore", "--property", "assert,race", "--format", "json"];
    let found =
        heddle(folder.path(), &[&check[..], &["--save-trace", "saved.json", "racy.c"]].concat());
    let replayed = heddle(
        folder.path(),
        &["replay", "--format", "json", "saved.json", "racy.c", "--", "-DSPARE"],
    );
    assert_violated(&replayed, "");
    let violations = |output: &Output| {
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["status"] == "violated")
            .count()
    };
    assert_eq!((violations(&found), violations(&replayed)), (3, 3));
}
