//! Square tiles that stand in for cells which are too many to draw one by one.

use rustc_hash::FxHashMap;

/// Tiles of a grid from the origin, each with the mean of the boxes that it meets.
pub(super) struct Raster {
    pub pitch: f64,
    /// The column and the row of each tile.
    pub tiles: Vec<[u16; 2]>,
    /// A tile, a box, and the box's weight in that tile.
    shares: Vec<(usize, usize, f64)>,
}

impl Raster {
    /// Covers boxes, given by their corners, with at most `most` tiles.
    pub fn new(boxes: &[[[f64; 2]; 2]], most: usize) -> Self {
        let area: f64 =
            boxes.iter().map(|[lower, upper]| (upper[0] - lower[0]) * (upper[1] - lower[1])).sum();
        let reach = boxes.iter().flat_map(|[_, upper]| *upper).fold(f64::MIN_POSITIVE, f64::max);
        let mut pitch = (1.2 * area / most as f64).sqrt().max(reach / f64::from(u16::MAX));
        loop {
            match Self::with_pitch(boxes, pitch, most) {
                Some(raster) => return raster,
                None => pitch *= 1.25,
            }
        }
    }

    fn with_pitch(boxes: &[[[f64; 2]; 2]], pitch: f64, most: usize) -> Option<Self> {
        let (mut tiles, mut shares, mut numbers) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (index, [lower, upper]) in boxes.iter().enumerate() {
            let along = |axis: usize| {
                let (from, to) = (lower[axis] / pitch, upper[axis] / pitch);
                (from as u16..=to as u16)
                    .map(move |i| (i, to.min(f64::from(i) + 1.0) - from.max(f64::from(i))))
            };
            for (row, height) in along(1) {
                for (column, width) in along(0) {
                    let tile = *numbers.entry([column, row]).or_insert_with_key(|&place| {
                        tiles.push(place);
                        tiles.len() - 1
                    });
                    shares.push((tile, index, (width * height).max(1e-30)));
                }
                if tiles.len() > most {
                    return None;
                }
            }
        }
        Some(Self { pitch, tiles, shares })
    }

    /// For each tile, the mean of a value that each box has.
    pub fn means(&self, values: &[f64]) -> impl Iterator<Item = f64> + use<> {
        let mut sums = vec![[0.0; 2]; self.tiles.len()];
        for &(tile, index, weight) in &self.shares {
            sums[tile] = [sums[tile][0] + weight * values[index], sums[tile][1] + weight];
        }
        sums.into_iter().map(|[sum, weight]| sum / weight)
    }
}

#[cfg(test)]
mod tests {
    use super::Raster;

    #[test]
    fn few_tiles_cover_many_cells_and_follow_their_values() {
        let corner = |i: u32| [f64::from(i % 400), f64::from(i / 400)];
        let boxes: Vec<_> = (0..400 * 100).map(|i| [corner(i), corner(i).map(|x| x + 1.0)]).collect();
        let raster = Raster::new(&boxes, 1000);
        assert!((500..=1000).contains(&raster.tiles.len()));
        assert!(raster.tiles.len() as f64 * raster.pitch.powi(2) >= 400.0 * 100.0);
        let centres: Vec<_> = boxes.iter().map(|[lower, _]| lower[0] + 0.5).collect();
        let mut tiles = raster.means(&centres).zip(&raster.tiles);
        assert!(
            tiles
                .all(|(x, tile)| (x - (f64::from(tile[0]) + 0.5) * raster.pitch).abs() <= raster.pitch / 2.0)
        );
    }
}
