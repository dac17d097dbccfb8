use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use slabflow_plugin_api::{Derivative, Field, Formula};

use super::{MAX_DEPTH, MAX_LENGTH, compile, function_names};

fn formula(source: &str) -> Formula {
    compile(&[source], 3, &[], "test").unwrap_or_else(|error| panic!("{source}: {error}"))
}

fn at(formula: &Formula, point: [f64; 4]) -> f64 {
    let mut out = [0.0];
    formula.evaluate(&point.each_ref().map(std::slice::from_ref), &mut out).unwrap();
    out[0]
}

fn derivative(formula: &Formula, variables: &[usize]) -> Formula {
    formula.derive(&[Derivative::new(0, variables)]).unwrap()
}

#[test]
fn follows_written_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**3**2", 512.0),
        ("2*x**2", 18.0),
        ("2^-y", 0.25),
        ("1e-3 + 2.E1 + .5", 20.501),
        ("x - y - 1", 0.0),
        ("12/x/y", 2.0),
        ("x^-2 * x^5 * y^0", 27.0),
        ("(-y)^3", -8.0),
        ("x - -y + +1", 6.0),
        ("min(x,y) + max(0,5)", 7.0),
        ("atan2(1, -1)/pi", 0.75),
        ("if(x > y && t <= 0.5, 1, 2) + (x == 3) + (x != 3) + (x < y || y >= 2)", 3.0),
        ("log(exp(x)) + log10(100) + log2(8)", 8.0),
        ("1e-300*x*1e300", 3.0),
    ];
    for (source, expected) in cases {
        let value = at(&formula(source), [3.0, 2.0, 0.0, 0.5]);
        assert!((value - expected).abs() < 1e-13, "{source} = {value}");
    }
}

#[test]
fn errors_name_the_cause_and_the_column() {
    let (deep, long) = ("(".repeat(100_000), "1+".repeat(MAX_LENGTH));
    let cases = [
        ("2*sinn(x)", "unknown function `sinn` at column 3; did you mean `sin`?"),
        ("Pi*x", "did you mean `pi`?"),
        ("0,5*x", "decimal comma at column 2"),
        ("sin(0,5*x)", "decimal comma at column 6"),
        ("2x", "at column 2; a product needs its `*`"),
        ("(x + 1", "never closed at column 1"),
        ("x +", "is missing at column 4"),
        ("max(x)", "takes 2 arguments, not 1"),
        ("0 < x < 1", "cannot be chained"),
        ("1.2.3", "not a finite number"),
        ("vx", "unknown name `vx`"),
        (&deep, "deeper than the limit"),
        (&long, "longer than the limit"),
    ];
    for (source, expected) in cases {
        let error = compile(&[source], 2, &[], "test").unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn first_and_second_derivatives_match_finite_differences() {
    let call = |name: &str| match name {
        "if" => "if(x < y, x^2*y, t/y)".to_owned(),
        "atan2" | "pow" | "min" | "max" => format!("{name}(x*y + t, sin(x) + z*t)"),
        "acosh" => "acosh(2 + x*y*t)".to_owned(),
        _ => format!("{name}(x*y + t^2/(2 + z))"),
    };
    let others = ["x^2.5 * 2^y", "-x^7/y^3 - (x > y)", "abs(x - y)^3"].map(str::to_owned);
    let (point, step) = ([0.3, 0.7, 0.4, 0.6], 1e-5);
    for source in function_names().map(call).chain(others) {
        let function = formula(&source);
        for earlier in [&[][..], &[0], &[1], &[3]] {
            for variable in 0..4 {
                let shifted = |by: f64| {
                    let mut point = point;
                    point[variable] += by;
                    at(&derivative(&function, earlier), point)
                };
                let difference = (shifted(step) - shifted(-step)) / (2.0 * step);
                let exact = at(&derivative(&function, &[earlier, &[variable]].concat()), point);
                assert!((exact - difference).abs() < 1e-6 * (1.0 + exact.abs()), "{source}: {exact}");
            }
        }
    }
}

#[test]
fn an_unused_branch_lets_no_nan_through() {
    for source in ["if(x > 0, sqrt(x)*ln(x), 0)", "sqrt(max(0, x))", "if(x > 0, x, 0)^1.5"] {
        for variables in [&[][..], &[0], &[0, 0]] {
            let mut out = [f64::NAN; 2];
            derivative(&formula(source), variables).evaluate(&[&[-1.0, 2.0]], &mut out).unwrap();
            assert!(out[0] == 0.0 && out[1] != 0.0, "{source}: {out:?}");
        }
    }
    let error = formula("max(0, sqrt(x))").evaluate(&[&[1.0, -1.0]], &mut [0.0; 2]).unwrap_err();
    assert!(error.to_string().contains("NaN at x = -1.0"), "{error}");
}

#[test]
fn batches_mix_varying_broadcast_and_absent_variables() {
    let sources = ["sin(t)*x + y*y", "t + z", "x", "if(t > 0, x - t, 1)/(1 + y)", "x"];
    let formula = compile(&sources, 2, &[], "test").unwrap();
    let x: Vec<f64> = (0..301).map(|i| f64::from(i) / 7.0).collect();
    let y: Vec<f64> = x.iter().map(|x| x.sqrt()).collect();
    let mut out = vec![0.0; 5 * x.len()];
    formula.evaluate(&[&x, &y, &[], &[0.5]], &mut out).unwrap();
    for (i, (&x, &y)) in x.iter().zip(&y).enumerate() {
        let expected = [0.5f64.sin() * x + y * y, 0.5, x, (x - 0.5) / (1.0 + y), x];
        assert_eq!([0, 1, 2, 3, 4].map(|row| out[row * 301 + i]), expected);
    }
    assert!(formula.evaluate(&[&x[..5], &y], &mut out).is_err());
}

#[test]
fn integrands_number_the_solution_by_slot() {
    let fields = [Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    for (name, slot) in [("vx", 0), ("vx_y", 2), ("vy", 3), ("p", 6), ("p_x", 7)] {
        let formula = compile(&[name], 2, &fields, "test").unwrap();
        assert_eq!((0..20).filter(|&v| formula.uses(v)).collect::<Vec<_>>(), [Formula::STATE + slot]);
    }
    assert!(!derivative(&formula("x*t + y"), &[3]).uses(Formula::TIME));
}

#[test]
fn the_longest_and_deepest_expressions_need_little_stack() {
    let sum = (1..=20_000).map(|k| format!("{k}*x")).collect::<Vec<_>>().join("+");
    assert_eq!(at(&derivative(&formula(&sum), &[0]), [1.0; 4]), 200_010_000.0);
    let nested = format!("{}x{}", "abs(".repeat(MAX_DEPTH), ")".repeat(MAX_DEPTH));
    assert_eq!(at(&formula(&nested), [-2.0; 4]), 2.0);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 3000, ..Config::default() })]

    #[test]
    fn any_text_compiles_or_names_a_column(source in r"(x|t|1|0|\.|e|,|\(|\)|\+|-|\*|/|\^|<|=|&&|if\(|sin\(|é|−| ){0,12}") {
        match compile(&[&source], 2, &[], "test") {
            Ok(formula) => prop_assert_eq!(derivative(&formula, &[0, 3]).outputs(), 1),
            Err(error) => prop_assert!(error.contains("at column")),
        }
    }
}
