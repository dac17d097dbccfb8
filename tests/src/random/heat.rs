//! Random flows with a temperature, which has a unit of its own and may have a large constant part.

use std::f64::consts::{PI, TAU};

use super::dice::{Dice, Drawn, Units};
use super::flows::{PERIODIC, waves};
use super::reference::{ACCURACY, Axis, integrate};

/// The unit of the temperature, and its constant part.
#[derive(Clone, Copy)]
struct Degrees {
    step: f64,
    offset: f64,
}

impl Degrees {
    fn of(self, formula: &str) -> String {
        format!("{:e} + {:e}*({formula})", self.offset, self.step)
    }

    /// The temperature in these units.
    fn excess(self) -> String {
        format!("((T - {:e})/{:e})", self.offset, self.step)
    }

    fn accuracy(self) -> f64 {
        ACCURACY + 1e-14 * self.offset / self.step
    }
}

pub fn draw(units: Units, dice: &mut Dice) -> Drawn {
    let step = dice.logarithmic(1e-3, 1e3);
    let degrees = Degrees { step, offset: step * [0.0, 300.0, 1e5][dice.below(3)] };
    [manufactured, carried, hot_lid, convection][dice.below(4)](units, degrees, dice)
}

fn physics(units: Units, degrees: Degrees, peclet: f64, richardson: f64) -> String {
    format!(
        "physics.name = 'thermal'\nphysics.diffusivity = {:e}\nphysics.reference_temperature = {:e}\n\
         physics.expansion = {:e}\nphysics.gravity = [0, {:e}]\n",
        units.length * units.speed / peclet,
        degrees.offset,
        richardson / degrees.step,
        -units.speed / units.time()
    )
}

/// Waves in all fields. The goal is the heat flux through a side, or an integral of the temperature.
fn manufactured(units: Units, degrees: Degrees, dice: &mut Dice) -> Drawn {
    let (known, peclet) = (waves(units, 100.0, dice), dice.logarithmic(1.0, 100.0));
    let [a, b, c] = [8.0, 8.0, 4.0].map(|highest| dice.between(1.0, highest));
    let in_time = if known.end.is_some() { c } else { 0.0 };
    let wave = units.expand(&format!("sin({a}*X + {c})*cos({b}*Y + {in_time}*T)"));
    let temperature = degrees.of(&wave);
    let mut case =
        known.setting.replace("exact = { ", &format!("exact = {{ temperature = '{temperature}', "));
    case += &physics(units, degrees, peclet, dice.logarithmic(1e-2, 1.0));
    case += &format!("boundary.default.temperature = '{temperature}'\n");
    let mut times = Axis::point(0.0);
    if let Some(end) = known.end.map(|end| end * units.time()) {
        case += &format!("time.end = {end:e}\n");
        times = Axis::even(0.0, end, known.time_parts).mean();
    }
    // The reference takes the wave in the pressure's place.
    let ([x, y], [vx, vy, _]) = (&known.parts[0], known.flow);
    let integrand = ["p_x", "p", "p^2", "vx*p"][dice.below(4)];
    let [exact, scale] = if integrand == "p_x" {
        let factor = peclet / (units.length * units.speed * degrees.step);
        case += &format!("goal.name = 'heat-flux'\ngoal.boundary = 'xmin'\ngoal.scale = {factor:e}\n");
        integrate(integrand, &[vx, vy, wave], [&Axis::point(0.0), y, &times])
    } else {
        case += &format!(
            "goal.name = 'integral'\ngoal.integrand = '{}'\n",
            integrand.replace('p', &degrees.excess())
        );
        integrate(integrand, &[vx, vy, wave], [x, y, &times])
    };
    Drawn { case, exact, scale, digits: 4.5, accuracy: degrees.accuracy() }
}

