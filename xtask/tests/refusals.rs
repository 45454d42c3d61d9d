//! A built-in case fails if a route refuses it off the list, or does not refuse it as listed.

use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use xtask::validate::Extent::{First, FirstBetween, Whole};
use xtask::validate::{ALLOWED, Allowed, Row, check_case, check_case_allowing, unknown_cases};

/// The forward kernel refuses it.
const UNSTABLE: &str = "state-space-arma-not-invertible";
/// Its first two steps have no filtered estimate.
const TREND: &str = "state-space-diffuse-trend";
const ORDINARY: &str = "state-space-one-step";

const FORWARD: Allowed = Allowed {
    cases: &[(UNSTABLE, Whole)],
    routes: &["forward kernel"],
    kind: "ill-conditioned",
    reason: "the test says so",
};

fn built_in(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("cases/{name}.json"))
}

#[track_caller]
fn fails(row: Row, cause: &str) {
    assert!(!row.passed && row.note.contains(cause), "{row:?}");
}

#[test]
fn a_refusal_must_be_listed_with_its_case_route_and_kind() {
    let check = |entry| check_case_allowing(&built_in(UNSTABLE), &[entry]);
    assert!(check(FORWARD).passed);
    for entry in [
        Allowed { cases: &[(ORDINARY, Whole)], ..FORWARD },
        Allowed { cases: &[(UNSTABLE, First(7))], ..FORWARD },
        Allowed { routes: &["forward kernel, run-time size"], ..FORWARD },
        Allowed { routes: &["forward kernel, fixed size"], ..FORWARD },
        Allowed { kind: "overflow", ..FORWARD },
    ] {
        fails(check(entry), "a refusal of the series is not listed");
    }
}

#[test]
fn the_list_cannot_go_stale() {
    for routes in [&["two filters"], &["online, fixed size, portable"], &["no such route"]] {
        let entry = Allowed { cases: &[(ORDINARY, Whole)], routes, ..FORWARD };
        fails(check_case_allowing(&built_in(ORDINARY), &[entry]), "does not happen");
    }
    assert!(unknown_cases(ALLOWED).is_empty());
    let gone = Allowed { cases: &[("gone", Whole)], ..FORWARD };
    fails(unknown_cases(&[gone]).remove(0), "no such case");
}

#[test]
fn the_steps_that_have_no_estimate_are_listed_too() {
    let check = |cases| {
        let record =
            Allowed { cases, routes: &["filter and rts"], kind: "out-of-range", ..FORWARD };
        let online = Allowed { routes: &["online"], kind: "rank-deficient", ..record };
        check_case_allowing(&built_in(TREND), &[record, online])
    };
    assert!(check(&[(TREND, First(2))]).passed && check(&[(TREND, FirstBetween(1, 3))]).passed);
    fails(check(&[(TREND, First(1))]), "a refusal of step 1 is not listed");
    fails(check(&[(TREND, FirstBetween(0, 1))]), "a refusal of step 1 is not listed");
    fails(check(&[(TREND, First(3))]), "does not happen");
    fails(check(&[(TREND, FirstBetween(3, 5))]), "does not happen");
}

#[test]
fn a_case_is_built_in_by_its_place_and_not_by_its_name() {
    let row = check_case(&built_in(&format!("../cases/{UNSTABLE}")));
    assert!(row.passed && row.note.ends_with("refused as listed"), "{row:?}");

    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in [(UNSTABLE, ORDINARY), (ORDINARY, UNSTABLE)] {
        let path = folder.path().join(format!("{name}.json"));
        std::fs::copy(built_in(contents), &path).unwrap();
        assert!(check_case(&path).passed, "{name}");
        assert!(!check_case_allowing(&path, ALLOWED).passed, "{name}");
    }
}

#[test]
fn each_route_of_a_built_in_case_must_be_compared_with_something() {
    let mut case: Value =
        serde_json::from_slice(&std::fs::read(built_in(ORDINARY)).unwrap()).unwrap();
    case["expect"]["log_likelihood"] = json!(null);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.json");
    std::fs::write(&path, case.to_string()).unwrap();
    assert!(check_case(&path).passed);
    fails(check_case_allowing(&path, &[]), "no number that the case expects (likelihood");
}
