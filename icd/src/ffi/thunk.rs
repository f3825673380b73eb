//! Makes C entry points of safe Rust functions. A thunk converts the arguments, sets the default floating-point mode
//! and stops panics; the compiler checks its signature against ash's.

use std::panic::{AssertUnwindSafe, catch_unwind};

use ash::vk;
use tilepipe_shader::float_mode::DefaultFloatMode;

use super::param::{Length, Param};
use crate::error::Result;

/// An entry point with its signature erased, as `vkGetInstanceProcAddr` returns it.
pub type Function = unsafe extern "system" fn();

/// What an entry point may return.
pub trait Outcome {
    type Raw;
    /// What the application gets after a panic.
    const PANICKED: Self::Raw;
    fn into_raw(self) -> Self::Raw;
}

macro_rules! outcomes {
    ($($outcome:ty => $raw:ty, $panicked:expr, |$value:ident| $convert:expr;)*) => {$(
        impl Outcome for $outcome {
            type Raw = $raw;
            const PANICKED: $raw = $panicked;

            #[inline]
            fn into_raw(self) -> $raw {
                let $value: Self = self;
                $convert
            }
        }
    )*};
}

outcomes! {
    () => (), (), |nothing| nothing;
    u64 => u64, 0, |number| number;
    bool => vk::Bool32, vk::FALSE, |truth| truth.into();
    Option<Function> => Option<Function>, None, |function| function;
    vk::Result => vk::Result, vk::Result::ERROR_UNKNOWN, |code| code;
    Result => vk::Result, vk::Result::ERROR_UNKNOWN, |result| result.err().unwrap_or(vk::Result::SUCCESS);
    Result<vk::Result> => vk::Result, vk::Result::ERROR_UNKNOWN, |result| result.unwrap_or_else(|code| code);
}

/// What a command's first argument is, or belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Global,
    Instance,
    PhysicalDevice,
    Device,
}

/// The type of a command's first argument.
pub trait Dispatch {
    const LEVEL: Level;
}

macro_rules! levels {
    ($($first:ty => $level:ident,)*) => {$(
        impl Dispatch for $first {
            const LEVEL: Level = Level::$level;
        }
    )*};
}

levels! {
    vk::Instance => Instance,
    vk::PhysicalDevice => PhysicalDevice,
    vk::Device => Device,
    vk::Queue => Device,
    vk::CommandBuffer => Device,
}

impl<T> Dispatch for *const T {
    const LEVEL: Level = Level::Global;
}

impl<T> Dispatch for *mut T {
    const LEVEL: Level = Level::Global;
}

/// A function item that takes `Params` and can stand for a C function that takes `Raws`.
pub trait EntryPoint<Params, Raws>: Copy {
    type Signature;

    /// The C function and its level. The argument is only there for its type.
    fn thunk(self, signature: Option<Self::Signature>) -> (Level, Function);
}

macro_rules! arities {
    ($(($($argument:ident: $Param:ident $Raw:ident),*))*) => {$(
        impl<F, O, $($Param, $Raw),*> EntryPoint<($($Param,)*), ($($Raw,)*)> for F
        where
            F: Fn($($Param),*) -> O + Copy,
            O: Outcome,
            RA: Dispatch,
            $($Param: Param<$Raw>, $Raw: Copy),*
        {
            type Signature = unsafe extern "system" fn($($Raw),*) -> O::Raw;

            fn thunk(self, _: Option<Self::Signature>) -> (Level, Function) {
                unsafe extern "system" fn call<F, O, $($Param, $Raw),*>($($argument: $Raw),*) -> O::Raw
                where
                    F: Fn($($Param),*) -> O + Copy,
                    O: Outcome,
                    $($Param: Param<$Raw>, $Raw: Copy),*
                {
                    const { assert!(size_of::<F>() == 0) };
                    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
                    let run = || {
                        let mut length: Length = Length::Unknown;
                        $(
                            length = $Param::length($argument).unwrap_or(length);
                            // SAFETY: the argument is the application's, `length` is the last count before it, and
                            // the entry point's signature says what valid usage makes of them.
                            let $argument: $Param = unsafe { $Param::from_raw($argument, length) };
                        )*
                        // SAFETY: `F` has no bytes and `thunk` was given one, so this is a copy of it.
                        let entry_point: F = unsafe { std::mem::zeroed() };
                        entry_point($($argument),*)
                    };
                    catch_unwind(AssertUnwindSafe(run)).map(O::into_raw).unwrap_or_else(|_| {
                        // The panic hook has printed the message. The hook below may panic for the same reason.
                        // SAFETY: the call is still running, and unwinding has dropped the converted arguments.
                        let _ = catch_unwind(AssertUnwindSafe(|| unsafe { $($Param::panicked($argument);)* }));
                        O::PANICKED
                    })
                }
                // SAFETY: the application casts it back to `Signature` before calling it.
                let function = unsafe { std::mem::transmute::<Self::Signature, Function>(call::<F, O, $($Param, $Raw),*>) };
                (RA::LEVEL, function)
            }
        }
    )*};
}

arities! {
    (a: A RA)
    (a: A RA, b: B RB)
    (a: A RA, b: B RB, c: C RC)
    (a: A RA, b: B RB, c: C RC, d: D RD)
    (a: A RA, b: B RB, c: C RC, d: D RD, e: E RE)
    (a: A RA, b: B RB, c: C RC, d: D RD, e: E RE, g: G RG)
    (a: A RA, b: B RB, c: C RC, d: D RD, e: E RE, g: G RG, h: H RH)
    (a: A RA, b: B RB, c: C RC, d: D RD, e: E RE, g: G RG, h: H RH, i: I RI)
    (a: A RA, b: B RB, c: C RC, d: D RD, e: E RE, g: G RG, h: H RH, i: I RI, j: J RJ, k: K RK)
    (a: A RA, b: B RB, c: C RC, d: D RD, e: E RE, g: G RG, h: H RH, i: I RI, j: J RJ, k: K RK, l: L RL)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_code() {
        fn faulty(version: &mut u32) -> Result {
            *version = 100u32.checked_div(*version).unwrap();
            Ok(())
        }
        let (_, erased) = faulty.thunk(None::<vk::PFN_vkEnumerateInstanceVersion>);
        let mut versions = [5, 0];
        // SAFETY: that is the thunk's signature, and the pointers are valid.
        let codes = unsafe {
            let function = std::mem::transmute::<Function, vk::PFN_vkEnumerateInstanceVersion>(erased);
            versions.each_mut().map(|version| function(version))
        };
        assert_eq!((codes, versions), ([vk::Result::SUCCESS, vk::Result::ERROR_UNKNOWN], [20, 0]));
    }
}
