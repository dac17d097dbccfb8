//! Seeded mutation of valid input, for the readers. No input may panic, hang or take much memory.
//!
//! `cargo test` gives each target a short round. `SLABFLOW_FUZZ_SECONDS` makes that a long one, and
//! `SLABFLOW_FUZZ_SEED` another.

mod checkpoint;
mod driver;
mod guard;
mod mutate;

use std::fs;
use std::path::Path;

use driver::{Input, fuzz};
use slabflow::{Case, Options};
use slabflow_plugin_api::{Derivative, Field, Formula};

#[test]
fn expression() {
    let seeds = [
        "sin(pi*t/8) * 6*y*(0.41 - y)/0.41^2",
        "-x^2 + 2^3^2 ** 1e-3 - .5",
        "if(x < 0.5 && y >= 1 || z != t, min(vx, vy_x), max(abs(p), atan2(y, x)))",
        "exp(-t) * sqrt(x*x + y*y) / (1 + tanh(log(2 + cos(z))))^-1.5",
        "((((((((x))))))))^16^16 == --+1",
    ];
    let words =
        "( ) , ^ ** - * / < <= == && || ! if( min( pow( sqrt( sin( 1e308 1e-320 0 16 x t vx_y pi é ² − 0,5";
    let fields = [Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    let seeds = seeds.map(|source| Input { slot: 0, bytes: source.into() });
    fuzz("expression", 20_000, seeds.into(), words, |input| {
        let formula = slabflow::compile_formula(&[&String::from_utf8_lossy(&input.bytes)], 3, &fields, "f")?;
        let derivatives = [&[][..], &[0, 1], &[3], &[Formula::STATE]].map(|by| Derivative::new(0, by));
        let derived = formula.derive(&derivatives).map_err(|error| error.to_string())?;
        let variables = [&[0.0, 0.3, -2.0][..]; Formula::STATE + 16];
        derived.evaluate(&variables, &mut [0.0; 12]).map_err(|error| error.to_string())?;
        Ok(String::new())
    });
}

#[test]
fn mesh() {
    let words = "$Nodes\n $EndNodes\n $Elements\n $EndElements\n $Entities\n $PhysicalNames\n $PartitionedEntities\n \
                 $MeshFormat\n 2.2 4 4.1 0 1 2 3 5 11 -1 49999999 4294967296 1000000000000 1e308 1e-300 nan inf \" \n \r\n";
    mesh_files("mesh", "fixtures", "msh", words);
}

#[test]
fn su2() {
    let words = "NDIME= NELEM= NPOIN= NMARK= MARKER_TAG= MARKER_ELEMS= NZONE= FFD_NBOX= % 0 1 2 3 5 9 10 12 13 14 22 -1 49999999 \
                 1000000000000 1e308 1D-300 nan \n \r\n";
    mesh_files("su2", "formats", "su2", words);
}

#[test]
fn abaqus() {
    let words = "*NODE\n *ELEMENT,TYPE=C3D8\n *ELEMENT,TYPE=T3D3\n *ELSET,ELSET=a,GENERATE\n *NSET,NSET=a\n *SURFACE,NAME=s\n \
                 *INSTANCE\n ** * , ,\n = \" a fluid walls fluid,S1\n fluid\n S6 SPOS CPS3 S4R B22 0 1 2 1,49999999,1\n \
                 18446744073709551615 -1 1e308 nan é \n \r\n";
    mesh_files("abaqus", "formats", "inp", words);
}

#[test]
fn vtk() {
    let words = "POINTS CELLS CELL_TYPES CELL_DATA POINT_DATA OFFSETS CONNECTIVITY SCALARS LOOKUP_TABLE FIELD METADATA\n VECTORS \
                 COLOR_SCALARS BINARY ASCII int char double 0 1 3 7 12 24 42 -1 49999999 1000000000000 1e308 nan \n \r\n";
    mesh_files("vtk", "formats", "vtk", words);
}

#[test]
fn vtu() {
    let words = "<Piece> </Piece> <DataArray </DataArray> <AppendedData> <!-- <![CDATA[ /> \" _ = AAAA //// ascii binary appended \
                 UInt64 Int8 Float32 BigEndian 0 1 7 -1 49999999 18446744073709551615 1e308 nan \n";
    mesh_files("vtu", "formats", "vtu", words);
}

/// Mutates the files with an ending in one folder of the host's test meshes.
fn mesh_files(name: &str, folder: &str, ending: &str, words: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../host/tests/meshes").join(folder);
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == ending));
    paths.sort();
    let seeds = paths.iter().map(|path| Input { slot: 0, bytes: fs::read(path).unwrap() });

    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("input").with_extension(ending);
    let case = format!(
        "mesh.file = '{}'\nphysics.viscosity = 1\nboundary.default.type = 'no-slip'\n\
         goal = {{ name = 'integral', integrand = 'vx' }}",
        file.display()
    );
    fuzz(name, 2000, seeds.collect(), words, |input| {
        // Some file systems write a file out at once if it replaces another's content.
        let _ = fs::remove_file(&file);
        fs::write(&file, &input.bytes).unwrap();
        let case = Case::parse(&case, &Options::default());
        let case = case.map_err(|error| error.to_string().replace(&*file.to_string_lossy(), ""))?;
        Ok("tree".repeat(case.problem().mesh.trees().len().ilog2() as usize))
    });
}

#[test]
fn checkpoint() {
    let stages = checkpoint::Stages::new();
    fuzz("checkpoint", 2000, stages.seeds(), "", |input| stages.resume_with(input));
}

#[test]
fn table() {
    let seeds = [
        "t,p\n0,1.5\n0.5,\"2,000.5\"\n1,1.5\n",
        "Title;;\n\nt;p;note\r\n0;0,5;a\r\n1;1.250,5\r\n2;7\r\n3;0,5",
        "# t p\n0 1\n1 2e3\n2 3\n4 1\n5 1",
    ];
    let seeds = seeds.map(|text| Input { slot: 0, bytes: text.into() });
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("input.csv");
    let case = format!(
        "tables.f.file = '{0}'\ntables.g = {{ file = '{0}', interpolation = 'cubic', columns = ['t', 2] }}\n\
         mesh.generator = 'box'\nphysics.viscosity = 1\nboundary.default.type = 'no-slip'\n\
         goal = {{ name = 'integral', integrand = 'f(t)*g(x)' }}",
        file.display()
    );
    fuzz(
        "table",
        2000,
        seeds.into(),
        ", ; \t \" \n \r # . - 1e308 -1e308 1e-320 0 nan 1,000 − \u{feff} \0",
        |input| {
            let _ = fs::remove_file(&file);
            fs::write(&file, &input.bytes).unwrap();
            let case = Case::parse(&case, &Options::default());
            case.map(|_| String::new())
                .map_err(|error| error.to_string().replace(&*file.to_string_lossy(), ""))
        },
    );
}
