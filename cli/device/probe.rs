//! `fanfold device probe`.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::Result;
use clap::{Args, ValueEnum};
use fanfold_devctl::printable;
use fanfold_drivers::probe::{self, Answer, Question};
use fanfold_drivers::remote::{Description, describe};
use fanfold_drivers::{Identity, Options, Scheme, Uri};

use super::name_of;
use crate::report::wrong_call;

#[derive(Args)]
pub struct Probe {
    /// The device
    uri: Uri,
    /// What to ask [default: dec on a serial line or the network, else none]
    #[arg(long, value_name = "HOW", ignore_case = true)]
    ask: Option<Ask>,
    /// How long to wait for an answer
    #[arg(long, value_name = "SECONDS", default_value_t = 3)]
    wait: u16,
    /// Write JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Ask {
    /// DEC's status and identity requests; other printers print four characters at worst
    Dec,
    /// PJL, for laser printers; others print a few lines
    Pjl,
    /// Send nothing
    None,
}

fn suggest_profile(identity: Option<&Identity>) -> &'static str {
    let words =
        |identity: &Identity| format!("{} {}", name_of(identity), identity.languages.join(" "));
    fanfold_devctl::profile_for(&identity.map(words).unwrap_or_default())
}

impl Probe {
    /// Whether the port itself tells of the printer.
    fn has_status_lines(&self) -> bool {
        matches!(self.uri.scheme(), Scheme::Parallel | Scheme::Usb)
            && !self.uri.option("status").is_some_and(|value| value.eq_ignore_ascii_case("ignore"))
    }

    pub fn run(self) -> Result<()> {
        let scheme = self.uri.scheme();
        if matches!(scheme, Scheme::File | Scheme::Sim | Scheme::Exec) {
            return Err(wrong_call(format!("there is no printer behind {scheme}: to probe")));
        }
        if scheme.takes_jobs() {
            return self.describe_remote();
        }
        let mut device = self.uri.device(Options::default())?;
        let two_way = device.link().two_way;
        let question = match self.ask {
            Some(Ask::Dec) => Question::Dec,
            Some(Ask::Pjl) => Question::Pjl,
            None if two_way && scheme != Scheme::Usb => Question::Dec,
            None | Some(Ask::None) => Question::None,
        };
        if question != Question::None && !two_way {
            return Err(wrong_call(format!(
                "no answer comes back through {scheme}:; leave out --ask"
            )));
        }
        let heard = crate::block_on(async {
            let heard =
                probe::ask(&mut *device, question, Duration::from_secs(self.wait.into())).await;
            drop(device);
            Ok(heard?)
        })?;

        let answer = Answer::read(&heard.replies);
        let identity = answer.identity.or_else(|| Identity::of(&self.uri));
        let status = (answer.status.filter(|status| status != "ready" || heard.stall.is_none()))
            .or(heard.stall.map(|stall| stall.to_string()))
            .or((self.has_status_lines() || identity.is_some()).then(|| "ready".into()));
        let nameless = match question {
            Question::None => "unknown",
            _ if !heard.replies.is_empty() => {
                "its answer makes no sense; check baud, bits and parity"
            }
            Question::Dec => "no answer, as from most printers; for a laser printer try --ask pjl",
            Question::Pjl => "no answer",
        };
        self.show(identity, status, nameless)
    }

    fn describe_remote(&self) -> Result<()> {
        if self.ask.is_some_and(|ask| ask != Ask::None) {
            let scheme = self.uri.scheme();
            return Err(wrong_call(format!("{scheme}: has its own questions; leave out --ask")));
        }
        let Description { identity, status } =
            crate::block_on(async { Ok(describe(&self.uri).await?) })?;
        self.show(identity, status, "unknown")
    }

    /// What the printer's SNMP agent says, if the device names one.
    fn ask_agent(&self) -> Result<Option<String>> {
        let Some(mut agent) = self.uri.agent() else { return Ok(None) };
        let answer = crate::block_on(async { Ok(agent.read().await) })?;
        Ok(Some(answer.map_or_else(|silence| silence.to_string(), |reading| reading.to_string())))
    }

    /// `nameless` stands for a printer that has not said what it is.
    fn show(
        &self,
        identity: Option<Identity>,
        status: Option<String>,
        nameless: &str,
    ) -> Result<()> {
        let profile = suggest_profile(identity.as_ref());
        let told = self.ask_agent()?;
        let mut out = io::stdout().lock();
        if self.json {
            let mut facts = serde_json::json!({
                "uri": self.uri.shown(), "identity": identity, "status": status, "profile": profile,
            });
            if let Some(told) = told {
                facts["snmp"] = told.into();
            }
            return Ok(writeln!(out, "{facts}")?);
        }
        let name = identity.as_ref().map(name_of).filter(|name| !name.is_empty());
        let name = name.as_deref().unwrap_or(if identity.is_some() {
            "it gives no name"
        } else {
            nameless
        });
        writeln!(out, "Device:    {}\nPrinter:   {name}", self.uri.shown())?;
        if let Some(told) = told {
            writeln!(out, "SNMP:      {told}")?;
        }
        if let Some(identity) = identity.filter(|identity| !identity.languages.is_empty()) {
            writeln!(out, "Languages: {}", printable(&identity.languages.join(", ")))?;
        }
        let status = status.as_deref().unwrap_or("the link is up, and the printer reports nothing");
        writeln!(out, "Status:    {}\nProfile:   --printer {profile}", printable(status))?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_or_a_device_id_names_the_profile_of_its_model() {
        let answer = |replies: &[u8]| Answer::read(replies).identity;
        for (identity, profile) in [
            (answer(b"\x1b[?2c"), "la120"),
            (answer(b"\x1b[?72;5c"), "la75"),
            (answer(b"\x1b[?62;1c"), "generic"),
            (answer(b"@PJL INFO ID\r\n\"LaserJet 4\"\r\n\x0c"), "pcl"),
            (
                Identity::from_device_id("MFG:EPSON;CMD:ESCP9,PRPII9,BDC;MDL:FX-890;"),
                "epson-fx-890",
            ),
            (None, "generic"),
        ] {
            assert_eq!(suggest_profile(identity.as_ref()), profile);
        }
    }
}
