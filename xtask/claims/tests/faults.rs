//! A claim must be able to fail.

use claims::{CLAIMS, Lab};

#[test]
fn every_statistical_row_rejects_a_plausibly_wrong_estimator() {
    let mut accepted = Vec::new();
    for (index, (name, claim)) in CLAIMS.iter().enumerate() {
        let mut lab = Lab::new(1, index).with_faults();
        claim(&mut lab).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!(lab.findings.iter().any(|finding| finding.is_statistical), "{name}");
        accepted.extend(
            lab.findings.into_iter().filter(|finding| finding.is_statistical && finding.passed()),
        );
    }
    assert!(accepted.is_empty(), "{accepted:#?}");
}
