//! What to say of a text that would be right in another program, or in another place of the case.

use slabflow_text::suggest;

use super::scope::Scope;

const SUPERSCRIPTS: [(char, char); 12] = [
    ('⁰', '0'),
    ('¹', '1'),
    ('²', '2'),
    ('³', '3'),
    ('⁴', '4'),
    ('⁵', '5'),
    ('⁶', '6'),
    ('⁷', '7'),
    ('⁸', '8'),
    ('⁹', '9'),
    ('⁻', '-'),
    ('⁺', '+'),
];

/// What other programs call the velocity and its components, in lower case and without `_`.
const VELOCITY: [&str; 12] = ["u", "v", "w", "ux", "uy", "uz", "u0", "u1", "u2", "u3", "vel", "velocity"];
const SOLUTION: [&str; 5] = ["vx", "vy", "vz", "p", "speed"];
const ON_WALLS: [&str; 7] = ["nx", "ny", "nz", "fx", "fy", "fz", "wss"];
/// The properties that other programs define for their users.
const PROPERTIES: [&str; 6] = ["nu", "mu", "rho", "Re", "viscosity", "density"];

/// The help for a name that is not in the scope.
pub(super) fn of_name(name: &str, scope: &Scope) -> String {
    let (knows_solution, is_3d) = (scope.contains("vx"), scope.contains("vz"));
    let in_other_case = scope.values.keys().find(|known| known.to_lowercase() == name.to_lowercase());
    let quantity = name.split('_').next().unwrap_or(name);
    if let Some(start) = name.find(is_superscript) {
        format!("write a power with `^`, as in `{}^{}`", &name[..start], exponent(&name[start..]))
    } else if knows_solution && VELOCITY.contains(&name.to_lowercase().replace('_', "").as_str()) {
        let components = if is_3d { "`vx`, `vy` and `vz`" } else { "`vx` and `vy`" };
        let constant = in_other_case.map(|known| format!("; `{known}` is a constant of the case"));
        format!("the velocity has the components {components}{}", constant.unwrap_or_default())
    } else if ["x", "y", "z", "t"].contains(&name) {
        format!("this value is one number, which may use the constants but cannot vary with `{name}`")
    } else if knows_solution && !is_3d && (["vz", "nz", "fz"].contains(&quantity) || is_by_z(name, scope)) {
        "the mesh is 2D".to_owned()
    } else if let Some(known) = in_other_case {
        format!("did you mean `{known}`?")
    } else if !knows_solution && SOLUTION.contains(&quantity) {
        "only an integrand may use the solution".to_owned()
    } else if ON_WALLS.contains(&name) {
        format!("`{name}` is known only in the integrand of an `integral` over a `boundary`")
    } else if name == "e" {
        "write `exp(1)`, and `exp(x)` for `e^x`".to_owned()
    } else if PROPERTIES.contains(&name) {
        format!("define `{name}` in [constants]")
    } else {
        suggest::help(name, scope.values.keys())
    }
}

/// The help for what stands at the start of `rest`, where it has no place.
pub(super) fn of_unexpected(before: &str, rest: &str) -> Option<String> {
    let found = rest.chars().next()?;
    let is_exponent =
        |digits: &str| digits.trim_start_matches(['+', '-']).starts_with(|c: char| c.is_ascii_digit());
    let help = match found {
        '−' | '–' => "write the plain minus sign `-`",
        '×' | '·' => "write `*`",
        '=' => "equality is `==`",
        '?' => "write `if(condition, a, b)`",
        '[' if before.ends_with(char::is_alphanumeric) => {
            "there are no indices: the coordinates are `x`, `y` and `z`, and components have names such as `vx`"
        }
        '[' | '{' => "brackets are round, and a vector is a list of strings, as in [\"1 - y^2\", \"0\"]",
        'd' | 'D'
            if before.ends_with(|c: char| c.is_ascii_digit() || c == '.') && is_exponent(&rest[1..]) =>
        {
            "write an exponent with `e`, as in 1.0e-3"
        }
        _ if is_superscript(found) => {
            return Some(format!("write a power with `^`, as in `^{}`", exponent(rest)));
        }
        _ if found == '(' || found.is_alphanumeric() => "a product needs its `*`",
        _ => return None,
    };
    Some(help.to_owned())
}

fn is_by_z(name: &str, scope: &Scope) -> bool {
    name.strip_suffix("_z").is_some_and(|component| scope.contains(&format!("{component}_x")))
}

fn plain(raised: char) -> Option<char> {
    SUPERSCRIPTS.iter().find(|(known, _)| *known == raised).map(|&(_, plain)| plain)
}

fn is_superscript(character: char) -> bool {
    plain(character).is_some()
}

fn exponent(text: &str) -> String {
    text.chars().map_while(plain).collect()
}
