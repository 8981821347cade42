//! From a device URI to a device. `sim:` is made here, since no library below may know the simulator.

use fanfold_drivers::{Device, Options, Scheme, Uri};
use fanfold_simulator::{Existing, SimDevice, Stock};
use fanfold_symbiont::{Form, Printer};

/// The device for `uri`, not yet opened. With `carry_on`, a file keeps what it holds.
pub fn device(
    uri: &Uri,
    printer: &Printer,
    form: &Form,
    carry_on: bool,
) -> anyhow::Result<Box<dyn Device>> {
    if uri.scheme() != Scheme::Sim {
        return Ok(uri.device(Options::default().carry_on(carry_on))?);
    }
    let mut profile = printer.profile.clone();
    if let Some(charset) = printer.charset {
        profile.charset = charset.name().into();
    }
    let existing = if carry_on { Existing::CarryOn } else { Existing::Replace };
    let stock = Stock::new(form.length, form.width);
    Ok(Box::new(SimDevice::new(uri, &profile, stock, existing)?))
}
