//! The generated parts of the manual are current.

#[test]
fn the_table_and_the_pictures_are_those_that_chart_writes() -> anyhow::Result<()> {
    for (path, text) in xtask::bench::chart::files()? {
        let found = std::fs::read_to_string(&path)?.replace("\r\n", "\n");
        assert!(found == text, "{} is out of date: run `cargo xtask chart`", path.display());
    }
    Ok(())
}
