//! Mesh files, from their bytes to a coarse mesh.

use slabflow_mesh::{MeshFile, Simplices, included_files};

use crate::{Target, samples};

pub fn gmsh() -> Target {
    let words = "$Nodes\n $EndNodes\n $Elements\n $EndElements\n $Entities\n $PhysicalNames\n $PartitionedEntities\n \
                 $MeshFormat\n 2.2 4 4.1 0 1 2 3 5 11 -1 49999999 4294967296 1000000000000 1e308 1e-300 nan inf \" \n \r\n";
    let mut target = files("fixtures", "msh", words);
    // As the `gmsh` program's mesh is kept with the results.
    let sources = "$SlabflowIncludes\n0123abcd parts/a.geo\n$EndSlabflowIncludes\n\
                   $SlabflowSource\n1 bytes with checksum 0123abcd\n$EndSlabflowSource\n";
    target.seeds.push([include_str!("../../host/mesh/tests/formats/duct.msh"), sources].concat().into());
    target
}

pub fn su2() -> Target {
    let words = "NDIME= NELEM= NPOIN= NMARK= MARKER_TAG= MARKER_ELEMS= NZONE= FFD_NBOX= % 0 1 2 3 5 9 10 12 13 14 22 -1 49999999 \
                 1000000000000 1e308 1D-300 nan \n \r\n";
    files("formats", "su2", words)
}

pub fn abaqus() -> Target {
    let words = "*NODE\n *ELEMENT,TYPE=C3D8\n *ELEMENT,TYPE=T3D3\n *ELSET,ELSET=a,GENERATE\n *NSET,NSET=a\n *SURFACE,NAME=s\n \
                 *INSTANCE\n ** * , ,\n = \" a fluid walls fluid,S1\n fluid\n S6 SPOS CPS3 S4R B22 0 1 2 1,49999999,1\n \
                 18446744073709551615 -1 1e308 nan é \n \r\n";
    files("formats", "inp", words)
}

pub fn vtk() -> Target {
    let words = "POINTS CELLS CELL_TYPES CELL_DATA POINT_DATA OFFSETS CONNECTIVITY SCALARS LOOKUP_TABLE FIELD METADATA\n VECTORS \
                 COLOR_SCALARS BINARY ASCII int char double 0 1 3 7 12 24 42 -1 49999999 1000000000000 1e308 nan \n \r\n";
    files("formats", "vtk", words)
}

pub fn vtu() -> Target {
    let words = "<Piece> </Piece> <DataArray </DataArray> <AppendedData> <!-- <![CDATA[ /> \" _ = AAAA //// ascii binary appended \
                 UInt64 Int8 Float32 BigEndian 0 1 7 -1 49999999 18446744073709551615 1e308 nan \n";
    files("formats", "vtu", words)
}

/// The seeds are the files with an ending in one folder of the test meshes. A space at the end of an input asks for
/// a region, for walls of no thickness and for whole simplices.
fn files(folder: &str, ending: &str, words: &str) -> Target {
    let whole = MeshFile::new(format!("input.{ending}").into());
    let part = MeshFile {
        regions: Some(vec!["fluid".into()]),
        tables: ["cut", "walls", "3"].map(String::from).into(),
        simplices: Some(Simplices::Whole),
        ..whole.clone()
    };
    let mut seeds = samples(&format!("host/mesh/tests/{folder}"), ending);
    seeds.extend(Vec::from_iter(seeds.iter().skip(1).step_by(4).map(|seed| [seed, &b" "[..]].concat())));
    Target::new(seeds, words, move |bytes| {
        let mut draft = if bytes.ends_with(b" ") { &part } else { &whole }.parse(bytes)?;
        draft.order_along_curve();
        let mesh = draft.finish(&[], &[]).map_err(|fault| fault.message)?;
        let faceted = (0..draft.boundary_names().len()).filter_map(|boundary| draft.faceting(boundary));
        let included = draft.made().map_or(0, |made| included_files(&made.mesh).len().min(3));
        let trees = mesh.coarse.trees().len().ilog2() as usize;
        Ok(["tree".repeat(trees), "facets".repeat(faceted.count()), "file".repeat(included)].concat())
    })
}
