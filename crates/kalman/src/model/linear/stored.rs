//! The stored form of a linear model.

use super::*;
use linalg_types::internal::stored::List;

linalg_types::stored! {
    [N: Size, M: Size] [T: Real] LinearModel<T, N, M>, |this| {
        prior: Gaussian<T, N> = &this.prior,
        diffuse_components: List<usize> = alloc::vec::Vec::from_iter(this.diffuse_components()),
        transitions: Schedule<Transition<T, N>> = &this.transitions,
        sensors: Schedule<Sensor<T, N, M>> = &this.sensors,
        cross_covariances: Option<Schedule<Temp<T, N, M>>> =
            this.correlations.as_ref().map(|all| all.map(|each| Temp::<T, N, M>::copy(each.cross_covariance()))),
        control_offsets: Option<List<List<T>>> =
            this.controls.as_ref().map(|all| alloc::vec::Vec::from_iter(all.values().iter().map(|each| each.as_slice()))),
    } => struct Fields
}

impl<T: Real, N: Size, M: Size> Fields<T, N, M> {
    fn load(self) -> Result<LinearModel<T, N, M>> {
        let Self {
            prior,
            diffuse_components,
            transitions,
            sensors,
            cross_covariances,
            control_offsets,
        } = self;
        let n = prior.covariance().size();
        let mut model = LinearModel::new(prior, transitions, sensors)?
            .with_diffuse_start(diffuse_components.0)?;
        if let Some(offsets) = control_offsets {
            let offsets = offsets.iter().map(|offset| offset.vector("control_offsets", n));
            model.controls = Some(Schedule::PerStep(offsets.collect::<Result<_>>()?));
        }
        match cross_covariances {
            Some(cross) => model.with_correlation(cross.map(Temp::to_matrix)),
            None => model.consistent(),
        }
    }
}
