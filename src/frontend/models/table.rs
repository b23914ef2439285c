//! One function's table.

use crate::library::model::{Access, Argument, Invocation, LockName, Model, Outcome, Size};
use toml_span::Value;
use toml_span::value::Key;

pub struct Mistake {
    /// The offset in the file.
    pub at: usize,
    pub message: String,
}

type Read<T> = Result<T, Mistake>;

const KEYS: [&str; 17] = [
    "lock",
    "try_lock",
    "unlock",
    "shared",
    "recursive",
    "forever",
    "failure",
    "allocate",
    "zeroed",
    "free",
    "reads",
    "writes",
    "keeps",
    "creates",
    "call",
    "spawn",
    "returns",
];

/// Each key that means nothing without one of some others.
const NEEDS: [(&str, &[&str]); 6] = [
    ("shared", &["lock", "try_lock", "unlock"]),
    ("recursive", &["lock", "try_lock", "unlock"]),
    ("forever", &["try_lock"]),
    ("failure", &["try_lock"]),
    ("try_lock", &["returns"]),
    ("zeroed", &["allocate"]),
];
const EXCLUDES: [(&str, &str); 2] = [("try_lock", "lock"), ("returns", "allocate")];

fn expected(value: &Value, what: &str) -> Mistake {
    Mistake { at: value.span.start, message: format!("expected {what}") }
}

/// A table with none but the given keys.
struct Fields<'a> {
    whole: &'a Value<'a>,
    fields: Vec<(&'a Key<'a>, &'a Value<'a>)>,
}

impl<'a> Fields<'a> {
    fn of(whole: &'a Value<'a>, keys: &[&str], example: &str) -> Read<Self> {
        let fields: Vec<_> =
            whole.as_table().ok_or_else(|| expected(whole, example))?.iter().collect();
        if let Some((key, _)) = fields.iter().find(|(key, _)| !keys.contains(&&*key.name)) {
            let message =
                format!("`{}` is not a key here; the keys are {}", key.name, keys.join(", "));
            return Err(Mistake { at: key.span.start, message });
        }
        Ok(Fields { whole, fields })
    }

    fn get(&self, name: &str) -> Option<&'a Value<'a>> {
        self.fields.iter().find(|(key, _)| key.name == name).map(|&(_, value)| value)
    }

    fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&'a Value<'a>) -> Read<T>,
    ) -> Read<Option<T>> {
        self.get(name).map(read).transpose()
    }

    fn required(&self, name: &str) -> Read<&'a Value<'a>> {
        self.get(name).ok_or_else(|| expected(self.whole, &format!("a value for `{name}`")))
    }

    fn flag(&self, name: &str) -> Read<bool> {
        let flag =
            self.optional(name, |it| it.as_bool().ok_or_else(|| expected(it, "true or false")))?;
        Ok(flag.unwrap_or(false))
    }

    /// One item may stand for a list of it.
    fn list<T>(&self, name: &str, read: impl FnMut(&'a Value<'a>) -> Read<T>) -> Read<Vec<T>> {
        let items =
            self.get(name).map(|it| it.as_array().map_or(std::slice::from_ref(it), |all| all));
        items.unwrap_or_default().iter().map(read).collect()
    }
}

fn integer(value: &Value) -> Read<i64> {
    value
        .as_integer()
        .or(value.as_bool().map(i64::from))
        .ok_or_else(|| expected(value, "a whole number"))
}

/// Notes the greatest argument that it reads, and where.
#[derive(Default)]
struct Reader {
    last: (usize, usize),
}

impl Reader {
    fn argument(&mut self, value: &Value) -> Read<Argument> {
        let number = value
            .as_integer()
            .ok_or_else(|| expected(value, "the number of an argument, such as 1"))?;
        let Ok(number @ 1..=127) = usize::try_from(number) else {
            let message =
                format!("arguments count from 1, and no function has an argument {number}");
            return Err(Mistake { at: value.span.start, message });
        };
        self.last = self.last.max((number, value.span.start));
        Ok(number - 1)
    }

    fn lock(&mut self, value: &Value) -> Read<LockName> {
        match value.as_str() {
            Some(name) if name.trim().parse::<i64>().is_ok() => Err(expected(
                value,
                "the number of an argument without quotes, or a name for a global lock",
            )),
            Some(name) => Ok(LockName::Global(name.to_owned())),
            None => self.argument(value).map(LockName::Argument),
        }
    }

    fn size(&mut self, value: &Value) -> Read<Size> {
        const FORMS: &str =
            "a size: an argument, two to multiply, { bytes = N }, \"string\" or \"unknown\"";
        match (value.as_str(), value.as_array().map(|all| &all[..])) {
            _ if value.as_integer().is_some() => self.argument(value).map(Size::Argument),
            (Some("string"), _) => Ok(Size::String),
            (Some("unknown"), _) => Ok(Size::Unknown),
            (_, Some([first, second])) => {
                Ok(Size::Product(self.argument(first)?, self.argument(second)?))
            }
            _ => {
                let bytes = Fields::of(value, &["bytes"], FORMS)?.required("bytes")?;
                integer(bytes)?
                    .try_into()
                    .map(Size::Bytes)
                    .map_err(|_| expected(bytes, "a number of bytes"))
            }
        }
    }

