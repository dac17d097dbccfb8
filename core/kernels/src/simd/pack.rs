//! Packs of numbers that fill a cache line, in either precision.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Neg};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use num_traits::NumAssign;
use pulp::{Arch, Simd};

/// `f32` or `f64`. A pack is 64 bytes on every instruction set, so data layouts never depend on it.
pub trait Real: Pod + NumAssign + Neg<Output = Self> + Into<f64> + Send + Sync {
    type Pack: Pod + Send + Sync;
    const LANES: usize;
    const ZERO: Self;

    fn of(value: f64) -> Self;
    fn splat(value: Self) -> Self::Pack;
    /// a·b + c
    fn fma<S: Simd>(simd: S, a: Self::Pack, b: Self::Pack, c: Self::Pack) -> Self::Pack;
    /// c − a·b
    fn fnma<S: Simd>(simd: S, a: Self::Pack, b: Self::Pack, c: Self::Pack) -> Self::Pack;
    #[inline(always)]
    fn multiply<S: Simd>(simd: S, a: Self::Pack, b: Self::Pack) -> Self::Pack {
        Self::fma(simd, a, b, Self::splat(-Self::ZERO))
    }
    /// Exchanges each even lane with the next.
    fn swap_pairs<S: Simd>(simd: S, pack: Self::Pack) -> Self::Pack;
    /// The numbers as `f64`, converted into `buffer` only if they are not that already.
    fn widen<'a>(values: &'a [Self], buffer: &'a mut Vec<f64>) -> &'a [f64];
}

macro_rules! real {
    ($real:ty, $pack:ident, $lanes:literal, $register:ident, $fma:ident, $fnma:ident, $swap:ident, $widen:expr) => {
        #[repr(C, align(64))]
        #[derive(Clone, Copy, Pod, Zeroable)]
        pub struct $pack([$real; $lanes]);

        impl Real for $real {
            type Pack = $pack;
            const LANES: usize = $lanes;
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn splat(value: Self) -> $pack {
                $pack([value; $lanes])
            }

            real!(@ternary fma, $pack, $register, $fma);
            real!(@ternary fnma, $pack, $register, $fnma);

            #[inline(always)]
            fn swap_pairs<S: Simd>(simd: S, mut pack: $pack) -> $pack {
                for pairs in cast_slice_mut(&mut pack.0) {
                    *pairs = simd.$swap(*pairs);
                }
                pack
            }

            fn widen<'a>(values: &'a [Self], buffer: &'a mut Vec<f64>) -> &'a [f64] {
                let widen: fn(&'a [Self], &'a mut Vec<f64>) -> &'a [f64] = $widen;
                widen(values, buffer)
            }
        }
    };
    (@ternary $name:ident, $pack:ident, $register:ident, $instruction:ident) => {
        #[inline(always)]
        fn $name<S: Simd>(simd: S, a: $pack, b: $pack, mut c: $pack) -> $pack {
            let (a, b): (&[S::$register], &[S::$register]) = (cast_slice(&a.0), cast_slice(&b.0));
            let sums: &mut [S::$register] = cast_slice_mut(&mut c.0);
            for i in 0..sums.len() {
                sums[i] = simd.$instruction(a[i], b[i], sums[i]);
            }
            c
        }
    };
}

real!(f64, Doubles, 8, f64s, mul_add_e_f64s, negate_mul_add_e_f64s, swap_re_im_c64s, |values, _| values);
real!(f32, Singles, 16, f32s, mul_add_e_f32s, negate_mul_add_e_f32s, swap_re_im_c32s, |values, buffer| {
    buffer.clear();
    buffer.extend(values.iter().map(|&value| f64::from(value)));
    buffer
});

/// The numbers of packs, lane after lane.
#[inline(always)]
pub fn flat<T: Real>(packs: &[T::Pack]) -> &[T] {
    cast_slice(packs)
}

#[inline(always)]
pub fn flat_mut<T: Real>(packs: &mut [T::Pack]) -> &mut [T] {
    cast_slice_mut(packs)
}

/// Asks for the pack at an index, which may lie past the end, to be brought into the second cache. Hardware
/// foresees neither short runs nor the crossing of a page.
#[inline(always)]
pub fn prefetch<P>(packs: &[P], index: usize) {
    fetch(packs.as_ptr().wrapping_add(index).cast());
}

#[inline(always)]
#[allow(unsafe_code)]
fn fetch(_address: *const u8) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address has no effect on the program.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
    }
}

/// The same for every cache line of a slice.
#[inline(always)]
pub fn prefetch_all<T>(values: &[T]) {
    for line in 0..size_of_val(values).div_ceil(64) {
        fetch(values.as_ptr().cast::<u8>().wrapping_add(64 * line));
    }
}

/// The name of the instruction set that the kernels use on this machine.
pub fn instruction_set() -> &'static str {
    match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "AVX-512",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "AVX2 with FMA",
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) => "Neon",
        _ => "portable",
    }
}

thread_local! {
    static POOL: RefCell<Vec<Vec<Doubles>>> = const { RefCell::new(Vec::new()) };
}

/// Packs with arbitrary contents, borrowed from the thread's pool so that kernels allocate nothing.
pub struct Scratch<T> {
    packs: Vec<Doubles>,
    len: usize,
    real: PhantomData<T>,
}

impl<T: Real> Scratch<T> {
    #[inline]
    pub fn new(len: usize) -> Self {
        let mut packs = POOL.with_borrow_mut(Vec::pop).unwrap_or_default();
        if packs.len() < len {
            packs.resize(len, Zeroable::zeroed());
        }
        Self { packs, len, real: PhantomData }
    }

    pub fn zeroed(len: usize) -> Self {
        let mut scratch = Self::new(len);
        scratch.fill(Zeroable::zeroed());
        scratch
    }
}

impl<T: Real> Deref for Scratch<T> {
    type Target = [T::Pack];

    fn deref(&self) -> &[T::Pack] {
        cast_slice(&self.packs[..self.len])
    }
}

impl<T: Real> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut [T::Pack] {
        cast_slice_mut(&mut self.packs[..self.len])
    }
}

impl<T> Drop for Scratch<T> {
    #[inline]
    fn drop(&mut self) {
        POOL.with_borrow_mut(|pool| pool.push(std::mem::take(&mut self.packs)));
    }
}
