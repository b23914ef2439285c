//! Users, groups, hosts and the like. A plain call returns a static object, which the next call
//! overwrites and so races with. One whose name ends in `_r` fills the caller's.

use super::limits::STATIC_TEXT_BYTES;
use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::streams::through;
use crate::draft::{Builder, INT, NULL};
use heddle_ir::Atomicity::Plain;
use heddle_ir::{Operand, Ty};

/// So many words and so many bytes.
type Offset = (i64, i64);

/// A structure, by the places of its pointers.
struct Layout {
    name: &'static str,
    size: Offset,
    texts: &'static [Offset],
    /// The vectors of texts or addresses, which are left in the library's memory.
    lists: &'static [Offset],
}

const USER: Layout = Layout {
    name: "passwd",
    size: (5, 8),
    texts: &[(0, 0), (1, 0), (2, 8), (3, 8), (4, 8)],
    lists: &[],
};
const SHADOW: Layout = Layout { name: "spwd", size: (9, 0), texts: &[(0, 0), (1, 0)], lists: &[] };
const GROUP: Layout = Layout { name: "group", size: (4, 0), lists: &[(3, 0)], ..SHADOW };
const HOST: Layout =
    Layout { name: "hostent", size: (3, 8), texts: &[(0, 0)], lists: &[(1, 0), (2, 8)] };
const NETWORK: Layout = Layout { name: "netent", size: (2, 8), lists: &[(1, 0)], ..HOST };
const PROTOCOL: Layout = Layout { name: "protoent", size: (3, 0), ..NETWORK };
const SERVICE: Layout =
    Layout { name: "servent", size: (4, 0), texts: &[(0, 0), (3, 0)], ..NETWORK };
const MOUNT: Layout =
    Layout { name: "mntent", size: (4, 8), texts: &[(0, 0), (1, 0), (2, 0), (3, 0)], lists: &[] };
const SESSION: Layout = Layout { name: "utmp", size: (0, 400), texts: &[], lists: &[] };

pub const TABLE: Table = &[
    ("getpwnam", expansion("p", |b, c| USER.statically(b, c, &[STRING])).may_wait()),
    ("getpwuid getpwent", expansion("", |b, c| USER.statically(b, c, &[])).may_wait()),
    ("getpwnam_r", expansion("pppzp", |b, c| USER.reentrantly(b, c, &[STRING])).may_wait()),
    ("getpwuid_r", expansion("ippzp", |b, c| USER.reentrantly(b, c, &[Value])).may_wait()),
    ("getspnam", expansion("p", |b, c| SHADOW.statically(b, c, &[STRING])).may_wait()),
    ("getgrnam", expansion("p", |b, c| GROUP.statically(b, c, &[STRING])).may_wait()),
    ("getgrgid getgrent", expansion("", |b, c| GROUP.statically(b, c, &[])).may_wait()),
    ("getgrnam_r", expansion("pppzp", |b, c| GROUP.reentrantly(b, c, &[STRING])).may_wait()),
    ("getgrgid_r", expansion("ippzp", |b, c| GROUP.reentrantly(b, c, &[Value])).may_wait()),
    (
        "gethostbyname gethostbyname2",
        expansion("p", |b, c| HOST.statically(b, c, &[STRING])).may_wait(),
    ),
    ("gethostbyaddr", expansion("pi", |b, c| HOST.statically(b, c, &[Read(Arg(1))])).may_wait()),
    ("gethostbyname_r", expansion("pppzp", |b, c| HOST.reentrantly(b, c, &[STRING])).may_wait()),
    (
        "gethostbyname2_r",
        expansion("pippzp", |b, c| HOST.reentrantly(b, c, &[STRING, Value])).may_wait(),
    ),
    (
        "gethostbyaddr_r",
        expansion("piippzp", |b, c| HOST.reentrantly(b, c, &[Read(Arg(1)), Value, Value]))
            .may_wait(),
    ),
    ("getnetbyname", expansion("p", |b, c| NETWORK.statically(b, c, &[STRING])).may_wait()),
    ("getprotobyname", expansion("p", |b, c| PROTOCOL.statically(b, c, &[STRING])).may_wait()),
    ("getprotobynumber", expansion("", |b, c| PROTOCOL.statically(b, c, &[])).may_wait()),
    (
        "getservbyname",
        expansion("pp", |b, c| SERVICE.statically(b, c, &[STRING, STRING])).may_wait(),
    ),
    (
        "getservbyport",
        expansion("ip", |b, c| SERVICE.statically(b, c, &[Value, STRING])).may_wait(),
    ),
    ("getmntent", expansion("p", |b, c| MOUNT.statically(b, c, &[])).on(through(0))),
    (
        "getmntent_r",
        expansion("pppi", |b, c| {
            let found =
                c.giving(INT).summarised(b, fallible(&[Value, Value, Write(Arg(3))], Range(0, 1)));
            MOUNT.fill(b, c, c[1], c[2]);
            or_null(b, found, c[1])
        })
        .on(through(0)),
    ),
    (
        "hasmntopt",
        expansion("pp", |b, c| {
            let options = load_at(b, Ty::Ptr, c[0], 3 * b.word_bytes(), Plain);
            c.part(b, quiet(&[STRING, STRING], Into(0)), &[options, c[1]])
        }),
    ),
    ("getutent getutxent", expansion("", |b, c| SESSION.statically(b, c, &[]))),
    (
        "setpwent endpwent setgrent endgrent setutent endutent setutxent endutxent sethostent \
         endhostent setservent endservent",
        pure(&[], ANY),
    ),
    ("ttyname ptsname getlogin l64a", expansion("", |b, c| static_text(b, c, c.name, &[]))),
    ("getpass", expansion("p", |b, c| static_text(b, c, c.name, &[STRING])).may_wait()),
    ("crypt", expansion("pp", |b, c| static_text(b, c, c.name, &[STRING, STRING]))),
    ("ether_ntoa", expansion("p", |b, c| static_text(b, c, c.name, &[Read(Bytes(6))]))),
    (
        "tmpnam ctermid",
        expansion("p", |b, c| {
            let is_null = is(b, c[0], 0);
            let fill = |b: &mut Builder| {
                c.giving(Ty::Ptr).summarised(b, fallible(&[Write(Bytes(20))], Into(0)))
            };
            choose(b, is_null, |b| static_text(b, c, c.name, &[]), fill)
        }),
    ),
];

