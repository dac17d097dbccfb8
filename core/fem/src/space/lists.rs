//! Many short lists of indices in one array.

pub struct Lists {
    starts: Vec<usize>,
    items: Vec<u32>,
}

impl Lists {
    pub fn of(lists: Vec<Vec<u32>>) -> Self {
        let mut starts = vec![0];
        lists.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
        Self { starts, items: lists.concat() }
    }

    /// For each of `count` items, the lists that hold it, in order and as often as they do. Other
    /// items are passed over.
    pub fn inverse<'a>(count: usize, lists: impl Iterator<Item = &'a [u32]> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        let counts = |item: &&u32| (**item as usize) < count;
        lists.clone().flatten().filter(counts).for_each(|&item| starts[item as usize + 2] += 1);
        (2..count + 2).for_each(|i| starts[i] += starts[i - 1]);
        let mut items = vec![0; starts[count + 1]];
        for (index, list) in lists.enumerate() {
            for &item in list.iter().filter(counts) {
                items[starts[item as usize + 1]] = index as u32;
                starts[item as usize + 1] += 1;
            }
        }
        starts.pop();
        Self { starts, items }
    }

    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list lies among all items.
    #[inline]
    pub fn range(&self, index: usize) -> std::ops::Range<usize> {
        self.starts[index]..self.starts[index + 1]
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u32] {
        &self.items[self.range(index)]
    }
}
