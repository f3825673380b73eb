//! The debug names that a program gives its objects.

use std::sync::{Arc, OnceLock};

/// Equal shaders share their code, so several objects may offer it a name. The first one stays.
#[derive(Debug, Default)]
pub struct Name(OnceLock<Arc<str>>);

impl Name {
    pub fn offer(&self, name: &str) {
        self.0.get_or_init(|| name.into());
    }

    pub fn get(&self) -> Option<&str> {
        self.0.get().map(|name| &**name)
    }

    /// `kind`, and then the name if there is one. It is a single line, as `perf` requires.
    pub fn after(&self, kind: &str) -> String {
        self.get().map_or_else(|| kind.to_owned(), |name| format!("{kind} {}", name.replace(char::is_control, " ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_name_stays_and_is_one_line() {
        let name = Name::default();
        assert_eq!(name.after("vertex"), "vertex");
        name.offer("two\nlines");
        name.offer("other");
        assert_eq!(name.after("vertex"), "vertex two lines");
    }
}
