//! Random flows of a plain fluid in the plane.

use std::f64::consts::{PI, TAU};

use super::dice::{Dice, Drawn, Units};
use super::reference::{ACCURACY, Axis, integrate};

/// A flow whose solution is known everywhere.
pub struct Known {
    pub setting: String,
    pub flow: [String; 3],
    /// Rules along x and y for each part of the domain.
    pub parts: Vec<[Axis; 2]>,
    /// In units of time; none for a steady flow.
    pub end: Option<f64>,
    /// The time of a pulse, or else the parts that a rule in time needs.
    pub pulse: Option<f64>,
    pub time_parts: usize,
    pub probe: [f64; 2],
    pub digits: f64,
}

pub fn smooth(units: Units, dice: &mut Dice) -> Drawn {
    with_goal(waves(units, 100.0, dice), units, dice)
}

pub fn singular(units: Units, dice: &mut Dice) -> Drawn {
    let units = Units { length: 1.0, ..units };
    with_goal(corner(units, dice), units, dice)
}

pub fn pulse(units: Units, dice: &mut Dice) -> Drawn {
    match dice.below(3) {
        0 => with_goal(flare(units, dice), units, dice),
        1 => valve(units, dice),
        _ => kick(units, dice),
    }
}

pub fn exact_table([vx, vy, p]: &[String; 3]) -> String {
    format!(
        "exact = {{ velocity = ['{vx}', '{vy}'], pressure = '{p}' }}\nboundary.default.type = 'velocity'\n"
    )
}

pub const PERIODIC: &str = "boundary.xmin = { type = 'periodic', partner = 'xmax' }\n\
                        boundary.ymin = { type = 'periodic', partner = 'ymax' }\n";

pub fn waves(units: Units, most_reynolds: f64, dice: &mut Dice) -> Known {
    let width = dice.between(1.0, 2.0);
    let end = (dice.below(2) == 0).then(|| dice.logarithmic(0.3, 3.0));
    let mut flow = ["0", "0", "0"].map(str::to_owned);
    for highest in [4.0, 12.0] {
        let [a, b] = [(); 2].map(|()| dice.between(1.0, highest));
        let [along_x, along_y] = [(a, 'X'), (b, 'Y')]
            .map(|(number, axis)| format!("{number}*{axis} + {}", dice.between(0.0, TAU)));
        let in_time = end.map_or(0.0, |_| dice.between(0.0, highest));
        let factor =
            format!("{}*cos({in_time}*T + {})", dice.between(0.2, 1.0) / highest, dice.between(0.0, 1.0));
        flow[0] += &format!(" + {b}*{factor}*sin({along_x})*cos({along_y})");
        flow[1] += &format!(" - {a}*{factor}*cos({along_x})*sin({along_y})");
        flow[2] += &format!(" + {factor}*cos({along_x})*cos({along_y})");
    }
    let flow = units.flow(flow);
    Known {
        setting: units.box_of(width)
            + &units.viscosity(dice.logarithmic(1.0, most_reynolds))
            + &exact_table(&flow),
        flow,
        parts: vec![[Axis::even(0.0, width * units.length, 8), Axis::even(0.0, units.length, 4)]],
        end,
        pulse: None,
        time_parts: 10,
        probe: [width * dice.between(0.1, 0.9), dice.between(0.1, 0.9)],
        digits: 6.0,
    }
}

/// A shear wave, or Taylor and Green's vortices, with no force.
pub fn carried(units: Units, dice: &mut Dice) -> Known {
    let (reynolds, angle) = (dice.logarithmic(300.0, 1e4), dice.between(0.0, TAU));
    let (size, number) = (dice.logarithmic(3e-3, 0.1), TAU * (1 + dice.below(2)) as f64);
    let [u, v] = [angle.cos(), angle.sin()];
    let [x, y] = [format!("{number}*(X - {u}*T)"), format!("{number}*(Y - {v}*T)")];
    let decay = |axes: f64| format!("{size}*exp({}*T)", -axes * number * number / reynolds);
    let flow = units.flow(match dice.below(2) {
        0 => [format!("{u}"), format!("{v} + {}*sin({x})", decay(1.0)), "0".to_owned()],
        _ => [
            format!("{u} + {}*sin({x})*cos({y})", decay(2.0)),
            format!("{v} - {}*cos({x})*sin({y})", decay(2.0)),
            format!("({})^2*(cos(2*{x}) + cos(2*{y}))/4", decay(2.0)),
        ],
    });
    let initial = format!("initial.velocity = ['{}', '{}']\n", flow[0], flow[1]);
    Known {
        setting: units.box_of(1.0) + &units.viscosity(reynolds) + &initial + PERIODIC,
        flow,
        parts: vec![[Axis::even(0.0, units.length, 4), Axis::even(0.0, units.length, 4)]],
        end: Some(dice.logarithmic(0.5, 6.0)),
        pulse: None,
        time_parts: 30,
        probe: [dice.between(0.1, 0.9), dice.between(0.1, 0.9)],
        digits: 4.5,
    }
}

