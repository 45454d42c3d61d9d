//! Calm and volatile regimes of US growth, learned by Baum-Welch.
//!
//! The data are the quarterly growth of real GDP, in percent a year, from the second quarter of 1959
//! to the third of 2009 (FRED, public domain).

use anyhow::{Result, ensure};
use hmm::Normal;

fn main() -> Result<()> {
    let growth = include_str!("data/us-growth.txt").split_whitespace().map(str::parse);
    let growth: Vec<f64> = growth.collect::<Result<_, _>>()?;

    let fit = hmm::fit::<Normal>(2, &[&growth])?;
    println!("{fit}\n");

    let (path, mut quarter) = (hmm::viterbi(fit.model(), &growth)?, 1);
    for spell in path.states().chunk_by(|a, b| a == b) {
        let law = fit.model().emissions()[spell[0]];
        println!(
            "from {} Q{}: {:.1} ± {:.1}",
            1959 + quarter / 4,
            quarter % 4 + 1,
            law.mean(),
            law.variance().sqrt()
        );
        quarter += spell.len();
    }

    // hmmlearn 0.3.3 reaches the same maximum.
    ensure!((fit.log_likelihood() + 517.854).abs() < 1e-3);
    Ok(())
}
