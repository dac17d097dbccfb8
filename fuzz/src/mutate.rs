//! Small changes to text and to binary data.

use fastrand::Rng;

const MAX_LENGTH: usize = 1 << 18;
const INTEGERS: [u64; 9] = [0, 1, 28, 127, 255, 49_999_999, u32::MAX as u64, 1 << 40, u64::MAX];
const REALS: [f64; 9] = [0.0, -1.0, 0.5, 1.0, 1e-300, 1e-4, 1e300, f64::INFINITY, f64::NAN];

/// Applies one change or a few. `other` lends pieces.
pub fn mutate(random: &mut Rng, bytes: &mut Vec<u8>, other: &[u8], words: &[String]) {
    for _ in 0..[1, 1, 1, 2, 3, 8][random.usize(..6)] {
        // Headers and counts come first and last.
        let near = random.usize(..=bytes.len().min(96));
        let at = [near, bytes.len() - near, random.usize(..=bytes.len()), random.usize(..=bytes.len())]
            [random.usize(..4)];
        let reach = 1 << random.usize(..8);
        let (run, rest) = (random.usize(1..=reach).min(bytes.len() - at), bytes.len() - at);
        let word = words[random.usize(..words.len())].as_bytes();
        let token =
            bytes[at..].iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'.').count();
        let integer = INTEGERS[random.usize(..INTEGERS.len())];
        let (removed, inserted): (usize, Vec<u8>) = match random.usize(..13) {
            0 => (1, bytes[at..].iter().take(1).map(|byte| byte ^ 1 << random.usize(..8)).collect()),
            1 => (
                1,
                bytes[at..].iter().take(1).map(|byte| byte.wrapping_add_signed(random.i8(-2..=2))).collect(),
            ),
            2 => (1, vec![random.u8(..)]),
            3 => (if random.usize(..8) == 0 { rest } else { run }, Vec::new()),
            4 => (0, word.to_vec()),
            5 | 6 => (token, word.to_vec()),
            7 => (token, random.usize(..40).to_string().into()),
            8 => (0, bytes[at..at + run].repeat(1 << (random.usize(..12) * random.usize(..2)))),
            9 => (run, other[random.usize(..=other.len())..].iter().take(reach).copied().collect()),
            10 => (8, REALS[random.usize(..REALS.len())].to_le_bytes().into()),
            11 => {
                let width = [1, 4, 8][random.usize(..3)];
                (width, integer.to_le_bytes()[..width].into())
            }
            _ => (1, varint(integer)),
        };
        bytes.splice(at..at + removed.min(rest), inserted);
        bytes.truncate(MAX_LENGTH);
    }
}

fn varint(value: u64) -> Vec<u8> {
    let rests = std::iter::successors(Some(value), |rest| Some(rest >> 7).filter(|&rest| rest > 0));
    rests.map(|rest| rest as u8 & 127 | u8::from(rest > 127) << 7).collect()
}
