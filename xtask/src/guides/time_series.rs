//! The program of the guide to time series, and its picture.

use timeseries::{Arima, Result, Structural};

/// Thousands of airline passengers in each month of 1949 to 1960 (Box and Jenkins, series G).
const PASSENGERS: [u16; 144] = [
    112, 118, 132, 129, 121, 135, 148, 148, 136, 119, 104, 118, 115, 126, 141, 135, 125, 149, 170,
    170, 158, 133, 114, 140, 145, 150, 178, 163, 172, 178, 199, 199, 184, 162, 146, 166, 171, 180,
    193, 181, 183, 218, 230, 242, 209, 191, 172, 194, 196, 196, 236, 235, 229, 243, 264, 272, 237,
    211, 180, 201, 204, 188, 235, 227, 234, 264, 302, 293, 259, 229, 203, 229, 242, 233, 267, 269,
    270, 315, 364, 347, 312, 274, 237, 278, 284, 277, 317, 313, 318, 374, 413, 405, 355, 306, 271,
    306, 315, 301, 356, 348, 355, 422, 465, 467, 404, 347, 305, 336, 340, 318, 362, 348, 363, 435,
    491, 505, 404, 359, 310, 337, 360, 342, 406, 396, 420, 472, 548, 559, 463, 407, 362, 405, 417,
    391, 419, 461, 472, 535, 622, 606, 508, 461, 390, 432,
];

pub fn run() -> Result<claims::Plot> {
    // The season grows with the level, and logarithms make it steady. Hold back the last year.
    let logs = PASSENGERS.map(|count| f64::from(count).ln());
    let (past, future) = logs.split_at(132);

    let fit = Arima::new(0, 1, 1).seasonal(0, 1, 1, 12).fit(past)?;
    println!("{fit}");

    // Nothing is left in the errors that could have been foretold.
    assert!(fit.residuals()?.whiteness(24)?.p_value() > 0.05);

    // The 95% intervals hold the year that was held back, but for one month at most.
    let (forecast, mut misses) = (fit.forecast(12)?, 0);
    for (month, actual) in future.iter().enumerate() {
        let (low, high) = forecast.interval(month, 0.95)?;
        misses += usize::from(!(low..high).contains(actual));
    }
    assert!(misses <= 1);

    // A structural model says what the series is made of. Traffic grows by about 1% a month.
    let parts = Structural::new().trend().seasonal(12).fit(past)?.components()?;
    assert!((parts["slope"].means()[131] - 0.01).abs() < 0.001);

    // The picture.
    use claims::{Mark, Plot};
    let from = |first: usize, logs: &[f64]| {
        let points = (first..).zip(logs).map(|(month, y)| (1949.0 + month as f64 / 12.0, y.exp()));
        Vec::from_iter(points.filter(|point| point.0 >= 1955.0))
    };
    let spans = from(132, future).into_iter().enumerate().map(|(month, (year, _))| {
        forecast.interval(month, 0.95).map(|(low, high)| (year, (low.exp(), high.exp())))
    });
    Ok(Plot::new("", ["year", "thousands of passengers"], "")
        .band("95% interval", spans.collect::<Result<Vec<_>>>()?)
        .layer("forecast", Mark::Line, from(132, forecast.means()))
        .layer("data", Mark::Dots, from(0, &logs))
        .layer("level", Mark::Line, from(0, parts["level"].means())))
}
