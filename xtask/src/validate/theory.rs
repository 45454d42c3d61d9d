//! The Monte Carlo claims, as rows.

use super::{Check, Row};
use claims::{CLAIMS, Finding, Lab};

pub fn checks(seed: u64) -> impl Iterator<Item = Check> {
    CLAIMS.into_iter().enumerate().map(move |(index, (claim, run))| -> Check {
        Box::new(move |plots| {
            let mut lab = Lab::new(seed, index);
            let whole = Row::of(&format!("claim/{claim}"), claim, |_| {
                run(&mut lab)?;
                anyhow::ensure!(!lab.findings.is_empty(), "it judged nothing");
                Ok(())
            });
            plots.append(&mut lab.plots);
            let row = |finding: Finding| Row {
                name: format!("claim/{claim}/{}", finding.name),
                passed: finding.passed(),
                error: Some(finding.error).filter(|error| error.is_finite()),
                tolerance: Some(finding.tolerance),
                note: finding.note,
                refusals: 0,
                is_skipped: false,
            };
            // A claim that could not be finished gets a failed row of its own.
            lab.findings.into_iter().map(row).chain((!whole.passed).then_some(whole)).collect()
        })
    })
}