    fn access(&mut self, value: &Value) -> Read<Access> {
        let mut access = Access { through: None, size: Size::Unknown, carries: false };
        let mut through = value;
        if value.as_table().is_some() {
            let fields = Fields::of(value, &["arg", "size", "pointers"], "")?;
            through = fields.required("arg")?;
            access.size = fields.optional("size", |it| self.size(it))?.unwrap_or(Size::Unknown);
            access.carries = fields.flag("pointers")?;
        }
        if through.as_str() != Some("kept") {
            access.through = Some(self.argument(through)?);
        }
        Ok(access)
    }

    fn invocation(&mut self, value: &Value) -> Read<Invocation> {
        let fields = Fields::of(
            value,
            &["function", "args", "repeats"],
            "{ function = 1, args = [2] } or the like",
        )?;
        Ok(Invocation {
            function: self.argument(fields.required("function")?)?,
            args: fields.list("args", |it| self.argument(it))?,
            repeats: fields.flag("repeats")?,
        })
    }

    fn outcome(&mut self, value: &Value) -> Read<Outcome> {
        const FORMS: &str =
            "a number, [least, greatest], { arg = N }, \"handle\", \"kept\" or \"never\"";
        if let Ok(number) = integer(value) {
            return Ok(Outcome::Between(number, number));
        }
        match (value.as_str(), value.as_array().map(|all| &all[..])) {
            (Some("handle"), _) => Ok(Outcome::Handle),
            (Some("kept"), _) => Ok(Outcome::Kept),
            (Some("never"), _) => Ok(Outcome::Never),
            (_, Some([low, high])) if integer(low)? <= integer(high)? => {
                Ok(Outcome::Between(integer(low)?, integer(high)?))
            }
            _ => self
                .argument(Fields::of(value, &["arg"], FORMS)?.required("arg")?)
                .map(Outcome::Argument),
        }
    }

    fn forever(&mut self, value: &Value) -> Read<(Argument, i64)> {
        let fields = Fields::of(value, &["arg", "value"], "{ arg = 2, value = -1 } or the like")?;
        Ok((self.argument(fields.required("arg")?)?, integer(fields.required("value")?)?))
    }
}

fn check_combination(fields: &Fields) -> Read<()> {
    for (key, other) in EXCLUDES {
        if let Some(value) = fields.get(key).filter(|_| fields.get(other).is_some()) {
            return Err(Mistake {
                at: value.span.start,
                message: format!("`{key}` cannot go with `{other}`"),
            });
        }
    }
    for (key, others) in NEEDS {
        if let Some(value) =
            fields.get(key).filter(|_| others.iter().all(|it| fields.get(it).is_none()))
        {
            return Err(Mistake {
                at: value.span.start,
                message: format!("`{key}` needs `{}`", others.join("` or `")),
            });
        }
    }
    Ok(())
}

/// The model, and the greatest argument that it names with its offset.
pub fn read(name: &Key, value: &Value) -> Read<(Model, (usize, usize))> {
    if value.as_table().is_none() {
        let message = format!(
            "`{}` is outside any function's table; start each function with a line such as `[os_lock]`",
            name.name
        );
        return Err(Mistake { at: name.span.start, message });
    }
    let (fields, mut reader) = (Fields::of(value, &KEYS, "")?, Reader::default());
    check_combination(&fields)?;
    let tries = fields.get("try_lock").is_some();
    let model = Model {
        lock: fields.optional(if tries { "try_lock" } else { "lock" }, |it| reader.lock(it))?,
        tries,
        forever: fields.optional("forever", |it| reader.forever(it))?,
        failure: fields.optional("failure", integer)?,
        unlock: fields.optional("unlock", |it| reader.lock(it))?,
        shared: fields.flag("shared")?,
        recursive: fields.flag("recursive")?,
        allocate: fields.optional("allocate", |it| reader.size(it))?,
        zeroed: fields.flag("zeroed")?,
        free: fields.optional("free", |it| reader.argument(it))?,
        reads: fields.list("reads", |it| reader.access(it))?,
        writes: fields.list("writes", |it| reader.access(it))?,
        keeps: fields.list("keeps", |it| reader.argument(it))?,
        creates: fields.optional("creates", |it| reader.argument(it))?,
        call: fields.optional("call", |it| reader.invocation(it))?,
        spawn: fields.optional("spawn", |it| reader.invocation(it))?,
        returns: fields.optional("returns", |it| reader.outcome(it))?.unwrap_or_default(),
        description: String::new(),
    };
    Ok((model, reader.last))
}
