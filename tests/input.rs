//! The forms that a program can come in, and what is said of those that cannot be read.

use serde_json::{Value, json};
use std::path::Path;
use std::process::{Command, Output};
use tempfile::TempDir;

/// The assertion on line 5 holds, and that on line 6 fails.
const PROGRAM: &str = "void reach_error(void);\n\
    volatile int value = 1;\n\
    int main(void) {\n\
    \t/* note */\n\
    \tif (value == 2) reach_error();\n\
    \tif (value == 1) reach_error();\n\
    }\n";

const ANSWERS: [&str; 2] = ["5 proved", "6 violated"];

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Folder(TempDir::new().unwrap());
        folder.write("main.c", PROGRAM);
        folder
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    fn command(&self, program: &str, args: &str) -> Command {
        let mut command = Command::new(program);
        command.env("HEDDLE_CACHE", self.path().join("cache"));
        command.current_dir(self.path()).args(shlex::split(args).unwrap());
        command
    }

    fn run(&self, program: &str, args: &str) {
        let output = self.command(program, args).output().unwrap();
        assert!(output.status.success(), "{program} {args}: {output:?}");
    }

    fn compile(&self, args: &str) {
        self.run(&clang(), &format!("-c -emit-llvm {args}"));
    }

    fn heddle(&self, args: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_heddle"), &format!("check --format json {args}"))
    }

    fn report(&self, args: &str) -> Value {
        let output = self.heddle(args).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{args}: {output:?}"))
    }

    /// The line and status of each check.
    fn answers(&self, args: &str) -> Vec<String> {
        let answer =
            |check: &Value| format!("{} {}", check["line"], check["status"].as_str().unwrap());
        let report = self.report(args);
        let mut answers: Vec<_> = report["checks"].as_array().unwrap().iter().map(answer).collect();
        answers.sort();
        answers
    }

    fn refuses(&self, args: &str, phrases: &[&str]) {
        assert_refusal(&self.heddle(args).output().unwrap(), phrases);
    }
}

fn clang() -> String {
    let features = [cfg!(feature = "llvm20"), cfg!(feature = "llvm21"), cfg!(feature = "llvm22")];
    let version = features.iter().position(|&on| on).map_or(19, |index| 20 + index);
    let versioned = format!("clang-{version}");
    let exists = Command::new(&versioned).arg("--version").output().is_ok();
    if exists { versioned } else { "clang".to_owned() }
}

fn assert_refusal(output: &Output, phrases: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{phrases:?}: {message}");
}

#[test]
fn every_kind_of_file_gives_the_same_answers() {
    let folder = Folder::new();
    folder.compile("-g main.c -o main.bc");
    folder.compile("-g -S main.c -o main.ll");
    folder.compile("-g --target=armv7-linux-gnueabihf main.c -o arm.bc");
    folder.run(&clang(), "-E main.c -o main.i");
    for args in ["main.c", "main.bc", "main.ll", "main.i", "arm.bc", "main.c -- -m32"] {
        assert_eq!(folder.answers(args), ANSWERS, "{args}");
    }
    assert_eq!(folder.answers(&format!("--clang {} main.c", clang())), ANSWERS);
    folder.compile("main.c -o bare.bc");
    assert_eq!(folder.answers("bare.bc"), ["0 proved", "0 violated"]);
}

