//! Checks the reported invariants against every state that the oracle visits.

use super::oracle::Observer;
use heddle_exec::concrete::{Machine, signed};
use heddle_ir::{Exit, GlobalId, Op, Program, Site, SourceType, TypeId, Variable};
use heddle_provers::modular::LineInvariant;
use rustc_hash::FxHashMap;

/// An integer in a global.
struct Cell {
    global: GlobalId,
    offset: u64,
    size: u64,
    is_signed: bool,
}

pub struct Monitor<'a> {
    lines: FxHashMap<Site, &'a LineInvariant>,
    globals: FxHashMap<String, Cell>,
    /// The locals that the running function has assigned in this step.
    locals: Vec<(&'a str, i128)>,
    program: &'a Program,
    /// The first claim that was false, and where.
    pub breach: Option<(Site, String)>,
}

impl<'a> Monitor<'a> {
    pub fn new(program: &'a Program, lines: &'a [LineInvariant]) -> Self {
        let lines = lines.iter().map(|line| (line.site, line)).collect();
        let mut globals = FxHashMap::default();
        for (id, global) in program.globals.iter_enumerated().filter(|(_, g)| !g.thread_local) {
            let Some(variable) = global.variable else { continue };
            let Variable { name, ty: Some(ty), .. } = &program.source.variables[variable] else {
                continue;
            };
            // Scopes are not known, so a line may mean the other variable.
            if program.source.variables.iter().filter(|other| other.name == *name).count() > 1 {
                continue;
            }
            for (offset, size) in integers(program, *ty, 0, global.size) {
                if let (name, Some(is_signed)) = program.source.describe(variable, offset, size) {
                    globals.entry(name).or_insert(Cell { global: id, offset, size, is_signed });
                }
            }
        }
        Monitor { lines, globals, locals: Vec::new(), program, breach: None }
    }

    fn value(&self, machine: &Machine, name: &str) -> Option<i128> {
        if let Some(&(_, value)) = self.locals.iter().find(|local| local.0 == name) {
            return Some(value);
        }
        let cell = self.globals.get(name)?;
        let bits = machine.peek(cell.global, cell.offset, cell.size)?;
        Some(number(bits, 8 * cell.size as u32, cell.is_signed))
    }

    /// The truth of a relation such as `2 * i - n <= 3`, if its variables have known values.
    fn holds(&self, machine: &Machine, relation: &str) -> Option<bool> {
        let words: Vec<&str> = relation.split(' ').collect();
        let [terms @ .., comparison, bound] = &words[..] else { return None };
        let (mut sum, mut factor) = (0, 1);
        for &word in terms {
            let (sign, word) = word.strip_prefix('-').map_or((1, word), |rest| (-1, rest));
            factor *= sign;
            match word.parse::<i128>() {
                Ok(coefficient) => factor *= coefficient,
                Err(_) if matches!(word, "" | "+" | "*") => {}
                Err(_) => sum += std::mem::replace(&mut factor, 1) * self.value(machine, word)?,
            }
        }
        let bound: i128 = bound.parse().expect("a relation ends in a number");
        Some(match *comparison {
            "<=" => sum <= bound,
            "==" => sum == bound,
            "!=" => sum != bound,
            _ => panic!("no such relation: {relation}"),
        })
    }

    fn false_claim(&self, machine: &Machine, line: &LineInvariant) -> Option<String> {
        if !line.reachable {
            return Some("the line is said to be unreachable".to_owned());
        }
        for range in &line.ranges {
            let (name, low, high) = (&range.variable, range.low, range.high);
            if let Some(value) = self.value(machine, name).filter(|v| !(low..=high).contains(v)) {
                return Some(format!("`{name}` is {value}, and is said to be in {low}..={high}"));
            }
        }
        let relation = line.relations.iter().find(|r| self.holds(machine, r) == Some(false))?;
        Some(format!("`{relation}` is said to hold, and does not"))
    }

    fn bind(&mut self, machine: &Machine, thread: usize, site: Site) {
        let (program, info) = (self.program, &self.program.sites[site]);
        let function = &program.functions[info.function];
        let bindings = function.blocks[info.block].bindings.iter();
        for binding in bindings.filter(|binding| binding.before == info.index) {
            let variable = &program.source.variables[binding.variable];
            self.locals.retain(|local| local.0 != variable.name);
            if let Some(SourceType::Integer { signed }) =
                variable.ty.map(|ty| &program.source.types[ty])
                && let Some(bits) = machine.operand(thread, binding.value).and_then(|v| v.number())
            {
                let width = program.bits(function.ty(binding.value));
                self.locals.push((&variable.name, number(bits, width, *signed)));
            }
        }
    }
}

impl Observer for Monitor<'_> {
    fn start_step(&mut self) {
        self.locals.clear();
    }

    fn before(&mut self, machine: &Machine, thread: usize, site: Site) {
        self.bind(machine, thread, site);
        if let (None, Some(line)) = (&self.breach, self.lines.get(&site)) {
            self.breach = self.false_claim(machine, line).map(|claim| (site, claim));
        }
        let info = &self.program.sites[site];
        let exit = &self.program.functions[info.function].blocks[info.block].exit;
        if let (Some(Op::Call { .. }), _) | (None, Exit::Return(_)) = (self.program.op(site), exit)
        {
            self.locals.clear();
        }
    }
}

fn number(bits: u128, width: u32, is_signed: bool) -> i128 {
    if is_signed { signed(bits, width) } else { bits as i128 }
}

/// The offset and size of each integer in an object of some type.
fn integers(program: &Program, ty: TypeId, offset: u64, size: u64) -> Vec<(u64, u64)> {
    match &program.source.types[ty] {
        SourceType::Integer { .. } if (1..=8).contains(&size) => vec![(offset, size)],
        &SourceType::Array { element, stride } if stride > 0 => (0..size / stride)
            .flat_map(|index| integers(program, element, offset + index * stride, stride))
            .collect(),
        SourceType::Record { fields } => fields
            .iter()
            .flat_map(|field| integers(program, field.ty, offset + field.offset, field.size))
            .collect(),
        _ => Vec::new(),
    }
}
