//! Random flows with open boundaries, a varying viscosity, an axis or three dimensions, and goals that are statistics or jump.

use std::f64::consts::{PI, TAU};

use super::dice::{Dice, Drawn, Units};
use super::flows::{Known, exact_table, waves, with_goal};
use super::reference::{ACCURACY, Axis, integrate};

const CHANNEL: &str =
    "boundary.xmin = { type = 'periodic', partner = 'xmax' }\nboundary.default.type = 'no-slip'\n";

/// The pressure has a constant part, up to 1e5 times its variation.
pub fn open(units: Units, dice: &mut Dice) -> Drawn {
    let offset = [0.0, 300.0, 1e5][dice.below(3)];
    let mut drawn = [outlet, start_up][dice.below(2)](units, offset, dice);
    drawn.accuracy += 1e-14 * offset;
    drawn
}

/// A manufactured wave leaves through a boundary with its traction.
fn outlet(units: Units, offset: f64, dice: &mut Dice) -> Drawn {
    let ([a, b], reynolds) = ([(); 2].map(|()| dice.between(1.0, 8.0)), dice.logarithmic(1.0, 50.0));
    let [x, y] = [format!("{a}*X + 1"), format!("{b}*Y + 2")];
    let flow = [
        format!("1 + 0.1*{b}*sin({x})*cos({y})"),
        format!("-0.1*{a}*cos({x})*sin({y})"),
        format!("{offset} + cos({x})*cos({y})"),
    ];
    let traction = [
        format!("0.1*{a}*{b}*cos({x})*cos({y})/{reynolds} - ({})", flow[2]),
        format!("0.1*{a}*{a}*sin({x})*sin({y})/{reynolds}"),
    ];
    let [fx, fy] = traction.map(|force| format!("{:e}*({})", units.speed.powi(2), units.expand(&force)));
    let flow = units.flow(flow);
    let outlet = format!("boundary.xmax = {{ type = 'traction', value = ['{fx}', '{fy}'] }}\n");
    let known = Known {
        setting: units.box_of(1.0) + &units.viscosity(reynolds) + &exact_table(&flow) + &outlet,
        flow,
        parts: vec![[(); 2].map(|()| Axis::even(0.0, units.length, 4))],
        end: None,
        pulse: None,
        time_parts: 0,
        probe: [(); 2].map(|()| dice.between(0.1, 0.95)),
        digits: 6.0,
    };
    with_goal(known, units, dice)
}

/// A channel starts to flow between two pressures, under gravity. Fourier's series gives the last flow rate.
fn start_up(units: Units, offset: f64, dice: &mut Dice) -> Drawn {
    let (reynolds, end, density) =
        (dice.logarithmic(1.0, 100.0), dice.logarithmic(0.1, 10.0), dice.logarithmic(1e-2, 1e4));
    let gravity = offset * dice.below(2) as f64;
    let pressure = |level: f64| {
        format!("{:e}*({})", density * units.speed.powi(2), units.expand(&format!("{level} - {gravity}*Y")))
    };
    let case = format!(
        "{}{}physics.density = {density:e}\nphysics.force = [0, {:e}]\ntime.end = {:e}\n\
         boundary.xmin = {{ type = 'pressure', value = '{}' }}\nboundary.xmax = {{ type = 'pressure', value = '{}' }}\n\
         boundary.default.type = 'no-slip'\ngoal.name = 'flow-rate'\ngoal.boundary = 'xmax'\ngoal.statistic = 'final'\n",
        units.box_of(2.0),
        units.viscosity(reynolds),
        -gravity * units.speed / units.time(),
        end * units.time(),
        pressure(offset + 2.0),
        pressure(offset)
    );
    let term = |n: f64| 8.0 * reynolds / n.powi(4) * (-n * n * end / reynolds).exp();
    let rate = reynolds / 12.0 - (1..999).step_by(2).map(|n| term(PI * f64::from(n))).sum::<f64>();
    let exact = rate * units.speed * units.length;
    Drawn { case, exact, scale: exact, digits: 5.0, accuracy: ACCURACY }
}

