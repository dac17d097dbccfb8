//! Small Gmsh files, written by the tests themselves.

use std::f64::consts::TAU;

use proptest::prelude::RngExt;
use proptest::test_runner::TestRng;
use slabflow::Case;
use slabflow_core::Problem;

/// Quadrilaterals or hexahedra. Bit a of a corner's index is its side along axis a.
#[derive(Clone, Debug)]
pub struct Grid {
    dim: usize,
    nodes: Vec<[f64; 3]>,
    cells: Vec<Vec<usize>>,
    /// Each with its index in [`Self::BOUNDARIES`].
    faces: Vec<(usize, Vec<usize>)>,
}

impl Grid {
    const BOUNDARIES: [&str; 4] = ["inner", "outer", "bottom", "top"];

    /// One ring of straight cells between the radii 1 (`inner`) and 2 (`outer`). In 3D it has two layers,
    /// from z = 0 (`bottom`) to 1 (`top`).
    pub fn annulus(dim: usize, sectors: usize) -> Self {
        let layers = dim - 1;
        let node = |index: usize| {
            let (radius, layer) = ((1 + index % 2) as f64, index / (2 * sectors));
            let (sin, cos) = (TAU * (index / 2 % sectors) as f64 / sectors as f64).sin_cos();
            [radius * cos, radius * sin, layer as f64 / layers as f64]
        };
        let nodes = (0..2 * sectors * if dim == 3 { layers + 1 } else { 1 }).map(node).collect();
        let mut grid = Self { dim, nodes, cells: Vec::new(), faces: Vec::new() };
        for (layer, sector) in (0..layers).flat_map(|layer| (0..sectors).map(move |sector| (layer, sector))) {
            let corner = |c: usize| c % 2 + 2 * ((sector + c / 2 % 2) % sectors + sectors * (layer + c / 4));
            let sides =
                [(0, true), (0, true), (2, dim == 3 && layer == 0), (2, dim == 3 && layer + 1 == layers)];
            for (boundary, (axis, _)) in sides.into_iter().enumerate().filter(|(_, (_, outer))| *outer) {
                let corners = (0..1 << dim).filter(|c| c >> axis & 1 == boundary % 2);
                grid.faces.push((boundary, corners.map(corner).collect()));
            }
            grid.cells.push((0..1 << dim).map(corner).collect());
        }
        grid
    }

    /// The same mesh with every node moved.
    pub fn mapped(&self, map: impl Fn([f64; 3]) -> [f64; 3]) -> Self {
        Self { nodes: self.nodes.iter().copied().map(map).collect(), ..self.clone() }
    }

    /// Both meshes as one, in which they do not touch.
    pub fn beside(mut self, other: &Self) -> Self {
        let first = self.nodes.len();
        let shifted = |corners: &Vec<usize>| corners.iter().map(|node| first + node).collect();
        self.nodes.extend(&other.nodes);
        self.cells.extend(other.cells.iter().map(shifted));
        self.faces.extend(other.faces.iter().map(|(boundary, corners)| (*boundary, shifted(corners))));
        self
    }

    /// The same mesh with its nodes and cells in another order, and each cell turned or mirrored.
    pub fn shuffled(&self, random: &mut TestRng) -> Self {
        let numbers = permutation(self.nodes.len(), random);
        let mut nodes = self.nodes.clone();
        self.nodes.iter().zip(&numbers).for_each(|(&node, &number)| nodes[number] = node);
        let (cells, faces) = (permutation(self.cells.len(), random), permutation(self.faces.len(), random));
        let mut turned = |corners: &[usize]| -> Vec<usize> {
            let axes = permutation(corners.len().ilog2() as usize, random);
            let mirror = random.random_range(0..corners.len());
            let image =
                |c: usize| axes.iter().enumerate().map(|(to, from)| (c >> from & 1) << to).sum::<usize>();
            (0..corners.len()).map(|corner| numbers[corners[image(corner) ^ mirror]]).collect()
        };
        Self {
            dim: self.dim,
            nodes,
            cells: cells.into_iter().map(|cell| turned(&self.cells[cell])).collect(),
            faces: faces.into_iter().map(|face| (self.faces[face].0, turned(&self.faces[face].1))).collect(),
        }
    }

    /// The [problem](crate::problem) of a case that names no mesh.
    #[track_caller]
    pub fn problem(&self, case: &str, settings: &str) -> Problem {
        self.case(case, settings).problem().clone()
    }

    /// The same as a case.
    #[track_caller]
    pub fn case(&self, case: &str, settings: &str) -> Case {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("grid.msh");
        std::fs::write(&path, self.text()).unwrap();
        Case::parse(case, &crate::options(&format!("mesh.file={path:?}; {settings}"))).unwrap()
    }

    fn text(&self) -> String {
        let section = |name: &str, lines: Vec<String>| {
            let numbered = lines.iter().zip(1..).map(|(line, number)| format!("{number} {line}\n"));
            format!("${name}\n{}\n{}$End{name}\n", lines.len(), numbered.collect::<String>())
        };
        let element = |group: usize, corners: &[usize]| {
            // Gmsh goes round each quadrilateral.
            let nodes = (0..corners.len()).map(|c| format!(" {}", corners[c ^ (c >> 1 & 1)] + 1));
            format!("{} 2 {group} {group}{}", 2 * corners.len().ilog2() - 1, nodes.collect::<String>())
        };
        let names = &Self::BOUNDARIES[..2 * self.dim - 2];
        let groups =
            names.iter().zip(1..).map(|(name, group)| format!("{} {group} \"{name}\"\n", self.dim - 1));
        let faces = self.faces.iter().map(|(boundary, corners)| element(boundary + 1, corners));
        format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{}\n{}$EndPhysicalNames\n{}{}",
            names.len(),
            groups.collect::<String>(),
            section("Nodes", self.nodes.iter().map(|[x, y, z]| format!("{x} {y} {z}")).collect()),
            section("Elements", faces.chain(self.cells.iter().map(|corners| element(9, corners))).collect())
        )
    }
}

fn permutation(count: usize, random: &mut TestRng) -> Vec<usize> {
    let mut items: Vec<usize> = (0..count).collect();
    (1..count).for_each(|i| items.swap(i, random.random_range(0..=i)));
    items
}
