//! Reruns the figures of docs/verification.md and prints them as Markdown:
//! `cargo bench --bench verification [-- SECTION...]`.

mod cylinder;
#[path = "../../../host/benches/common/memory.rs"]
mod memory;
mod multigrid;
mod paper;
mod run;
mod samples;
mod simplices;
mod steady;
mod table;
mod three_d;

use std::process::ExitCode;

use table::Targets;

type Section = (&'static str, fn(&mut Targets));

const SECTIONS: [Section; 20] = [
    ("vortex", paper::vortex),
    ("paper-vortex", paper::vortex_by_its_method),
    ("paper-cylinder", paper::cylinder_by_its_method),
    ("ilu", paper::ilu),
    ("steady", steady::benchmarks),
    ("step", steady::step),
    ("budget", steady::budget),
    ("dfg-2d-3", cylinder::tolerances),
    ("dfg-2d-3-maxima", cylinder::maxima),
    ("dfg-2d-3-uniform", cylinder::uniform),
    ("dfg-2d-2", cylinder::shedding),
    ("ethier-steinman", three_d::ethier_steinman),
    ("dfg-3d-1z", three_d::steady),
    ("dfg-3d-3z", three_d::unsteady),
    ("sphere", three_d::sphere),
    ("triangles", simplices::triangles),
    ("tetrahedra", simplices::tetrahedra),
    ("multigrid", multigrid::refinements),
    ("multigrid-cylinder", multigrid::cylinder),
    ("samples", samples::all),
];

fn main() -> ExitCode {
    let (flags, names): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    // `cargo test --all-targets` starts this too, but without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return ExitCode::SUCCESS;
    }
    let known = SECTIONS.map(|(name, _)| name);
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        eprintln!("there is no section `{name}`; choose from {}", known.join(", "));
        return ExitCode::from(2);
    }
    for (name, section) in SECTIONS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            println!("## {name}\n");
            let mut targets = Targets::default();
            section(&mut targets);
            targets.print();
        }
    }
    ExitCode::SUCCESS
}
