//! `validate` must be able to fail, and must say why.

use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use xtask::validate::{Row, check_case};

fn case(name: &str) -> Value {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("cases/{name}.json"));
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

fn check(bytes: impl AsRef<[u8]>) -> Row {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.json");
    std::fs::write(&path, bytes).unwrap();
    check_case(&path)
}

fn scale(value: &mut Value) {
    match value {
        Value::Array(values) => values.iter_mut().for_each(scale),
        Value::Number(number) => *value = json!(number.as_f64().unwrap() * 1.001),
        _ => {}
    }
}

#[test]
fn any_field_that_is_a_thousandth_off_fails() {
    for name in [
        "state-space-correlated-gaps",
        "state-space-constant-2x1",
        "linear-with-prior",
        "state-space-em-noises",
        "hmm-2-states",
        "hmm-em-poisson",
        "change-point-dense",
    ] {
        let right = case(name);
        assert!(check(right.to_string()).passed, "{name}");
        for field in right["expect"].as_object().unwrap().keys() {
            let mut wrong = right.clone();
            scale(&mut wrong["expect"][field]);
            let row = check(wrong.to_string());
            assert!(!row.passed && row.note.contains(field), "{name}, {field}: {row:?}");
        }
    }
}

#[test]
fn a_case_that_cannot_be_judged_fails_with_the_cause() {
    for (pointer, value, cause) in [
        ("/kind", json!("wavelet"), "unknown kind `wavelet`"),
        ("/expect", json!({"gain": 1}), "unknown field `gain`"),
        ("/expect", json!({}), "no number to compare"),
        ("/expect", json!({"log_likelihood": null}), "no number to compare"),
        ("/expect", json!({"error": "dimension"}), "got an answer"),
        ("/expect/filtered_mean", json!([]), "lists 0 steps"),
        ("/expect/filtered_mean/0", json!([1.0]), "wrong shape"),
        ("/tolerance", json!(null), "`tolerance` is missing"),
        ("/input/model/F", json!([[1.0, 0.0], [1.0]]), "model.F: the rows of a matrix differ"),
        ("/input/model/R", json!([[-1.0]]), "is not a covariance"),
        ("/input/observations/3", json!([1.0, 2.0]), "observation at step 3"),
    ] {
        let mut wrong = case("state-space-constant-2x1");
        *wrong.pointer_mut(pointer).unwrap() = value;
        let row = check(wrong.to_string());
        assert!(
            !row.passed && row.note.starts_with("mine.json") && row.note.contains(cause),
            "{row:?}"
        );
    }
}

#[test]
fn the_wrong_error_or_the_wrong_step_fails() {
    for expect in [json!({"error": "dimension"}), json!({"error": "not-a-covariance", "step": 2})] {
        let mut wrong = case("state-space-bad-correlation");
        wrong["expect"] = expect;
        assert!(!check(wrong.to_string()).passed);
    }
}

#[test]
fn a_case_reads_the_same_as_editors_save_it() {
    let text = format!("\u{feff}{:#}\n\n", case("state-space-one-step")).replace('\n', "\r\n");
    assert!(check(&text).passed);
    assert!(check(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()).passed);
}

fn validate(folder: &Path) -> (Output, PathBuf) {
    let report = folder.with_extension("report");
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    (
        command
            .args(["validate", "--cases"])
            .arg(folder)
            .arg("--json")
            .arg(&report)
            .arg("--html")
            .arg(folder.with_extension("html"))
            .output()
            .unwrap(),
        report,
    )
}

#[test]
fn the_command_reports_every_file_and_exits_by_the_verdict() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("cases");
    assert!(!validate(&folder).0.status.success());
    std::fs::create_dir(&folder).unwrap();
    assert!(!validate(&folder).0.status.success());

    std::fs::write(folder.join("good.json"), case("state-space-one-step").to_string()).unwrap();
    assert!(validate(&folder).0.status.success());

    std::fs::write(folder.join("broken.json"), "{").unwrap();
    let (output, report) = validate(&folder);
    assert!(!output.status.success());
    assert!(String::from_utf8(output.stdout).unwrap().ends_with("\n1 passed, 1 failed\n"));
    let rows: Value = serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
    assert_eq!(
        rows[0],
        json!({"name": "broken", "passed": false, "error": null, "tolerance": null})
    );
    assert!(rows[1]["error"].as_f64().unwrap() < 1e-9 && rows[1]["name"] == "good");
}

