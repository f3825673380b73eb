//! The executor's loads, stores, atomics and calls.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64, fence};

use super::program::{Step, Vector};
use crate::ir::{Atomic, LANES, Op, Type};

/// # Safety
/// In each lane whose predicate holds, the address that the operands give must be readable for a load, and writable for
/// a store or an atomic. The first operand of a call must be an `extern "C" fn(u64, u64)` that accepts the other two.
pub(super) unsafe fn access<'a>(op: Op, step: &Step, arg: impl Fn(usize) -> &'a Vector) -> Vector {
    let address = |offset: u64| arg(0)[0].wrapping_add(offset as i32 as u64);
    let in_quad = |lane: usize| address(arg(1 + lane / 4)[0]) + 4 * (lane % 4) as u64;
    let chosen = |predicate: usize| {
        let predicate: &Vector = arg(predicate);
        (0..if step.uniform && op != Op::StoreQuads { 1 } else { LANES }).filter(|&lane| predicate[lane] != 0)
    };
    let mut result: Vector = [0; LANES];
    // SAFETY: each arm touches only the addresses of its operation, in the lanes whose predicate holds. Those are
    // valid.
    unsafe {
        match op {
            Op::Load(access) => {
                chosen(2).for_each(|lane| result[lane] = read(address(arg(1)[lane]), access.width.bytes(step.ty)));
            }
            Op::Store(access) => {
                chosen(2).for_each(|lane| write(address(arg(1)[lane]), access.width.bytes(step.ty), arg(3)[lane]));
            }
            Op::LoadQuads(_) => (0..LANES).for_each(|lane| result[lane] = read(in_quad(lane), 4)),
            Op::StoreQuads => chosen(5).for_each(|lane| write(in_quad(lane), 4, arg(6)[lane])),
            Op::Atomic(op, _) => result[0] = atomic(op, step.ty, address(arg(1)[0]), [arg(3)[0], arg(4)[0]]),
            Op::CallHost => {
                std::mem::transmute::<usize, unsafe extern "C" fn(u64, u64)>(arg(0)[0] as usize)(arg(1)[0], arg(2)[0]);
            }
            _ => fence(SeqCst),
        }
    }
    if step.uniform { [result[0]; LANES] } else { result }
}

/// # Safety
/// The bytes must be readable.
#[inline]
unsafe fn read(address: u64, bytes: u32) -> u64 {
    // SAFETY: the `bytes` bytes at `address` are readable, and no read here needs alignment.
    unsafe {
        match bytes {
            1 => (address as *const u8).read().into(),
            2 => (address as *const u16).read_unaligned().into(),
            4 => (address as *const u32).read_unaligned().into(),
            _ => (address as *const u64).read_unaligned(),
        }
    }
}

/// # Safety
/// The bytes must be writable.
#[inline]
unsafe fn write(address: u64, bytes: u32, value: u64) {
    // SAFETY: the `bytes` bytes at `address` are writable, and no write here needs alignment.
    unsafe {
        match bytes {
            1 => (address as *mut u8).write(value as u8),
            2 => (address as *mut u16).write_unaligned(value as u16),
            4 => (address as *mut u32).write_unaligned(value as u32),
            _ => (address as *mut u64).write_unaligned(value),
        }
    }
}

/// # Safety
/// The value at `address` must be writable.
unsafe fn atomic(op: Atomic, ty: Type, address: u64, [value, comparator]: [u64; 2]) -> u64 {
    let updated = |old: u64| match op {
        Atomic::Add => Some(old.wrapping_add(value)),
        _ => (op == Atomic::Exchange || old == comparator).then_some(value),
    };
    let bytes: u32 = ty.bits() / 8;
    // SAFETY: the value at `address` is writable, and the atomic types are used only where it is aligned for them.
    unsafe {
        if !address.is_multiple_of(bytes.into()) {
            let old: u64 = read(address, bytes);
            write(address, bytes, updated(old).unwrap_or(old));
            old
        } else if ty == Type::I64 {
            AtomicU64::from_ptr(address as *mut u64).fetch_update(SeqCst, SeqCst, updated).unwrap_or_else(|old| old)
        } else {
            let updated = |old: u32| updated(old.into()).map(|new| new as u32);
            let cell: &AtomicU32 = AtomicU32::from_ptr(address as *mut u32);
            cell.fetch_update(SeqCst, SeqCst, updated).unwrap_or_else(|old| old).into()
        }
    }
}
