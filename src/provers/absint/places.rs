//! Where an access goes, and whether it is valid.

use super::footprint::{ENDLESS, Footprint, Place};
use super::machine::{Machine, Observer, Seen};
use heddle_analysis::model::Offsets;
use heddle_analysis::model::{Access, Atom, Extent, ObjectId, ObjectKind, StmtId, address};
use heddle_domains::{Env, Linear, Values};
use heddle_ir::Property;
use smallvec::SmallVec;

pub(super) fn near_null() -> Values {
    Values::range(0, 4095)
}

impl Machine<'_> {
    /// The footprint of an access, with invalid offsets still in it, and its pointer's plain values.
    pub fn resolve(&self, env: &Env, stmt: StmtId, access: &Access) -> (Footprint, Values) {
        let (shortest, longest) = self.lengths(env, access);
        let mut footprint =
            Footprint { places: SmallVec::new(), shortest, longest, wide: false, may_miss: false };
        if let Some((object, offset)) = access.constant_address().and_then(address::split) {
            footprint.places.push(Place { object, offsets: Values::constant(offset) });
            return (footprint, Values::empty());
        }
        let by = Values::constant(access.offset.into());
        let pointer =
            access.pointer.map_or(address::symbolic(), |pointer| self.atom_values(env, pointer));
        let (plain, symbolic) = address::parts(&pointer);
        let word = self.word(false);
        let plain = word.wrap(
            &if access.nullable && access.offset == 0 { plain.without(0) } else { plain }.add(&by),
        );
        // A large number may have been put together from the bits of an address.
        let forged = !plain.leq(&near_null());
        footprint.may_miss = (forged && symbolic.is_empty())
            || (access.nullable && pointer.contains(0))
            || access.pointer.is_none();
        let symbolic = if forged { address::symbolic() } else { symbolic.add(&by) };
        let thread = self.model.thread_of(stmt);
        let mut add = |object: ObjectId, allowed: Offsets| {
            let window = address::windows(object, object, self.model.program.pointer_bits);
            let mut offsets = symbolic.meet(&window).sub(&Values::constant(address::base(object)));
            if forged || offsets.as_constant().is_none() {
                offsets = offsets.meet(&self.model.spread(allowed));
            }
            if !offsets.is_empty() && self.model.reaches(thread, object) {
                footprint.places.push(Place { object, offsets });
            }
        };
        let named = |(low, high): (i128, i128)| address::sole_object(&Values::range(low, high));
        match symbolic.pieces().map(named).collect::<Option<SmallVec<[ObjectId; 4]>>>() {
            Some(mut objects) => {
                objects.dedup();
                for object in objects {
                    let root = self.model.objects.get(object).map(|object| object.root);
                    let allowed = root.and_then(|root| self.model.offsets_in(access.targets, root));
                    allowed.into_iter().for_each(|allowed| add(object, allowed));
                }
            }
            None if self.model.is_wide(access.targets) => footprint.wide = true,
            None => {
                for &(root, allowed) in &self.model.targets[access.targets] {
                    self.model.instances[root].iter().for_each(|&object| add(object, allowed));
                }
            }
        }
        (footprint, plain)
    }

    fn lengths(&self, env: &Env, access: &Access) -> (i128, i128) {
        let bounds = |length: Atom| {
            let values = self.atom_values(env, length);
            let values = if address::has_symbolic(&values) {
                self.word(false).values()
            } else {
                self.word(false).wrap(&values)
            };
            (values.min().unwrap_or(0), values.max().unwrap_or(ENDLESS))
        };
        match access.extent {
            Extent::Exactly(Atom::Const(size)) if !address::is_symbolic(size) => (size, size),
            Extent::Exactly(length) => bounds(length),
            Extent::AtMost(length) => (0, bounds(length).1),
            Extent::String | Extent::Unbounded | Extent::Object => (0, ENDLESS),
        }
    }

    /// Checks an access, and gives its valid part. `None` if it has none.
    pub(super) fn locate(
        &self,
        env: &mut Env,
        stmt: StmtId,
        access: &Access,
        observer: &mut dyn Observer,
    ) -> Option<Footprint> {
        let (mut footprint, plain) = self.resolve(env, stmt, access);
        let null = !plain.meet(&near_null()).is_empty();
        let mut stray = !plain.leq(&near_null()) || footprint.wide;
        if self.checks_memory && access.pointer.is_some() && footprint.longest > 0 {
            stray = stray
                || !footprint
                    .places
                    .iter()
                    .all(|place| self.is_inside(env, access, place, &footprint, observer));
            // The address of a freed object can be kept where the points-to analysis has lost it.
            stray |= footprint.places.is_empty() && !null && !footprint.may_miss;
        }
        let only_null = null && footprint.places.is_empty();
        let (shortest, whole) = (footprint.shortest, access.extent == Extent::Object);
        footprint.places.retain(|place| {
            let object = &self.model.objects[place.object];
            if whole {
                place.offsets = Values::constant(0);
            }
            if let Some(size) = object.size {
                let last = i128::from(size) - shortest.max(1);
                place.offsets = if last < 0 {
                    Values::empty()
                } else {
                    place.offsets.meet(&Values::range(0, last))
                };
            }
            !(place.offsets.is_empty() || (access.writes && self.is_constant(place.object)))
        });
        let fails =
            shortest > 0 && footprint.places.is_empty() && !footprint.wide && !footprint.may_miss;
        if null && footprint.longest > 0 {
            observer
                .alarm(if whole { Property::Bounds } else { Property::Null }, fails && only_null);
        }
        if stray || (fails && !only_null) {
            observer.alarm(Property::Bounds, fails && !null);
        }
        if let (true, Some(Atom::Var(pointer)), 0..4096) =
            (null && shortest > 0 && !access.nullable && !fails, access.pointer, access.offset)
        {
            let valid = Values::range(i128::MIN / 2, -1).join(&Values::range(4096, i128::MAX / 2));
            let valid = valid.sub(&Values::constant(access.offset.into()));
            env.refine(pointer, &self.values(env, pointer).meet(&valid));
        }
        observer.accessed(access, &footprint);
        // Past a stray access that nobody asked about, real programs go on, and so does this.
        (!(fails && (only_null || self.checks_memory))).then_some(footprint)
    }

    fn is_constant(&self, object: ObjectId) -> bool {
        matches!(self.model.objects[object].kind, ObjectKind::Global(id) if self.model.program.globals[id].constant)
    }

    /// Whether an access at a place is certain to lie in a live object.
    fn is_inside(
        &self,
        env: &mut Env,
        access: &Access,
        place: &Place,
        footprint: &Footprint,
        observer: &mut dyn Observer,
    ) -> bool {
        let object = &self.model.objects[place.object];
        let (Some(first @ 0..), Some(last)) = (place.offsets.min(), place.offsets.max()) else {
            return false;
        };
        let length = match (access.extent, object.kind) {
            _ if access.writes && self.is_constant(place.object) => return false,
            (Extent::String, ObjectKind::Global(id)) if self.model.program.is_string(id) => 1,
            (Extent::Object, ObjectKind::Heap(_)) if (first, last) == (0, 0) => 1,
            _ => footprint.longest,
        };
        let Some(extent) = object.extent else {
            let fits = object.size.is_some_and(|size| last + length <= i128::from(size));
            return fits
                && (self.model.is_thread_local(access) || !self.model.may_dangle(place.object));
        };
        let size = self.model.var_of(extent);
        let (sizes, own) = match observer.reading(env, extent) {
            Seen::Own => (self.values(env, size), true),
            Seen::OwnOr(other) => (self.values(env, size).join(&other), false),
        };
        if sizes.min().is_some_and(|least| last + length <= least) {
            return true;
        }
        let term = |atom: Atom| match atom {
            Atom::Var(var) => Linear::var(var),
            Atom::Const(value) => Linear::constant(value),
        };
        let excess = || {
            let length = match access.extent {
                Extent::Exactly(atom) | Extent::AtMost(atom)
                    if self.atom_values(env, atom).min()? >= 0
                        && length < self.word(false).max() =>
                {
                    term(atom)
                }
                _ => Linear::constant(length),
            };
            let start = term(access.pointer?)
                .offset(i128::from(access.offset) - address::base(place.object))?;
            env.eval(&start.plus(&length)?.minus(&Linear::var(size))?).max()
        };
        own && footprint.places.len() == 1 && excess().is_some_and(|excess| excess <= 0)
    }
}
