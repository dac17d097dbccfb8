//! What to say about a name that is not known.

/// The most names that a help text lists.
const MAX_LISTED: usize = 40;

/// Suggests the nearest known name, or lists them all if none is near.
pub(crate) fn help(name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let known: Vec<String> = known.into_iter().map(|known| known.as_ref().to_owned()).collect();
    match nearest(name, &known) {
        Some(near) => format!("did you mean `{near}`?"),
        None if known.is_empty() => "there is none to choose from".to_owned(),
        None => format!("expected one of {}", list(&known)),
    }
}

/// The names in backquotes, with commas between them.
pub(crate) fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter().map(|name| format!("`{}`", name.as_ref()));
    let listed = names.by_ref().take(MAX_LISTED).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { listed + ", ..." } else { listed }
}

fn nearest<'a>(name: &str, known: &'a [String]) -> Option<&'a String> {
    let plain = |name: &str| name.chars().take(100).collect::<String>().to_lowercase().replace('-', "_");
    let name = plain(name);
    let length = name.chars().count();
    let distances = known.iter().map(|known| (strsim::damerau_levenshtein(&name, &plain(known)), known));
    let near = distances.filter(|&(distance, _)| distance <= length.div_ceil(3) && distance < length);
    let containing = || known.iter().find(|known| length >= 3 && plain(known).contains(&name));
    near.min_by_key(|&(distance, _)| distance).map(|(_, known)| known).or_else(containing)
}