#[test]
fn sources_are_read_as_people_save_them() {
    let folder = Folder::new();
    let (before, after) = PROGRAM.split_once("note").unwrap();
    folder.write("crlf.c", PROGRAM.replace('\n', "\r\n"));
    folder.write("bom.c", format!("\u{feff}{PROGRAM}"));
    folder.write("latin.c", [before.as_bytes(), b"caf\xe9", after.as_bytes()].concat());
    folder.write("mes données/é t.c", PROGRAM);
    for file in ["crlf.c", "bom.c", "latin.c", "mes données/é t.c"] {
        assert_eq!(folder.answers(&format!("'{file}'")), ANSWERS, "{file}");
        assert_eq!(folder.report(&format!("'{file}'"))["checks"][0]["file"], file);
    }
    for text in [format!("\u{feff}{PROGRAM}"), PROGRAM.to_owned()] {
        folder.write("wide.c", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        folder.refuses("wide.c", &["UTF-16", "UTF-8"]);
    }
}

#[test]
fn bad_sources_are_refused_with_cause_and_remedy() {
    let folder = Folder::new();
    folder.write("empty.c", "");
    folder.write("broken.c", "int main(void) { return missing; }");
    folder.write("library.c", "int helper(void) { return 1; }");
    folder.write("twin.c", "int value = 2;");
    folder.write("notes.txt", "text");
    folder.write("huge.c", "char huge[1L << 50]; int main(void) { return huge[0]; }");
    folder.refuses("absent.c", &["absent.c", "no such file"]);
    folder.refuses("empty.c", &["is empty"]);
    folder.refuses("broken.c", &["could not compile", "missing"]);
    folder.refuses("library.c", &["no `main`", "--entry"]);
    folder.refuses("library.c --entry absent", &["`absent`", "does not define"]);
    folder.refuses("main.c twin.c", &["cannot link", "value"]);
    folder.refuses("notes.txt", &[".c, .i, .bc or .ll"]);
    folder.refuses("huge.c", &["too large"]);
    folder.refuses(".", &["folder", "-p"]);
    folder.refuses("main.c -- --target=powerpc-linux-gnu", &["big-endian"]);
    folder.refuses("main.c --clang ./absent", &["cannot run", "--clang"]);
    folder.refuses("main.c -- -fsyntax-only", &["no bitcode"]);
}

#[test]
fn bad_modules_are_refused_with_cause_and_remedy() {
    let folder = Folder::new();
    folder.compile("-g main.c -o main.bc");
    let bitcode = std::fs::read(folder.path().join("main.bc")).unwrap();
    folder.write("cut.bc", &bitcode[..bitcode.len() / 8 * 4]);
    folder.write("text.bc", "not bitcode");
    folder.write("syntax.ll", "define i32 @main( {");
    folder.write("invalid.ll", "define i32 @main() {\n%x = add i32 %x, 1\nret i32 %x\n}");
    folder
        .write("deep.ll", format!("@g = external global {}i8{}", "{".repeat(999), "}".repeat(999)));
    folder.write("library.c", "int helper(void) { return 1; }");
    folder.compile("-m32 library.c -o narrow.bc");
    folder.refuses("cut.bc", &["truncated", "make it again"]);
    folder.refuses("text.bc", &["not LLVM bitcode"]);
    folder.refuses("syntax.ll", &["syntax.ll:1"]);
    folder.refuses("invalid.ll", &["not a valid module"]);
    folder.refuses("deep.ll", &["deeper than the limit"]);
    folder.refuses("main.bc narrow.bc", &["different sizes"]);
}

/// LLVM's verifier lets it pass.
#[test]
fn a_scope_whose_file_is_not_a_file_does_no_harm() {
    let folder = Folder::new();
    folder.compile("-g -S main.c -o main.ll");
    let text = std::fs::read_to_string(folder.path().join("main.ll")).unwrap();
    let damage = |line: &str| match line.split_once(", file: ") {
        Some((start, _)) if line.contains("DILexicalBlock") => format!("{start}, file: !{{}})\n"),
        _ => format!("{line}\n"),
    };
    folder.write("odd.ll", text.lines().map(damage).collect::<String>());
    assert_eq!(folder.answers("odd.ll"), ANSWERS);
}

#[test]
fn damaged_bitcode_ends_in_a_report_or_an_error() {
    let folder = Folder::new();
    folder.compile("-g main.c -o main.bc");
    let bitcode = std::fs::read(folder.path().join("main.bc")).unwrap();
    for at in (8..bitcode.len()).step_by(bitcode.len() / 40) {
        let mut damaged = bitcode.clone();
        damaged[at] ^= 0x55;
        folder.write("damaged.bc", damaged);
        let output = folder.heddle("--timeout 5 damaged.bc").output().unwrap();
        assert!(matches!(output.status.code(), Some(0..=3)), "byte {at}: {output:?}");
    }
}

/// Two programs share a library, whose assertion on line 3 fails in the second.
fn project() -> Folder {
    let folder = Folder::new();
    folder.write("include/limit.h", "void check(int);\nvoid reach_error(void);\n");
    folder.write(
        "src/limit.c",
        "#include <limit.h>\nvoid check(int n) {\n  if (n > LIMIT) reach_error();\n}\n",
    );
    folder.write("src/good.c", "#include <limit.h>\nint main(void) { check(3); }\n");
    folder.write("src/bad.c", "#include <limit.h>\nint main(void) { check(4); }\n");
    folder
}

fn assert_project_answers(folder: &Folder, database: &str) {
    folder.refuses(&format!("-p {database}"), &["good.c", "bad.c", "--main"]);
    folder.refuses(&format!("-p {database} --main limit.c"), &["choose from"]);
    assert_eq!(folder.answers(&format!("-p {database} --main src/good.c")), ["3 proved"]);
    assert_eq!(folder.answers(&format!("-p {database} --main bad.c")), ["3 violated"]);
    let report = folder.report(&format!("-p {database} src/bad.c"));
    assert_eq!(report["checks"][0]["file"], "src/limit.c");
}

#[test]
fn a_cmake_project_is_read() {
    let folder = project();
    folder.write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.10)\nproject(limit C)\ninclude_directories(include)\n\
         add_library(limit src/limit.c)\ntarget_compile_definitions(limit PRIVATE LIMIT=3)\n\
         add_executable(good src/good.c)\nadd_executable(bad src/bad.c)\n",
    );
    folder.run("cmake", "-B build -DCMAKE_EXPORT_COMPILE_COMMANDS=ON");
    assert_project_answers(&folder, "build");
}

