//! The 35 problems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981).
//!
//! Indices in the formulas count from 1, as they do there.

use std::f64::consts::TAU;

pub struct Problem {
    pub name: &'static str,
    pub start: Vec<f64>,
    /// The least sum of squares, as published.
    pub least: f64,
    pub residuals: fn(&[f64]) -> Vec<f64>,
}

impl Problem {
    /// The standard start, or one that is this many times as far from the origin.
    pub fn start(&self, factor: f64) -> Vec<f64> {
        let is_origin = factor > 1.0 && self.start.iter().all(|&x| x == 0.0);
        self.start.iter().map(|x| if is_origin { factor } else { factor * x }).collect()
    }

    pub fn is_solved_by(&self, sum: f64) -> bool {
        sum <= self.least * (1.0 + 2e-5) + 1e-14
    }
}

fn each(count: usize, term: impl Fn(f64) -> f64) -> Vec<f64> {
    (1..=count).map(|i| term(i as f64)).collect()
}

fn against(data: &[f64], model: impl Fn(f64) -> f64) -> Vec<f64> {
    each(data.len(), |i| data[i as usize - 1] - model(i))
}

/// Component i, or zero if there is none.
fn at(x: &[f64], i: f64) -> f64 {
    if i < 1.0 { 0.0 } else { x.get(i as usize - 1).copied().unwrap_or(0.0) }
}

fn sum(x: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    each(x.len(), |j| term(j, at(x, j))).iter().sum()
}

fn rosenbrock(x: &[f64]) -> Vec<f64> {
    x.chunks(2).flat_map(|x| [10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]).collect()
}

fn powell(x: &[f64]) -> Vec<f64> {
    let four = |x: &[f64]| {
        let (near, far) = (x[1] - 2.0 * x[2], x[0] - x[3]);
        [x[0] + 10.0 * x[1], 5_f64.sqrt() * (x[2] - x[3]), near * near, 10_f64.sqrt() * far * far]
    };
    x.chunks(4).flat_map(four).collect()
}

fn helix(x: &[f64]) -> Vec<f64> {
    let turn = (x[1] / x[0]).atan() / TAU + if x[0] < 0.0 { 0.5 } else { 0.0 };
    vec![10.0 * (x[2] - 10.0 * turn), 10.0 * (x[0].hypot(x[1]) - 1.0), x[2]]
}

fn wood(x: &[f64]) -> Vec<f64> {
    let (ten, ninety) = (10_f64.sqrt(), 90_f64.sqrt());
    let rest =
        [ninety * (x[3] - x[2] * x[2]), 1.0 - x[2], ten * (x[1] + x[3] - 2.0), (x[1] - x[3]) / ten];
    [&rosenbrock(&x[..2]), &rest[..]].concat()
}

fn watson(x: &[f64]) -> Vec<f64> {
    let row = |i: f64| {
        let t = i / 29.0;
        let value = sum(x, |j, x| x * t.powf(j - 1.0));
        sum(x, |j, x| (j - 1.0) * x * t.powf(j - 2.0)) - value * value - 1.0
    };
    [each(29, row), vec![x[0], x[1] - x[0] * x[0] - 1.0]].concat()
}

fn second_penalty(x: &[f64]) -> Vec<f64> {
    let (n, weight, grown) = (x.len(), 1e-5_f64.sqrt(), |x: f64| (x / 10.0).exp());
    let pair = |i: f64| grown(at(x, i + 1.0)) + grown(at(x, i)) - grown(i + 1.0) - grown(i);
    let pairs = each(n - 1, |i| weight * pair(i));
    let singles = each(n - 1, |i| weight * (grown(at(x, i + 1.0)) - grown(-1.0)));
    let last = sum(x, |j, x| (n as f64 - j + 1.0) * x * x) - 1.0;
    [vec![x[0] - 0.2], pairs, singles, vec![last]].concat()
}

fn integral_equation(x: &[f64]) -> Vec<f64> {
    let h = 1.0 / (x.len() + 1) as f64;
    let kernel = |i: f64, j: f64| i.min(j) * h * (1.0 - i.max(j) * h);
    each(x.len(), |i| at(x, i) + h / 2.0 * sum(x, |j, x| kernel(i, j) * (x + j * h + 1.0).powi(3)))
}

fn chebyquad(x: &[f64]) -> Vec<f64> {
    let chebyshev = |degree: f64, t: f64| {
        (1..degree as usize).fold((1.0, t), |(before, last), _| (last, 2.0 * t * last - before)).1
    };
    let integral = |i: f64| if i % 2.0 == 0.0 { 1.0 / (1.0 - i * i) } else { 0.0 };
    each(x.len(), |i| sum(x, |_, x| chebyshev(i, 2.0 * x - 1.0)) / x.len() as f64 - integral(i))
}

const BARD: [f64; 15] =
    [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39];
