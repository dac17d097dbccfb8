//! The habits of typing, from other languages and solvers, that lie behind a fault.

use slabflow_text::suggest;

/// For the names that are no key of the table where they stand, as [`suggest::bare`] spells them.
const ELSEWHERE: &[(&str, &str)] = &[
    (
        "dt deltat timestep stepsize step tau cfl maxco",
        "the run chooses its own steps; for equal ones in the first loop, give their number as `slabs` in [time]",
    ),
    ("nu viscosity kinematicviscosity", "the kinematic viscosity is `viscosity` in [physics]"),
    ("mu dynamicviscosity", "the dynamic viscosity is `dynamic_viscosity` in [physics]"),
    ("rho density", "the density is `density` in [physics]"),
    ("re reynolds reynoldsnumber", "define `Re` in [constants], and write viscosity = \"1/Re\" in [physics]"),
    ("endtime tend finaltime", "the final time is `end` in [time]"),
    ("start starttime t0 tstart", "the flow always starts at t = 0"),
    ("steady transient unsteady", "a case is unsteady if it has a [time] table, and steady if not"),
    ("tol tolerance", "the goals' tolerance is `tolerance` in [adapt]"),
    ("turbulence turbulencemodel", "there is no model of turbulence"),
];

/// The tables of which a case may have several.
const REPEATABLE: [&str; 4] = ["goal", "monitor", "probe", "run"];

/// The help for a key that is none of the `known` ones of its table.
pub(super) fn of_key(name: &str, known: &[&str]) -> String {
    let bare = suggest::bare(name);
    let elsewhere = ELSEWHERE.iter().find(|(names, _)| names.split(' ').any(|word| word == bare));
    // `step` is also near to `steps`, but a length is no count.
    let is_here = known.iter().any(|key| suggest::bare(key).contains(&bare) && bare.len() > 4);
    match elsewhere {
        Some((_, help)) if suggest::synonym(name, known).is_none() && !is_here => (*help).to_owned(),
        _ => suggest::help(name, known),
    }
}

/// The help for a line that the TOML parser refuses at an offset. `earlier` is the text above it.
pub(super) fn of_line(earlier: &str, line: &str, offset: usize) -> Option<String> {
    let header = |line: &str| {
        let name = line.split('#').next()?.trim().strip_prefix('[')?.trim_matches(['[', ']', ' ']);
        REPEATABLE.into_iter().find(|known| *known == name)
    };
    match header(line) {
        Some(name) if earlier.lines().any(|above| header(above) == Some(name)) => {
            Some(format!("for several, write [[{name}]] above each of them"))
        }
        _ => of_number(line, offset),
    }
}

/// The help if the word at an offset is a number to other languages, but not to TOML.
pub(super) fn of_number(text: &str, offset: usize) -> Option<String> {
    let is_outside = |c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c);
    let (before, after) = text.split_at(text.floor_char_boundary(offset));
    let word = [before.rsplit(is_outside).next()?, after.split(is_outside).next()?].concat();
    let number: f64 = word.replace(['d', 'D'], "e").parse().ok().filter(|it: &f64| it.is_finite())?;
    let rule = if word.contains(['d', 'D']) {
        "an exponent is written with `e`"
    } else if word.parse::<toml::Value>().is_err() {
        "a number has a digit on each side of its point, and no zero in front of another digit"
    } else {
        return None;
    };
    Some(format!("{rule}: write {number:?} for {word}"))
}

/// The help for a path with a backslash that leads to no file. `written` is its text with the quotes.
pub(super) fn of_path(written: &str) -> Option<String> {
    let is_escape =
        written.trim_start_matches(['[', ' ']).starts_with('"') && written.replace("\\\\", "").contains('\\');
    let cause = match written.contains('\\') {
        true if is_escape => {
            "in double quotes, a backslash and the letter after it are one special character"
        }
        true if !cfg!(windows) => "a backslash separates folders only on Windows",
        _ => return None,
    };
    Some(format!("write the path with `/`: {cause}"))
}
