//! Gmsh's element types: their topology, the order of their nodes, and their maps.
//!
//! Each is a product of simplices: a prism is a triangle times a line. A point has barycentric coordinates
//! in each factor, six at most in all. A vertex, an edge or a face is named by a *mask* of the coordinates
//! that do not vanish on it.
//!
//! A pyramid is the exception. With w = 1 − z, its coordinates are w − x, x, w − y, y, w and z.

use crate::geometry::{Point, distance, minus, norm, plus};

pub(super) type Barycentric = [f64; 6];
pub(super) type Mask = u8;
/// Barycentric coordinates times the order.
type Node = [i32; 6];

const MAX_ORDER: usize = 10;

/// An element's topology, with vertices, edges and faces in Gmsh's order.
#[derive(PartialEq)]
pub(super) struct Family {
    pub dim: usize,
    factors: &'static [Mask],
    pub vertices: &'static [Mask],
    pub edges: &'static [[usize; 2]],
    pub faces: &'static [&'static [usize]],
    /// Gmsh's type numbers from order 1 up, with all nodes and with nodes on the edges only.
    numbers: [&'static [i32]; 2],
}

const POINT: Family =
    Family { dim: 0, factors: &[1], vertices: &[1], edges: &[], faces: &[], numbers: [&[15], &[]] };

const LINE: Family = Family {
    dim: 1,
    factors: &[0b11],
    vertices: &[1, 2],
    edges: &[[0, 1]],
    faces: &[],
    numbers: [&[1, 8, 26, 27, 28, 62, 63, 64, 65, 66], &[]],
};

const TRIANGLE: Family = Family {
    dim: 2,
    factors: &[0b111],
    vertices: &[1, 2, 4],
    edges: &[[0, 1], [1, 2], [2, 0]],
    faces: &[],
    numbers: [&[2, 9, 21, 23, 25, 42, 43, 44, 45, 46], &[2, 9, 20, 22, 24, 52, 53, 54, 55, 56]],
};

const QUADRILATERAL: Family = Family {
    dim: 2,
    factors: &[0b0011, 0b1100],
    vertices: &[0b0101, 0b0110, 0b1010, 0b1001],
    edges: &[[0, 1], [1, 2], [2, 3], [3, 0]],
    faces: &[],
    numbers: [&[3, 10, 36, 37, 38, 47, 48, 49, 50, 51], &[3, 16, 39, 40, 41, 57, 58, 59, 60, 61]],
};

const TETRAHEDRON: Family = Family {
    dim: 3,
    factors: &[0b1111],
    vertices: &[1, 2, 4, 8],
    edges: &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
    faces: &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
    numbers: [&[4, 11, 29, 30, 31, 71, 72, 73, 74, 75], &[4, 11, 137, 32, 33, 79, 80, 81, 82, 83]],
};

const PRISM: Family = Family {
    dim: 3,
    factors: &[0b00111, 0b11000],
    vertices: &[0b01001, 0b01010, 0b01100, 0b10001, 0b10010, 0b10100],
    edges: &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
    faces: &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
    numbers: [&[6, 13, 90, 91, 106, 107, 108, 109, 110], &[6, 18, 111, 112, 113, 114, 115, 116, 117]],
};

#[rustfmt::skip]
const HEXAHEDRON: Family = Family {
    dim: 3,
    factors: &[0b000011, 0b001100, 0b110000],
    vertices: &[0b010101, 0b010110, 0b011010, 0b011001, 0b100101, 0b100110, 0b101010, 0b101001],
    edges: &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]],
    faces: &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]],
    numbers: [&[5, 12, 92, 93, 94, 95, 96, 97, 98], &[5, 17, 99, 100, 101, 102, 103, 104, 105]],
};

pub(super) const PYRAMID: Family = Family {
    dim: 3,
    factors: &[],
    vertices: &[0b010101, 0b010110, 0b011010, 0b011001, 0b100000],
    edges: &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]],
    faces: &[&[0, 1, 4], &[3, 0, 4], &[1, 2, 4], &[2, 3, 4], &[0, 3, 2, 1]],
    numbers: [&[7, 14, 118, 119, 120, 121, 122, 123, 124], &[7, 19, 125, 126, 127, 128, 129, 130, 131]],
};

pub(super) struct ElementType {
    pub family: &'static Family,
    pub order: usize,
    /// Whether it has nodes inside its faces and itself too.
    complete: bool,
    nodes: Vec<Node>,
}

