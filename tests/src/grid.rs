//! Small Gmsh files, written by the tests themselves.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::path::Path;

use proptest::prelude::RngExt;
use proptest::test_runner::TestRng;
use slabflow::Case;
use slabflow_core::Problem;
use slabflow_core::mesh::{CellShape, Mesh};

/// The settings that keep triangles and tetrahedra whole.
pub const WHOLE: &str = "mesh.simplices=whole; element.name=taylor-hood";

/// Cells of one shape. On a cube, bit a of a corner's index is its side along axis a.
#[derive(Clone, Debug)]
pub struct Grid {
    shape: CellShape,
    boundaries: Vec<String>,
    nodes: Vec<[f64; 3]>,
    cells: Vec<Vec<usize>>,
    /// Each with the index of its boundary.
    faces: Vec<(usize, Vec<usize>)>,
}

impl Grid {
    /// The cells of a problem's first mesh of cubes, made straight.
    pub fn of(problem: &Problem) -> Self {
        let mesh = Mesh::uniform(&problem.model.mesh, problem.refine);
        let (shape, boundaries) = (mesh.shape(), mesh.coarse().boundary_names().to_vec());
        let mut grid = Self { shape, boundaries, nodes: Vec::new(), cells: Vec::new(), faces: Vec::new() };
        let (mut numbers, unit) = (BTreeMap::new(), 1e-4 * mesh.smallest_diameter());
        for &cell in mesh.cells() {
            let mut number = |node: [f64; 3]| {
                *numbers.entry(node.map(|x| (x / unit).round() as i64)).or_insert_with(|| {
                    grid.nodes.push(node);
                    grid.nodes.len() - 1
                })
            };
            let corners = mesh.map_points(cell, (0..shape.vertex_count()).map(|corner| shape.vertex(corner)));
            let corners = Vec::from_iter(corners.iter().map(|corner| number(corner.position)));
            for face in 0..shape.face_count() {
                let own = shape.face_corners(face).into_iter().map(|corner| corners[corner]).collect();
                grid.faces.extend(mesh.boundary(cell, face).or(mesh.seam(cell, face)).map(|it| (it, own)));
            }
            grid.cells.push(corners);
        }
        grid
    }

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
        let boundaries = ["inner", "outer", "bottom", "top"].map(str::to_owned)[..2 * layers].to_vec();
        let shape = CellShape::cube(dim);
        let mut grid = Self { shape, boundaries, nodes, cells: Vec::new(), faces: Vec::new() };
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

    /// One cell of such a ring in 3D, as long as it is wide.
    pub fn sector() -> Self {
        let mut grid = Self::annulus(3, 10).mapped(|[x, y, z]| [x, y, 2.0 * z]);
        grid.cells.truncate(1);
        let face =
            |face: usize| grid.shape.face_corners(face).into_iter().map(|c| grid.cells[0][c]).collect();
        grid.faces = Vec::from_iter(
            (0..6).map(|number| (if number < 2 { number } else { 2 + number % 2 }, face(number))),
        );
        grid
    }

    /// The same mesh with every node moved.
    pub fn mapped(&self, map: impl Fn([f64; 3]) -> [f64; 3]) -> Self {
        Self { nodes: self.nodes.iter().copied().map(map).collect(), ..self.clone() }
    }

