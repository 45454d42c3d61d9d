//! A stored record: its format number, and the fields that each format has.

use serde::de::{Error, SeqAccess};
use serde::{Deserialize, Deserializer};

/// Gives a type its stored form: each field's name, the type that it is read as and the value that is
/// written. A second bracket names the type parameters that must themselves be stored.
///
/// After `=>` comes the call of a constructor. If loading takes more, write `=> struct Fields`. That declares
/// a struct of the fields, whose method `load` is then written outside the macro, and checks them.
///
/// Fields that only some formats have come last, as `formats { [2..=2] name: Read = written, }`. Each is
/// written from an `Option` and read into one. A record takes the lowest format that has what it writes.
#[doc(hidden)]
#[macro_export]
macro_rules! stored {
    (
        [$($generics:tt)*] $([$($held:ident: $bound:path),*])? $name:ident $(<$($argument:ty),*>)?,
        |$this:ident| { $($field:ident: $read:ty = $written:expr,)* }
        $(formats { $([$first:literal..=$last:literal] $some:ident: $some_read:ty = $some_written:expr,)* })?
        => struct $fields:ident
    ) => {
        struct $fields<$($($held: $bound,)*)? $($generics)*> {
            $($field: $read,)*
            $($($some: Option<$some_read>,)*)?
        }

        $crate::stored! {
            [$($generics)*] $([$($held: $bound),*])? $name $(<$($argument),*>)?,
            |$this| { $($field: $read = $written,)* }
            $(formats { $([$first..=$last] $some: $some_read = $some_written,)* })?
            => $fields { $($field,)* $($($some,)*)? }.load()
        }
    };
    (
        [$($generics:tt)*] $([$($held:ident: $bound:path),*])? $name:ident $(<$($argument:ty),*>)?,
        |$this:ident| { $($field:ident: $read:ty = $written:expr,)* }
        $(formats { $([$first:literal..=$last:literal] $some:ident: $some_read:ty = $some_written:expr,)* })?
        => $build:expr
    ) => {
        #[allow(dead_code, non_camel_case_types, unused_imports, unused_mut, clippy::redundant_closure_call)]
        const _: () = {
            use $crate::internal::Temp;
            use $crate::internal::stored::{List, Number, serde};

            mod form {
                use ::core::{fmt, marker::PhantomData};
                use $crate::internal::stored::{Format, Versioned, next_field, serde};
                use self::serde::de::{Deserialize, Error, MapAccess, SeqAccess, value::MapAccessDeserializer};

                pub const FIELDS: &[&str] = &["format", $(stringify!($field),)* $($(stringify!($some),)*)?];
                const LATEST: u8 = {
                    let mut latest = 1;
                    $($(if $last > latest { latest = $last; })*)?
                    latest
                };

                #[derive(serde::Deserialize)]
                #[serde(crate = "self::serde", deny_unknown_fields)]
                pub struct $name<$($field,)* $($($some,)*)?> {
                    #[serde(default)]
                    format: Format<LATEST>,
                    $(pub $field: $field,)*
                    $($(#[serde(default = "Versioned::absent")] pub $some: Versioned<$some>,)*)?
                }

                pub struct Visitor<V>(pub PhantomData<V>);

                impl<'de, $($field: Deserialize<'de>,)* $($($some: Deserialize<'de>,)*)?> serde::de::Visitor<'de>
                    for Visitor<$name<$($field,)* $($($some,)*)?>>
                {
                    type Value = $name<$($field,)* $($($some,)*)?>;

                    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                        f.write_str(concat!("struct ", stringify!($name)))
                    }

                    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
                        let format: Format<LATEST> = next_field(&mut list, "format")?;
                        Ok($name {
                            $($field: next_field(&mut list, stringify!($field))?,)*
                            $($($some: match format.0 {
                                $first..=$last => next_field(&mut list, stringify!($some))?,
                                _ => Versioned::absent(),
                            },)*)?
                            format,
                        })
                    }

                    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                        let form = Self::Value::deserialize(MapAccessDeserializer::new(map))?;
                        $($(form.$some.check(stringify!($some), form.format.0, $first..=$last)?;)*)?
                        Ok(form)
                    }
                }
            }

            impl<$($($held: serde::Serialize + $bound,)*)? $($generics)*> serde::Serialize for $name $(<$($argument),*>)? {
                fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> ::core::result::Result<Z::Ok, Z::Error> {
                    use serde::ser::SerializeStruct;
                    let ($this, mut format, mut len) = (self, 1_u8, form::FIELDS.len());
                    $($(
                        let $some = $some_written;
                        if $some.is_some() { format = format.max($first) } else { len -= 1 }
                    )*)?
                    let mut record = serializer.serialize_struct(stringify!($name), len)?;
                    record.serialize_field("format", &format)?;
                    $(record.serialize_field(stringify!($field), &$written)?;)*
                    $($($some.iter().try_for_each(|value| record.serialize_field(stringify!($some), value))?;)*)?
                    record.end()
                }
            }

            impl<'de, $($($held: serde::Deserialize<'de> + $bound,)*)? $($generics)*> serde::Deserialize<'de> for $name $(<$($argument),*>)? {
                fn deserialize<Z: serde::Deserializer<'de>>(deserializer: Z) -> ::core::result::Result<Self, Z::Error> {
                    let visitor = form::Visitor::<form::$name<$($read,)* $($($some_read,)*)?>>(::core::marker::PhantomData);
                    let form::$name { $($field,)* $($($some,)*)? .. } =
                        deserializer.deserialize_struct(stringify!($name), form::FIELDS, visitor)?;
                    $($(let $some = $some.0;)*)?
                    (|| -> $crate::Result<Self> { $build })().map_err(serde::de::Error::custom)
                }
            }
        };
    };
}

/// The number of the format. It comes first, so that even a binary form can be told from a later one.
pub struct Format<const LATEST: u8>(pub u8);

impl<const LATEST: u8> Default for Format<LATEST> {
    fn default() -> Self {
        Self(1)
    }
}

impl<'de, const LATEST: u8> Deserialize<'de> for Format<LATEST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u8::deserialize(deserializer)? {
            n if (1..=LATEST).contains(&n) => Ok(Self(n)),
            n => Err(D::Error::custom(format_args!(
                "it has format {n}, and this release reads it up to format {LATEST}"
            ))),
        }
    }
}

/// A field that only some formats have.
pub struct Versioned<V>(pub Option<V>);

impl<V> Versioned<V> {
    pub fn absent() -> Self {
        Self(None)
    }

    /// Checks that the field is there in just the formats that have it.
    pub fn check<E: Error>(
        &self,
        name: &str,
        format: u8,
        formats: core::ops::RangeInclusive<u8>,
    ) -> Result<(), E> {
        let fault = match (formats.contains(&format), &self.0) {
            (true, None) => "needs the",
            (false, Some(_)) => "has no",
            _ => return Ok(()),
        };
        Err(E::custom(format_args!("it has format {format}, which {fault} field `{name}`")))
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Versioned<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        V::deserialize(deserializer).map(|value| Self(Some(value)))
    }
}

/// The next field of a form that goes by position.
pub fn next_field<'de, A: SeqAccess<'de>, V: Deserialize<'de>>(
    list: &mut A,
    name: &'static str,
) -> Result<V, A::Error> {
    list.next_element()?.ok_or_else(|| A::Error::missing_field(name))
}