impl ElementType {
    pub fn new(number: i32) -> Option<Self> {
        let families =
            [&POINT, &LINE, &TRIANGLE, &QUADRILATERAL, &TETRAHEDRON, &PRISM, &PYRAMID, &HEXAHEDRON];
        families.into_iter().flat_map(|family| [(family, true), (family, false)]).find_map(
            |(family, complete)| {
                let order =
                    1 + family.numbers[usize::from(!complete)].iter().position(|&known| known == number)?;
                let corner = |mask: &Mask| std::array::from_fn(|i| i32::from(mask >> i & 1) * order as i32);
                let mut nodes =
                    family.nodes(&family.vertices.iter().map(corner).collect::<Vec<_>>(), order as i32);
                if !complete {
                    nodes.truncate(family.vertices.len() + family.edges.len() * (order - 1));
                }
                Some(Self { family, order, complete, nodes })
            },
        )
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The position of a point whose coordinates are multiples of one over the order.
    pub fn lattice_position(&self, points: &[Point], at: Barycentric) -> Point {
        let node = at.map(|lambda| (lambda * self.order as f64).round() as i32);
        match self.nodes.iter().position(|known| *known == node) {
            Some(index) => points[index],
            None => self.position(points, self.family.rational(at)),
        }
    }

    /// Whether all nodes lie where the vertices alone would put them.
    pub fn is_straight(&self, points: &[Point]) -> bool {
        let vertices = self.family.vertices;
        let slack = 1e-10 * distance(points[0], points[1]) + 1e-14 * norm(points[0]);
        self.nodes.iter().zip(points).skip(vertices.len()).all(|(node, &point)| {
            let at = self.family.rational(node.map(|steps| f64::from(steps) / self.order as f64));
            let share = |sum, v: usize| plus(sum, product(vertices[v], at), minus(points[v], points[0]));
            distance((1..vertices.len()).fold(points[0], share), point) <= slack
        })
    }

    /// The position of a point of the element whose nodes lie at `points`.
    pub fn position(&self, points: &[Point], at: Barycentric) -> Point {
        // Summing offsets keeps the round-off of a small element far from the origin small.
        let offset = |node: usize| minus(points[node], points[0]);
        let sum = if self.complete { self.lagrange(offset, at) } else { self.serendipity(offset, at) };
        plus(points[0], 1.0, sum)
    }

    /// The shape function of the node n is the product over the coordinates λ_i of (order · λ_i choose n_i).
    fn lagrange(&self, point: impl Fn(usize) -> Point, at: Barycentric) -> Point {
        let binomials = at.map(|lambda| {
            let mut row = [1.0; MAX_ORDER + 1];
            for n in 0..self.order {
                row[n + 1] = row[n] * (self.order as f64 * lambda - n as f64) / (n + 1) as f64;
            }
            row
        });
        let weight = |node: &Node| (0..6).map(|i| binomials[i][node[i] as usize]).product();
        self.nodes
            .iter()
            .enumerate()
            .fold([0.0; 3], |sum, (index, node)| plus(sum, weight(node), point(index)))
    }

    /// The straight element, plus each edge's departure from its chord, fading with the distance from it.
    fn serendipity(&self, point: impl Fn(usize) -> Point, at: Barycentric) -> Point {
        let vertices = self.family.vertices;
        let mut sum =
            (0..vertices.len()).fold([0.0; 3], |sum, v| plus(sum, product(vertices[v], at), point(v)));
        let share = |step: usize| step as f64 / self.order as f64;
        for (edge, &[a, b]) in self.family.edges.iter().enumerate() {
            let (from, to) = (vertices[a], vertices[b]);
            let along = 0.5 * (1.0 + product(to & !from, at) - product(from & !to, at));
            for step in 1..self.order {
                let t = share(step);
                let node = point(vertices.len() + edge * (self.order - 1) + step - 1);
                let departure = minus(node, plus(point(a), t, minus(point(b), point(a))));
                let others = (1..self.order).filter(|&other| other != step).map(share);
                let weight: f64 = others.map(|other| (along - other) / (t - other)).product();
                sum = plus(sum, weight * product(from | to, at) / (t * (1.0 - t)), departure);
            }
        }
        sum
    }
}

/// The product of the coordinates in a mask.
pub(super) fn product(mask: Mask, at: Barycentric) -> f64 {
    (0..6).filter(|i| mask >> i & 1 == 1).map(|i| at[i]).product()
}

impl Family {
    /// Whether it is a quadrilateral or a hexahedron.
    pub fn is_cube(&self) -> bool {
        self.factors.len() == self.dim
    }