/// The database is made of the commands that make prints, as recorders such as Bear do.
#[test]
fn a_makefile_project_is_read() {
    let folder = project();
    folder.write("src/flags", "-I ../include '-DLIMIT=(1 + 2)'\n");
    folder.write(
        "src/Makefile",
        "CFLAGS = -O2 -Werror -fconserve-stack @flags\nall: limit.o good.o bad.o\n",
    );
    let printed = folder.command("make", "-C src --no-print-directory -n").output().unwrap().stdout;
    let entry = |line: &str| {
        let arguments = shlex::split(line).unwrap();
        json!({"directory": "src", "file": arguments.last(), "arguments": arguments})
    };
    let entries: Vec<Value> = String::from_utf8(printed).unwrap().lines().map(entry).collect();
    folder.write("compile_commands.json", json!(entries).to_string());
    assert_project_answers(&folder, "compile_commands.json");
}

#[test]
fn bad_databases_are_refused() {
    let folder = Folder::new();
    folder.refuses("-p .", &["does not exist", "CMAKE_EXPORT_COMPILE_COMMANDS"]);
    folder.write("loop", "@loop");
    let with = |command: &str| json!([{"directory": ".", "file": "main.c", "command": command}]);
    for (contents, phrase) in [
        (json!({}), "not a compilation database"),
        (json!([]), "no C file"),
        (with("cc 'main.c"), "no readable command"),
        (with("cc @loop main.c"), "includes itself"),
    ] {
        folder.write("compile_commands.json", contents.to_string());
        folder.refuses("-p .", &[phrase]);
    }
}

impl Folder {
    /// Writes a database of commands, each of which ends in its file.
    fn builds(&self, commands: &[&str]) {
        let entry = |command: &&str| json!({"directory": ".", "file": command.rsplit(' ').next(), "command": command});
        self.write(
            "compile_commands.json",
            json!(commands.iter().map(entry).collect::<Vec<_>>()).to_string(),
        );
    }

    fn assert_says(&self, args: &str, phrases: &[&str]) {
        let said = self.report(args)["assumptions"].to_string();
        assert!(phrases.iter().all(|phrase| said.contains(phrase)), "{phrases:?}: {said}");
    }
}

