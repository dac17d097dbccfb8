//! Numbers as any locale writes them.

/// The decimal mark of a file. The other of the two may group thousands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// What else groups thousands.
const SPACES: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

pub(super) fn is_number(field: &str) -> bool {
    [Mark::Point, Mark::Comma].into_iter().any(|mark| mark.value(field).is_some())
}

impl Mark {
    /// The one that most fields need. If each could be read both ways, as 1.250 can, the mark that they show is the decimal one.
    pub fn of<'a>(
        fields: impl Iterator<Item = &'a str> + Clone,
        commas_part_columns: bool,
    ) -> Result<Self, String> {
        let needs = |mark: Self, other: Self| {
            fields.clone().filter(|field| mark.value(field).is_some() && other.value(field).is_none()).count()
        };
        let with_comma = fields.clone().find(|field| field.contains(','));
        match (needs(Self::Point, Self::Comma), needs(Self::Comma, Self::Point), with_comma) {
            (0, 0, Some(field))
                if is_number(field)
                    && (commas_part_columns || fields.clone().any(|field| field.contains('.'))) =>
            {
                Err(format!(
                    "the comma in `{field}` may be a decimal one or group thousands. Save the numbers without grouping, and with points"
                ))
            }
            (0, 0, Some(_)) => Ok(Self::Comma),
            (points, commas, _) => Ok(if commas > points { Self::Comma } else { Self::Point }),
        }
    }

    pub fn parse(self, field: &str) -> Result<f64, String> {
        self.value(field).ok_or_else(|| {
            let shown: String = field.chars().take(40).collect();
            match (is_number(field), self) {
                _ if field.is_empty() => "it is empty".to_owned(),
                (false, _) => format!("`{shown}` is not a finite number"),
                (true, Self::Point) => format!("`{shown}` has a decimal comma, while other rows have points"),
                (true, Self::Comma) => format!("`{shown}` has a decimal point, while other rows have commas"),
            }
        })
    }

    fn value(self, field: &str) -> Option<f64> {
        let (decimal, group) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let field = field.replace('−', "-").replace(['d', 'D', 'E'], "e");
        let unsigned = field.strip_prefix(['-', '+']).unwrap_or(&field);
        let (whole, rest) = unsigned.split_at(unsigned.find([decimal, 'e']).unwrap_or(unsigned.len()));
        let groups: Vec<&str> = whole.split(|c| c == group || SPACES.contains(&c)).collect();
        let is_grouped = (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let digits = groups.concat();
        if (groups.len() > 1 && (!is_grouped || rest.contains('e')))
            || !digits.bytes().all(|byte| byte.is_ascii_digit())
            || rest.contains(group)
            || rest == ","
        {
            return None;
        }
        let value: f64 = format!("{digits}{}", rest.replace(decimal, ".")).parse().ok()?;
        value.is_finite().then(|| if field.starts_with('-') { -value } else { value })
    }
}
