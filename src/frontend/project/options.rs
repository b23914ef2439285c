//! Turns a project's compiler command into options for clang.
//!
//! An option is dropped if it is known not to change what the source means, handed on if it is of a
//! family that makes clang neither write a file nor load code, and otherwise named in the report.

use super::msvc;
use crate::clang::Recipe;
use std::path::Path;

// In these lists, a `*` at the end of a word stands for any text.

/// Handed on, with a value that is joined to them or is the next word.
const WITH_VALUE: &str = "-D -U -I -A -F -isystem -iquote -idirafter -include -imacros -isysroot \
    -iprefix -iwithprefixbefore -iwithprefix -iframework -arch";

const HANDED_ON: &str = "-f* -m* -std=* -ansi -pthread -nostdinc -nostdlibinc -nobuiltininc -undef \
    -trigraphs -traditional-cpp --target=* --sysroot=* --gcc-toolchain=* --gcc-install-dir=*";

/// Dropped with the next word.
const HARMLESS_WITH_VALUE: &str = "-MF -MT -MQ -MJ -Xlinker -Xassembler -mllvm --param -L -l -T -u \
    -z -dumpbase -dumpbase-ext -dumpdir -aux-info --serialize-diagnostics -dependency-file";

/// Warnings, outputs, debugging, linking, hardening, and how the optimiser and the code generator work.
/// `-fexceptions` only changes how cleanup handlers are run.
const HARMLESS: &str = "-c -S -E -v -w -s -p -pg -P -C -CC -H -W* -M* -g* -L* -l* -T* -pipe -pedantic* \
    -Qunused-arguments -save-temps* -static* -shared* -pie -no-pie -rdynamic -nostdlib -nostartfiles \
    -nodefaultlibs -no-canonical-prefixes -emit-llvm -coverage -integrated-as -no-integrated-as \
    --param=* -fsyntax-only -fexceptions -fcommon -fdiagnostics* -fcolor-diagnostics -fansi-escape-codes \
    -fmessage-length* -fmax-errors* -ferror-limit* -fshow-* -fcaret-* -fcrash-diagnostics* -fanalyzer* \
    -fdebug-* -ffile-prefix-map* -ffile-compilation-dir* -fvar-tracking* -fdwarf* -feliminate-* \
    -fdump-* -fopt-info* -fstack-usage -fcallgraph-info* -ftime-* -fsave-optimization-record* \
    -foptimization-record* -fproc-stat-report* -fprofile* -fcs-profile* -fauto-profile* -fcoverage* \
    -ftest-coverage -fmemory-profile* -finstrument-function* -fxray* -fsanitize-* -flto* -ffat-lto-objects \
    -fthin* -fwhole-program-vtables -fuse-ld* -fuse-linker-plugin -fembed-bitcode* -fpch-* -fdeps-* \
    -ffunction-sections -fdata-sections -fomit-frame-pointer -funwind-tables -fasynchronous-unwind-tables \
    -fstack-clash-protection -fstack-check* -fplt -fident -frecord-* -fverbose-asm -frandom-seed* \
    -fsemantic-interposition -fstrict-aliasing -fconserve-stack -ftree-* -fipa-* -fgraphite* -floop-* \
    -falign-* -finline* -funroll-* -fpeel-loops -fgcse* -fsched* -freorder-* -fjump-tables \
    -foptimize-* -fpartial-inlining -fallow-store-data-races -ftoplevel-reorder -fdevirtualize* \
    -fcanonical-system-headers -fstrict-volatile-bitfields -fzero-call-used-regs* \
    -fpatchable-function-entry* -fmerge-constants -fdelete-null-pointer-checks -fcrossjumping \
    -mtune=* -mindirect-branch* -mfunction-return* -mrecord-mcount -mfentry -mthumb-interwork \
    -mpreferred-stack-boundary* -mincoming-stack-boundary* -maccumulate-outgoing-args \
    -momit-leaf-frame-pointer -mskip-rax-setup -mharden-sls* -mlongcalls";

/// These would load code or write files, or clang accepts them and does not do what they say.
const NOT_HONOURED: &str = "-fplugin* -fpass-plugin* -fmodule* -fimplicit-module* -fprebuilt-* \
    -fcodegen-data* -fdepscan* -foffload* -fopenmp-targets* -fsycl* -fgpu* -fcuda* -fhip* -fdriver-only \
    -fsanitize=* -fsingle-precision-constant -funsigned-bitfields -fno-signed-bitfields -module-* \
    -mllvm=* -mmlir";

