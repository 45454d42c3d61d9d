//! Every stored type comes back whole, carries on to the same bits, and survives a damaged file.

mod changes;
mod forecasts;
mod samples;

use anyhow::{Context, Result, ensure};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::{fs, path::PathBuf};

/// A fresh value in both forms, and what it gives when it is put to use.
struct Sample {
    name: &'static str,
    json: Value,
    postcard: Vec<u8>,
    numbers: Vec<f64>,
    from_json: Box<Load<str>>,
    from_postcard: Box<Load<[u8]>>,
}

type Load<Form> = dyn Fn(&Form) -> Result<Loaded>;

/// A loaded value, stored again and put to use.
struct Loaded {
    json: Value,
    postcard: Vec<u8>,
    numbers: kalman::Result<Vec<f64>>,
}

impl Sample {
    fn new<V: Serialize + DeserializeOwned + Send + Sync + 'static>(
        name: &'static str,
        value: V,
        carry_on: impl Fn(V) -> kalman::Result<Vec<f64>> + Copy + 'static,
    ) -> Result<Self> {
        let open = move |value: V| -> Result<Loaded> {
            let json = serde_json::from_str(&serde_json::to_string(&value)?)?;
            Ok(Loaded { json, postcard: postcard::to_allocvec(&value)?, numbers: carry_on(value) })
        };
        let Loaded { json, postcard, numbers } = open(value)?;
        Ok(Self {
            name,
            json,
            postcard,
            numbers: numbers.context(name)?,
            from_json: Box::new(move |text| open(serde_json::from_str(text)?)),
            from_postcard: Box::new(move |bytes| open(postcard::from_bytes(bytes)?)),
        })
    }

    fn path(&self, format: u64, extension: &str) -> PathBuf {
        folder(format).join(self.name).with_extension(extension)
    }
}

fn folder(format: u64) -> PathBuf {
    format!("{}/formats/{format}", env!("CARGO_MANIFEST_DIR")).into()
}

/// The highest format of any record within a value.
fn format_of(value: &Value) -> u64 {
    let within = match value {
        Value::Array(list) => list.iter().map(format_of).max(),
        Value::Object(fields) => fields.values().map(format_of).max(),
        _ => None,
    };
    within.max(value.get("format").and_then(Value::as_u64)).unwrap_or(1)
}

#[test]
fn a_loaded_value_carries_on_to_the_same_bits() -> Result<()> {
    for sample in samples::all()? {
        let text = sample.json.to_string();
        for loaded in [(sample.from_json)(&text), (sample.from_postcard)(&sample.postcard)] {
            let loaded = loaded.context(sample.name)?;
            assert_eq!(loaded.postcard, sample.postcard, "{}", sample.name);
            assert_eq!(loaded.numbers?, sample.numbers, "{}", sample.name);
        }
    }
    Ok(())
}

#[test]
fn the_samples_of_every_format_open_whole() -> Result<()> {
    let mut opened = 0;
    for sample in samples::all()? {
        let latest = format_of(&sample.json);
        for format in (1..=latest).filter(|&n| n == latest || sample.path(n, "json").exists()) {
            let text = fs::read_to_string(sample.path(format, "json")).context(sample.name)?;
            let bytes = fs::read(sample.path(format, "postcard"))?;
            for loaded in [(sample.from_json)(&text), (sample.from_postcard)(&bytes)] {
                let loaded = loaded.context(sample.name)?;
                if format == latest {
                    let json: Value = serde_json::from_str(&text)?;
                    assert_eq!((loaded.json, &loaded.postcard), (json, &bytes), "{}", sample.name);
                }
                // The sample may come from another processor, and some are `f32`.
                let close =
                    |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= 1e-5 * b.abs().max(1.0);
                ensure!(loaded.numbers?.iter().zip(&sample.numbers).all(close), sample.name);
            }
            opened += 2;
        }
    }
    let folders = (1..).map_while(|format| fs::read_dir(folder(format)).ok());
    assert_eq!(folders.map(Iterator::count).sum::<usize>(), opened);
    Ok(())
}

#[test]
#[ignore = "it writes the samples of new types and formats"]
fn write_missing_samples() -> Result<()> {
    for sample in samples::all()? {
        let format = format_of(&sample.json);
        if !sample.path(format, "json").exists() {
            fs::create_dir_all(folder(format))?;
            fs::write(sample.path(format, "json"), sample.json.to_string() + "\n")?;
            fs::write(sample.path(format, "postcard"), &sample.postcard)?;
        }
    }
    Ok(())
}

