//! What every family is drawn with. In the formulas X, Y and T are x / L, y / L and t U / L, for a random length and speed.

pub struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64, index: u64) -> Self {
        Self(fastrand::Rng::with_seed(
            fastrand::Rng::with_seed(seed).u64(..) ^ index.wrapping_mul(0x9e37_79b9_7f4a_7c15),
        ))
    }

    pub fn between(&mut self, lower: f64, upper: f64) -> f64 {
        lower + self.0.f64() * (upper - lower)
    }

    pub fn logarithmic(&mut self, lower: f64, upper: f64) -> f64 {
        self.between(lower.ln(), upper.ln()).exp()
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.usize(..count)
    }
}

/// A case without its reference and tolerance.
pub struct Drawn {
    pub case: String,
    pub exact: f64,
    /// The goal's size without cancellation, and the most digits of it to ask for.
    pub scale: f64,
    pub digits: f64,
    /// The share of that size to which the exact value is right.
    pub accuracy: f64,
}

#[derive(Clone, Copy)]
pub struct Units {
    pub length: f64,
    pub speed: f64,
}

impl Units {
    pub fn time(self) -> f64 {
        self.length / self.speed
    }

    pub fn expand(self, formula: &str) -> String {
        let formula = formula
            .replace('X', &format!("(x/{:e})", self.length))
            .replace('Y', &format!("(y/{:e})", self.length));
        formula.replace('T', &format!("(t/{:e})", self.time()))
    }

    /// From vx, vy and p in these units.
    pub fn flow(self, [vx, vy, p]: [String; 3]) -> [String; 3] {
        let scaled =
            |formula: String, power: i32| format!("{:e}*({})", self.speed.powi(power), self.expand(&formula));
        [scaled(vx, 1), scaled(vy, 1), scaled(p, 2)]
    }

    pub fn viscosity(self, reynolds: f64) -> String {
        format!("physics.viscosity = {:e}\n", self.length * self.speed / reynolds)
    }

    pub fn box_of(self, width: f64) -> String {
        format!("mesh = {{ generator = 'box', upper = [{:e}, {:e}] }}\n", width * self.length, self.length)
    }
}
