//! Implements [`State`] for structs, arrays and single values.

use crate::{Lanes, State};

/// Declares a struct of lanes, integer lanes, other states and arrays of them, and makes it a [`State`].
#[macro_export]
macro_rules! state {
    ($(#[$meta:meta])* $vis:vis struct $name:ident<$v:ident> {
        $($(#[$field_meta:meta])* $field_vis:vis $field:ident: $type:ty),+ $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy)]
        $vis struct $name<$v: $crate::Lanes> {
            $($(#[$field_meta])* $field_vis $field: $type),+
        }

        impl<$v: $crate::Lanes> $crate::State<$v> for $name<$v> {
            const ROWS: usize = 0 $(+ <$type as $crate::State<$v>>::ROWS)+;

            #[inline(always)]
            fn read(rows: &[$v::Stored]) -> Self {
                $(let ($field, rows) = rows.split_at(<$type as $crate::State<$v>>::ROWS);)+
                let _ = rows;
                Self { $($field: <$type as $crate::State<$v>>::read($field)),+ }
            }

            #[inline(always)]
            fn write(&self, rows: &mut [$v::Stored]) {
                $(
                    let (own, rows) = rows.split_at_mut(<$type as $crate::State<$v>>::ROWS);
                    <$type as $crate::State<$v>>::write(&self.$field, own);
                )+
                let _ = rows;
            }

            #[inline(always)]
            fn nan_mask(&self, sum: $v) -> $v {
                $(let sum = <$type as $crate::State<$v>>::nan_mask(&self.$field, sum);)+
                sum
            }

            #[inline(always)]
            fn fresh() -> Self {
                Self { $($field: <$type as $crate::State<$v>>::fresh()),+ }
            }
        }
    };
}

/// Makes a lanes type and its integer twin states of one row.
macro_rules! leaf_state {
    ([$($generics:tt)*] $lanes:ty, $bits:ty) => {
        impl<$($generics)*> $crate::State<$lanes> for $lanes {
            const ROWS: usize = 1;

            #[inline(always)]
            fn read(rows: &[<$lanes as Lanes>::Stored]) -> Self {
                Lanes::load(rows[0])
            }
            #[inline(always)]
            fn write(&self, rows: &mut [<$lanes as Lanes>::Stored]) {
                rows[0] = Lanes::store(*self);
            }
            #[inline(always)]
            fn nan_mask(&self, sum: $lanes) -> $lanes {
                Lanes::mul_add(*self, 0.0, sum)
            }
            #[inline(always)]
            fn fresh() -> Self {
                Lanes::zero()
            }
        }

        impl<$($generics)*> $crate::State<$lanes> for $bits {
            const ROWS: usize = 1;

            #[inline(always)]
            fn read(rows: &[<$lanes as Lanes>::Stored]) -> Self {
                Lanes::to_bits(<$lanes>::load(rows[0]))
            }
            #[inline(always)]
            fn write(&self, rows: &mut [<$lanes as Lanes>::Stored]) {
                rows[0] = self.as_float().store();
            }
            #[inline(always)]
            fn nan_mask(&self, sum: $lanes) -> $lanes {
                sum
            }
            #[inline(always)]
            fn fresh() -> Self {
                0.into()
            }
        }
    };
}
pub(crate) use leaf_state;

impl<V: Lanes> State<V> for () {
    const ROWS: usize = 0;

    #[inline(always)]
    fn read(_: &[V::Stored]) {}
    #[inline(always)]
    fn write(&self, _: &mut [V::Stored]) {}
    #[inline(always)]
    fn nan_mask(&self, sum: V) -> V {
        sum
    }
    #[inline(always)]
    fn fresh() {}
}

impl<V: Lanes, T: State<V> + Copy, const N: usize> State<V> for [T; N] {
    const ROWS: usize = N * T::ROWS;

    #[inline(always)]
    fn read(rows: &[V::Stored]) -> Self {
        let mut items = Self::fresh();
        for (index, item) in items.iter_mut().enumerate() {
            *item = T::read(&rows[index * T::ROWS..]);
        }
        items
    }
    #[inline(always)]
    fn write(&self, rows: &mut [V::Stored]) {
        for (index, item) in self.iter().enumerate() {
            item.write(&mut rows[index * T::ROWS..]);
        }
    }
    #[inline(always)]
    fn nan_mask(&self, mut sum: V) -> V {
        for item in self {
            sum = item.nan_mask(sum);
        }
        sum
    }
    #[inline(always)]
    fn fresh() -> Self {
        [T::fresh(); N]
    }
}
