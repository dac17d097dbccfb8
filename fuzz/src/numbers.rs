//! Expressions, and the tables that they call.

use slabflow_expression::{Builder, Scope, Table};
use slabflow_plugin_api::{Derivative, Field, Formula};
use slabflow_text::spreadsheet::{self, Column, Layout};

use crate::Target;

pub fn expression() -> Target {
    let seeds = [
        "sin(pi*t/8) * 6*y*(0.41 - y)/0.41^2",
        "-x^2 + 2^3^2 ** 1e-3 - .5",
        "if(x < 0.5 && y >= 1 || z != t, min(vx, vy_x), max(abs(p), atan2(y, x)))",
        "exp(-t) * sqrt(x*x + y*y) / (1 + tanh(log(2 + cos(z))))^-1.5",
        "((((((((x))))))))^16^16 == --+1",
        "U*f(t)*g(x + 2*t) + speed*wss - nx*fy",
    ];
    let words = "( ) , ^ ** - * / < <= == && || ! if( min( pow( sqrt( sin( f( g( 1e308 1e-320 0 16 x t vx_y pi é ² − 0,5 [ d";
    let fields = [Field::vector("velocity", "v"), Field::constraint("pressure", "p")];
    let mut scope =
        Scope::default().with_coordinates().with_solution(2, &fields).with_derived(2, &fields, true);
    scope.define("U", 1.5);
    let rows = [[0.0, 1.0], [0.3, 2.0], [0.5, -1.0], [1.0, 1.0]];
    scope.add_table(Table::new("f", &rows, false, false));
    scope.add_table(Table::new("g", &rows, true, true));
    Target::new(seeds, words, move |bytes| {
        let mut builder = Builder::new(&scope);
        builder.push(&String::from_utf8_lossy(bytes)).map_err(|error| error.to_string())?;
        let has_discontinuity = builder.analysis().has_discontinuity(&[[0.0, 1.0]; 4]);
        let derivatives = [&[][..], &[0, 1], &[3], &[Formula::STATE]].map(|by| Derivative::new(0, by));
        let derived = builder.finish("f").derive(&derivatives).map_err(|error| error.to_string())?;
        let variables = [&[0.0, 0.3, -2.0][..]; Formula::STATE + 16];
        derived.evaluate(&variables, &mut [0.0; 12]).map_err(|error| error.to_string())?;
        Ok(has_discontinuity.to_string())
    })
}

pub fn table() -> Target {
    let seeds = [
        "t,p\n0,1.5\n0.5,\"2,000.5\"\n1,1.5\n",
        "Title;;\n\nt;p;note\r\n0;0,5;a\r\n1;1.250,5\r\n2;7\r\n3;0,5",
        "# t p\n0 1\n1 2e3\n2 3\n4 1\n5 1",
    ];
    let words = ", ; \t \" \n \r # . - 1e308 -1e308 1e-320 0 nan 1,000 − \u{feff} \0";
    Target::new(seeds, words, |bytes| {
        let columns = Some([Column::Named("t".into()), Column::Numbered(2)]);
        let picked = spreadsheet::read(bytes, &Layout { columns, ..Layout::default() });
        let rows = spreadsheet::read(bytes, &Layout::default()).or(picked)?;
        assert!(rows.len() >= 2 && rows.is_sorted_by(|a, b| a[0] < b[0]), "{rows:?}");
        assert!(rows.iter().flatten().all(|number| number.is_finite()), "{rows:?}");
        let is_periodic = rows[0][1] == rows[rows.len() - 1][1];
        for is_cubic in [false, true] {
            Table::new("f", &rows, is_cubic, is_periodic);
        }
        Ok("row".repeat(rows.len().ilog2() as usize))
    })
}
