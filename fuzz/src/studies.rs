//! Study files, and the results that a study or a program reads back.

use std::fs;

use slabflow::{Case, Options, Results, read_study};
use slabflow_report::page;

use crate::Target;

pub fn study() -> Target {
    let seeds = [
        "case = 'flow.toml'\nwarm_start = false\n[vary]\nconstants.Re = { from = 4, to = 40, count = 3, log = true }\n\
         'time.degree' = [0, 1]\nmarking = [{ name = 'uniform' }]",
        "case = 'flow.toml'\nvary.output.frames = [8]\n[[run]]\nlabel = 'dG(0), é'\nmesh.cells = [4, 4]\n\
         [[run]]\nadapt.tolerance = 2.8e-6\ngoal.0 = { name = \"mean-lift\" }",
    ];
    let words = "[[run]]\n [vary]\n label from to count log case = [ ] { } , . \" ' \\ \n # 0 -1 1000 1e308 1e-320 nan inf true é .2";
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("flow.toml"), "").unwrap();
    Target::new(seeds, words, move |bytes| {
        match read_study(&String::from_utf8_lossy(bytes), folder.path(), false) {
            Ok(runs) => Ok("run".repeat(runs.len().ilog2() as usize)),
            Err(error) => Err(error.render(false).lines().next().unwrap_or_default().to_owned()),
        }
    })
}

const CASE: &str = "
    mesh = { generator = 'box', cells = [1, 1] }
    time = { end = 1, slabs = 2, degree = 0 }
    element.degree = 2
    physics = { viscosity = 1, force = ['y', 0] }
    boundary.default.type = 'no-slip'
    goal = { name = 'mean-drag', boundary = 'ymin', reference = 1 }
    monitor = { name = 'integral', integrand = 'vx' }
    probe = { line = [[0, 0], [1, 1]], points = 2, values = 'p' }
    adapt.max_loops = 1
    output.frames = 0";

const FILES: [&str; 8] = [
    "study.csv",
    "run-a/summary.json",
    "run-a/case.toml",
    "run-a/loops.csv",
    "run-a/slabs.csv",
    "run-a/history.csv",
    "run-a/probes/probe.csv",
    "run-a/report.html",
];

/// An input is a byte that picks a file of a study of one run, and then what that file holds.
pub fn results() -> Target {
    let folder = tempfile::tempdir().unwrap();
    let (run, paths) = (folder.path().join("run-a"), FILES.map(|name| folder.path().join(name)));
    Case::parse(CASE, &Options::default()).unwrap().run(&run).unwrap();
    fs::write(&paths[0], "run,folder,time.end,status\na,run-a,1,finished\n").unwrap();
    // The page's scripts would fill a whole input.
    let data = fs::read_to_string(&paths[7]).unwrap();
    fs::write(
        &paths[7],
        String::from_iter(data.split_inclusive('\n').filter(|line| line.contains("data-loop=\""))),
    )
    .unwrap();
    let intact = paths.each_ref().map(|path| fs::read(path).unwrap());
    let seeds = Vec::from_iter((0..).zip(&intact).map(|(file, bytes)| [&[file][..], bytes].concat()));

    let words = ", \" ' = [ ] { } : \n \r null true 0 -1 1e308 1e-320 nan inf é status end tau [[goal]]\n";
    Target::new(seeds, words, move |input| {
        let (&file, bytes) = input.split_first().ok_or("no file")?;
        let file = usize::from(file) % FILES.len();
        // Some file systems write a file out at once if it replaces another's content.
        let put = |bytes: &[u8]| {
            fs::remove_file(&paths[file]).and_then(|()| fs::write(&paths[file], bytes)).unwrap()
        };
        put(bytes);
        read_study("case = 'run-a/case.toml'\nrun = [{ label = 'a', time.end = 1 }]", folder.path(), true)
            .unwrap();
        let columns = Results::open(&run).and_then(|results| results.history().and(results.probe("probe")));
        let parts = page::read(&paths[7]);
        put(&intact[file]);
        columns.map(|_| "part".repeat(parts.len().min(10))).map_err(|error| error.to_string())
    })
}
