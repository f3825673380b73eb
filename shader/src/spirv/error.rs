//! Why SPIR-V is refused.

/// Why a module or an entry point was refused. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<str>);

pub(super) type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    #[cold]
    pub(super) fn new(cause: std::fmt::Arguments) -> Self {
        Self(cause.to_string().into())
    }
}

/// An [`Error`] with a formatted cause.
macro_rules! error {
    ($($cause:tt)*) => {
        $crate::spirv::error::Error::new(format_args!($($cause)*))
    };
}

/// Returns an [`Error`].
macro_rules! refuse {
    ($($cause:tt)*) => {
        return Err(error!($($cause)*))
    };
}

/// Returns an [`Error`] unless a condition holds.
macro_rules! ensure {
    ($condition:expr, $($cause:tt)*) => {
        if !$condition {
            refuse!($($cause)*);
        }
    };
}