/// A stream carries a wave of the temperature alone.
fn carried(units: Units, degrees: Degrees, dice: &mut Dice) -> Drawn {
    let (peclet, end) = (dice.logarithmic(300.0, 1e4), dice.logarithmic(0.5, 8.0));
    let [start, decay] = [dice.between(0.0, 0.9) * end, 2.0 * TAU * TAU / peclet];
    let case = format!(
        "{}{}{}{PERIODIC}time.end = {:e}\ninitial = {{ velocity = [{:e}, 0], temperature = '{}' }}\ngoal.name = 'integral'\n\
         goal.integrand = '({}/{:e})^2'\ngoal.window = [{:e}, {3:e}]\n",
        units.box_of(1.0),
        units.viscosity(100.0),
        physics(units, degrees, peclet, 0.0),
        end * units.time(),
        units.speed,
        degrees.of(&units.expand("sin(2*pi*X)")),
        degrees.excess(),
        units.length,
        start * units.time(),
    );
    let exact = 0.5 * ((-decay * start).exp() - (-decay * end).exp()) / (decay * (end - start));
    Drawn { case, exact, scale: exact, digits: 4.0, accuracy: degrees.accuracy() }
}

/// Conduction in a square whose lid is hot, so that the temperature jumps at two corners. Fourier's series gives it at a point.
fn hot_lid(units: Units, degrees: Degrees, dice: &mut Dice) -> Drawn {
    let [x, y] = [dice.between(0.03, 0.97), dice.between(0.3, 0.97)];
    let term = |n: f64| {
        4.0 / n * (n * x).sin() * (n * (y - 1.0)).exp() * (1.0 - (-2.0 * n * y).exp())
            / (1.0 - (-2.0 * n).exp())
    };
    let case = format!(
        "{}{}{}boundary.ymax = {{ type = 'no-slip', temperature = '{}' }}\nboundary.default = {{ type = 'no-slip', temperature = '{}' }}\n\
         goal.name = 'point-value'\ngoal.integrand = '{}'\ngoal.point = [{:e}, {:e}]\n",
        units.box_of(1.0),
        units.viscosity(1.0),
        physics(units, degrees, 1.0, 0.0),
        degrees.of("1"),
        degrees.of("0"),
        degrees.excess(),
        x * units.length,
        y * units.length
    );
    let exact = (1..999).step_by(2).map(|n| term(PI * f64::from(n))).sum();
    Drawn { case, exact, scale: exact, digits: 5.0, accuracy: degrees.accuracy() }
}

/// A layer between slip walls is heated from below, and a faint roll grows or dies as Rayleigh (1916) found. The goal is its speed.
fn convection(units: Units, degrees: Degrees, dice: &mut Dice) -> Drawn {
    let (rayleigh, prandtl, seed) =
        (dice.logarithmic(300.0, 5000.0), dice.logarithmic(0.5, 7.0), dice.logarithmic(1e-5, 1e-4));
    // With the diffusivity one: w′ = −a w + b θ and θ′ = w − c θ.
    let square = 1.5 * PI * PI;
    let [a, b, c] = [prandtl * square, rayleigh * prandtl / 3.0, square];
    let root = (0.25 * (a - c).powi(2) + b).sqrt();
    let [fast, slow] = [root, -root].map(|root| root - 0.5 * (a + c));
    let end = dice.between(0.5, 2.0) / fast.abs().max(3.0);
    let case = format!(
        "{}{}{}time.end = {:e}\ninitial.temperature = '{}'\nboundary.ymin = {{ type = 'slip', temperature = '{}' }}\n\
         boundary.ymax = {{ type = 'slip', temperature = '{}' }}\nboundary.default.type = 'slip'\ngoal.name = 'point-value'\n\
         goal.integrand = 'vy'\ngoal.point = [{:e}, {:e}]\ngoal.statistic = 'final'\n",
        units.box_of(2f64.sqrt()),
        units.viscosity(prandtl.recip()),
        physics(units, degrees, 1.0, rayleigh * prandtl),
        end * units.time(),
        degrees.of(&units.expand(&format!("1 - Y + {seed:e}*cos(pi*X/sqrt(2))*sin(pi*Y)"))),
        degrees.of("1"),
        degrees.of("0"),
        0.2 * units.length,
        0.4 * units.length
    );
    let shape = (0.2 * PI / 2f64.sqrt()).cos() * (0.4 * PI).sin();
    let exact = units.speed * seed * shape * b * ((fast * end).exp() - (slow * end).exp()) / (fast - slow);
    // The terms that Rayleigh left out are of second order in the seed.
    Drawn { case, exact, scale: exact, digits: 3.0, accuracy: 1e4 * seed * seed + degrees.accuracy() / seed }
}