    pub fn is_simplex(&self) -> bool {
        self.factors.len() == 1
    }

    /// The vertices of each face of a cell, in order round it.
    pub fn facets(&self) -> Vec<&'static [usize]> {
        if self.dim == 2 { self.edges.iter().map(|edge| &edge[..]).collect() } else { self.faces.to_vec() }
    }

    /// The simplices that fill a cell whose vertices have these ranks: cones from the lowest vertex over the faces without it, each
    /// divided from its own lowest vertex. Neighbours therefore divide their common face alike.
    pub fn simplices(&self, ranks: &[usize]) -> Vec<Vec<usize>> {
        let all = Vec::from_iter(0..ranks.len());
        if self.is_simplex() {
            return vec![all];
        }
        let lowest = |part: &[usize]| (0..part.len()).min_by_key(|&place| ranks[part[place]]).unwrap_or(0);
        let (apex, mut simplices) = (lowest(&all), Vec::new());
        for facet in self.facets().into_iter().filter(|facet| !facet.contains(&apex)) {
            let mut ring = facet.to_vec();
            ring.rotate_left(lowest(facet));
            simplices.extend(ring[1..].windows(self.dim - 1).map(|rest| [&[apex, ring[0]], rest].concat()));
        }
        simplices
    }

    /// The coordinates whose products are the shape functions. Those of a pyramid have w in their denominator.
    fn rational(&self, mut at: Barycentric) -> Barycentric {
        if *self == PYRAMID {
            at[4] = at[4].recip();
        }
        at
    }

    /// The vertices that share an edge with one.
    pub fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.edges.iter().filter(move |edge| edge.contains(&vertex)).map(move |[a, b]| a + b - vertex)
    }

    /// The vertices of an edge or face.
    pub fn vertices_in(&self, mask: Mask) -> impl Iterator<Item = usize> {
        (0..self.vertices.len()).filter(move |&vertex| self.vertices[vertex] & !mask == 0)
    }

    pub fn centre(&self, mask: Mask) -> Barycentric {
        std::array::from_fn(|i| {
            let factor = self.factors.iter().find(|&&factor| (factor & mask) >> i & 1 == 1);
            factor.map_or(0.0, |factor| 1.0 / f64::from((factor & mask).count_ones()))
        })
    }

    /// The nodes between some corners in Gmsh's order: corners, edges, faces, interior.
    fn nodes(&self, corners: &[Node], order: i32) -> Vec<Node> {
        if order <= 0 {
            return corners[..usize::from(order == 0)].to_vec();
        }
        let mut nodes = corners.to_vec();
        for (from, to) in self.edges.iter().map(|&[a, b]| (corners[a], corners[b])) {
            nodes.extend(
                (1..order).map(|step| std::array::from_fn(|i| from[i] + (to[i] - from[i]) / order * step)),
            );
        }
        for face in self.faces {
            let family = if face.len() == 3 { &TRIANGLE } else { &QUADRILATERAL };
            nodes.extend(family.interior(&face.iter().map(|&v| corners[v]).collect::<Vec<_>>(), order));
        }
        if self.dim >= 2 {
            nodes.extend(self.interior(corners, order));
        }
        nodes
    }

    /// The interior nodes are numbered as a smaller element, and in a prism as lines over a smaller triangle.
    fn interior(&self, corners: &[Node], order: i32) -> Vec<Node> {
        if *self == PRISM {
            let above = |foot: Node| std::array::from_fn(|i| foot[i] + corners[3][i] - corners[0][i]);
            let feet = TRIANGLE.interior(&corners[..3], order).into_iter();
            return feet.flat_map(|foot| LINE.interior(&[foot, above(foot)], order)).collect();
        }
        let inward = |vertex: usize| {
            // The four edges at a pyramid's apex lead two layers down.
            let length = if self.neighbours(vertex).count() > 3 { 2 * order } else { order };
            let step =
                |i: usize| self.neighbours(vertex).map(|to| corners[to][i] - corners[vertex][i]).sum::<i32>();
            std::array::from_fn(|i| corners[vertex][i] + step(i) / length)
        };
        let lost = self.factors.first().map_or(3, |factor| factor.count_ones() as i32);
        self.nodes(&(0..corners.len()).map(inward).collect::<Vec<_>>(), order - lost)
    }
}
