//! The result of a search over a model's parameters, which `kalman` and `hmm` each declare under a name of their own.

/// Declares a [`LikelihoodFit`](crate::LikelihoodFit) together with the model at its maximum.
#[doc(hidden)]
#[macro_export]
macro_rules! model_fit {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        ///
        /// It prints as a table. It dereferences to a [`LikelihoodFit`](estimation_core::LikelihoodFit), for the parameters
        /// with their standard errors, the log-likelihood and why the search stopped.
        #[derive(Clone, Debug)]
        pub struct $name<D> {
            fit: $crate::LikelihoodFit,
            model: D,
            parameters: usize,
            observations: usize,
        }

        impl<D> $name<D> {
            /// The model at the best parameters.
            pub fn model(&self) -> &D {
                &self.model
            }

            /// The number p of parameters that were free to move.
            pub fn free_parameters(&self) -> usize {
                self.parameters
            }

            /// Akaike's criterion, 2 p − 2 ln L. Lower is better.
            pub fn aic(&self) -> f64 {
                self.criteria()[0]
            }

            /// Schwarz's criterion, p ln N − 2 ln L, where N steps were observed. Lower is better.
            pub fn bic(&self) -> f64 {
                self.criteria()[1]
            }

            fn criteria(&self) -> [f64; 2] {
                use ::linalg_types::internal::fitting::criteria;
                criteria(self.log_likelihood(), self.parameters, self.observations)
            }
        }

        impl<D> ::core::ops::Deref for $name<D> {
            type Target = $crate::LikelihoodFit;

            fn deref(&self) -> &$crate::LikelihoodFit {
                &self.fit
            }
        }

        impl<D> ::core::fmt::Display for $name<D> {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                write!(f, "{}\nAIC {:.2}, BIC {:.2}", self.fit, self.aic(), self.bic())
            }
        }

        #[cfg(feature = "serde")]
        ::linalg_types::stored! {
            [] [D: Sized] $name<D>, |this| {
                search: $crate::LikelihoodFit = &this.fit,
                model: D = &this.model,
                free_parameters: usize = this.parameters,
                observed_steps: usize = this.observations,
            } => ::linalg_types::internal::check::not_empty("observed_steps", observed_steps).map(|()| {
                Self { fit: search, model, parameters: free_parameters, observations: observed_steps }
            })
        }
    };
}