/// Every value that differs from this one in one place.
fn damaged(value: &Value) -> Vec<Value> {
    let mut all = vec![Value::Null];
    match value {
        Value::Array(list) => {
            all.extend([json!([]), json!(list.get(1..)), json!([&list[..], &list[..]].concat())]);
            // The first and the last entry stand for the rest.
            for at in (0..list.len()).filter(|&at| at == 0 || at + 1 == list.len()) {
                all.extend(damaged(&list[at]).into_iter().map(|entry| replaced(value, at, entry)));
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                all.extend(damaged(field).into_iter().map(|field| replaced(value, name, field)));
            }
        }
        Value::Bool(flag) => all.push(json!(!flag)),
        _ => all.extend([
            json!(0),
            json!(-1),
            json!(7),
            json!(1e300),
            json!(5e-324),
            json!(u64::MAX),
            json!("-inf"),
        ]),
    }
    all
}

fn replaced(whole: &Value, at: impl serde_json::value::Index, part: Value) -> Value {
    let mut whole = whole.clone();
    whole[at] = part;
    whole
}

#[test]
fn a_damaged_file_is_refused_or_gives_a_working_value() -> Result<()> {
    let mut faults = Vec::new();
    for sample in samples::all()? {
        for text in damaged(&sample.json).iter().map(Value::to_string) {
            let load = std::panic::AssertUnwindSafe(|| (sample.from_json)(&text));
            match std::panic::catch_unwind(load) {
                Ok(Ok(Loaded { numbers: Ok(all), .. })) if all.iter().any(|x| x.is_nan()) => {}
                Ok(_) => continue,
                Err(_) => {}
            }
            faults.push(format!("{}: {text}", sample.name));
        }
        if sample.json.get("format").is_some() {
            for (field, cause) in [("format", "it has format 9"), ("typo", "unknown field `typo`")]
            {
                let text = replaced(&sample.json, field, json!(9)).to_string();
                let error = (sample.from_json)(&text).err().context(sample.name)?;
                assert!(error.to_string().contains(cause), "{}: {error}", sample.name);
            }
        }
    }
    ensure!(faults.is_empty(), "a panic or a NaN from\n{}", faults.join("\n"));
    Ok(())
}