#[test]
fn the_report_gives_the_verdict_and_keeps_a_case_s_text_as_text() {
    let scratch = tempfile::tempdir().unwrap();
    let (folder, mut wrong) = (scratch.path().join("cases"), case("state-space-one-step"));
    wrong["kind"] = json!("<script>alert(1)</script>");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join("a&b.json"), wrong.to_string()).unwrap();
    let (output, page) = (validate(&folder).0, folder.with_extension("html"));
    assert!(String::from_utf8(output.stdout).unwrap().contains(page.to_str().unwrap()));
    let page = std::fs::read_to_string(page).unwrap();
    assert!(
        page.contains("0 passed, 1 failed")
            && page.contains("a&amp;b")
            && page.contains("&lt;script&gt;")
    );
    assert!(!page.contains("<script"));
}

/// A made-up set in NIST's layout: the line through four points.
const LINE: &str = "Dataset Name:  Line (Line.dat)
Data:          1 Response Variable (y)
               4 Observations
Model:         Linear Class
               2 Parameters (B0,B1)
               y = B0 + B1*x + e
        B0     0.7    0.793725393319377
        B1     2.2    0.424264068711929
Data:   y   x
        1   0
        3   1
        4   2
        8   3
";

#[test]
fn an_outside_set_is_read_as_editors_save_it_and_can_fail() {
    let passes = |text: &str| {
        let folder = tempfile::tempdir().unwrap();
        let (sets, cases) = (folder.path().join("nist-linear"), folder.path().join("mine"));
        for (folder, file, text) in
            [(&sets, "Line.dat", text), (&cases, "a.json", &case("linear-with-prior").to_string())]
        {
            std::fs::create_dir(folder).unwrap();
            std::fs::write(folder.join(file), text).unwrap();
        }
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        let output = command
            .args(["validate", "--cases"])
            .arg(cases)
            .arg("--data")
            .arg(folder.path())
            .arg("--html")
            .arg(folder.path().join("report.html"))
            .output()
            .unwrap();
        assert!(String::from_utf8(output.stdout).unwrap().contains("nist-linear/Line"));
        output.status.success()
    };
    assert!(passes(LINE));
    assert!(passes(&format!("\u{feff}{}", LINE.replace('\n', " \r\n\r\n").replace("   ", "\t"))));
    assert!(!passes(&LINE.replace("2.2 ", "2.200000001 ")));
    assert!(!passes(&LINE.replace("0.4242", "0.4243")));
    assert!(!passes(&LINE.replace("        8   3\n", "")));
}

#[test]
fn changes_are_scored_on_series_with_gaps_and_components_and_can_fail() {
    let errors = |marks: &str| {
        let folder = tempfile::tempdir().unwrap();
        let (set, json) = (folder.path().join("tcpd"), folder.path().join("rows.json"));
        std::fs::create_dir(&set).unwrap();
        let row = |k: u32| {
            let (noise, level) = (f64::from(k * k).sin(), if k < 40 { 0.0 } else { 9.0 });
            format!(
                "{k},{noise},{}\n",
                if k == 7 { String::new() } else { (level - noise).to_string() }
            )
        };
        std::fs::write(
            set.join("pair.csv"),
            format!("t,a,b\n{}", String::from_iter((0..80).map(row))),
        )
        .unwrap();
        std::fs::write(
            set.join("annotations.csv"),
            format!("series,annotator,changes\npair,1,{marks}\n"),
        )
        .unwrap();
        std::fs::write(folder.path().join("a.json"), case("segmentation-mean").to_string())
            .unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
        command.arg("validate").arg("--cases").arg(folder.path()).arg("--data").arg(folder.path());
        let output = command
            .arg("--json")
            .arg(&json)
            .arg("--html")
            .arg(set.join("report.html"))
            .output()
            .unwrap();
        let rows: serde_json::Value =
            serde_json::from_slice(&std::fs::read(json).unwrap()).unwrap();
        (output.status.success(), [1, 2].map(|k| rows[k]["error"].as_f64().unwrap()))
    };
    assert_eq!(errors("40"), (true, [0.0, 0.0]));
    // With nothing marked, the precision and the cover are both a half.
    let (passed, [f1, cover]) = errors("");
    assert!(!passed && (f1 - 1.0 / 3.0).abs() < 1e-15 && cover == 0.5);
}
