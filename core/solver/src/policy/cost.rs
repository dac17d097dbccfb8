//! What a preconditioner will cost in time and memory, and so how many levels it should have.
//!
//! The forecast counts cells and builds nothing. It takes a mesh of cubes to be a cube itself, which overrates the elimination of a
//! long or flat domain.

use slabflow_fem::mesh::CellShape;
use slabflow_fem::{Model, Result};
use slabflow_plugin_api::{Basis, Patch};

use super::escalation::Escalation;
use super::stretch::Stretch;
use crate::multigrid::{Coarsening, LEAST_GAIN, LevelPlan, MOST_CELLS, can_split, split_points};
use crate::{CoarseSolver, Preconditioner, Smoother, SolverSettings};

/// Times are counted in the bytes that could be read from memory meanwhile. These are the times of one operation of dense
/// elimination, and of making and storing one entry of a factor and of a smoother's block, fitted to cavities of 7,000 to
/// 700,000 unknowns in 2D and 3D.
const PER_OPERATION: f64 = 0.4;
const PER_FACTOR_ENTRY: f64 = 150.0;
const PER_BLOCK_ENTRY: f64 = 100.0;

/// A preconditioner of this size is rated at twice its time. Its pages must first be mapped, and few slabs of that size share it.
const COSTLY_BYTES: f64 = 3e9;

/// The cycles with aggregates over those with an eliminated coarse level, on pipes and cavities.
const AGGREGATED_CYCLES: f64 = 1.2;

/// The same where the vertices come straight below the finest level, which saves the memory of the levels between.
const ABRUPT_CYCLES: f64 = 2.0;

/// On simplices, the cycles with the vertices below the lowest degree over those with that eliminated. It is 1.5 in a viscous flow,
/// and up to 5 in a jet. Then what each halving of the eliminated cells adds to that ratio in a jet.
const DEEP_CYCLES: f64 = 4.0;
const PER_HALVING: f64 = 2.0;

/// The vectors of a solve beside its Krylov space, in steps of FGMRES.
const WORK_VECTORS: f64 = 5.0;

/// The memory of clusters over that of single cells' blocks, which are mostly stored in 16 bits.
const LARGE_PATCHES: f64 = 3.0;

const SINGLE: f64 = size_of::<f32>() as f64;
const DOUBLE: f64 = size_of::<f64>() as f64;

/// The bytes of a numbering for each unknown of a cell, for each cell, and for each unknown of the space.
const NUMBERING: [f64; 3] = [8.0, 200.0, 14.0];
/// The finest level has lists of its own only for its transfers, which take this share of a numbering.
const FINEST_LISTS: f64 = 0.3;
/// A matrix holds this many times its entries, with its padding and its indices.
const MATRIX_OVERHEAD: f64 = 1.3;
/// The bytes that applying a factor or a block reads for each entry, between 16 and 32 bits.
const READ_PER_ENTRY: f64 = 3.0;
/// Nested dissection of a square and of a cube (George 1973): the factors of its fill and of its operations.
const DISSECTION_2D: [f64; 2] = [8.0, 20.0];
const DISSECTION_3D: [f64; 2] = [24.0, 25.0];
/// The fill of a line of cells, in the same unit.
const LINE_FILL: f64 = 8.0;

/// A vertex star has this share of the unknowns of its cells.
const STAR_SHARE: f64 = 0.8;
/// The rows of a panel are padded to a multiple of this, and each has two scales. A dense block pads them by half as many.
const PANEL_ROWS: f64 = 16.0;
/// Inverting a block of n rows takes this many times n³ operations.
const INVERSION: f64 = 3.0;
/// Nearly all blocks are in 16 bits. This share of single precision leaves room for those that are not.
const BLOCK_SHARE: f64 = 0.65;
/// A split inverse is made from a whole scalar matrix, which is this much dearer for each entry and takes these bytes.
const SPLIT_BUILDING: f64 = 2.5;
const SPLIT_MATRIX_BYTES: f64 = 5.0;
/// A level's operator at one point: its time for each axis, and its bytes for each pair of axes, half of which are geometry.
const OPERATOR_TIME: f64 = 100.0;
const OPERATOR_BYTES: f64 = 18.0;
/// On a simplex, each function's value and derivatives at a point add this time.
const PER_TABLE_ENTRY: f64 = 0.8;

