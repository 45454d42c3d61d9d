//! Stored values as other programs and other features of `serde_json` hand them over.
#![cfg(feature = "serde")]

use linalg_types::internal::stored::Number;
use linalg_types::{Covariance, nalgebra::U2};
use serde::de::value::{Error, MapDeserializer};
use serde::{Deserialize, de::IntoDeserializer};

#[test]
fn a_number_loads_as_arbitrary_precision_offers_it() {
    let from_map = |key: &str, digits: &str| {
        let map = MapDeserializer::<_, Error>::new([(key, digits)].into_iter());
        Number::deserialize(map).map(|number| number.0).ok()
    };
    assert_eq!(from_map("$serde_json::private::Number", "-1.25e-3"), Some(-1.25e-3));
    assert_eq!(from_map("$serde_json::private::Number", "NaN"), None);
    assert_eq!(from_map("value", "1.5"), None);

    let wide = IntoDeserializer::<Error>::into_deserializer(1_u128 << 100);
    assert_eq!(Number::deserialize(wide).map(|number| number.0), Ok(2_f64.powi(100)));
}

fn load(text: &str) -> serde_json::Result<Covariance<f64, U2>> {
    serde_json::from_str(text)
}

#[test]
fn a_rounded_covariance_loads_and_then_keeps_its_bits() -> serde_json::Result<()> {
    let matrix = r#""matrix": [[0.1111111, 0.2222223], [0.2222222, 0.4444444]]"#;
    let factor = r#""factor": [[0.3333333, 0], [0.6666667, 0]]"#;
    for text in [format!("{{{matrix}}}"), format!("{{{matrix}, {factor}}}")] {
        let loaded = load(&text)?;
        assert!(loaded.rank() == 1 && (loaded[(0, 1)] - 2.0 / 9.0).abs() < 1e-7);
        let again = load(&serde_json::to_string(&loaded)?)?;
        assert!(again == loaded && again.factor() == loaded.factor());
    }
    assert!(load(&format!(r#"{{{matrix}, "factor": [[0.333, 0], [0.667, 0]]}}"#)).is_err());
    Ok(())
}
