//! Time and peak heap memory at a job's size and at ten times that. It is a program of its own because it counts
//! allocations, which would slow the comparison's peers.

mod dense;
mod real;

use anyhow::{Result, ensure};
use estimation_benches::harness::seconds;
use std::hint::black_box;

const ROUNDS: usize = 5;

/// How a job's memory may grow.
#[derive(Clone, Copy, PartialEq)]
enum Memory {
    Flat,
    Linear,
    /// Linear, and at most three times the result.
    Smoother,
}

/// It prints a row for each job, and keeps the names of those that grew faster than they may.
#[derive(Default)]
struct Table {
    excessive: Vec<&'static str>,
}

impl Table {
    fn measure<D, O>(
        &mut self,
        (name, memory): (&'static str, Memory),
        (size, data): (usize, &[D; 2]),
        work: impl Fn(&D) -> kalman::Result<O>,
    ) -> Result<()> {
        let mut times = [[0.0; ROUNDS]; 2];
        for round in 0..ROUNDS {
            for (data, times) in data.iter().zip(&mut times) {
                times[round] = seconds(|| Ok(work(black_box(data))?))? * 1e9 / size as f64;
            }
        }
        let [short, long] =
            times.map(|mut times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
        let [small, large] = data.each_ref().map(|data| {
            let mut result = None;
            allocation_counter::measure(|| result = Some(work(data)))
        });
        let (ratio, first, peak) = (long / 10.0 / short, small.bytes_max, large.bytes_max);
        let share = (memory == Memory::Smoother).then(|| peak as f64 / large.bytes_current as f64);
        let most = first * if memory == Memory::Flat { 1 } else { 11 };
        let is_fine = ratio <= 1.5 && peak <= most && share.is_none_or(|share| share <= 3.0);
        let share = share.map(|share| format!("{share:.2}")).unwrap_or_default();
        let verdict = if is_fine { "" } else { "  too much" };
        println!(
            "{name:38} {size:7} {short:10.1} {ratio:6.2} {first:12} {peak:12} {share:>9}{verdict}"
        );
        self.excessive.extend((!is_fine).then_some(name));
        Ok(())
    }
}

/// Measures jobs that read the same data, which a function makes for a size.
macro_rules! jobs {
    ($table:ident, $size:expr, $data:expr, $($name:literal $memory:ident $work:expr;)*) => {{
        let data = &[$data($size)?, $data(10 * $size)?];
        $($table.measure(($name, $crate::Memory::$memory), ($size, data), $work)?;)*
    }};
}
use jobs;

fn main() -> Result<()> {
    println!("{:46} {:^17} {:^25} peak over", "", "ns for each", "peak bytes");
    println!(
        "{:38} {:>7} {:>10} {:>6} {:>12} {:>12}    result",
        "job", "size", "at 1×", "10×/1×", "at 1×", "at 10×"
    );
    let mut table = Table::default();
    dense::run(&mut table)?;
    real::run(&mut table)?;
    ensure!(table.excessive.is_empty(), "these grew faster than they may: {:?}", table.excessive);
    Ok(())
}
