//! Did the Nile's flow change, and when? The program is told nothing but the data.
//!
//! The yearly flows at Aswan of 1871 to 1970 (Cobb 1978, public domain) are in units of 10⁸ m³.

use anyhow::{Result, ensure};
use change::{NormalGamma, RunLength, TwoModels, hmm::Normal};

fn main() -> Result<()> {
    let flows = include_str!("data/nile.txt").split_whitespace().map(str::parse);
    let flows: Vec<f64> = flows.collect::<Result<_, _>>()?;
    let year = |step: usize| 1871 + step;

    let found = change::detect(&flows)?;
    println!("{found}\n");
    for (index, &step) in found.changes().iter().enumerate() {
        let (first, last) = found.interval(index, 0.95)?;
        println!("The flow changed after {} (95%: {} to {}).", year(step), year(first), year(last));
    }
    // Cobb finds the same year.
    ensure!(found.changes().len() == 1 && year(found.changes()[0]) == 1898);

    // Could a river that never changed have done as much?
    let test = TwoModels::new(1).fit::<Normal>(&flows)?;
    println!("The bootstrap's p-value is {}.", test.p_value());
    ensure!(test.last_nominal_step() == found.changes()[0] && test.p_value() <= 0.01);

    // When would someone who read the gauge each year have known? The first ten years give the units.
    let mut watch = RunLength::new(NormalGamma::like(&flows[..10])?, 0.01)?;
    for flow in &flows {
        if let Some(alarm) = watch.update(flow)? {
            let (now, then) = (year(alarm.step()), year(alarm.first_changed_step()));
            println!("In {now} it is 99% certain that a new regime began, most likely in {then}.");
        }
    }
    ensure!(year(flows.len() - watch.most_probable().0) == 1899);
    Ok(())
}
