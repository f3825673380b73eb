//! A branch that gives any number of values.

use smallvec::SmallVec;
use tilepipe_shader::ir::{Builder, Value, Var};

/// Something for each texel or row of a footprint, with x changing fastest.
pub(super) type Each<T> = SmallVec<[T; 8]>;

/// [`Builder::branch`] for any number of values.
pub(super) fn branch<T: FromIterator<Value> + IntoIterator<Item = Value>>(
    b: &Builder,
    condition: Value,
    then: impl FnOnce() -> T,
    otherwise: impl FnOnce() -> T,
) -> T {
    b.begin_if(condition);
    let vars: Each<Var> = then().into_iter().map(|value| b.var_of(value)).collect();
    b.begin_else();
    vars.iter().zip(otherwise()).for_each(|(&var, value)| b.set(var, value));
    b.end();
    vars.iter().map(|&var| b.get(var)).collect()
}
