//! The commands that solve nothing, and all that a case file can get wrong.

use crate::common::{CHANNEL, Sandbox};

#[test]
fn every_shipped_case_is_valid() {
    let sandbox = Sandbox::new("");
    let list = sandbox.check("new", 0, &["vortex", "dfg-2d-3", "Flow round a cylinder"]);
    for name in list.lines().filter_map(|line| line.split(' ').next()) {
        let case = sandbox.check(&format!("new {name}"), 0, &["[mesh]"]);
        sandbox.write("flow.toml", &case);
        if case.contains(".geo\"") {
            sandbox.check("PATH=nowhere check flow.toml", 2, &["needs the `gmsh` program"]);
        } else {
            let report = sandbox.check("check flow.toml", 0, &["valid"]);
            assert!(!report.contains("warning"), "{name}: {report}");
        }
    }
    sandbox.check("new vortx", 2, &["did you mean `vortex`?"]);
}

#[test]
fn the_example_of_the_case_reference_is_valid() {
    let page = include_str!("../../src/case/reference.md");
    let example = page.split("```toml").nth(1).unwrap().split("```").next().unwrap();
    Sandbox::new(example).check("check flow.toml", 0, &["steady", "valid"]);
}

#[test]
fn plugins_schema_and_completions_are_printed() {
    let sandbox = Sandbox::new("");
    sandbox.check("plugins", 0, &["navier-stokes", "physics", "built-in", "l2-final"]);
    sandbox.check("plugins navier-stokes", 0, &["density: number, above 0; default `1`", "`no-slip`"]);
    sandbox.check("plugins mean-darg", 2, &["did you mean `mean-drag`?"]);
    sandbox.check("plugins --plugin nowhere", 2, &["nowhere"]);
    sandbox.check("SLABFLOW_PLUGIN_PATH=:nowhere plugins", 2, &["nowhere"]);
    sandbox.check("completions bash", 0, &["--overwrite"]);
    let schema: serde_json::Value = serde_json::from_str(&sandbox.check("schema", 0, &[])).unwrap();
    assert_eq!(schema["properties"]["time"]["required"], serde_json::json!(["end"]));
}

#[test]
fn a_slip_gets_its_line_and_its_cause() {
    let deep = format!("\"{}\"", "(".repeat(100_000));
    let huge = format!("#{}", "x".repeat(1 << 20));
    let cases: &[(&str, &str, &[&str])] = &[
        ("viscosity", "viscosty", &["flow.toml:15:1", "viscosty = 1.0", "did you mean `viscosity`?"]),
        ("[physics]", "[phisics]", &[":14:2", "did you mean `physics`?"]),
        ("mean-drag", "mean_drag", &[":28:8", "did you mean `mean-drag`?"]),
        ("name =", "nmae =", &[":28:1", "did you mean `name`?"]),
        ("boundary.xmax", "boundary.xmx", &[":21:", "did you mean `xmax`?"]),
        ("\"ymin\"", "\"ymni\"", &[":29:12", "did you mean `ymin`?"]),
        ("no-slip", "noslip", &[":25:8", "did you mean `no-slip`?"]),
        ("\"box\"", "\"Box\"", &[":6:13", "did you mean `box`?"]),
        ("sin(t)", "sni(t)", &[":19:13", "did you mean `sin`?"]),
        ("U*sin", "0,5*sin", &[":19:12", "decimal comma"]),
        ("viscosity = 1.0", "viscosity = 0,001", &[":15:", "decimal comma"]),
        ("viscosity = 1.0", "viscosity = \"0,001\"", &[":15:", "decimal comma"]),
        ("viscosity = 1.0", "viscosity = 1/100", &[":15:", "goes in quotes"]),
        ("viscosity = 1.0", "viscosity = 0", &[":15:13", "must be positive"]),
        ("viscosity = 1.0", "viscosity = nan", &[":15:13", "must be finite"]),
        ("viscosity = 1.0", "viscosity = true", &[":15:13", "must be a number"]),
        ("viscosity = 1.0", "", &[":14:", "`physics.viscosity` is missing"]),
        ("end = 1.0", "end = -1", &[":10:7", "must be positive"]),
        ("slabs = 2", "slabs = 2.7", &[":11:9", "whole number"]),
        ("[2, 2]", "[2, 2.5]", &[":7:9", "whole number"]),
        ("[2, 2]", "[2, 2]\nupper = [1,5, 1]", &["components"]),
        (", 0]", ", 0, 0]", &[":19:9", "needs 2 components, not 3"]),
        (", 0]", ", \"1/0\"]", &[":19:", "must be finite"]),
        ("\"box\"", "“box”", &[":6:", "typographic quotes"]),
        ("half = 0.5", "half = \"U\"", &["depends on itself"]),
        ("half = 0.5", "half = 0.5\nt = 1", &[":4:1", "already has a meaning"]),
        ("boundary.default", "boundary.ymin", &["no condition is given for `ymax`"]),
        ("\"do-nothing\"", "\"periodic\"\npartner = \"xmin\"", &[":18:", "periodic partner"]),
        ("\"do-nothing\"", "\"slip\"\nsphere = {}", &[":23:1", "needs a 3D mesh"]),
        ("[output]", "[exact]\nvelocity = [0, 0]\n[output]", &[":37:", "`exact.pressure` is missing"]),
        ("\"mean-drag\"\nboundary = \"ymin\"", "\"l2-final\"", &["flow.toml:2", "exact"]),
        ("degree = 2", "degree = 1", &[":32:10", "at least 2"]),
        // The stated limits.
        ("[2, 2]", "[2, 2]\nrefine = 40", &[":8:10", "at most 12"]),
        ("[2, 2]", "[2, 2]\nrefine = 12", &[":8:10", "over the limit"]),
        ("[2, 2]", "[1001, 1001]\nrefine = 5", &[":8:10", "over the limit"]),
        ("[2, 2]", "[1e6, 1e6]", &[":7:9", "over the limit"]),
        ("slabs = 2", "slabs = 1e12", &[":11:9", "at most 1000000"]),
        ("frames = 2", "frames = 1_000_000", &[":38:10", "at most 10000"]),
        ("\"2*half\"", &deep, &[":2:", "deeper than the limit"]),
        ("\"2*half\"", &"[".repeat(100_000), &[":2:"]),
        ("half = 0.5", &format!("{} = 1", "k".repeat(1000)), &[":3:1", "longer than the limit"]),
        ("[output]", &huge, &["larger than the limit"]),
    ];
    for (old, new, expected) in cases {
        Sandbox::new(CHANNEL.replacen(old, new, 1)).check("check flow.toml", 2, expected);
    }
}

