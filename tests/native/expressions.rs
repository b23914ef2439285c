//! Random statements over integers, floats, bit-fields, unions and copies. They test lowering.

use rand::Rng;
use rand::rngs::SmallRng;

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
/// With these, no statement has undefined or unspecified behaviour.
pub const FLAGS: &[&str] = &["-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"];
const OBSERVATIONS: usize = 12;

/// The text of one case. `prelude.h` declares the globals that it uses.
pub fn generate(rng: &mut SmallRng) -> String {
    let mut generator = Generator(rng);
    let mut lines = Vec::new();
    for (index, ty) in INTEGERS.iter().enumerate() {
        lines.push(format!("{ty} v{index} = seed * {}u;", generator.0.random::<u32>()));
    }
    for (index, ty) in FLOATS.iter().enumerate() {
        lines.push(format!("{ty} f{index} = seed / 7.0;"));
    }
    for _ in 0..OBSERVATIONS {
        lines.push(generator.statement(2));
        lines.push(format!("= {}", generator.integer(1)));
    }
    lines.push("= sum".to_owned());
    lines.join("\n")
}

struct Generator<'r>(&'r mut SmallRng);

impl Generator<'_> {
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
}
