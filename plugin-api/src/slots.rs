//! The order of values and gradients at a point.

/// Each component has a slot for its value, and then one for its derivative along each axis.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct SlotLayout {
    dim: usize,
}

impl SlotLayout {
    #[inline(always)]
    pub const fn new(dim: usize) -> Self {
        Self { dim }
    }

    #[inline(always)]
    pub const fn per_component(self) -> usize {
        self.dim + 1
    }

    /// The slots of so many components.
    #[inline(always)]
    pub const fn count(self, components: usize) -> usize {
        components * self.per_component()
    }

    #[inline(always)]
    pub const fn value(self, component: usize) -> usize {
        self.count(component)
    }

    #[inline(always)]
    pub const fn gradient(self, component: usize, axis: usize) -> usize {
        self.value(component) + 1 + axis
    }

    #[inline(always)]
    pub const fn component(self, slot: usize) -> usize {
        slot / self.per_component()
    }

    /// `None` for a value.
    #[inline(always)]
    pub const fn axis(self, slot: usize) -> Option<usize> {
        (slot % self.per_component()).checked_sub(1)
    }
}