/// Null, or a pointer to the library's own memory, which a single run may know from the call before.
pub fn next_result(b: &mut Builder) -> Operand {
    invoke(b, "heddle.result", quiet(&[], ANY), &[], Ty::Ptr)
}

fn or_null(b: &mut Builder, found: Operand, object: Operand) -> Operand {
    let found = b.is_set(found);
    b.choose(found, |_| object, |_| NULL)
}

/// Overwrites a static object of `size` bytes. The summary is given it after the arguments, and says
/// whether there is a result.
fn overwrite(b: &mut Builder, call: &Call, name: &str, size: u32, keys: &[Use]) -> [Operand; 2] {
    let object = b.unit.state(&format!("heddle.{name}"), size.into(), false);
    let mut uses = keys.to_vec();
    uses.resize(call.args.len(), Value);
    uses.push(Write(Bytes(size)));
    let args = [call.args, &[object]].concat();
    let summary = Summary { nullable: 0b10, ..fallible(&[], Range(0, 1)) };
    [call.with(&args).giving(INT).using(b, &uses, summary), object]
}

pub fn static_text(b: &mut Builder, call: &Call, name: &str, keys: &[Use]) -> Operand {
    let [found, text] = overwrite(b, call, name, STATIC_TEXT_BYTES, keys);
    or_null(b, found, text)
}

fn bytes(b: &Builder, (words, bytes): Offset) -> i64 {
    words * b.word_bytes() + bytes
}

impl Layout {
    fn point(&self, b: &mut Builder, object: Operand, text: impl Fn(&mut Builder, i64) -> Operand) {
        for (index, &offset) in (0..).zip(self.texts) {
            let text = text(b, index);
            store_at(b, object, bytes(b, offset), text, Plain);
        }
        for &offset in self.lists {
            let list = next_result(b);
            store_at(b, object, bytes(b, offset), list, Plain);
        }
    }

    fn statically(&self, b: &mut Builder, call: &Call, keys: &[Use]) -> Operand {
        let (size, room) = (bytes(b, self.size), i64::from(STATIC_TEXT_BYTES));
        let whole = size + room * self.texts.len() as i64;
        let [found, object] = overwrite(b, call, self.name, whole as u32, keys);
        self.point(b, object, |b, index| b.offset(object, size + index * room));
        or_null(b, found, object)
    }

    fn fill(&self, b: &mut Builder, call: &Call, object: Operand, buffer: Operand) {
        touch(b, call.name, Write(Bytes(bytes(b, self.size) as u32)), Carry::Nothing, &[object]);
        self.point(b, object, |b, _| {
            let distance = opaque_between(b, INT, 0, i32::MAX.into());
            b.element(buffer, distance, 1, 0)
        });
    }

    /// After the keys come the structure, a buffer, its size, the place for the result, and perhaps
    /// that for an error.
    fn reentrantly(&self, b: &mut Builder, call: &Call, keys: &[Use]) -> Operand {
        let (at, size) = (keys.len(), keys.len() as u8 + 2);
        let uses = [keys, &[Value, Write(Arg(size)), Value, Value]].concat();
        let summary = Summary { rest: Write(Bytes(4)), ..fallible(&[], NATURAL) };
        let outcome = call.using(b, &uses, summary);
        self.fill(b, call, call[at], call[at + 1]);
        let found = guess(b);
        let result = or_null(b, found, call[at]);
        b.store(call[at + 3], result, Plain);
        outcome
    }
}