pub fn rheology(units: Units, dice: &mut Dice) -> Drawn {
    let (power, time) = (dice.between(0.3, 1.8), units.time());
    let physics = format!("physics.name = 'generalized-newtonian'\nphysics.power = {power}\n");
    if dice.below(4) == 0 {
        // Thinning raises the Reynolds number several times. From 76 at rest, one such flow has a second steady state.
        let mut known = Known { digits: 3.5, ..waves(units, 20.0, dice) };
        while known.end.is_some() {
            known = Known { digits: 3.5, ..waves(units, 20.0, dice) };
        }
        let relaxation = dice.logarithmic(0.03, 0.5) * time;
        known.setting +=
            &format!("{physics}physics.model = 'carreau'\nphysics.relaxation_time = {relaxation:e}\n");
        return with_goal(known, units, dice);
    }
    // A force drives a power-law fluid along a channel, where the stress is 1 − 2Y.
    let (rows, y) = (2 + dice.below(5), if dice.below(2) == 0 { 0.5 } else { dice.between(0.1, 0.9) });
    let mut case = format!(
        "mesh = {{ generator = 'box', upper = [{0:e}, {0:e}], cells = [2, {rows}] }}\n{physics}physics.model = 'power-law'\n\
         physics.viscosity = {1:e}\nphysics.least_shear_rate = {2:e}\nphysics.force = [{3:e}, 0]\n{CHANNEL}",
        units.length,
        units.speed.powi(2) * time.powf(power),
        1e-6 / time,
        2.0 * units.speed / time
    );
    let order = 1.0 + power.recip();
    let exact = if dice.below(2) == 0 {
        case += "goal.name = 'flow-rate'\ngoal.boundary = 'xmax'\n";
        units.length * 0.5 / (order + 1.0)
    } else {
        let point = [0.3, y].map(|x| x * units.length);
        case += &format!(
            "goal.name = 'point-value'\ngoal.integrand = 'vx'\ngoal.point = [{:e}, {:e}]\n",
            point[0], point[1]
        );
        0.5 * (1.0 - f64::abs(1.0 - 2.0 * y).powf(order)) / order
    };
    // The least shear rate changes the speed in the middle by a small part of itself.
    Drawn { case, exact: exact * units.speed, scale: exact * units.speed, digits: 3.5, accuracy: 3e-7 }
}

/// A manufactured wave with the stream function Y² cos(b Y) sin(a X + c T).
pub fn axis(units: Units, dice: &mut Dice) -> Drawn {
    let [a, b, c] = [8.0, 6.0, 4.0].map(|highest| dice.between(1.0, highest));
    let end = (dice.below(3) == 0).then(|| dice.logarithmic(0.3, 2.0) * units.time());
    let phase = format!("{a}*X + {c}{}", if end.is_some() { "*T" } else { "" });
    let flow = units.flow([
        format!("0.2*(2*cos({b}*Y) - {b}*Y*sin({b}*Y))*sin({phase})"),
        format!("-0.2*{a}*Y*cos({b}*Y)*cos({phase})"),
        format!("cos({b}*Y)*cos({phase})"),
    ]);
    let mut case = units.box_of(1.0).replace(" }", ", axisymmetric = 'x' }");
    case += &(units.viscosity(dice.logarithmic(1.0, 50.0)) + &exact_table(&flow));
    case.extend(end.map(|end| format!("time.end = {end:e}\n")));
    let times = end.map_or(Axis::point(0.0), |end| Axis::even(0.0, end, 6).mean());
    let [exact, scale] = if dice.below(2) == 0 {
        let (integrand, side) =
            (["vx^2 + vy^2", "(vy_x - vx_y)^2"][dice.below(2)], Axis::even(0.0, units.length, 4));
        case += &format!("goal.name = 'integral'\ngoal.integrand = '{integrand}'\n");
        integrate(&format!("2*pi*y*({integrand})"), &flow, [&side, &side, &times])
    } else {
        let [x, y] = [dice.between(0.1, 0.9), dice.between(-0.3, 0.9).max(0.0)].map(|x| x * units.length);
        case += &format!("goal.name = 'point-value'\ngoal.integrand = 'vx'\ngoal.point = [{x:e}, {y:e}]\n");
        integrate("vx", &flow, [&Axis::point(x), &Axis::point(y), &times])
    };
    Drawn { case, exact, scale, digits: 5.0, accuracy: ACCURACY }
}