#[test]
fn options_that_change_the_meaning_are_honoured() {
    let folder = Folder::new();
    folder.write("inc/on.h", "#define ON 1\n");
    folder.write("flags.rsp", "--define-macro\r\nON\r\n");
    for (command, condition) in [
        ("cc --define-macro ON", "defined ON"),
        ("cc --include-directory=inc --include on.h", "defined ON"),
        ("cc @flags.rsp", "defined ON"),
        ("cc -Xclang -include -Xclang inc/on.h", "defined ON"),
        ("cl.exe /nologo /I inc /FIon.h /D TWO=2 /c", "ON + TWO == 3"),
        ("cc -O2", "defined __OPTIMIZE__ && !defined __NO_INLINE__"),
        ("cc -Os", "defined __OPTIMIZE_SIZE__"),
        ("cc -fPIC", "defined __PIC__ && !defined __PIE__"),
        ("cc -ffast-math -fconserve-stack", "defined __FAST_MATH__"),
        ("cc -fstack-protector-all", "defined __SSP_ALL__"),
        ("cc -fsanitize=thread", "defined __SANITIZE_THREAD__"),
        ("cc --target=i686-linux-gnu -mlong-double-64", "__SIZEOF_LONG_DOUBLE__ == 8"),
        ("arm-none-eabi-gcc -mcpu=cortex-m4", "__ARM_SIZEOF_MINIMAL_ENUM == 1 && __ARM_ARCH == 7"),
    ] {
        let program = format!(
            "void reach_error(void);\nint main(void) {{\n#if {condition}\nreach_error();\n#endif\n}}\n"
        );
        folder.write("main.c", program);
        folder.builds(&[&format!("{command} main.c")]);
        assert_eq!(folder.answers("-p ."), ["4 violated"], "{command}");
    }
}

#[test]
fn options_that_cannot_be_honoured_are_named() {
    let folder = Folder::new();
    let options = [
        "-fsso-struct=big-endian",
        "-march=z9",
        "-fexec-charset=IBM1047",
        "-specs=nano.specs",
        "-fplugin=p.so",
    ];
    folder.builds(&[&format!("gcc {} -ftime-trace -MD -c main.c", options.join(" "))]);
    assert_eq!(folder.answers("-p ."), ANSWERS);
    folder.assert_says("-p .", &options);
    let entries = std::fs::read_dir(folder.path()).unwrap().map(|it| it.unwrap().file_name());
    assert_eq!(entries.filter(|name| name != "cache").count(), 2);
}

#[test]
fn a_file_with_several_commands_gets_that_of_its_program() {
    let folder = project();
    folder.builds(&[
        "cc -Iinclude -DLIMIT=9 -o good.dir/limit.o -c src/limit.c",
        "cc -Iinclude -DLIMIT=3 -o bad.dir/limit.o -c src/limit.c",
        "cc -Iinclude -o good.dir/good.o -c src/good.c",
        "cc -Iinclude -o bad.dir/bad.o -c src/bad.c",
    ]);
    assert_eq!(folder.answers("-p . --main bad.c"), ["3 violated"]);
    folder.assert_says("-p . --main bad.c", &["several ways", "with `LIMIT=9` without `LIMIT=3`"]);
}

#[test]
fn commands_that_define_different_names_are_all_linked() {
    let folder = Folder::new();
    folder.write(
        "part.inc",
        "void reach_error(void);\nvoid NAME(void) { if (FAILS) reach_error(); }\n",
    );
    folder.write("main.c", "void one(void), two(void);\nint main(void) { one(); two(); }\n");
    folder.builds(&[
        "cc -DNAME=one -DFAILS=0 -x c part.inc",
        "cc -DNAME=two -DFAILS=1 -x c part.inc",
        "cc main.c",
    ]);
    assert_eq!(folder.answers("-p ."), ["2 violated"]);
}