/// The first eigenfunction of Stokes flow at an angle of 270° (Kondratiev 1967), at the corner (0, 0.5) of the step.
fn corner(units: Units, dice: &mut Dice) -> Known {
    const POWER: f64 = 0.544_483_736_782_463_9;
    let reynolds = dice.logarithmic(0.1, 20.0);
    let (sum, rest, cosine) = (1.0 + POWER, 1.0 - POWER, (1.5 * PI * POWER).cos());
    let angle = "(0.75*pi + atan2(Y - 0.5 - X, Y - 0.5 + X))";
    let radius = |power: f64| format!("(X^2 + (Y - 0.5)^2)^({})", 0.5 * power);
    // The derivative of this order of the stream function's factor in the angle.
    let profile = |order: i32| {
        let shift = f64::from(order) * 0.5 * PI;
        let term = |a: f64| {
            format!(
                "{}*({}*sin({a}*{angle} + {shift}) - cos({a}*{angle} + {shift}))",
                a.powi(order),
                cosine / a
            )
        };
        format!("({} - {})", term(sum), term(rest))
    };
    let flow = units.flow([
        format!("{}*(sin({angle})*{} - {sum}*cos({angle})*{})/4", radius(POWER), profile(1), profile(0)),
        format!("-{}*(cos({angle})*{} + {sum}*sin({angle})*{})/4", radius(POWER), profile(1), profile(0)),
        format!(
            "-{}*({}*{} + {})/{}",
            radius(-rest),
            sum * sum,
            profile(1),
            profile(3),
            4.0 * rest * reynolds
        ),
    ]);
    let name = ["stokes", "navier-stokes"][dice.below(2)];
    let graded = |start: f64, end: f64| Axis::graded(start, end, 44);
    Known {
        setting: format!(
            "mesh.generator = 'step'\nphysics.name = '{name}'\n{}{}",
            units.viscosity(reynolds),
            exact_table(&flow)
        ),
        flow,
        parts: [(-1.0, 1.0), (8.0, 1.0), (8.0, 0.0)].map(|(x, y)| [graded(0.0, x), graded(0.5, y)]).to_vec(),
        end: None,
        pulse: None,
        time_parts: 0,
        probe: [dice.between(0.05, 1.0), dice.between(0.1, 0.9)],
        digits: 5.0,
    }
}

/// A small vortex in a shear flow, for all time or for a moment.
fn flare(units: Units, dice: &mut Dice) -> Known {
    let (radius, [x, y]) = (dice.logarithmic(0.008, 0.08), [(); 2].map(|()| dice.between(0.35, 0.65)));
    let pulse = (dice.below(3) == 0).then(|| dice.between(0.2, 0.8));
    let in_time = pulse
        .map_or("1".to_owned(), |time| format!("exp(-((T - {time})/{})^2)", dice.logarithmic(0.005, 0.05)));
    let bump = format!("{in_time}*exp(-((X - {x})^2 + (Y - {y})^2)/{radius}^2)/{radius}");
    let flow = units.flow([format!("Y - (Y - {y})*{bump}"), format!("(X - {x})*{bump}"), "0".to_owned()]);
    let around = |centre: f64| Axis::around(0.0, centre * units.length, units.length, 7);
    Known {
        setting: units.box_of(1.0) + &units.viscosity(dice.logarithmic(1.0, 100.0)) + &exact_table(&flow),
        flow,
        parts: vec![[around(x), around(y)]],
        end: pulse.map(|_| 1.0),
        pulse,
        time_parts: 0,
        probe: [x + radius * dice.between(-1.0, 1.0), y + radius * dice.between(-1.0, 1.0)],
        digits: 4.5,
    }
}