/// Long forms with a value, and their short forms.
const LONG_WITH_VALUE: &[(&str, &str)] = &[
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--include-prefix", "-iprefix"),
    ("--include-with-prefix", "-iwithprefix"),
    ("--include-with-prefix-after", "-iwithprefix"),
    ("--include-with-prefix-before", "-iwithprefixbefore"),
    ("--assert", "-A"),
    ("--language", "-x"),
    ("--output", "-o"),
    ("--std", "-std="),
    ("--machine", "-m"),
    ("--sysroot", "--sysroot="),
    ("--target", "--target="),
    ("-target", "--target="),
];

fn is_in(list: &str, word: &str) -> bool {
    list.split_whitespace()
        .any(|it| it.strip_suffix('*').map_or(it == word, |start| word.starts_with(start)))
}

fn is_harmless(word: &str) -> bool {
    let positive = word.replacen("-fno-", "-f", 1).replacen("-mno-", "-m", 1);
    is_in(HARMLESS, word) || is_in(HARMLESS, &positive)
}

/// Unpacks what is meant for the preprocessor, and spells long options in their short forms.
fn short_forms(command: &[String]) -> Vec<String> {
    let mut words = command.iter().flat_map(|word| match word.strip_prefix("-Wp,") {
        Some(list) => list.split(',').collect(),
        None => vec![word.as_str()],
    });
    let mut short = Vec::new();
    while let Some(word) = words.next() {
        let (name, value) =
            word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
        if let Some((_, form)) = LONG_WITH_VALUE.iter().find(|(long, _)| *long == name) {
            short.extend(value.or_else(|| words.next()).map(|value| format!("{form}{value}")));
            continue;
        }
        short.push(match word.strip_prefix("--") {
            _ if word == "-Xpreprocessor" => continue,
            Some(
                "compile" | "debug" | "all-warnings" | "extra-warnings" | "no-warnings" | "verbose",
            ) => continue,
            Some("no-standard-includes") => "-nostdinc".to_owned(),
            Some(_) if name == "--optimize" => format!("-O{}", value.unwrap_or_default()),
            Some("ansi" | "trigraphs" | "traditional-cpp" | "pipe" | "pedantic" | "coverage") => {
                word[1..].to_owned()
            }
            Some(rest @ ("signed-char" | "unsigned-char")) => format!("-f{rest}"),
            _ => word.to_owned(),
        });
    }
    short
}

/// The macros that a level of optimisation sets. The code itself stays unoptimised.
fn optimisation(level: &str) -> Vec<&'static str> {
    let more = match level {
        "0" => return Vec::new(),
        "s" | "z" => Some("-D__OPTIMIZE_SIZE__"),
        "fast" => Some("-ffast-math"),
        _ => None,
    };
    ["-D__OPTIMIZE__", "-U__NO_INLINE__"].into_iter().chain(more).collect()
}

/// What the words before the first option say: the compiler, and a launcher such as ccache.
fn read_tools(tools: &[String], recipe: &mut Recipe) {
    for tool in tools {
        let name = Path::new(tool).file_name().and_then(|name| name.to_str()).unwrap_or_default();
        let triple = ["-gcc", "-clang", "-cc"].iter().find_map(|tool| name.split_once(tool));
        if tool.starts_with("CPATH=") || tool.starts_with("C_INCLUDE_PATH=") || name.contains("++")
        {
            recipe.ignored.push(tool.clone());
        } else if let Some((triple, _)) = triple.filter(|(triple, _)| triple.contains('-')) {
            recipe.options.push(format!("--target={triple}"));
            if name.starts_with("arm-none-eabi-gcc") {
                recipe.options.push("-fshort-enums".to_owned());
            }
        }
    }
}