#[test]
fn loading_checks_what_a_constructor_checks() {
    use kalman::{Covariance, nalgebra::Dyn, nalgebra::U2};
    fn refusal<V: DeserializeOwned>(value: Value) -> String {
        serde_json::from_value::<V>(value).err().expect("it loaded").to_string()
    }
    let covariance = refusal::<Covariance<f64, Dyn>>;
    for (message, cause) in [
        (covariance(json!({"matrix": [[1, 2], [2, 1]]})), "negative eigenvalue"),
        (covariance(json!({"matrix": [[1, 0], [0]]})), "columns"),
        (covariance(json!({"matrix": [[9]], "factor": [[2]]})), "does not match its factor"),
        (refusal::<Covariance<f64, U2>>(json!({"matrix": [[1]]})), "rows"),
        (refusal::<Covariance<f32, Dyn>>(json!({"matrix": [[1e300]]})), "infinity"),
        (refusal::<hmm::StochasticMatrix>(json!({"rows": [[0.5, 0.6], [0, 1]]})), "sum"),
        (refusal::<hmm::Poisson>(json!({"rate": -1})), "rate"),
    ] {
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_huge_declared_size_takes_no_memory() -> Result<()> {
    // Postcard writes a length in groups of 7 bits. These are 2²⁷ − 1 and 2⁶³ − 1.
    let lengths: [&[u8]; 2] =
        [&[255, 255, 255, 63], &[255, 255, 255, 255, 255, 255, 255, 255, 127]];
    for sample in samples::all()? {
        let bytes = &sample.postcard;
        for (at, length) in
            (0..bytes.len()).filter(|&at| bytes[at] < 32).zip(lengths.iter().cycle())
        {
            let spliced = [&bytes[..at], length, &bytes[at + 1..]].concat();
            let used = allocation_counter::measure(|| drop((sample.from_postcard)(&spliced)));
            assert!(used.bytes_max < 1 << 22, "{}, byte {at}", sample.name);
        }
    }
    Ok(())
}

#[test]
fn a_diffuse_filter_that_runs_out_of_range_still_loads() -> Result<()> {
    use kalman::{Covariance, DiffuseFilter, Gaussian, Sensor, Transition};
    let prior = Gaussian::new([0.0_f32; 3], Covariance::from_variances([1.0; 3])?)?;
    let matrix = [[1.0, 0.5, 1.0], [0.5, 0.0, 0.0], [-1.0, 0.0, 1.0]];
    let transition = Transition::new(matrix, Covariance::from_variances([1.0, 0.0, 0.0])?)?;
    let sensor = Sensor::new([[1e-6, 1e-6, 1e6]], Covariance::from_variances([1e-12])?)?;
    let mut filter = DiffuseFilter::new(prior, 0..3)?;
    for _ in 0..4 {
        _ = filter.update(&sensor, 0.0).and(filter.predict(&transition));
        filter = serde_json::from_str(&serde_json::to_string(&filter)?)?;
    }
    Ok(())
}

#[test]
fn a_diffuse_filter_of_format_1_carries_on_from_any_phase() -> Result<()> {
    use kalman::{Covariance, DiffuseFilter, Sensor, nalgebra::U1};
    // A level that is N(2, 1), or unknown, or that was unknown and has been dropped for N(2, 1).
    let stored = |weight: f64, determined: usize| -> Result<DiffuseFilter<f64, U1>> {
        let columns = json!({
            "weights": [weight], "rounding_factor": [[0]],
            "strongest_exact_loadings": [0], "strongest_noisy_loadings": [0],
        });
        let deviance = json!({"sum": 3, "correction": 0, "plus_log_of": 1});
        Ok(serde_json::from_value(json!({
            "estimate": {"mean": [2], "factor": [[1]], "rounding_magnification": "inf", "largest_terms": [2]},
            "start": {"infinite_columns": columns, "unknowns": 1, "determined": determined, "deviance": deviance},
        }))?)
    };
    let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
    let ln_two_pi = std::f64::consts::TAU.ln();
    for (mut filter, mean, deviance) in [
        (stored(0.0, 1)?, 3.0, Some(3.0 + ln_two_pi + 2_f64.ln() + 2.0)),
        (stored(1.0, 0)?, 4.0, Some(3.0 + ln_two_pi)),
        (stored(0.0, 0)?, 3.0, None),
    ] {
        filter.update(&sensor, 4.0)?;
        assert!((filter.estimate()?.mean()[0] - mean).abs() < 1e-14);
        let found = filter.log_likelihood().ok().map(|it| -2.0 * it);
        assert_eq!(found.is_some(), deviance.is_some());
        assert!(found.zip(deviance).is_none_or(|(found, right)| (found - right).abs() < 1e-14));
    }
    Ok(())
}

/// Were `Real` to imply `Deserialize`, the derived bound on `gain` would be ambiguous.
#[test]
fn a_filter_with_no_components_left_is_stored_and_grows_again() -> Result<()> {
    use kalman::{Covariance, Gaussian, KalmanFilter, nalgebra::Dyn};
    for variance in [0.0, 1.0] {
        let prior = Gaussian::new([1.0, 2.0], Covariance::from_variances([variance, 2.0])?)?;
        let mut filter: KalmanFilter<f64, Dyn> = KalmanFilter::new(prior.to_run_time_size());
        for components in [0..2, 0..0] {
            filter.remove(components)?;
            filter = serde_json::from_str(&serde_json::to_string(&filter)?)?;
        }
        filter.append(&Gaussian::scalar(3.0, 4.0)?)?;
        assert_eq!((filter.mean().as_slice(), filter.covariance()[0]), (&[3.0][..], 4.0));
    }
    Ok(())
}

#[test]
fn a_generic_type_of_the_user_derives_its_stored_form() -> Result<()> {
    #[derive(Serialize, serde::Deserialize)]
    struct Channel<T: kalman::Real> {
        gain: T,
        noise: kalman::Covariance<T, kalman::nalgebra::U1>,
    }
    let channel: Channel<f32> = serde_json::from_str(r#"{"gain": 3, "noise": {"matrix": [[4]]}}"#)?;
    assert_eq!((channel.gain, channel.noise.std_devs()[0]), (3.0, 2.0));
    assert_eq!(serde_json::to_value(channel)?["gain"], 3.0);
    Ok(())
}
