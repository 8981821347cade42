//! A DCL procedure, as far as the plan of each command. No plan is carried out.

#![no_main]

use fanfold_operator::dcl::plan::{Context, plan};
use fanfold_operator::dcl::spec::{Spec, unescape};
use fanfold_operator::dcl::syntax::{
    Call, Datum, Evaluator, Lexicals, Symbols, SyntaxError, help, parse, read_procedure,
    split_at_then, words,
};

/// Reads any function's first two arguments as `F$PARSE` does, but looks in no folder.
struct Specifications;

impl Lexicals for Specifications {
    fn answer(&mut self, call: &Call) -> Result<Datum, SyntaxError> {
        let spec = Spec::parse(&call.text(0));
        assert_eq!(spec.to_string(), call.text(0));
        Ok(unescape(&spec.or(Spec::parse(&call.text(1))).to_string()).into())
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let context = Context { logicals: &Default::default(), now: fanfold_fuzz::now() };
    let mut it = Evaluator { symbols: &mut Symbols::default(), world: &mut Specifications };
    for statement in read_procedure(&fanfold_devctl::decode_text(bytes)) {
        statement.block();
        let Ok(text) = statement.text.and_then(|text| it.substitute(&text)) else { continue };
        let _ = (help(&text), words(&text), it.evaluate_list(split_at_then(&text).0));
        if it.assign(&text) == Ok(false) {
            let text = it.symbols.replace_entry(&it.symbols.expand_verb(&text));
            let _ = text.and_then(|text| parse(&text)).map(|command| plan(command, &context));
        }
    }
});
