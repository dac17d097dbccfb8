//! A program as x86-64 machine code: one loop over its rounds.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use iced_x86::{Code, Encoder, IcedError, Instruction, MemoryOperand, Register};
use memmap2::{Mmap, MmapMut};
use pulp::x86::{V3, V4};
use rustc_hash::FxHashMap;

use super::registers::{Operation, Source, allocate};
use super::{Array, Listing, Operand};
use crate::simd::Real;

/// The bytes of a pack.
const PACK: usize = 64;

/// One prefetch for so many instructions keeps the memory about as busy as it can be.
const FETCH_INTERVAL: usize = 10;

/// The registers that point to each array, then the address to prefetch with its step, and the rounds left.
/// The calling convention lets a function change them all.
const STATE: [Register; 8] = {
    use Register::*;
    [RSI, RDX, RCX, R8, R9, R10, R11, RAX]
};

/// The width of the vector registers, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    Avx2 = 32,
    Avx512 = 64,
}

impl Width {
    /// Those that this processor has, the widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [V4::is_available().then_some(Self::Avx512), V3::is_available().then_some(Self::Avx2)]
            .into_iter()
            .flatten()
    }
}

pub struct Routine {
    code: Mmap,
    /// For each array, how many of its packs the first round reaches, and each round adds.
    reaches: [[usize; 2]; 5],
    /// The prefetches in a round.
    fetches: usize,
}

impl Routine {
    /// Constants are no part of the code, so all slabs and Newton steps share a few routines. There is none if
    /// the processor lacks AVX2, or if the system refuses to run generated code.
    pub fn shared<T: Real>(listing: &Listing) -> Option<Arc<Self>> {
        type Known = FxHashMap<Listing, Option<Arc<Routine>>>;
        static KNOWN: LazyLock<[Mutex<Known>; 2]> = LazyLock::new(Default::default);
        let mut known = KNOWN[size_of::<T>() / 8].lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(routine) = known.get(listing) {
            return routine.clone();
        }
        let routine =
            Width::available().next().and_then(|width| Self::new::<T>(listing, width)).map(Arc::new);
        known.insert(listing.clone(), routine.clone());
        routine
    }

    pub fn new<T: Real>(listing: &Listing, width: Width) -> Option<Self> {
        let mut reaches = [0, 1, 2, 3, 4].map(|array| [0, listing.steps.get(array).copied().unwrap_or(0)]);
        let operations = allocate(&listing.sums, width as usize / 2);
        for operand in operations.iter().filter_map(Operation::memory) {
            let [reach, _] = &mut reaches[operand.array as usize];
            *reach = (*reach).max(operand.start as usize + 1);
        }
        // An offset has 31 bits.
        let is_near = reaches.iter().flatten().all(|packs| packs * PACK < 1 << 31);
        if !is_near || !Width::available().any(|other| other == width) {
            return None;
        }
        let mut assembler =
            Assembler { encoder: Encoder::new(64), len: 0, width, is_double: size_of::<T>() == 8 };
        let fetches = assembler.routine(&operations, listing.steps).ok()?;
        let mut code = MmapMut::map_anon(assembler.len).ok()?;
        code.copy_from_slice(&assembler.encoder.take_buffer());
        Some(Self { code: code.make_exec().ok()?, reaches, fetches })
    }

    /// Whether it needs memory for temporaries.
    #[inline]
    pub fn spills(&self) -> bool {
        self.reaches[Array::Temporary as usize][0] > 0
    }

    #[allow(unsafe_code)]
    #[inline(always)]
    pub fn run<P: bytemuck::Pod>(
        &self,
        rounds: usize,
        [work, temporaries]: [&mut [P]; 2],
        [metric, stored, constants]: [&[P]; 3],
        ahead: &[P],
    ) {
        const { assert!(size_of::<P>() == PACK && align_of::<P>() == PACK) };
        let lens = [work.len(), metric.len(), stored.len(), temporaries.len(), constants.len()];
        assert!((1..1 << 31).contains(&rounds));
        for array in 0..lens.len() {
            let [reach, step] = self.reaches[array];
            assert!(reach == 0 || reach + (rounds - 1) * step <= lens[array], "an array is too short");
        }
        let step = size_of_val(ahead).div_ceil(rounds * self.fetches).min(PACK);
        let (work, temporaries) =
            (work.as_mut_ptr().expose_provenance(), temporaries.as_mut_ptr().expose_provenance());
        let address = |packs: &[P]| packs.as_ptr().expose_provenance();
        let ahead = if step > 0 { address(ahead) } else { work };
        let state =
            [work, address(metric), address(stored), temporaries, address(constants), ahead, step, rounds];
        // SAFETY: the code is a whole function of this type, in instructions that `new` found the processor to
        // have. It stays within the reaches that were just checked, and a `Draft` assigns to the two mutable
        // arrays alone. Any address may be prefetched.
        unsafe {
            let function: extern "sysv64" fn(&[usize; 8]) = std::mem::transmute(self.code.as_ptr());
            function(&state);
        }
    }
}

struct Assembler {
    encoder: Encoder,
    len: usize,
    width: Width,
    is_double: bool,
}