/// Adds a linear or a quadratic goal, in the domain or at a point.
pub fn with_goal(known: Known, units: Units, dice: &mut Dice) -> Drawn {
    let mut case = known.setting;
    let mut in_time = Axis::point(0.0);
    if let Some(end) = known.end.map(|end| end * units.time()) {
        let start =
            if known.pulse.is_none() && dice.below(2) == 0 { dice.between(0.1, 0.9) * end } else { 0.0 };
        case += &format!("time.end = {end:e}\ngoal.window = [{start:e}, {end:e}]\n");
        in_time = match known.pulse {
            Some(time) => Axis::around(0.0, time * units.time(), end, 8),
            None => Axis::even(start, end, known.time_parts),
        }
        .mean();
    }
    let weight = format!(
        "cos({}*X + {}*Y + {})",
        dice.between(0.0, 5.0),
        dice.between(0.0, 5.0),
        dice.between(0.0, TAU)
    );
    let is_at_point = dice.below(3) == 0;
    let integrands = match is_at_point {
        true => ["vx".to_owned(), "vy".to_owned(), "vy^2".to_owned(), "vx*vy".to_owned()],
        false => [
            format!("vx*{weight}"),
            format!("(vy_x - vx_y)*{weight}"),
            "vx^2 + vy^2".to_owned(),
            "(vy_x - vx_y)^2".to_owned(),
        ],
    };
    let integrand = units.expand(&integrands[dice.below(integrands.len())]);
    let probe = known.probe.map(|x| x * units.length);
    let parts = if is_at_point { vec![probe.map(Axis::point)] } else { known.parts };
    case += &match is_at_point {
        true => format!("goal.name = 'point-value'\ngoal.point = [{:e}, {:e}]\n", probe[0], probe[1]),
        false => "goal.name = 'integral'\n".to_owned(),
    };
    case += &format!("goal.integrand = '{integrand}'\n");
    let sums = parts.iter().map(|[x, y]| integrate(&integrand, &known.flow, [x, y, &in_time]));
    let [exact, scale] = sums.fold([0.0; 2], |total, part| [total[0] + part[0], total[1] + part[1]]);
    Drawn { case, exact, scale, digits: known.digits, accuracy: ACCURACY }
}

/// A channel's inflow, which is uneven in space or in time. What flows in flows out.
fn valve(units: Units, dice: &mut Dice) -> Drawn {
    let (place, width) = (dice.between(0.2, 0.7), dice.logarithmic(0.004, 0.2));
    let is_steady = dice.below(2) == 0;
    let axis = if is_steady { 'Y' } else { 'T' };
    let (shape, mean) = match dice.below(4) {
        0 => (format!("({axis} > {place})*({axis} < {})", place + width), width),
        1 => (format!("max(0, 1 - abs({axis} - {place})/{width})"), width),
        2 => (format!("max(0, 1 - (({axis} - {place})/{width})^2)"), 4.0 * width / 3.0),
        _ => (format!("exp(-(({axis} - {place})/{})^2)", 0.2 * width), 0.2 * width * PI.sqrt()),
    };
    let background = [0.0, 1.0][dice.below(2)];
    let (inflow, time) = match is_steady {
        true => (format!("{background}*6*Y*(1 - Y) + {shape}"), String::new()),
        false => {
            (format!("6*Y*(1 - Y)*({background} + {shape})"), format!("time.end = {:e}\n", units.time()))
        }
    };
    let case = format!(
        "{}{}{time}boundary.xmin = {{ type = 'velocity', value = ['{:e}*({})', 0] }}\nboundary.xmax.type = 'do-nothing'\n\
         boundary.default.type = 'no-slip'\ngoal.name = 'integral'\ngoal.integrand = 'vx'\ngoal.boundary = 'xmax'\n",
        units.box_of(2.0),
        units.viscosity(dice.logarithmic(1.0, 50.0)),
        units.speed,
        units.expand(&inflow)
    );
    let rate = units.speed * units.length;
    Drawn { case, exact: (background + mean) * rate, scale: mean * rate, digits: 4.5, accuracy: ACCURACY }
}

/// A force that is switched on for a moment drives one mode of a periodic channel, whose amplitude is a′ = f − λ a.
fn kick(units: Units, dice: &mut Dice) -> Drawn {
    let (start, width, reynolds) =
        (dice.between(0.1, 0.7), dice.logarithmic(0.002, 0.2), dice.logarithmic(1.0, 100.0));
    let decay = PI * PI / reynolds;
    let force = units.expand(&format!("sin(pi*Y)*(T >= {start})*(T < {})", start + width));
    let rise = format!("(1 - exp(-{decay}*(min(T, {}) - {start})))/{decay}", start + width);
    let amplitude = format!("{rise}*exp(-{decay}*max(0, T - {}))*(T > {start})", start + width);
    let setting = format!(
        "{}{}physics.force = ['{:e}*{force}', 0]\nboundary.xmin = {{ type = 'periodic', partner = 'xmax' }}\n\
         boundary.default.type = 'no-slip'\ntime.end = {:e}\n",
        units.box_of(1.0),
        units.viscosity(reynolds),
        units.speed / units.time(),
        units.time()
    );
    let flow = units.flow([format!("sin(pi*Y)*{amplitude}"), "0".to_owned(), "0".to_owned()]);
    let integrand = ["vx", "vx^2", "vx_y^2"][dice.below(3)];
    let end = start + width;
    let in_time =
        Axis::between(&[0.0, start, end, 0.5 * (end + 1.0), 1.0].map(|time| time * units.time())).mean();
    let across = Axis::even(0.0, units.length, 2);
    let [exact, scale] = integrate(integrand, &flow, [&across, &across, &in_time]);
    Drawn {
        case: format!("{setting}goal.name = 'integral'\ngoal.integrand = '{integrand}'\n"),
        exact,
        scale,
        digits: 6.0,
        accuracy: ACCURACY,
    }
}