const GAUSSIAN: [f64; 15] = [
    0.0009, 0.0044, 0.0175, 0.0540, 0.1295, 0.2420, 0.3521, 0.3989, 0.3521, 0.2420, 0.1295, 0.0540,
    0.0175, 0.0044, 0.0009,
];
const MEYER: [f64; 16] = [
    34780.0, 28610.0, 23650.0, 19630.0, 16370.0, 13720.0, 11540.0, 9744.0, 8261.0, 7030.0, 6005.0,
    5147.0, 4427.0, 3820.0, 3307.0, 2872.0,
];
const KOWALIK: [[f64; 11]; 2] = [
    [0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246],
    [4.0, 2.0, 1.0, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625],
];
const OSBORNE_1: [f64; 33] = [
    0.844, 0.908, 0.932, 0.936, 0.925, 0.908, 0.881, 0.850, 0.818, 0.784, 0.751, 0.718, 0.685,
    0.658, 0.628, 0.603, 0.580, 0.558, 0.538, 0.522, 0.506, 0.490, 0.478, 0.467, 0.457, 0.448,
    0.438, 0.431, 0.424, 0.420, 0.414, 0.411, 0.406,
];
const OSBORNE_2: [f64; 65] = [
    1.366, 1.191, 1.112, 1.013, 0.991, 0.885, 0.831, 0.847, 0.786, 0.725, 0.746, 0.679, 0.608,
    0.655, 0.616, 0.606, 0.602, 0.626, 0.651, 0.724, 0.649, 0.649, 0.694, 0.644, 0.624, 0.661,
    0.612, 0.558, 0.533, 0.495, 0.500, 0.423, 0.395, 0.375, 0.372, 0.391, 0.396, 0.405, 0.428,
    0.429, 0.523, 0.562, 0.607, 0.653, 0.672, 0.708, 0.633, 0.668, 0.645, 0.632, 0.591, 0.559,
    0.597, 0.625, 0.739, 0.710, 0.729, 0.720, 0.636, 0.581, 0.428, 0.292, 0.162, 0.098, 0.054,
];