#[test]
fn only_a_file_that_is_not_needed_may_fail_to_compile() {
    let folder = project();
    folder.write("src/extra.c", "#include <generated.h>\nvoid extra(void) { check(1); }\n");
    let mains = ["cc -Iinclude src/good.c", "cc src/bad.c", "cc src/extra.c", "cc src/gone.c"];
    folder.builds(&[&mains[..], &["cc -Iinclude -DLIMIT=3 src/limit.c"]].concat());
    assert_eq!(folder.answers("-p . --main good.c"), ["3 proved"]);
    folder.assert_says(
        "-p . --main good.c",
        &["could not be compiled", "extra.c", "gone.c", "bad.c"],
    );
    folder.refuses("-p . --main bad.c", &["could not compile", "limit.h"]);
    folder.refuses("-p .", &["several files define `main`"]);
    folder.builds(&[mains[0], "cc -Iinclude src/limit.c"]);
    folder.refuses("-p .", &["LIMIT", "`check`", "--exclude"]);
    folder.assert_says(
        "-p . --exclude 'src/l*.c' --exclude old",
        &["were excluded", "limit.c", "`old` matches no file"],
    );
    folder.refuses("-p . --exclude src", &["leaves no file"]);
}

#[test]
fn bitcode_without_the_sanitizer_has_its_shifts_and_conversions_checked() {
    let folder = Folder::new();
    folder.write(
        "wide.c",
        "volatile int by = 32; volatile double low = -2147483648.5, high = 2147483648.0;\nint main(void) {\n\
         by = 1u << by;\nby = low;\nby = high;\nby = (unsigned)low;\nby = (unsigned)high;\n}\n",
    );
    folder.compile("-g wide.c");
    let mut violated = folder.answers("--timeout 3 --property overflow wide.bc");
    violated.retain(|answer| answer.ends_with("violated"));
    assert_eq!(violated, ["3 violated", "5 violated", "6 violated"]);
    folder.assert_says("--timeout 1 --property overflow wide.bc", &["signed left shifts"]);
}

#[test]
fn a_project_is_compiled_again_only_after_a_change() {
    let folder = Folder::new();
    folder.write("cc", format!("#!/bin/sh\necho \"$*\" >> \"$0.log\"\nexec {} \"$@\"\n", clang()));
    folder.run("chmod", "+x cc");
    folder.write(
        "main.c",
        "#include <sub/limit.h>\n#if __has_include(\"extra.h\")\n#undef LIMIT\n#endif\n\
         void reach_error(void); volatile int one = 1;\n#ifdef LIMIT\n\
         int main(void) { if (one > LIMIT) reach_error(); }\n#else\n\
         int main(void) { reach_error(); }\n#endif\n",
    );
    folder.write("late dir/sub/limit.h", "#define LIMIT 1\n");
    folder.builds(&["cc -Iearly '-Ilate dir' main.c"]);
    let compiles = |expected: &str, args: &str| {
        folder.write("cc.log", "");
        assert_eq!(folder.answers(&format!("-p . --clang ./cc {args}")), [expected]);
        std::fs::read_to_string(folder.path().join("cc.log")).unwrap().contains("main.c")
    };
    // What has only just been written is not kept, so a few runs may be needed.
    let is_compiled_then_kept = |expected: &str, args: &str| {
        compiles(expected, args) && (0..100).any(|_| !compiles(expected, args))
    };
    assert!(is_compiled_then_kept("7 proved", ""));
    assert!(is_compiled_then_kept("7 proved", "-- -DOTHER"));
    assert!(!compiles("7 proved", ""));
    for entry in folder.path().join("cache/bitcode").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let bytes = std::fs::read(&path).unwrap();
        std::fs::write(path, &bytes[..bytes.len() - 9]).unwrap();
    }
    assert!(is_compiled_then_kept("7 proved", ""));
    for (file, text, expected) in [
        ("late dir/sub/limit.h", "#define LIMIT 0\n", "7 violated"),
        ("early/sub/limit.h", "#define LIMIT 2\n", "7 proved"),
        ("extra.h", "", "9 violated"),
    ] {
        folder.write(file, text);
        assert!(is_compiled_then_kept(expected, ""), "{file}");
    }
}