/// For each entry of the vertices' matrix, with all aggregates below it: the time of a cycle, and the bytes that are kept and
/// that are passing. Then the bytes of each entry of a vertex's own block, for each time node.
const AGGREGATES: [f64; 4] = [60.0, 8.0, 10.0, 16.0];
/// The bytes of ILU for each entry of the cell matrices.
const ILU_BYTES: f64 = 24.0;
/// The least and the most steps of a cycle of FGMRES. Short cycles stall with so weak a preconditioner as ILU. So they do in a
/// steady flow on [deep](LevelPlan::is_deep) levels, which leave a few waves to FGMRES.
const STEPS: [usize; 2] = [10, 40];
const DEEP_STEPS: [usize; 2] = [24, 80];
const ILU_STEPS: [usize; 2] = [40, 400];

/// On the finest level, and on the others. The slabs of a 3D flow are long, so that its change in time limits what a cycle
/// gains, and more sweeps of the split smoother add little. The stars of simplices smooth more in a sweep than cells do.
pub fn smoothing_steps(settings: &SolverSettings, shape: CellShape, splits_slab: bool) -> [usize; 2] {
    let usual = if shape.is_simplex() { 2 } else { 3 };
    settings.smoothing_steps.map_or(if splits_slab { [1, 2] } else { [usual; 2] }, |steps| [steps; 2])
}

/// How a preconditioner is used until the next one is built, in a flow that suits multigrid.
#[derive(Clone, Copy, Debug)]
struct Usage {
    /// The iterations with elimination alone, and with a smoother.
    eliminations: f64,
    cycles: f64,
    /// The e-folds that a cycle gains.
    rate: f64,
    /// The share of the spare memory that it may take beyond its least need. The rest is for stored solutions.
    spare: f64,
}

impl Usage {
    fn of(model: &Model) -> Self {
        match model.time {
            None => Self { eliminations: 8.0, cycles: 10.0, rate: 1.2, spare: 0.9 },
            Some(_) => Self { eliminations: 40.0, cycles: 30.0, rate: 1.0, spare: 0.5 },
        }
    }
}

/// The sizes of a space.
#[derive(Clone, Copy, Debug)]
pub struct SpaceSize {
    shape: CellShape,
    dim: f64,
    pub degree: usize,
    pub cells: f64,
    pub unknowns: f64,
    pub per_cell: f64,
    per_face: f64,
    /// The unknowns of a patch of the smoother.
    per_patch: f64,
    /// The numbers at a vertex, and those of a cell's split inverse if it can have one.
    components: f64,
    split: Option<SplitSize>,
    /// None, if the patches are stars of cubes.
    stretch: Option<Stretch>,
}

#[derive(Clone, Copy, Debug, Default)]
struct SplitSize {
    entries: f64,
    operations: f64,
    /// The entries of the scalar matrices that it is made from.
    matrices: f64,
    /// Along an axis.
    points: usize,
}

/// The nodes of a degree inside the star of a vertex, where each cube is divided into simplices along one diagonal. With its rim, a star
/// has as many as inside at the next degree.
fn in_star(dim: f64, degree: usize) -> f64 {
    (degree as f64).powf(dim + 1.0) - (degree as f64 - 1.0).powf(dim + 1.0)
}

