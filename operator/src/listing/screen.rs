//! As much of some queues as one screen holds.

use fanfold_queue::{JobInfo, JobState, QueueInfo, QueueState};

use super::{in_full, job_state, state};
use crate::columns::{cut, table, wrap};

/// In the short form, a name leaves the rest of its line for the state.
const NAME_COLUMNS: usize = 20;
/// A blank line and the headings.
const ABOVE_JOBS: usize = 2;

/// A terminal's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Size {
    pub columns: usize,
    pub rows: usize,
}

/// One line for each row of the screen: the queues in full if they fit, and else in short. The
/// last says what was left out, and ends with `keys`.
pub fn screenful(queues: &[QueueInfo], size: Size, keys: &str) -> Vec<String> {
    let above = Size { rows: size.rows.saturating_sub(1), ..size };
    let (mut lines, footer) = match whole(queues, above) {
        Some(lines) => (lines, keys.to_owned()),
        None => {
            let (lines, left_out) = short(queues, above.rows);
            (lines, format!("Not shown: {left_out}. {keys}"))
        }
    };
    lines.resize(above.rows, String::new());
    lines.push(footer);
    lines.iter().map(|line| cut(line, size.columns)).collect()
}

fn whole(queues: &[QueueInfo], size: Size) -> Option<Vec<String>> {
    // A long listing is not worth making only to be measured.
    if queues.iter().map(|queue| 1 + queue.jobs.len()).sum::<usize>() > size.rows {
        return None;
    }
    let text = if queues.is_empty() { "There are no queues.".into() } else { in_full(queues) };
    let lines: Vec<_> = text.lines().flat_map(|line| wrap(line, size.columns)).collect();
    (lines.len() <= size.rows).then_some(lines)
}

/// A line for each queue and then for each job, as far as `rows` go, and words for the rest.
fn short(queues: &[QueueInfo], rows: usize) -> (Vec<String>, String) {
    let mut shown: Vec<_> = queues.iter().collect();
    let room = rows.saturating_sub(1);
    if shown.len() > room {
        shown.sort_by_key(|queue| interest(queue));
        shown.truncate(room);
    }
    let row = |queue: &&QueueInfo| [queue.name.clone(), queue.job_count.to_string(), state(queue)];
    let mut text = table(["Queue", "Jobs", "State"], shown.iter().map(row));

    let mut jobs: Vec<_> = shown.iter().flat_map(|queue| &queue.jobs).collect();
    jobs.sort_by_key(|job| !matches!(job.state, JobState::Printing | JobState::Executing));
    jobs.truncate(room.saturating_sub(shown.len() + ABOVE_JOBS));
    if !jobs.is_empty() {
        let row = |job: &&JobInfo| {
            let name = cut(&job.name, NAME_COLUMNS);
            [job.entry.to_string(), name, job.queue.clone(), job_state(job)]
        };
        text += "\n";
        text += &table(["Entry", "Name", "Queue", "State"], jobs.iter().map(row));
    }

    let all_jobs: u64 = queues.iter().map(|queue| queue.job_count).sum();
    let counts = [
        ((queues.len() - shown.len()) as u64, "queue"),
        (all_jobs.saturating_sub(jobs.len() as u64), "job"),
    ];
    let words = counts.into_iter().filter_map(|(count, thing)| match count {
        0 => None,
        1 => Some(format!("1 {thing}")),
        _ => Some(format!("{count} {thing}s")),
    });
    let left_out: Vec<_> = words.chain(["settings".into()]).collect();
    (text.lines().map(String::from).collect(), left_out.join(", "))
}

/// Who gets a line when not all can, the lowest first: those that need a person, then those at work.
fn interest(queue: &QueueInfo) -> u8 {
    match queue.state {
        QueueState::Stalled => 0,
        QueueState::Paused | QueueState::Pausing | QueueState::Aligning => 1,
        _ if queue.current_job().is_some() => 2,
        _ if queue.job_count > 0 => 3,
        _ => 4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::columns::width;

    #[test]
    fn a_screen_of_any_size_is_filled_and_never_overrun() {
        let mut queue = QueueInfo::default();
        queue.reason = Some("請求書 ".repeat(12));
        queue.jobs = vec![JobInfo::default(); 2];
        for count in [0, 1, 7] {
            let queues = vec![queue.clone(); count];
            for (columns, rows) in
                [1, 5, 40, 80].into_iter().flat_map(|c| (1..40).map(move |r| (c, r)))
            {
                let lines = screenful(&queues, Size { columns, rows }, "q quits.");
                assert_eq!(lines.len(), rows);
                assert!(lines.iter().all(|line| width(line) <= columns), "{lines:?}");
            }
        }
    }
}
