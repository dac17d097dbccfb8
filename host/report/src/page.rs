//! A page that works offline: its style, its scripts, and its data as one line of JSON per part.

use std::io::{self, Write};
use std::path::Path;

use serde_json::Value;

const STYLE: &str = include_str!("web/style.css");
const SHARED_SCRIPTS: [&str; 3] =
    [include_str!("web/page.js"), include_str!("web/chart.js"), include_str!("web/loops.js")];
const OPENING: &str = r#"<script type="application/json" data-kind=""#;
const BETWEEN: &str = r#"" data-loop=""#;

/// Data for the page's scripts.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub kind: String,
    /// Counted from one; zero for a part that belongs to no loop.
    pub adaptive_loop: usize,
    /// Free of `<`, so that no text can end its element.
    json: String,
}

impl Part {
    pub fn new(kind: &str, adaptive_loop: usize, data: &Value) -> Self {
        Self { kind: kind.to_owned(), adaptive_loop, json: data.to_string().replace('<', "\\u003c") }
    }

    pub(crate) fn len(&self) -> usize {
        self.json.len()
    }
}

/// Writes a page that is named after its folder.
pub fn write(out: &mut impl Write, folder: &Path, parts: &[Part], scripts: &[&str]) -> io::Result<()> {
    let folder = folder.canonicalize()?;
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let title = escape(&name);
    writeln!(
        out,
        r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>{title}</title>
<style>
{STYLE}</style>
<main><h1>{title}</h1><noscript>This page draws its charts with JavaScript. The CSV files beside it hold the numbers.</noscript></main>"#
    )?;
    for Part { kind, adaptive_loop, json } in parts {
        writeln!(out, "{OPENING}{kind}{BETWEEN}{adaptive_loop}\">{json}</script>")?;
    }
    SHARED_SCRIPTS
        .iter()
        .chain(scripts)
        .try_for_each(|script| writeln!(out, "<script>\n{script}</script>"))?;
    writeln!(out, "</html>")
}

/// The parts of a page. One that is missing or cut off gives what it has.
pub fn read(path: &Path) -> Vec<Part> {
    let part = |line: &str| {
        let (kind, rest) = line.strip_prefix(OPENING)?.strip_suffix("</script>")?.split_once(BETWEEN)?;
        let (number, json) = rest.split_once("\">")?;
        Some(Part { kind: kind.to_owned(), adaptive_loop: number.parse().ok()?, json: json.to_owned() })
    };
    std::fs::read_to_string(path).unwrap_or_default().lines().filter_map(part).collect()
}

/// Text as it may stand in HTML or XML, also within an attribute.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text_and_reads_back() {
        let text = Value::from("</script><!--\n\">\u{2028}&amp;");
        let (dir, mut page) = (tempfile::tempdir().unwrap(), Vec::new());
        write(&mut page, dir.path(), &[Part::new("curves", 7, &text)], &[]).unwrap();
        std::fs::write(dir.path().join("page"), page).unwrap();
        let [part] = &read(&dir.path().join("page"))[..] else { panic!("one part was written") };
        assert_eq!((&part.kind[..], part.adaptive_loop, part.json.contains('<')), ("curves", 7, false));
        assert_eq!(serde_json::from_str::<Value>(&part.json).unwrap(), text);
    }
}