/// Two tones drive one mode of a channel, whose amplitude is a′ = f − λ a. The goal is a statistic of the flow rate.
pub fn statistic(units: Units, dice: &mut Dice) -> Drawn {
    let (reynolds, end) = (dice.logarithmic(3.0, 100.0), dice.between(1.0, 5.0));
    let (tones, decay) = ([dice.between(1.0, 3.0), dice.between(3.0, 10.0)], PI * PI / reynolds);
    let amplitude = |time: f64| -> f64 {
        let response =
            |tone: f64| decay * (tone * time).sin() - tone * ((tone * time).cos() - (-decay * time).exp());
        tones.iter().map(|&tone| tone * response(tone) / (decay * decay + tone * tone)).sum()
    };
    let start = dice.between(0.1, 0.6) * end;
    let extreme = |sign: f64| {
        let [mut lower, mut upper, mut best] = [start, end, end];
        for parts in [20_000, 100, 100, 100] {
            let step = (upper - lower) / f64::from(parts);
            let times = (0..=parts).map(|part| lower + f64::from(part) * step);
            best = times.max_by(|&a, &b| (sign * amplitude(a)).total_cmp(&(sign * amplitude(b)))).unwrap();
            [lower, upper] = [start.max(best - step), end.min(best + step)];
        }
        amplitude(best)
    };
    let rms = Axis::even(start, end, 20).mean().sum(|time| amplitude(time).powi(2)).sqrt();
    let (name, value) =
        [("max", extreme(1.0)), ("min", extreme(-1.0)), ("final", amplitude(end)), ("rms", rms)]
            [dice.below(4)];
    let force = units.expand(&format!("sin(pi*Y)*({0}*sin({0}*T) + {1}*sin({1}*T))", tones[0], tones[1]));
    let case = format!(
        "{}{}physics.force = ['{:e}*{force}', 0]\n{CHANNEL}time.end = {:e}\ngoal.name = 'flow-rate'\ngoal.boundary = 'xmax'\n\
         goal.statistic = '{name}'\ngoal.window = [{:e}, {3:e}]\n",
        units.box_of(1.0).replace(" }", ", cells = [1, 3] }"),
        units.viscosity(reynolds),
        units.speed / units.time(),
        end * units.time(),
        start * units.time()
    );
    let unit = 2.0 / PI * units.speed * units.length;
    Drawn { case, exact: value * unit, scale: rms * unit, digits: 5.0, accuracy: ACCURACY }
}

/// Creeping flow under a belt that moves as 1 + sin(k X). The goal is the length of floor on which the shear is below a level.
pub fn front(units: Units, dice: &mut Dice) -> Drawn {
    let (k, level) = (dice.between(0.7, 2.5), dice.between(-0.9, 0.9));
    // The stream function's part f(Y) sin(k X) has f(0) = f′(0) = f(1) = 0 and f′(1) = 1. This is f″(0).
    let shear = 2.0 * k * (k.sinh() - k * k.cosh()) / (k.sinh().powi(2) - k * k);
    let case = format!(
        "{}{}physics.name = 'stokes'\n{CHANNEL}boundary.ymax = {{ type = 'velocity', value = ['{:e}*({})', 0] }}\n\
         goal.name = 'integral'\ngoal.boundary = 'ymin'\ngoal.integrand = 'fx < {:e}'\n",
        units.box_of(TAU / k),
        units.viscosity(1.0),
        units.speed,
        units.expand(&format!("1 + sin({k}*X + {})", dice.between(0.0, TAU))),
        (1.0 + level * shear.abs()) * units.speed.powi(2)
    );
    let exact = (PI + 2.0 * level.asin()) / k * units.length;
    Drawn { case, exact, scale: exact, digits: 4.0, accuracy: ACCURACY }
}

/// A steady manufactured flow, of which each component is a wave along the next axis.
pub fn three_d(units: Units, dice: &mut Dice) -> Drawn {
    let (numbers, point) =
        ([(); 3].map(|()| dice.between(1.0, 4.0)), [(); 3].map(|()| dice.between(0.1, 0.9)));
    let wave = |(number, axis): (f64, char)| {
        format!("{:e}*sin({number}*{axis}/{:e} + 1)", units.speed, units.length)
    };
    let velocity = Vec::from_iter(numbers.into_iter().zip(['y', 'z', 'x']).map(wave));
    let mut case = format!(
        "mesh = {{ generator = 'box', upper = {:?}, cells = [2, 2, 2] }}\n{}exact = {{ velocity = {velocity:?}, pressure = 0 }}\n\
         boundary.default.type = 'velocity'\n",
        [units.length; 3],
        units.viscosity(dice.logarithmic(1.0, 20.0))
    );
    let (k, square) = (numbers[0], units.speed.powi(2));
    let (exact, scale) = if dice.below(2) == 0 {
        case += &format!(
            "goal.name = 'point-value'\ngoal.integrand = 'vx'\ngoal.point = {:?}\n",
            point.map(|x| x * units.length)
        );
        (units.speed * (k * point[1] + 1.0).sin(), units.speed)
    } else {
        case += "goal.name = 'integral'\ngoal.integrand = 'vx^2'\n";
        let exact = square * units.length.powi(3) * (0.5 - ((2.0 * k + 2.0).sin() - 2f64.sin()) / (4.0 * k));
        (exact, exact)
    };
    Drawn { case, exact, scale, digits: 3.3, accuracy: ACCURACY }
}