impl SpaceSize {
    pub fn new(model: &Model, degree: usize, cells: f64) -> Result<Self> {
        let (pair, dim) = (model.pair(degree)?, model.mesh.dim() as f64);
        let (shape, [unknowns, per_cell, per_face, per_patch, components]) = (model.mesh.shape(), [0.0; 5]);
        let mut size = Self {
            shape,
            dim,
            degree,
            cells,
            unknowns,
            per_cell,
            per_face,
            per_patch,
            components,
            split: None,
            stretch: None,
        };
        // A patch of cubes is counted by the cell, and so is its share of a star of simplices.
        let in_patch = |basis: Basis| {
            if basis.is_simplex() {
                in_star(dim, basis.degree() + usize::from(basis.degree() == 2 && degree == 2))
            } else {
                basis.factors(dim as usize).len() as f64
            }
        };
        let (constraints, mut split) = (
            in_patch(pair.constraint),
            SplitSize { points: split_points(model, degree), ..SplitSize::default() },
        );
        for field in &model.fields {
            let (basis, components) = (pair.basis(field), field.components(dim as usize) as f64);
            let (functions, own) = (basis.factors(dim as usize).len() as f64, basis.degree() as f64);
            size.per_cell += components * functions;
            size.per_patch += components * in_patch(basis);
            size.components += components;
            if basis.is_continuous() {
                size.unknowns += components * (own * size.cubes().powf(dim.recip()) + 1.0).powf(dim);
                size.per_face += components * own.powf(dim - 1.0);
            } else {
                size.unknowns += components * functions * cells;
            }
            if !field.is_constraint() {
                let rows = in_patch(basis);
                let panel =
                    |rows: f64, columns: f64| (rows / PANEL_ROWS).ceil() * PANEL_ROWS * (columns + 2.0);
                let inner = if basis.is_simplex() { in_star(dim, basis.degree()) } else { rows };
                split.entries += components * panel(inner, constraints)
                    + if inner < rows {
                        panel(inner + components * constraints, rows)
                    } else {
                        panel(rows, rows) + components * panel(constraints, rows)
                    };
                split.matrices += functions.powi(2) * if model.time.is_some() { 2.0 } else { 1.0 };
                split.operations += if shape.is_simplex() {
                    2.0 * rows * (rows * rows + components * constraints * (rows + constraints))
                } else {
                    INVERSION * rows * (rows + components * constraints).powi(2)
                };
            }
        }
        if pair.patch == Patch::VertexStar && !shape.is_simplex() {
            size.per_patch *= STAR_SHARE * dim.exp2();
        }
        size.split = can_split(model, &pair).then_some(split);
        size.stretch = (pair.patch == Patch::Cell || shape.is_simplex()).then(Stretch::default);
        Ok(size)
    }

    pub fn stretched(self, stretch: Stretch) -> Self {
        Self { stretch: self.stretch.and(Some(stretch)), ..self }
    }

    /// The points of all cells, for a rule with so many along an axis.
    pub fn points(&self, per_axis: usize) -> f64 {
        self.cells * self.shape.gauss_points(per_axis) as f64
    }

    /// Those at which the geometry is kept. Straight simplices have it at their vertices.
    pub fn geometry_points(&self, per_axis: usize) -> f64 {
        let (straight, all) = (self.stretch.unwrap_or_default().straight, self.points(per_axis));
        all - straight * (all - self.cells * (self.dim + 1.0)).max(0.0)
    }

    /// The cubes that its cells would fill.
    fn cubes(&self) -> f64 {
        self.cells / self.shape.per_cube() as f64
    }

    /// The bytes of a vector with so many nodes in time.
    pub fn vector_bytes(&self, nodes: usize) -> f64 {
        DOUBLE * self.unknowns * nodes as f64
    }

    /// The bytes of its numbering.
    pub fn numbering_bytes(&self) -> f64 {
        let [per_local, per_cell, per_unknown] = NUMBERING;
        self.cells * (per_local * self.per_cell + per_cell) + per_unknown * self.unknowns
    }

    /// The next level of multigrid.
    fn coarser(&self, model: &Model) -> Result<Option<Self>> {
        let trees = model.mesh.trees().len() as f64;
        let coarser = match Coarsening::below(&model.pair(self.degree)?) {
            Coarsening::Degree(lower) => Some(Self::new(model, lower, self.cells)?),
            Coarsening::Mesh if self.cells > trees => {
                // A mesh of simplices is mostly refined in places, so that a level gains little.
                let gain = if self.shape.is_simplex() { LEAST_GAIN } else { self.dim.exp2() };
                Some(Self::new(model, self.degree, (self.cells / gain).max(trees))?)
            }
            Coarsening::Mesh => None,
        };
        Ok(coarser.map(|size| size.stretched(self.stretch.unwrap_or_default())))
    }

    /// The entries of the cell matrices, which live only while a level is built.
    fn matrix_entries(&self) -> f64 {
        MATRIX_OVERHEAD * self.cells * self.per_cell.powi(2)
    }

    /// Under nested dissection. The entries include the fronts that are open at one time.
    fn elimination(&self, iterations: f64) -> Cost {
        let cubes = self.cubes().max(1.0);
        let block = (cubes * self.stretch.unwrap_or_default().width().powf(self.dim)).max(1.0);
        let (fill, operations) = match self.dim as usize {
            2 => (DISSECTION_2D[0] * block.log2(), DISSECTION_2D[1] * block.sqrt()),
            _ => (DISSECTION_3D[0] * block.cbrt(), DISSECTION_3D[1] * block),
        };
        let entries = self.cells * self.per_cell.powi(2) + cubes * fill * self.per_face.powi(2);
        let operations = self.cells * self.per_cell.powi(3) + cubes * operations * self.per_face.powi(3);
        let building = PER_OPERATION * operations + PER_FACTOR_ENTRY * entries;
        let passing = SINGLE * self.matrix_entries();
        Cost {
            building,
            iterating: iterations * READ_PER_ENTRY * entries,
            per_node: SINGLE * entries,
            shared: 0.0,
            passing,
        }
    }

