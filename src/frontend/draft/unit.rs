//! The functions and globals that have been declared so far.

use super::features::Features;
use super::orderings;
use heddle_ir::summary::Summary;
use heddle_ir::*;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Signature {
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
}

impl Signature {
    pub fn new(params: &[Ty], results: &[Ty]) -> Self {
        Signature { params: params.to_vec(), results: results.to_vec() }
    }
}

pub struct Unit {
    pub program: Program,
    pub signatures: IndexVec<FuncId, Signature>,
    pub features: Features,
    /// Until [`Unit::finish`], a site is an index into this.
    pub(super) places: IndexVec<Site, Place>,
    pub(super) helpers: FxHashMap<String, FuncId>,
    summaries: FxHashMap<String, Vec<FuncId>>,
    state: FxHashMap<String, GlobalId>,
}

impl Unit {
    pub fn new(pointer_bits: u8, features: Features) -> Self {
        let program = Program {
            pointer_bits,
            functions: IndexVec::new(),
            globals: IndexVec::new(),
            start: FuncId::new(0),
            sites: IndexVec::new(),
            source: Source::default(),
            assumptions: Vec::new(),
        };
        Unit {
            program,
            signatures: IndexVec::new(),
            features,
            places: IndexVec::new(),
            helpers: FxHashMap::default(),
            summaries: FxHashMap::default(),
            state: FxHashMap::default(),
        }
    }

    /// Adds a function whose body a [`Builder`] is still to give.
    pub fn declare(&mut self, name: &str, signature: Signature, synthetic: bool) -> FuncId {
        self.signatures.push(signature);
        self.program.functions.push(Function {
            name: name.to_owned(),
            blocks: IndexVec::new(),
            regs: IndexVec::new(),
            summary: None,
            synthetic,
        })
    }

    /// The function without a body that has this name and summary.
    pub fn summarised(&mut self, name: &str, summary: &'static Summary) -> FuncId {
        let mut known = self.summaries.get(name).into_iter().flatten();
        if let Some(&id) = known.find(|&&id| self.program.functions[id].summary == Some(summary)) {
            return id;
        }
        let id = self.declare(name, Signature::default(), false);
        self.program.functions[id].summary = Some(summary);
        self.summaries.entry(name.to_owned()).or_default().push(id);
        id
    }

    /// The address of a piece of the library's own state, which starts as zeros.
    pub fn state(&mut self, name: &str, size: u64, thread_local: bool) -> Operand {
        let globals = &mut self.program.globals;
        let id = *self.state.entry(name.to_owned()).or_insert_with(|| {
            globals.push(Global {
                name: name.to_owned(),
                size,
                align: 8,
                init: Some(Initialiser::default()),
                constant: false,
                thread_local,
                variable: None,
            })
        });
        Operand::Global(id, 0)
    }

    pub fn assume(&mut self, sentence: &str) {
        if !self.program.assumptions.iter().any(|known| known == sentence) {
            self.program.assumptions.push(sentence.to_owned());
        }
    }

    /// Gives each instruction and exit its own site.
    pub fn finish(self, start: FuncId) -> Program {
        let Unit { mut program, places, .. } = self;
        program.start = start;
        orderings::strengthen_unreachable(&mut program);
        for (function, body) in program.functions.iter_mut_enumerated() {
            for (block, contents) in body.blocks.iter_mut_enumerated() {
                let sites = contents.insts.iter_mut().map(|inst| &mut inst.site);
                for (site, index) in sites.chain([&mut contents.exit_site]).zip(0..) {
                    let place = places[*site];
                    *site = program.sites.push(SiteInfo { function, block, index, place });
                }
            }
        }
        program
    }
}
