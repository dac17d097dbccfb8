//! Numbers as any locale writes them.

/// The decimal mark of a file. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

/// What else groups thousands.
const SPACES: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

pub(super) fn is_number(field: &str) -> bool {
    [Mark::Point, Mark::Comma].into_iter().any(|mark| mark.value(field).is_some())
}

impl Mark {
    pub const ALL: [Self; 2] = [Self::Point, Self::Comma];

    /// As a case states it.
    pub fn word(self) -> &'static str {
        [".", ","][self as usize]
    }

    /// The one that most fields need, or both if none needs either, as 1.250 does not.
    pub(super) fn candidates<'a>(
        fields: impl Iterator<Item = &'a str> + Clone,
        may_group_by_points: bool,
    ) -> Vec<Self> {
        let needs = |mark: Self, other: Self| {
            fields.clone().filter(|field| mark.value(field).is_some() && other.value(field).is_none()).count()
        };
        let is_open = may_group_by_points || fields.clone().any(|field| field.contains(','));
        match (needs(Self::Point, Self::Comma), needs(Self::Comma, Self::Point)) {
            (0, 0) if is_open => Self::ALL.to_vec(),
            (points, commas) => vec![if commas > points { Self::Comma } else { Self::Point }],
        }
    }

    pub(super) fn parse(self, field: &str) -> Result<f64, String> {
        self.value(field).ok_or_else(|| {
            let shown: String = field.chars().take(40).collect();
            match (is_number(field), self) {
                _ if field.is_empty() => "it is empty".to_owned(),
                (false, _) => format!("`{shown}` is not a finite number"),
                (true, Self::Point) => format!("`{shown}` has a decimal comma, while the table has points"),
                (true, Self::Comma) => format!("`{shown}` has a decimal point, while the table has commas"),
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