impl Assembler {
    /// Returns the number of prefetches in a round.
    fn routine(&mut self, operations: &[Operation], steps: [usize; 3]) -> Result<usize, IcedError> {
        let [.., ahead, ahead_step, rounds] = STATE;
        for (register, index) in STATE.into_iter().zip(0..) {
            let field = MemoryOperand::with_base_displ(Register::RDI, 8 * index);
            self.emit(Instruction::with2(Code::Mov_r64_rm64, register, field))?;
        }
        let (start, passes) = (self.len as u64, PACK / self.width as usize);

        let runs = operations.chunks(FETCH_INTERVAL * passes);
        let fetches = passes * runs.len().max(1);
        for run in runs {
            self.emit(Instruction::with1(Code::Prefetcht1_m8, MemoryOperand::with_base(ahead)))?;
            self.emit(Instruction::with2(Code::Add_r64_rm64, ahead, ahead_step))?;
            run.iter().try_for_each(|&operation| self.emit(self.translate(operation)))?;
        }
        // Half registers take a second pass. Packs are aligned, so one bit of an address tells the halves apart.
        if passes == 2 {
            STATE[..5]
                .iter()
                .try_for_each(|&array| self.emit(Instruction::with2(Code::Xor_rm64_imm8, array, 32)))?;
            self.emit(Instruction::with2(Code::Test_rm64_imm32, STATE[Array::Constant as usize], 32))?;
            self.emit(Instruction::with_branch(Code::Jne_rel32_64, start))?;
        }
        for (array, step) in STATE.into_iter().zip(steps) {
            self.emit(Instruction::with2(Code::Add_rm64_imm32, array, (step * PACK) as i32))?;
        }
        self.emit(Instruction::with1(Code::Dec_rm64, rounds))?;
        self.emit(Instruction::with_branch(Code::Jne_rel32_64, start))?;
        self.emit(Ok(Instruction::with(Code::VEX_Vzeroupper)))?;
        self.emit(Ok(Instruction::with(Code::Retnq))).map(|()| fetches)
    }

    fn translate(&self, operation: Operation) -> Result<Instruction, IcedError> {
        use Code::*;
        let (first, [zero, load, store], [add, subtract, multiply, multiply_add]) = match self.width {
            Width::Avx512 => (
                Register::ZMM0,
                [
                    EVEX_Vpxord_zmm_k1z_zmm_zmmm512b32,
                    EVEX_Vmovups_zmm_k1z_zmmm512,
                    EVEX_Vmovups_zmmm512_k1z_zmm,
                ],
                if self.is_double {
                    [
                        EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er,
                        EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er,
                        EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er,
                        EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
                    ]
                } else {
                    [
                        EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er,
                        EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er,
                        EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er,
                        EVEX_Vfmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
                    ]
                },
            ),
            Width::Avx2 => (
                Register::YMM0,
                [VEX_Vxorps_ymm_ymm_ymmm256, VEX_Vmovups_ymm_ymmm256, VEX_Vmovups_ymmm256_ymm],
                if self.is_double {
                    [
                        VEX_Vaddpd_ymm_ymm_ymmm256,
                        VEX_Vsubpd_ymm_ymm_ymmm256,
                        VEX_Vmulpd_ymm_ymm_ymmm256,
                        VEX_Vfmadd231pd_ymm_ymm_ymmm256,
                    ]
                } else {
                    [
                        VEX_Vaddps_ymm_ymm_ymmm256,
                        VEX_Vsubps_ymm_ymm_ymmm256,
                        VEX_Vmulps_ymm_ymm_ymmm256,
                        VEX_Vfmadd231ps_ymm_ymm_ymmm256,
                    ]
                },
            ),
        };
        let vector = |register: usize| first + register as u32;
        let ternary = |code: Code, a: usize, b: usize, source: Source| match source {
            Source::Register(c) => Instruction::with3(code, vector(a), vector(b), vector(c)),
            Source::Memory(operand) => Instruction::with3(code, vector(a), vector(b), address(operand)),
        };
        match operation {
            Operation::Zero(a) => ternary(zero, a, a, Source::Register(a)),
            Operation::Load(a, Source::Register(b)) => Instruction::with2(load, vector(a), vector(b)),
            Operation::Load(a, Source::Memory(operand)) => {
                Instruction::with2(load, vector(a), address(operand))
            }
            Operation::Store(a, operand) => Instruction::with2(store, address(operand), vector(a)),
            Operation::Add(a, b, source) => ternary(add, a, b, source),
            Operation::Subtract(a, b, source) => ternary(subtract, a, b, source),
            Operation::Multiply(a, b, source) => ternary(multiply, a, b, source),
            Operation::MultiplyAdd(a, b, source) => ternary(multiply_add, a, b, source),
        }
    }

    fn emit(&mut self, instruction: Result<Instruction, IcedError>) -> Result<(), IcedError> {
        self.len += self.encoder.encode(&instruction?, self.len as u64)?;
        Ok(())
    }
}

fn address(operand: Operand) -> MemoryOperand {
    MemoryOperand::with_base_displ(STATE[operand.array as usize], i64::from(operand.start) * PACK as i64)
}