    fn smoothing(&self, sweeps: f64, splits: bool, is_finest: bool) -> Cost {
        let split = self.split.filter(|_| splits);
        let (entries, operations, passing, per_axis) = match split {
            Some(SplitSize { entries, operations, matrices, points }) => {
                (entries, operations, SPLIT_MATRIX_BYTES * self.cells * matrices, points)
            }
            None => (
                (self.per_patch + 0.5 * PANEL_ROWS) * self.per_patch,
                INVERSION * self.per_patch.powi(3),
                SINGLE * self.matrix_entries(),
                self.shape.flux_points(self.degree),
            ),
        };
        let (entries, points) = (BLOCK_SHARE * self.cubes() * entries, self.points(per_axis));
        let (clustered, in_clusters) = self.clusters(split.is_some());
        let dense_matrices = if split.is_some() { clustered * SINGLE * self.matrix_entries() } else { 0.0 };
        let is_simplex = self.shape.is_simplex();
        let per_entry = PER_BLOCK_ENTRY * if split.is_some() && !is_simplex { SPLIT_BUILDING } else { 1.0 };
        let per_point = OPERATOR_TIME * self.dim
            + if is_simplex { PER_TABLE_ENTRY * (self.dim + 1.0) * self.per_cell } else { 0.0 };
        Cost {
            building: PER_OPERATION * self.cubes() * operations + per_entry * entries,
            iterating: sweeps * (READ_PER_ENTRY * entries + per_point * points),
            per_node: SINGLE * ((1.0 - clustered) * entries + in_clusters),
            shared: OPERATOR_BYTES * self.dim * self.dim * 0.5 * (points + self.geometry_points(per_axis))
                + if is_finest { FINEST_LISTS } else { 1.0 } * self.numbering_bytes(),
            passing: passing + dense_matrices,
        }
    }

    /// The share of the cells that lie in clusters, and the entries of the factors of those. A plane is dissected as a square is.
    fn clusters(&self, splits: bool) -> (f64, f64) {
        let [lines, planes] = self.stretch.unwrap_or_default().shares(splits);
        let plane = self.cells.min(MOST_CELLS as f64);
        let fill = (lines * LINE_FILL + planes * DISSECTION_2D[0] * plane.log2()) * self.per_face.powi(2);
        (lines + planes, self.cells * ((lines + planes) * MATRIX_OVERHEAD * self.per_cell.powi(2) + fill))
    }