#[test]
fn overrides_are_layered_and_checked_like_the_file() {
    let sandbox = Sandbox::new(CHANNEL);
    let cases: &[(&str, i32, &[&str])] = &[
        ("check flow.toml --set time.end=3 --set time.end=4", 0, &["0 to 4 "]),
        ("SLABFLOW__TIME__END=5 check flow.toml", 0, &["0 to 5 "]),
        ("SLABFLOW__TIME__END=5 check flow.toml --set time.end=6", 0, &["0 to 6 "]),
        ("SLABFLOW__CONSTANTS__U=7 check flow.toml --set time.end=U", 0, &["0 to 7 "]),
        ("check flow.toml --set goal.0.label=wall~é --set marking.name=uniform", 0, &["wall é", "uniform"]),
        ("check flow.toml --set goal.1={name='mean-drag',boundary='ymax'}", 0, &["mean-drag-2"]),
        ("check flow.toml --set probe.0.boundary=ymin --set probe.0.values=p", 0, &["valid"]),
        ("check flow.toml --set probe=[{boundary='ymin'}] --set probe.values=p", 0, &["valid"]),
        (
            "check flow.toml --set probe={boundary='ymin',values='p'} --set probe.1.values=p",
            2,
            &["either a `line`"],
        ),
        ("check flow.toml --set mesh.upper=[3,1]", 0, &["[0, 3] x [0, 1]"]),
        (
            "check flow.toml --set boundary.xmin={type='periodic',partner='xmax'} --set boundary.xmax={}",
            0,
            &["periodic"],
        ),
        ("check flow.toml --set time.slab=3", 2, &["--set", "did you mean `slabs`?"]),
        ("check flow.toml --set time.slabs=2.7", 2, &["--set", "whole number"]),
        ("check flow.toml --set physics.viscosity=0,1", 2, &["decimal comma"]),
        ("check flow.toml --set goal.boundary=[]", 2, &["`goal.boundary` is an empty list"]),
        ("check flow.toml --set time.end.x=1", 2, &["is a value"]),
        ("check flow.toml --set goal.5.scale=1", 2, &["is a list of 1"]),
        ("check flow.toml --set time.slabs", 2, &["KEY=VALUE"]),
        ("SLABFLOW__TIME__SLBS=5 check flow.toml", 2, &["SLABFLOW__TIME__SLBS", "did you mean `slabs`?"]),
        ("check absent.toml", 2, &["cannot read absent.toml"]),
    ];
    for &(line, status, expected) in cases {
        sandbox.check(line, status, expected);
    }
}

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let clean = CHANNEL.replace("[goal]", "[goal]\nlabel = \"traînée totale\"");
    let utf16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let variants = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        marked.into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        [b"# Gr\xf6\xdfe \x96 m\xb2\n", clean.as_bytes()].concat(),
        clean.replace("1.0", "1").replace("slabs = 2", "slabs = 2.0").into_bytes(),
    ];
    let sandbox = Sandbox::new(&clean);
    let expected = sandbox.check("check flow.toml", 0, &["traînée totale"]);
    for variant in variants {
        sandbox.write("mes cas/écoulement 1.toml", variant);
        assert_eq!(sandbox.check("check mes~cas/écoulement~1.toml", 0, &[]), expected);
    }

    // Outside a comment, the code page would have to be guessed.
    let latin1: Vec<u8> = clean.chars().map(|c| c as u8).collect();
    Sandbox::new(latin1).check("check flow.toml", 2, &[":28:9", "save the file as UTF-8"]);
}
