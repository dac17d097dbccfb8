//! What to say about a name that is not known.

/// The most names that a help text lists.
const MAX_LISTED: usize = 40;

/// Our word, and what other programs call the same thing, in lower case and without `-` and `_`.
const SYNONYMS: &[(&str, &str)] = &[
    // Types of boundary.
    ("no-slip", "wall walls stationarywall noslipwall solid"),
    ("slip", "symmetry symmetryplane symmetric sym freeslip slipwall"),
    ("do-nothing", "outlet outflow open free natural neumann zerogradient"),
    ("velocity", "inlet inflow velocityinlet massflowinlet dirichlet fixedvalue movingwall lid u v"),
    ("pressure", "pressureoutlet pressureinlet totalpressure p"),
    ("periodic", "cyclic"),
    // Keys.
    ("viscosity", "nu ν kinematicviscosity"),
    ("dynamic_viscosity", "mu μ eta"),
    ("density", "rho ρ"),
    ("diffusivity", "kappa κ alpha"),
    ("expansion", "beta β"),
    ("force", "f bodyforce source"),
    ("gravity", "g"),
    ("end", "t tend tmax tfinal endtime finaltime maxtime stop duration"),
    ("slabs", "steps nsteps numsteps timesteps nt"),
    ("degree", "order"),
    ("tolerance", "tol atol rtol"),
    ("value", "velocity pressure u"),
    ("type", "kind condition"),
    ("name", "type kind"),
    ("boundary", "boundaries boundaryconditions boundaryfield bc bcs patch patches surface"),
    ("physics", "fluid material properties"),
    ("mesh", "grid geometry domain"),
    ("constants", "parameters params variables"),
    ("file", "path filename"),
    // Goals, and the names in expressions.
    ("mean-drag", "cd"),
    ("mean-lift", "cl"),
    ("mean-torque", "moment"),
    ("point-value", "probe"),
    ("pressure-difference", "pressuredrop dp"),
    ("t", "time"),
    ("p", "pressure"),
    ("T", "temperature"),
];

/// Suggests the known name that means the same or is nearest, or lists them all if there is none.
pub fn help(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let known: Vec<String> = known.into_iter().map(|known| known.as_ref().to_owned()).collect();
    let known: Vec<&str> = known.iter().map(String::as_str).collect();
    match synonym(name, &known).or_else(|| nearest(name, &known)) {
        Some(near) => format!("did you mean `{near}`?"),
        None if known.is_empty() => "there is none to choose from".to_owned(),
        None => format!("expected one of {}", list(&known)),
    }
}

/// The names in backquotes, with commas between them.
pub fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter().map(|name| format!("`{}`", name.as_ref()));
    let listed = names.by_ref().take(MAX_LISTED).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { listed + ", ..." } else { listed }
}

/// A name in lower case and without `-` and `_`.
pub fn bare(name: &str) -> String {
    name.chars().take(100).filter(|c| !"-_ ".contains(*c)).flat_map(char::to_lowercase).collect()
}

/// The known name that means the same.
pub fn synonym<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name = bare(name);
    let mut ours = SYNONYMS.iter().filter(|(_, theirs)| theirs.split(' ').any(|word| word == name));
    let spelt_otherwise = known.iter().find(|known| bare(known) == name);
    spelt_otherwise.or_else(|| ours.find_map(|(word, _)| known.iter().find(|known| *known == word))).copied()
}

/// The known name of which this one may be a misspelling, or a part.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let plain = |name: &str| name.chars().take(100).collect::<String>().to_lowercase().replace('-', "_");
    let name = plain(name);
    let length = name.chars().count();
    let distances = known.iter().map(|known| (strsim::damerau_levenshtein(&name, &plain(known)), known));
    let near = distances.filter(|&(distance, _)| distance <= length.div_ceil(3) && distance < length);
    let containing = || known.iter().find(|known| length >= 3 && plain(known).contains(&name));
    near.min_by_key(|&(distance, _)| distance).map(|(_, known)| known).or_else(containing).copied()
}