    /// The cubes as simplices that have no pattern: with random diagonals, and with the inner nodes moved by up to a fifth of an edge.
    pub fn triangulated(&self, seed: u64) -> Self {
        let (mut random, dim) = (fastrand::Rng::with_seed(seed), self.shape.dim());
        // Periodic faces must be cut alike, so in 3D the outer nodes are ranked by their places.
        let mut ranks = Vec::from_iter(self.nodes.iter().map(|_| random.f64()));
        let mut reach = vec![f64::INFINITY; self.nodes.len()];
        for &node in self.faces.iter().flat_map(|(_, corners)| corners) {
            let [x, y, z] = self.nodes[node];
            reach[node] = 0.0;
            ranks[node] = if dim == 3 { x + 0.83 * y + 0.61 * z } else { ranks[node] };
        }
        for cell in &self.cells {
            for (corner, axis) in (0..cell.len()).flat_map(|corner| (0..dim).map(move |axis| (corner, axis)))
            {
                let [a, b] = [corner, corner ^ 1 << axis].map(|corner| self.nodes[cell[corner]]);
                let length = (0..3).map(|i| (a[i] - b[i]).powi(2)).sum::<f64>().sqrt();
                reach[cell[corner]] = reach[cell[corner]].min(0.2 * length);
            }
        }
        let mut nodes = self.nodes.clone();
        for (node, reach) in nodes.iter_mut().zip(reach).filter(|(_, reach)| reach.is_finite()) {
            node[..dim].iter_mut().for_each(|x| *x += reach * (2.0 * random.f64() - 1.0));
        }
        let faces = self.faces.iter().flat_map(|(boundary, corners)| {
            simplices(corners, &ranks).into_iter().map(|corners| (*boundary, corners))
        });
        Self {
            shape: CellShape::simplex(dim),
            boundaries: self.boundaries.clone(),
            nodes,
            cells: self.cells.iter().flat_map(|corners| simplices(corners, &ranks)).collect(),
            faces: faces.collect(),
        }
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
            if self.shape.is_simplex() {
                return permutation(corners.len(), random).into_iter().map(|c| numbers[corners[c]]).collect();
            }
            let axes = permutation(corners.len().ilog2() as usize, random);
            let mirror = random.random_range(0..corners.len());
            let image =
                |c: usize| axes.iter().enumerate().map(|(to, from)| (c >> from & 1) << to).sum::<usize>();
            (0..corners.len()).map(|corner| numbers[corners[image(corner) ^ mirror]]).collect()
        };
        Self {
            shape: self.shape,
            boundaries: self.boundaries.clone(),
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
        let whole = if self.shape.is_simplex() { WHOLE } else { "" };
        let options = |path: &Path| crate::options(&format!("mesh.file={path:?}; {whole}; {settings}"));
        self.with_file(|path| Case::parse(case, &options(path))).unwrap()
    }

    /// The file is there while `read` runs.
    pub(crate) fn with_file<R>(&self, read: impl FnOnce(&Path) -> R) -> R {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("grid.msh");
        std::fs::write(&path, self.text()).unwrap();
        read(&path)
    }

    fn text(&self) -> String {
        let section = |name: &str, lines: Vec<String>| {
            let numbered = lines.iter().zip(1..).map(|(line, number)| format!("{number} {line}\n"));
            format!("${name}\n{}\n{}$End{name}\n", lines.len(), numbered.collect::<String>())
        };
        let (names, is_cube) = (&self.boundaries, !self.shape.is_simplex());
        let element = |group: usize, corners: &[usize]| {
            let kind = if is_cube { 2 * corners.len().ilog2() - 1 } else { 1 << (corners.len() - 2) };
            // Gmsh goes round each quadrilateral.
            let nodes = (0..corners.len()).map(|c| corners[c ^ (c >> 1 & usize::from(is_cube))]);
            format!(
                "{kind} 2 {group} {group}{}",
                nodes.map(|node| format!(" {}", node + 1)).collect::<String>()
            )
        };
        let groups = names
            .iter()
            .zip(1..)
            .map(|(name, group)| format!("{} {group} \"{name}\"\n", self.shape.dim() - 1));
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

/// Cuts a cube by joining its node of the least rank to the parts of the faces that lack it. Neighbours agree on their common face.
fn simplices(corners: &[usize], ranks: &[f64]) -> Vec<Vec<usize>> {
    if corners.len() == 1 {
        return vec![corners.to_vec()];
    }
    let all = || 0..corners.len();
    let first = all().min_by(|&a, &b| ranks[corners[a]].total_cmp(&ranks[corners[b]])).unwrap();
    let far = |axis: u32| Vec::from_iter(all().filter(|c| (c ^ first) >> axis & 1 == 1).map(|c| corners[c]));
    let bases = (0..corners.len().ilog2()).flat_map(|axis| simplices(&far(axis), ranks));
    bases.map(|base| [&[corners[first]], &base[..]].concat()).collect()
}

fn permutation(count: usize, random: &mut TestRng) -> Vec<usize> {
    let mut items: Vec<usize> = (0..count).collect();
    (1..count).for_each(|i| items.swap(i, random.random_range(0..=i)));
    items
}
