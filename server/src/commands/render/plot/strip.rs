//! Columns along a time axis that has no known end. When they are too many, neighbours merge.

/// Several for each pixel, so that the grid of columns does not show through the picture's.
const MOST_COLUMNS: usize = 4096;

pub(super) struct Strip<T> {
    columns: Vec<T>,
    /// A column stands for two to this power of frames.
    shift: u32,
    merge: fn(&mut T, &T),
}

impl<T: Clone> Strip<T> {
    /// `span` is a power of two.
    pub(super) fn new(span: u64, merge: fn(&mut T, &T)) -> Self {
        Self { columns: Vec::new(), shift: span.ilog2(), merge }
    }

    /// The frames that a column now stands for.
    pub(super) fn span(&self) -> u64 {
        1 << self.shift
    }

    /// Items come in order of time, and at most a span apart.
    pub(super) fn add(&mut self, frame: u64, item: T) {
        if (frame >> self.shift) as usize >= MOST_COLUMNS {
            self.columns = self.columns.chunks(2).filter_map(|pair| self.fold(pair)).collect();
            self.shift += 1;
        }
        match self.columns.get_mut((frame >> self.shift) as usize) {
            Some(column) => (self.merge)(column, &item),
            None => self.columns.push(item),
        }
    }

    /// All from the first of two frames to the second.
    pub(super) fn merged(&self, frames: [u64; 2]) -> Option<T> {
        let last = self.columns.len().checked_sub(1)?;
        let [from, to] = frames.map(|frame| last.min((frame >> self.shift) as usize));
        self.fold(&self.columns[from..=to])
    }

    fn fold(&self, columns: &[T]) -> Option<T> {
        let (first, others) = columns.split_first()?;
        let mut all = first.clone();
        others.iter().for_each(|other| (self.merge)(&mut all, other));
        Some(all)
    }
}