pub fn all() -> Vec<Problem> {
    let mut all = Vec::new();
    let mut add = |name, start: &[f64], least, residuals| {
        all.push(Problem { name, start: start.to_vec(), least, residuals })
    };
    add("Rosenbrock", &[-1.2, 1.0], 0.0, rosenbrock as fn(&[f64]) -> Vec<f64>);
    add("Freudenstein and Roth", &[0.5, -2.0], 0.0, |x| {
        let y = x[1];
        vec![x[0] - 13.0 + ((5.0 - y) * y - 2.0) * y, x[0] - 29.0 + ((y + 1.0) * y - 14.0) * y]
    });
    add("Powell badly scaled", &[0.0, 1.0], 0.0, |x| {
        vec![1e4 * x[0] * x[1] - 1.0, (-x[0]).exp() + (-x[1]).exp() - 1.0001]
    });
    add("Brown badly scaled", &[1.0; 2], 0.0, |x| vec![x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2.0]);
    add("Beale", &[1.0; 2], 0.0, |x| against(&[1.5, 2.25, 2.625], |i| x[0] * (1.0 - x[1].powf(i))));
    add("Jennrich and Sampson", &[0.3, 0.4], 124.362, |x| {
        each(10, |i| 2.0 + 2.0 * i - (i * x[0]).exp() - (i * x[1]).exp())
    });
    add("helical valley", &[-1.0, 0.0, 0.0], 0.0, helix);
    add("Bard", &[1.0; 3], 8.21487e-3, |x| {
        against(&BARD, |i| x[0] + i / ((16.0 - i) * x[1] + i.min(16.0 - i) * x[2]))
    });
    add("Gaussian", &[0.4, 1.0, 0.0], 1.12793e-8, |x| {
        against(&GAUSSIAN, |i| x[0] * (-x[1] * (4.0 - i / 2.0 - x[2]).powi(2) / 2.0).exp())
    });
    add("Meyer", &[0.02, 4000.0, 250.0], 87.9458, |x| {
        against(&MEYER, |i| x[0] * (x[1] / (45.0 + 5.0 * i + x[2])).exp())
    });
    add("Gulf", &[5.0, 2.5, 0.15], 0.0, |x| {
        let y = |t: f64| 25.0 + (-50.0 * t.ln()).powf(2.0 / 3.0);
        each(99, |i| (-(y(i / 100.0) - x[1]).abs().powf(x[2]) / x[0]).exp() - i / 100.0)
    });
    add("Box", &[0.0, 10.0, 20.0], 0.0, |x| {
        let decay = |rate: f64, i: f64| (-rate * i / 10.0).exp();
        each(10, |i| decay(x[0], i) - decay(x[1], i) - x[2] * (decay(1.0, i) - decay(10.0, i)))
    });
    add("Powell singular", &[3.0, -1.0, 0.0, 1.0], 0.0, powell);
    add("Wood", &[-3.0, -1.0, -3.0, -1.0], 0.0, wood);
    add("Kowalik and Osborne", &[0.25, 0.39, 0.415, 0.39], 3.07505e-4, |x| {
        let ratio = |u: f64| (u * u + u * x[1]) / (u * u + u * x[2] + x[3]);
        against(&KOWALIK[0], |i| x[0] * ratio(at(&KOWALIK[1], i)))
    });
    add("Brown and Dennis", &[25.0, 5.0, -5.0, -1.0], 85822.2, |x| {
        let both = |t: f64| (x[0] + t * x[1] - t.exp()).hypot(x[2] + x[3] * t.sin() - t.cos());
        each(20, |i| both(i / 5.0).powi(2))
    });
    add("Osborne 1", &[0.5, 1.5, -1.0, 0.01, 0.02], 5.46489e-5, |x| {
        let decay = |rate: f64, i: f64| (-10.0 * (i - 1.0) * rate).exp();
        against(&OSBORNE_1, |i| x[0] + x[1] * decay(x[3], i) + x[2] * decay(x[4], i))
    });
    add("Biggs", &[1.0, 2.0, 1.0, 1.0, 1.0, 1.0], 0.0, |x| {
        let curve = |x: &[f64], t: f64| {
            x[2] * (-t * x[0]).exp() - x[3] * (-t * x[1]).exp() + x[5] * (-t * x[4]).exp()
        };
        each(13, |i| curve(x, i / 10.0) - curve(&[1.0, 10.0, 1.0, 5.0, 4.0, 3.0], i / 10.0))
    });
    add("Osborne 2", &[1.3, 0.65, 0.65, 0.7, 0.6, 3.0, 5.0, 7.0, 2.0, 4.5, 5.5], 4.01377e-2, |x| {
        let peak = |k: usize, t: f64| x[k] * (-(t - x[k + 7]).powi(2) * x[k + 4]).exp();
        let curve = |t: f64| x[0] * (-t * x[4]).exp() + peak(1, t) + peak(2, t) + peak(3, t);
        against(&OSBORNE_2, |i| curve((i - 1.0) / 10.0))
    });
    add("Watson", &[0.0; 9], 1.39976e-6, watson);
    add("extended Rosenbrock", &[-1.2, 1.0].repeat(5), 0.0, rosenbrock);
    add("extended Powell", &[3.0, -1.0, 0.0, 1.0].repeat(3), 0.0, powell);
    add("penalty I", &each(10, |j| j), 7.08765e-5, |x| {
        let singles = each(x.len(), |i| 1e-5_f64.sqrt() * (at(x, i) - 1.0));
        [singles, vec![sum(x, |_, x| x * x) - 0.25]].concat()
    });
    add("penalty II", &[0.5; 4], 9.37629e-6, second_penalty);
    add("variably dimensioned", &each(10, |j| 1.0 - j / 10.0), 0.0, |x| {
        let total = sum(x, |j, x| j * (x - 1.0));
        [each(x.len(), |i| at(x, i) - 1.0), vec![total, total * total]].concat()
    });
    add("trigonometric", &[0.1; 10], 0.0, |x| {
        each(x.len(), |i| {
            sum(x, |_, x| 1.0 - x.cos()) + i * (1.0 - at(x, i).cos()) - at(x, i).sin()
        })
    });
    add("Brown almost linear", &[0.5; 10], 0.0, |x| {
        let linear = each(9, |i| at(x, i) + sum(x, |_, x| x) - 11.0);
        [linear, vec![x.iter().product::<f64>() - 1.0]].concat()
    });
    let parabola = each(10, |j| j / 11.0 * (j / 11.0 - 1.0));
    add("boundary value", &parabola, 0.0, |x| {
        let bend = |i: f64| 2.0 * at(x, i) - at(x, i - 1.0) - at(x, i + 1.0);
        each(10, |i| bend(i) + (at(x, i) + i / 11.0 + 1.0).powi(3) / 242.0)
    });
    add("integral equation", &parabola, 0.0, integral_equation);
    add("Broyden tridiagonal", &[-1.0; 10], 0.0, |x| {
        each(10, |i| {
            (3.0 - 2.0 * at(x, i)) * at(x, i) - at(x, i - 1.0) - 2.0 * at(x, i + 1.0) + 1.0
        })
    });
    add("Broyden banded", &[-1.0; 10], 0.0, |x| {
        let is_near = |i: f64, j: f64| j != i && (i - 5.0..=i + 1.0).contains(&j);
        let band = |i: f64| sum(x, |j, x| if is_near(i, j) { x * (1.0 + x) } else { 0.0 });
        each(10, |i| at(x, i) * (2.0 + 5.0 * at(x, i).powi(2)) + 1.0 - band(i))
    });
    add("linear, full rank", &[1.0; 5], 5.0, |x| {
        each(10, |i| at(x, i) - sum(x, |_, x| x) / 5.0 - 1.0)
    });
    add("linear, rank 1", &[1.0; 5], 90.0 / 42.0, |x| each(10, |i| i * sum(x, |j, x| j * x) - 1.0));
    add("linear, with zeros", &[1.0; 5], 124.0 / 34.0, |x| {
        each(10, |i| (i - 1.0) % 9.0 * sum(&x[1..4], |j, x| (j + 1.0) * x) - 1.0)
    });
    add("Chebyquad", &each(8, |j| j / 9.0), 3.51687e-3, chebyquad);
    all
}
