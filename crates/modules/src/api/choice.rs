//! Settings that take one of a few names.

use tonewire_dsp::wave::Shape;
use tonewire_protocol::ModuleInfo;

/// An enum whose variants have names in a patch. Declare one with [`choice!`].
pub(crate) trait Choice: Copy + PartialEq + 'static {
    const ALL: &[Self];

    fn name(self) -> &'static str;
}

/// Declares an enum together with the name that each variant has in a patch.
///
/// Describe the setting with [`DescribeChoice::choice_of`], and read it with
/// [`Settings::choice`](super::settings::Settings::choice).
macro_rules! choice {
    ($(#[$meta:meta])* $vis:vis enum $type:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $name:literal),+ $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq)]
        $vis enum $type {
            $($(#[$variant_meta])* $variant),+
        }

        impl $crate::api::choice::Choice for $type {
            const ALL: &[Self] = &[$(Self::$variant),+];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }
    };
}
pub(crate) use choice;

impl Choice for Shape {
    const ALL: &[Self] = &Shape::ALL;

    fn name(self) -> &'static str {
        Shape::name(self)
    }
}

/// Lets a description take its choices from an enum.
pub(crate) trait DescribeChoice {
    /// Adds a setting whose choices are all the variants of `default`'s type.
    fn choice_of<C: Choice>(self, name: &str, default: C, help: &str) -> Self;
}

impl DescribeChoice for ModuleInfo {
    fn choice_of<C: Choice>(self, name: &str, default: C, help: &str) -> Self {
        let names: Vec<&str> = C::ALL.iter().map(|choice| choice.name()).collect();
        self.choice(name, &names, default.name(), help)
    }
}