    /// The vertices' level, and all below it.
    fn aggregation(&self, cycles: f64) -> Cost {
        let neighbours = if self.shape.is_simplex() { in_star(self.dim, 2) } else { 3f64.powf(self.dim) };
        let entries = MATRIX_OVERHEAD * self.cubes() * neighbours * self.components.powi(2);
        let [time, kept, passing, per_node] = AGGREGATES;
        Cost {
            building: 2.0 * PER_BLOCK_ENTRY * entries,
            iterating: cycles * time * entries,
            per_node: per_node * self.cubes() * self.components.powi(2),
            shared: kept * entries,
            passing: passing * entries,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Cost {
    /// The times for one time node.
    building: f64,
    iterating: f64,
    /// The bytes in single precision that are kept for each time node and for all of them, and those that live only while
    /// a level is built.
    per_node: f64,
    shared: f64,
    passing: f64,
}

/// A choice of levels.
#[derive(Clone, Copy, Debug)]
pub struct Depth {
    pub plan: LevelPlan,
    cost: Cost,
    usage: Usage,
    /// The bytes of all ranks: those that it keeps, and those of one step of FGMRES.
    kept: f64,
    step: f64,
    /// The least and the most steps of a cycle.
    steps: [usize; 2],
}

impl Depth {
    /// The levels that the settings and the remedies ask for, or else the fastest that fit in `allowance` bytes, or else the
    /// leanest.
    pub fn choose(
        model: &Model,
        settings: &SolverSettings,
        finest: SpaceSize,
        nodes: usize,
        allowance: f64,
        escalation: Escalation,
    ) -> Result<Self> {
        let (aggregated, mut choices): (Vec<Self>, Vec<Self>) =
            Self::all(model, settings, finest, nodes, escalation)?
                .into_iter()
                .partition(|depth| depth.plan.aggregates);
        if settings.preconditioner != Preconditioner::Multigrid || escalation.elimination {
            return Ok(choices[0]);
        }
        let deepest = choices[choices.len() - 1];
        if settings.coarse_solver == CoarseSolver::Aggregation {
            choices = aggregated.clone();
        } else if let Some(most) = settings.coarse_cells {
            let coarsest_cells = most as f64;
            let is_coarse = |depth: &&Self| {
                depth.plan.coarsest_degree == deepest.plan.coarsest_degree
                    && depth.plan.coarsest_cells <= coarsest_cells
            };
            let depth = *choices.iter().find(is_coarse).unwrap_or(&deepest);
            return Ok(Self { plan: LevelPlan { coarsest_cells, ..depth.plan }, ..depth });
        } else if settings.coarse_solver == CoarseSolver::Auto && !escalation.coarse_elimination {
            choices.extend(aggregated);
        }
        if escalation.large_patches && finest.shape.is_simplex() {
            let fits = |depth: &Self| depth.plan.is_deep && depth.bytes() <= allowance;
            let shallowest = choices.iter().copied().find(fits);
            choices.retain(|depth| !depth.plan.is_deep);
            choices.extend(shallowest.filter(|_| choices.iter().all(|depth| depth.bytes() > allowance)));
        }
        let depths = || choices.iter().copied();
        let fastest = depths()
            .filter(|depth| depth.bytes() <= allowance)
            .min_by(|a, b| a.rating().total_cmp(&b.rating()));
        Ok(fastest.or_else(|| depths().min_by(|a, b| a.bytes().total_cmp(&b.bytes()))).unwrap_or(deepest))
    }

    /// The least that the solver needs. FGMRES takes the room of what lived while the levels were built.
    pub fn bytes(&self) -> f64 {
        self.kept + self.cost.passing.max(self.solve_bytes(self.steps[0]))
    }

    /// The same with cycles as long as most solves are, as far as the allowance has room for them.
    pub fn expected_bytes(&self, allowance: f64) -> f64 {
        self.bytes().max(self.kept + self.solve_bytes(self.restart(allowance).min(self.steps[1] / 2)))
    }

    fn solve_bytes(&self, steps: usize) -> f64 {
        (steps as f64 + WORK_VECTORS) * self.step
    }

    /// The most that a solver may take which starts with these levels.
    pub fn room(&self, allowance: f64) -> f64 {
        (1.0 - self.usage.spare) * self.bytes() + self.usage.spare * allowance
    }

    /// After how many steps FGMRES starts afresh.
    pub fn restart(&self, allowance: f64) -> usize {
        let room = self.room(allowance) - self.kept - self.solve_bytes(0);
        ((room / self.step) as usize).clamp(self.steps[0], self.steps[1])
    }

    /// For one time node.
    pub fn time(&self) -> f64 {
        self.cost.building + self.cost.iterating
    }

    /// The same for the choice among levels, where size counts too.
    fn rating(&self) -> f64 {
        self.time() * (1.0 + self.kept / COSTLY_BYTES)
    }

    /// The e-folds per cycle below which these levels take longer than those of a `rival`.
    pub fn break_even_rate(&self, rival: &Self) -> f64 {
        let spare = (rival.time() - self.cost.building).max(self.cost.iterating);
        self.usage.rate * self.cost.iterating / spare
    }

    /// How many cycles take as long as building it.
    pub fn cost_in_cycles(&self) -> f64 {
        self.usage.cycles * self.cost.building / self.cost.iterating
    }

    /// Elimination of the finest level and of each coarser one, and then aggregation below the lowest level and below the finest.
    fn all(
        model: &Model,
        settings: &SolverSettings,
        finest: SpaceSize,
        nodes: usize,
        escalation: Escalation,
    ) -> Result<Vec<Self>> {
        let usage @ Usage { eliminations, cycles, rate, .. } = Usage::of(model);
        let large_patches = escalation.large_patches && !finest.shape.is_simplex();
        let splits = finest.split.is_some()
            && !large_patches
            && match settings.smoother {
                Smoother::Auto => finest.dim == 3.0 && !escalation.dense_blocks,
                smoother => smoother == Smoother::SplitVanka,
            };
        let [_, steps] = smoothing_steps(settings, finest.shape, splits && model.time.is_some());
        let smoothing = |size: SpaceSize| {
            let cost = size.smoothing(cycles * 2.0 * steps as f64, splits, size.unknowns == finest.unknowns);
            Cost { per_node: cost.per_node * if large_patches { LARGE_PATCHES } else { 1.0 }, ..cost }
        };
        let depth = |coarsest: SpaceSize, aggregates: bool, cost: Cost| {
            let halvings =
                (finest.cells / coarsest.cells.max(model.mesh.trees().len() as f64)).log2().max(0.0);
            let slowness = match (finest.shape.is_simplex(), aggregates) {
                (false, _) => 1.0,
                (true, false) => 1.0 + PER_HALVING * halvings,
                (true, true) => DEEP_CYCLES + PER_HALVING * halvings,
            };
            let usage = Usage { cycles: slowness * cycles, rate: rate / slowness, ..usage };
            let cost = Cost { iterating: slowness * cost.iterating, ..cost };
            let (coarsest_degree, coarsest_cells) = (coarsest.degree, coarsest.cells);
            let plan = LevelPlan {
                coarsest_degree,
                coarsest_cells,
                aggregates,
                is_cautious: escalation.cautious,
                large_patches: escalation.large_patches,
                splits,
                is_deep: finest.shape.is_simplex() && (aggregates || coarsest_cells < finest.cells),
            };
            Self::new(settings.preconditioner, finest, nodes, escalation, plan, cost, usage)
        };
        let mut choices = vec![depth(finest, false, finest.elimination(eliminations))];
        let (mut size, mut above) = (finest, Cost::default());
        let (mut lowest, mut smoothed) = (finest, smoothing(finest));
        while let Some(coarser) = size.coarser(model)? {
            above = above.plus(smoothing(size));
            if coarser.degree < size.degree || LEAST_GAIN * coarser.cells <= size.cells {
                (lowest, smoothed) = (coarser, above.plus(smoothing(coarser)));
            }
            size = coarser;
            choices.push(depth(size, false, above.plus(size.elimination(cycles))));
        }
        let aggregated = |above: Cost, lowest: SpaceSize, slowness: f64| {
            let cost = above.plus(lowest.aggregation(cycles));
            Cost { iterating: slowness * cost.iterating, ..cost }
        };
        choices.push(depth(
            SpaceSize { cells: 0.0, ..lowest },
            true,
            aggregated(smoothed, lowest, AGGREGATED_CYCLES),
        ));
        // On simplices, cycles that skip the lowest degree may stall.
        if lowest.unknowns < finest.unknowns && !finest.shape.is_simplex() {
            choices.push(depth(finest, true, aggregated(smoothing(finest), finest, ABRUPT_CYCLES)));
        }
        Ok(choices)
    }

    fn new(
        preconditioner: Preconditioner,
        finest: SpaceSize,
        nodes: usize,
        escalation: Escalation,
        plan: LevelPlan,
        cost: Cost,
        usage: Usage,
    ) -> Self {
        let nodes = nodes as f64;
        let is_double = escalation.double_precision || preconditioner != Preconditioner::Multigrid;
        let precision = if is_double { 2.0 } else { 1.0 };
        let (kept, steps) = match preconditioner {
            Preconditioner::Ilu => (ILU_BYTES * finest.cells * (finest.per_cell * nodes).powi(2), ILU_STEPS),
            _ => (
                precision * (nodes * cost.per_node + cost.shared),
                if plan.is_deep && nodes == 1.0 { DEEP_STEPS } else { STEPS },
            ),
        };
        let cost = Cost { passing: precision * cost.passing, ..cost };
        Self { plan, cost, usage, kept, step: precision * DOUBLE * finest.unknowns * nodes, steps }
    }
}

impl Cost {
    /// With the levels below, which are built later, in the room of what was passing.
    fn plus(self, other: Self) -> Self {
        Self {
            building: self.building + other.building,
            iterating: self.iterating + other.iterating,
            per_node: self.per_node + other.per_node,
            shared: self.shared + other.shared,
            passing: (self.passing - other.per_node - other.shared).max(other.passing),
        }
    }
}
