//! One callback that several fits share, and that uses threads itself.

mod common;

use common::*;
use hmm::{BaumWelch, Fit, Normal, Progress, Stop};
use rayon::prelude::*;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::{Mutex, OnceLock};

fn three_steps<'a>() -> BaumWelch<'a> {
    BaumWelch::new().max_iterations(3).tolerance(0.0)
}

fn fit(options: &BaumWelch, seed: u64) -> Fit<Normal> {
    let mut rng = Lcg(seed);
    let start = chain([0.5; 2], [[0.9, 0.1], [0.2, 0.8]], [normal(0.0, 1.0), normal(1.0, 1.0)]);
    options.fit(&start, &[Vec::from_iter((0..20).map(|_| rng.normal()))]).unwrap()
}

fn pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

#[track_caller]
fn all_heard_in_order(heard: &[f64], fits: &[Fit<Normal>]) {
    assert_eq!(heard.len(), fits.iter().map(Fit::iterations).sum::<usize>());
    for fit in fits {
        let own = heard.iter().filter(|value| fit.history().contains(value));
        assert!(own.eq(&fit.history()[1..]));
    }
}

/// A worker that is in the callback takes up a sibling fit, as it may in any parallel call.
#[test]
fn callback_that_uses_threads() {
    for threads in [1, 2, 4] {
        let mut heard = Vec::new();
        let options = three_steps().on_iteration(|progress| {
            rayon::yield_now();
            (0..8).into_par_iter().for_each(|_| _ = rayon::yield_now());
            heard.push(progress.log_likelihood);
            Continue(())
        });
        let fits: Vec<_> = pool(threads)
            .install(|| (0..6).into_par_iter().map(|seed| fit(&options, seed)).collect());
        drop(options);
        all_heard_in_order(&heard, &fits);
    }
}

#[test]
fn a_callback_may_wait_for_a_fit_with_the_same_options_on_any_thread() {
    static OPTIONS: OnceLock<BaumWelch> = OnceLock::new();
    static HEARD: Mutex<Vec<f64>> = Mutex::new(Vec::new());
    static FITS: Mutex<Vec<Fit<Normal>>> = Mutex::new(Vec::new());
    fn run(seed: u64) {
        let fit = fit(OPTIONS.get().unwrap(), seed);
        FITS.lock().unwrap().push(fit);
    }
    let mut is_first = true;
    OPTIONS.get_or_init(|| {
        three_steps().on_iteration(move |progress| {
            if std::mem::take(&mut is_first) {
                run(1);
                std::thread::spawn(|| run(2)).join().unwrap();
            }
            HEARD.lock().unwrap().push(progress.log_likelihood);
            Continue(())
        })
    });
    run(0);
    all_heard_in_order(&HEARD.lock().unwrap(), &FITS.lock().unwrap());
}

#[test]
fn a_break_or_a_panic_ends_only_its_own_fit() {
    let [stopped, failing] = [1, 2].map(|seed| fit(&three_steps(), seed).history()[2]);
    let options = three_steps().on_iteration(|Progress { log_likelihood, .. }| {
        std::thread::yield_now();
        assert!(log_likelihood != failing, "a fault in the callback");
        if log_likelihood == stopped { Break(()) } else { Continue(()) }
    });
    let ends = std::thread::scope(|scope| {
        let options = &options;
        let threads = [0, 1, 2, 3].map(|seed| scope.spawn(move || fit(options, seed)));
        threads.map(|thread| thread.join().ok().map(|fit| (fit.stop(), fit.iterations())))
    });
    let whole = Some((Stop::ReachedCap, 3));
    assert_eq!(ends, [whole, Some((Stop::Interrupted, 2)), None, whole]);
    assert_eq!(fit(&options, 1).stop(), Stop::Interrupted);
}
