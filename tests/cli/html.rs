//! The HTML pages.

use crate::*;
use serde_json::json;
use std::os::unix::fs::MetadataExt;

/// What `probe.html` sees of the project's pages in headless Chromium.
fn probe(project: &Project) -> Value {
    let names = ["chromium", "chromium-browser", "google-chrome"].map(String::from);
    let starts = |name: &String| Command::new(name).arg("--version").output().is_ok();
    let browser = std::env::var("CHROMIUM").into_iter().chain(names).find(starts);
    let mut command = Command::new(browser.expect("Chromium is installed, or named by CHROMIUM"));
    command.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
    command.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    command.args(["--allow-file-access-from-files", "--dump-dom"]);
    command.arg(format!("--user-data-dir={}", project.path("browser").display()));
    // Chromium's sandbox does not start for root.
    if project.path("").metadata().unwrap().uid() == 0 {
        command.arg("--no-sandbox");
    }
    let page = Outcome::of(command.arg(format!("file://{}", project.path("probe.html").display())));
    let seen = page.stdout.split("SEEN").nth(1).and_then(|json| serde_json::from_str(json).ok());
    seen.unwrap_or_else(|| panic!("{}{}", page.stdout, page.stderr))
}

#[test]
fn the_pages_work_in_a_browser() {
    let project = Project::new();
    project.edit("counter.c", "pthread_t a, b;", "pthread_t a, b; int total = 2;");
    project.edit("counter.c", "== 2", "== total");
    project.run("check counter.c --format html -o check.html", VIOLATED);
    project.run("check counter.c --property assert,race --format html -o many.html", VIOLATED);
    project.run("check hostile.c --format html -o hostile.html", VIOLATED);
    project.run("compare flag.c --domain interval --format html -o compare.html", PROVED);
    let mut seen = probe(&project);
    let tip = seen["tip"].take().to_string();
    assert!(tip.contains("violated") && tip.contains("total == 2"), "{tip}");
    let expected = json!({
        "line": "  assert(count == total);",
        "tipAtFirst": false,
        "tip": null,
        "lanes": 3,
        "filtered": [4, 2],
        "cards": ["violated assertion failure in main", "violated data race on count"],
        "brokenLinks": 0,
        "injected": 0,
        "hostileTextIsShown": true,
        "requests": 0,
        "rows": 5,
        "bars": [false, false, true, true],
    });
    assert_eq!(seen, expected);
}

#[test]
fn a_page_holds_no_markup_from_the_program() {
    let page = Project::new().run("check hostile.c --format html", VIOLATED);
    page.says("&lt;script&gt;");
    for markup in ["<script", "<img", "<b id", "<i id", "\x1b", "http"] {
        let found = page.stdout.replace("http-equiv", "").contains(markup);
        assert!(!found, "{markup:?}");
    }
}