pub fn translate(command: &[String]) -> Recipe {
    let mut recipe = Recipe::default();
    let command = msvc::translate(command, &mut recipe.ignored).unwrap_or_else(|| command.to_vec());
    let (tools, rest) =
        command.split_at(command.iter().take_while(|word| !word.starts_with('-')).count());
    read_tools(tools, &mut recipe);
    let mut words = short_forms(rest).into_iter();
    let (mut level, mut precompiled) = ("0".to_owned(), None);
    while let Some(mut word) = words.next() {
        // Only the preprocessor's options mean the same to clang's driver and to its front end.
        let is_internal = word == "-Xclang";
        if is_internal {
            word = words.next().unwrap_or_default();
        }
        let mut value = |name: &str| match &word[name.len()..] {
            "" => words.find(|word| word != "-Xclang").unwrap_or_default(),
            joined => joined.to_owned(),
        };
        if word == "-include-pch" {
            precompiled = Some(value(&word));
        } else if let Some(name) = WITH_VALUE.split_whitespace().find(|name| word.starts_with(name))
        {
            match value(name) {
                value if value == "-" && name == "-I" => recipe.ignored.push("-I-".to_owned()),
                // As a word of its own, clang would take it for a response file.
                value if value.starts_with('@') => recipe.options.push(format!("{name}{value}")),
                value => recipe.options.extend([name.to_owned(), value]),
            }
        } else if is_in(HARMLESS_WITH_VALUE, &word) {
            value(&word);
        } else if word.starts_with("-o") && !is_internal {
            recipe.output = value("-o").into();
        } else if word.starts_with("-x") {
            match value("-x").as_str() {
                "c" => recipe.is_c = true,
                "none" | "cpp-output" => {}
                other => recipe.ignored.push(format!("-x {other}")),
            }
        } else if let Some(chosen) = word.strip_prefix("-O") {
            level = chosen.to_owned();
        } else if !word.starts_with('-') || word == "--" {
            // A file.
        } else if is_harmless(&word) && (!is_internal || word.starts_with("-f")) {
        } else if is_in(HANDED_ON, &word) && !is_in(NOT_HONOURED, &word) && !is_internal {
            recipe.options.push(word);
        } else {
            recipe.options.extend(sanitizer_macros(&word));
            recipe.ignored.push(if is_internal { format!("-Xclang {word}") } else { word });
        }
    }
    // CMake also includes the header itself.
    if !recipe.options.iter().any(|option| option == "-include") {
        recipe.ignored.extend(precompiled.map(|file| format!("-include-pch {file}")));
    }
    recipe.options.splice(..0, optimisation(&level).into_iter().map(String::from));
    recipe
}

/// The macros by which gcc announces a sanitizer.
fn sanitizer_macros(option: &str) -> impl Iterator<Item = String> {
    let names = option.strip_prefix("-fsanitize=").unwrap_or_default().split(',');
    let announced = names.filter(|name| matches!(*name, "address" | "thread"));
    announced.map(|name| format!("-D__SANITIZE_{}__", name.to_uppercase()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is handed on, and what is named.
    fn read(command: &str) -> [String; 2] {
        let recipe = translate(&shlex::split(command).unwrap());
        [recipe.options, recipe.ignored].map(|words| words.join(" "))
    }

    #[test]
    fn options_are_kept_unless_they_are_known_to_be_harmless() {
        let command = "cc -Werror -fno-tree-vrp -DA=1 -I inc -MD -MF -Dx.d -o a.o -Wp,-UB,-MD,x \
                       -std=gnu11 -mlong-double-64 -fPIC -specs=nano.specs -c a.c";
        assert_eq!(
            read(command),
            ["-D A=1 -I inc -U B -std=gnu11 -mlong-double-64 -fPIC", "-specs=nano.specs"]
        );
    }

    #[test]
    fn nothing_that_loads_code_or_writes_a_file_is_handed_on() {
        let command = "cc -Xclang -load -Xclang p.so -fplugin=p.so -ftime-trace -save-temps -B. --config=x a.c";
        assert_eq!(read(command), ["", "-Xclang -load -fplugin=p.so -B. --config=x"]);
    }

    #[test]
    fn a_value_does_not_become_a_response_file() {
        assert_eq!(read("cc -I@dir -I- -mllvm=-x"), ["-I@dir", "-I- -mllvm=-x"]);
    }

    #[test]
    fn long_forms_and_levels_are_spelled_out() {
        let command = "cc -O0 --define-macro A=1 --include=a.h --std c99 --unsigned-char -Xclang -D -Xclang B";
        assert_eq!(read(command)[0], "-D A=1 -include a.h -std=c99 -funsigned-char -D B");
        assert_eq!(
            read("cc -U__OPTIMIZE__ -O2")[0],
            "-D__OPTIMIZE__ -U__NO_INLINE__ -U __OPTIMIZE__"
        );
        assert_eq!(read("cc -O2 -O0")[0], "");
    }

    #[test]
    fn msvc_options_are_translated() {
        let command =
            "cl.exe /nologo /DA#1 -DB /I inc /FIa.h /J /W4 /volatile:ms /Foa.obj /c /Users/a.c";
        assert_eq!(
            read(command),
            ["-D A=1 -D B -I inc -include a.h -funsigned-char", "cl.exe /volatile:ms"]
        );
    }

    #[test]
    fn a_cross_compiler_gives_the_target() {
        assert_eq!(
            read("ccache /bin/arm-linux-gnueabi-gcc -c a.c")[0],
            "--target=arm-linux-gnueabi"
        );
        assert_eq!(read("musl-gcc -c a.c")[0], "");
    }
}
