//! The surfaces that boundaries lie on, and the projection onto one or several of them.

use super::Shape;
use super::geometry::{Point, cross, distance, dot, minus, norm, plus};

/// The sine of the least angle at which surfaces cross, rather than touch.
pub(super) const TRANSVERSAL: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Surface {
    /// The points at a distance from a line, or from the centre if the axis is zero.
    Round {
        centre: Point,
        axis: Point,
        radius: f64,
    },
    Plane {
        point: Point,
        normal: Point,
    },
}

impl Surface {
    pub fn new(dim: usize, shape: Shape) -> Result<Self, &'static str> {
        let (centre, axis, radius) = match (shape, dim) {
            (Shape::Circle { center: [x, y], radius }, 2) => ([x, y, 0.0], [0.0; 3], radius),
            (Shape::Sphere { center, radius }, 3) => (center, [0.0; 3], radius),
            (Shape::Cylinder { center, axis, radius }, 3) => (center, unit(axis), radius),
            (_, 2) => return Err("the mesh is 2D, so its shape can only be a `circle`"),
            _ => return Err("the mesh is 3D, so its shape can only be a `cylinder` or a `sphere`"),
        };
        if !(radius > 0.0 && radius.is_finite() && norm(centre).is_finite()) {
            return Err("its shape needs a finite `center` and a positive `radius`");
        }
        if !norm(axis).is_finite() {
            return Err("its cylinder needs an `axis` that is finite and not zero");
        }
        Ok(Self::Round { centre, axis, radius })
    }

    /// The plane of a face's corners in lexicographic order, if they have one.
    pub fn plane(corners: &[Point]) -> Option<Self> {
        let (point, last) = (corners[0], corners[corners.len() - 1]);
        let across = if corners.len() == 2 { [0.0, 0.0, 1.0] } else { minus(corners[2], corners[1]) };
        let normal = unit(cross(minus(last, point), across));
        let flat = dot(normal, minus(corners[1], point)).abs() < 1e-9 * distance(last, point);
        flat.then_some(Self::Plane { point, normal })
    }

    /// The signed distance of a point, and the unit normal there.
    pub fn offset(&self, at: Point) -> (f64, Point) {
        match *self {
            Self::Round { centre, axis, radius } => {
                let spoke = spoke(centre, axis, at);
                (norm(spoke) - radius, unit(spoke))
            }
            Self::Plane { point, normal } => (dot(normal, minus(at, point)), normal),
        }
    }

    /// The point a share of the way along the shortest path between two points of the surface.
    pub fn between(&self, ends: [Point; 2], share: f64) -> Point {
        let chord = plus(ends[0], share, minus(ends[1], ends[0]));
        let Self::Round { centre, axis, .. } = *self else { return chord };
        let [from, to] = ends.map(|end| spoke(centre, axis, end));
        let angle = norm(cross(from, to)).atan2(dot(from, to));
        let bulge = |share: f64| if angle < 1e-9 { 0.0 } else { (share * angle).sin() / angle.sin() - share };
        plus(plus(chord, bulge(1.0 - share), from), bulge(share), to)
    }
}

/// Moves a point onto all of some surfaces, by Newton's method with the shortest steps.
pub(super) fn project(surfaces: &[Surface], mut point: Point) -> Point {
    for _ in 0..30 {
        let mut step = [0.0; 3];
        let mut taken = Vec::new();
        for surface in surfaces {
            let (offset, normal) = surface.offset(point);
            let free = unit(remainder(normal, &taken));
            step = plus(step, -(offset + dot(normal, step)) / dot(normal, free), free);
            taken.push(free);
        }
        point = plus(point, 1.0, step);
        if surfaces.len() == 1 || norm(step) <= 1e-14 * norm(point) {
            break;
        }
    }
    point
}

/// Drops each surface that, near a point, meets those before it at under about 6 degrees.
pub(super) fn keep_transversal(surfaces: &mut Vec<Surface>, near: Point) {
    let mut taken = Vec::new();
    let near = project(&surfaces[..1], near);
    surfaces.retain(|surface| {
        let free = remainder(surface.offset(near).1, &taken);
        let keep = taken.is_empty() || norm(free) > TRANSVERSAL;
        taken.extend(keep.then(|| unit(free)));
        keep
    });
}

/// The part of a vector at right angles to some orthonormal ones.
pub(super) fn remainder(vector: Point, directions: &[Point]) -> Point {
    directions.iter().fold(vector, |rest, &direction| plus(rest, -dot(rest, direction), direction))
}

fn spoke(centre: Point, axis: Point, to: Point) -> Point {
    remainder(minus(to, centre), &[axis])
}

pub(super) fn unit(vector: Point) -> Point {
    let length = norm(vector);
    vector.map(|x| x / length)
}
