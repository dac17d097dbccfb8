//! Goals that go wrong, which `.ci/plugins` builds inside a scaffold.

use slabflow_plugin_api::{
    Dual, Error, Form, Functional, Plugin, Point, Result, Setup, export_library, register,
};

export_library!();
register!(fails);
register!(panics);
register!(wrong);
register!(fluxless);
register!(early);

fn fails() -> Plugin {
    assert!(std::env::var_os("PANIC_ON_LOAD").is_none(), "while loading");
    Plugin::goal("fails", "Returns an error.", vec![], |_, _| Err(Error::new("out of order")))
}

fn panics() -> Plugin {
    Plugin::goal("panics", "Panics during a run.", vec![], |_, setup| {
        in_cells(setup, |_, _| panic!("in the integrand"))
    })
}

fn wrong() -> Plugin {
    Plugin::goal("wrong", "Drops half of its derivative.", vec![], |_, setup| {
        in_cells(setup, |point, out| out[0] = point.value(0) * point.value(0).re)
    })
}

fn fluxless() -> Plugin {
    Plugin::goal("fluxless", "Reads the flux without asking for it.", vec![], |_, setup| {
        on_boundary(setup, |point, out| out[0] = point.flux(0))
    })
}

fn early() -> Plugin {
    Plugin::goal("early", "Reads an integral before the final time.", vec![], |_, setup| {
        on_boundary(setup, |point, out| out[0] = point.value(0) * point.integral(0))
    })
}

fn on_boundary(setup: &Setup, integrand: fn(&Point, &mut [Dual])) -> Result<Functional> {
    Ok(Functional::new().boundary(0, Form::pointwise(setup, 1, integrand).build()))
}

fn in_cells(setup: &Setup, integrand: fn(&Point, &mut [Dual])) -> Result<Functional> {
    Ok(Functional::new().cells(Form::pointwise(setup, 1, integrand).build()))
}
