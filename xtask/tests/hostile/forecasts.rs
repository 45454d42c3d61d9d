//! Scenarios for `timeseries`.

use crate::Source;
use timeseries::kalman::Component;
use timeseries::*;

const SERIES: [f64; 12] = [0.3, 1.9, 1.2, 2.7, 4.4, 3.1, 2.2, 5.0, 4.1, 6.3, 4.0, 5.5];
const INPUT: [f64; 13] = [1.0, 0.0, 2.0, 1.0, 3.0, 1.0, 0.0, 2.0, 2.0, 4.0, 1.0, 0.0, 1.0];

/// A fit holds its series, gaps included, so it is its results that must be finite.
fn see(s: &Source, fit: Result<Fit>) {
    s.see(fit.as_ref().map(drop).map_err(|error| *error));
    let Ok(fit) = fit else { return };
    s.see(Ok((&*fit, fit.aic(), fit.bic())));
    s.see_log(Ok((fit.aicc(), fit.to_string())));
    s.see(fit.forecast(1).and_then(|band| band.series(0)?.interval(0, 0.9)));
    s.store(&fit);
}

pub fn arima(s: &Source) -> Result<()> {
    let model = Arima::new(s.size(1), s.size(0), s.size(0)).seasonal(
        s.size(0),
        s.size(1),
        s.size(1),
        s.size(2),
    );
    let model = model.regressor("x", s.list(&INPUT)).intervention(Intervention::Ramp(s.size(5)));
    let model = model.constant(true);
    Many::new()
        .on_progress(|done, all| assert!(done <= all))
        .fit(&model.max_iterations(s.effort(2)), &[s.list::<f64>(&SERIES)])
        .into_iter()
        .for_each(|fit| see(s, fit));
    Ok(())
}

pub fn chosen_orders(s: &Source) -> Result<()> {
    let model = AutoArima::new().max_iterations(s.effort(5)).period(s.size(2)).max_orders(
        s.size(0),
        0,
        0,
        s.size(0),
    );
    let series = s.list::<f64>(&SERIES);
    see(s, model.clone().fit(&series));
    see(s, model.differences(s.size(1), s.size(0)).fit(&series));
    Ok(())
}

pub fn structural(s: &Source) -> Result<()> {
    let own = [("variance", s.number(1.0), s.number(1.0)..=s.number(1.0))];
    let (series, none) = (s.list::<f64>(&SERIES), || Structural::new().max_iterations(0));
    for model in [
        none()
            .seasonal(s.size(2))
            .regressor("x", s.list(&INPUT))
            .hold("season 2 variance", s.number(0.1)),
        none().harmonics(s.number(4.5), s.size(1)).hold("noise variance", 1.0),
        none()
            .cycle(s.number(3.0)..=s.number(9.0))
            .hold("cycle period", 5.0)
            .hold("cycle damping", s.number(0.5))
            .hold("cycle variance", 1.0),
        none()
            .drifting_regressor("x", s.list(&INPUT))
            .hold("noise variance", 1.0)
            .hold("x variance", s.number(0.1)),
        none().arma(s.size(0), s.size(0)).hold("noise variance", 0.0),
        none().component("own", own, |p| Component::level(p[0])),
    ] {
        see(s, model.fit(&series));
    }
    Ok(())
}

pub fn factors(s: &Source) -> Result<()> {
    let model =
        Factors::new(s.size(1)).order(s.size(1)).names(s.reshaped(&["a"])).max_iterations(0);
    see(s, model.fit(s.rows::<f64, 1>(&SERIES.map(|y| [y]))));
    Ok(())
}

pub fn fitted(s: &Source) -> Result<()> {
    let model = Structural::new().level().regressor("x", INPUT);
    let mut fit = model.hold("noise variance", 1.0).hold("level variance", 1.0).fit(SERIES)?;
    s.see(fit.extend_regressor("x", s.list(&[1.0, 2.0, 3.0])));
    s.see(fit.append(s.list::<f64>(&[6.0, 7.0])));
    s.store(&fit);
    s.see(fit.model(s.size(1)).map(drop));
    let (step, probability, series) = (s.size(1), s.number(0.9), s.size(0));
    let read = |band: Band| band.series(series)?.interval(step, probability);
    s.see(fit.forecast(s.size(2)).and_then(read));
    s.see(fit.interpolated().and_then(read));
    s.see(fit.components().and_then(|parts| read(parts["x"].clone())));
    let residuals = fit.residuals()?.series(series)?;
    s.see(residuals.whiteness(s.size(3)));
    s.see(residuals.normality());
    s.see(residuals.equal_variance());
    Ok(())
}
