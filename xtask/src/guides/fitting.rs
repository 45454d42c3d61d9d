//! The program of the guide to fitting, and its picture.

use estimation_core::{Loss, Noise, NonlinearLeastSquares, Result};

/// The volume that is adsorbed at each pressure (NIST's reference set Misra1a).
const PRESSURES: [f64; 14] = [
    77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8, 378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0,
];
const VOLUMES: [f64; 14] = [
    10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02, 44.82, 50.76, 55.05, 61.01, 66.40, 75.47,
    81.78,
];

pub fn run() -> Result<claims::Plot> {
    // The model gives a value for each measurement. It needs no derivatives, and no scaling.
    let curve = |p: &[f64], pressure: f64| p[0] * (1.0 - (-p[1] * pressure).exp());
    let problem = |volumes: [f64; 14]| {
        let model = |p: &[f64]| PRESSURES.map(|pressure| curve(p, pressure));
        NonlinearLeastSquares::new(model, volumes, Noise::estimated()).names(["capacity", "rate"])
    };
    let start = [500.0, 1e-4];
    let fit = problem(VOLUMES).fit(start)?;
    println!("{fit}");

    // These are NIST's certified values.
    assert!((fit.parameter("capacity")? - 238.94212918).abs() < 1e-7);
    assert!((fit.std_error("capacity")? - 2.7070075241).abs() < 1e-7);

    // Anything that follows from the parameters has an interval too.
    let (low, high) = fit.propagate(|p| curve(p, 1000.0))?.interval(0, 0.95)?;
    println!("At a pressure of 1,000, the volume is {low:.1} to {high:.1}.");

    // Now two digits are swapped. That ruins the plain fit, and a robust loss sets the row aside.
    let mut typed = VOLUMES;
    typed[12] = 57.47;
    let plain = problem(typed).fit(start)?;
    let robust = problem(typed).with_loss(Loss::cauchy()).fit(start)?;
    assert!((plain.parameter("capacity")? - 140.1).abs() < 0.1);
    assert!((robust.parameter("capacity")? - 238.9).abs() < 2.7);
    assert!(robust.weights().is_some_and(|weights| weights[12] < 0.01));

    // The picture.
    use claims::{Mark, Plot};
    let line =
        |p: &[f64]| Vec::from_iter((0..=40).map(|k| 20.0 * f64::from(k)).map(|x| (x, curve(p, x))));
    Ok(Plot::new("", ["pressure", "volume"], "")
        .layer("robust fit", Mark::Line, line(robust.parameters().as_slice()))
        .layer("measurements", Mark::Dots, PRESSURES.into_iter().zip(typed))
        .layer("plain fit", Mark::Line, line(plain.parameters().as_slice())))
}
