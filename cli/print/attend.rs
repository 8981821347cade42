//! Standing by a job at the terminal: showing how it goes, and asking the operator when it pauses.

use std::future::pending;
use std::sync::{Mutex, PoisonError};

use fanfold_symbiont::{Activity, Control, Pause, Position, Print, PrintError, Progress, Status};
use tokio::sync::watch;

use super::keyboard::Keyboard;
use super::progress::{Display, TICK};
use crate::report::notice;

/// What an interruption does to the job.
#[derive(Clone, Copy)]
pub enum Interrupt {
    /// It can go on from its checkpoint.
    Stop,
    /// The paper is brought to the top of form.
    Abort,
}

/// A job that is not all on paper.
pub struct Unfinished {
    pub error: PrintError,
    /// What the operator was needed for, if it stopped because there was none.
    pub unattended: Option<String>,
}

/// What a paused job wants of the operator.
#[derive(Clone, PartialEq)]
struct Question {
    pause: Option<Pause>,
    words: String,
}

impl Question {
    fn of(status: &Status) -> Option<Self> {
        let words = match status.pause {
            _ if status.activity != Activity::Paused => return None,
            Some(Pause::Sheet) => format!("put in sheet {}", status.pages_sent + 1),
            _ => status.reason.clone().unwrap_or("the job is paused".into()),
        };
        Some(Self { pause: status.pause, words })
    }

    /// What is shown, if anything is before the job stops.
    fn prompt(&self, keyboard: Keyboard) -> Option<String> {
        let words = &self.words;
        match self.pause {
            Some(Pause::Sheet) => Some(format!("{words} and press Enter")),
            _ if keyboard.is_terminal() => {
                Some(format!("{words}; press Enter to go on, or type a page number first"))
            }
            Some(Pause::Xoff) => Some(
                "the printer had sent XOFF when the job was interrupted; waiting for XON".into(),
            ),
            _ => None,
        }
    }

    /// Where the operator says to go on, or why there is no operator.
    async fn answer(&self, keyboard: Keyboard) -> Result<Position, String> {
        let mut position = Position::default();
        while keyboard.is_terminal()
            && let Ok(Some(line)) = keyboard.line().await
        {
            match line.trim().parse() {
                _ if line.trim().is_empty() => {}
                Ok(page @ 1..) => position.page = Some(page),
                _ => {
                    notice("that is no page number; type one, or only press Enter");
                    continue;
                }
            }
            return Ok(position);
        }
        const ENDED: &str = "--sheet-feed waits for Enter, and the input has ended";
        match self.pause {
            Some(Pause::Sheet) if keyboard.is_terminal() => Err(ENDED.into()),
            // A program may stand in for the operator, with a line for each sheet.
            Some(Pause::Sheet) => match keyboard.line().await {
                Ok(Some(_)) => Ok(position),
                Ok(None) => Err(ENDED.into()),
                Err(cause) => Err(format!(
                    "--sheet-feed needs a terminal to wait for the operator at: {cause}"
                )),
            },
            Some(Pause::Xoff) => pending().await,
            _ => Err(format!("{}; there is no terminal to ask at", self.words)),
        }
    }
}

/// Prints to the end, or until `interrupted` is ready.
pub async fn attend(
    print: Print,
    keyboard: Keyboard,
    interrupted: impl Future<Output = ()>,
    interrupt: Interrupt,
) -> Result<Status, Unfinished> {
    // With no terminal to ask at, running the command again is the operator's answer.
    let print = if keyboard.is_terminal() { print } else { print.attended() };
    let control = print.control();
    let (asked, questions) = watch::channel(None);
    let display = Mutex::new(Display::new(&print));
    let display = || display.lock().unwrap_or_else(PoisonError::into_inner);
    let printing = print.run_async(|progress| {
        let mut display = display();
        let question = match progress {
            Progress::Status(status) => {
                display.show(&status);
                let question = Question::of(&status);
                if question == *asked.borrow() {
                    return;
                }
                question
            }
            Progress::NotResumed(cause) => {
                display.say(cause);
                asked.borrow().clone()
            }
            Progress::Notice(text) => return display.say(text),
            _ => return,
        };
        if let Some(prompt) = question.as_ref().and_then(|question| question.prompt(keyboard)) {
            display.say(prompt);
        }
        asked.send_replace(question);
    });
    let mut unattended = None;
    let standing_by = async {
        tokio::select! {
            need = ask(questions, keyboard, &control) => {
                unattended = Some(need);
                control.stop();
            }
            () = interrupted => match interrupt {
                Interrupt::Stop => control.stop(),
                Interrupt::Abort => control.abort(),
            },
        }
        pending().await
    };
    let ticking = async {
        loop {
            tokio::time::sleep(TICK).await;
            display().tick();
        }
    };
    let printed = tokio::select! {
        printed = printing => printed,
        never = standing_by => never,
        never = ticking => never,
    };
    printed.map_err(|error| Unfinished { error, unattended })
}

/// Has each question answered, until there is one that nobody can answer. Says which.
async fn ask(
    mut questions: watch::Receiver<Option<Question>>,
    keyboard: Keyboard,
    control: &Control,
) -> String {
    loop {
        let question = questions.borrow_and_update().clone();
        if let Some(question) = question {
            tokio::select! {
                biased;
                Ok(()) = questions.changed() => continue,
                answer = question.answer(keyboard) => match answer {
                    Ok(position) => control.resume(position),
                    Err(need) => return need,
                },
            }
        }
        if questions.changed().await.is_err() {
            return pending().await;
        }
    }
}
