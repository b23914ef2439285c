//! The library.

use crate::checkout;
use heddle::{Engine, Error, Property, Status, Verifier};

#[test]
fn a_report_lists_checks_with_their_places() {
    let verifier = Verifier::new().file(checkout("examples/counter.c"));
    let report = verifier.clone().properties([Property::Race, Property::Assert]).check().unwrap();
    assert_eq!(report.verdict(), Status::Violated);
    let lines = |check: heddle::Check| check.places().map(|(_, line)| line).collect();
    let checks: Vec<(_, Vec<u32>)> = report.checks().map(|it| (it.property(), lines(it))).collect();
    assert_eq!(checks, [(Property::Assert, vec![18]), (Property::Race, vec![8, 8])]);
    assert!(report.to_string().contains("assert(count == 2);"));
    assert!(report.to_json().contains("\"trace\""));

    let report = verifier.engine(Engine::Modular).check().unwrap();
    assert!(report.checks().all(|it| it.status() == Status::Unknown && it.reason().is_some()));
}

#[test]
fn bad_input_is_an_error() {
    let no_property = Verifier::new().file(checkout("examples/flag.c")).properties([]);
    for verifier in [Verifier::new(), Verifier::new().file("missing.c"), no_property] {
        assert!(matches!(verifier.check(), Err(Error::Input(_))));
    }
}
