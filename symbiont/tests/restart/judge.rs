//! Holding the paper of a troubled job against that of an untroubled one.

use fanfold_simulator::{Paper, Sheet};
use fanfold_symbiont::{Ending, Order, Task};

use crate::rig::Shop;

pub struct Judge {
    /// Each page as it prints, and as it prints once the job has been restarted.
    pages: Vec<[String; 2]>,
    /// Bytes sent for the whole job.
    pub bytes: u64,
    /// The job's flag pages, which a restart prints again on purpose.
    flags: usize,
}

/// All that a reader could see on a sheet, but for the time of day.
fn look(sheet: &Sheet) -> String {
    let mut look = format!("{}", sheet.has_graphics());
    for (index, row) in sheet.rows().iter().enumerate() {
        let text = row.text();
        let bold = row.cells().iter().filter(|cell| cell.attributes().bold).count();
        let pitch = sheet.pitch_at(index + 1, 1);
        look += &format!("\n{} {bold} {pitch:?}", text.split("Started").next().unwrap());
    }
    look
}

impl Judge {
    pub async fn new(shop: &Shop) -> Self {
        let plain = shop.rig(64, |printer| printer);
        plain.complete(&shop.job, async {}).await;

        let restarted = shop.rig(64, |printer| printer);
        let mut task = Task::new(shop.job.clone());
        task.paused = true;
        let stop = async {
            while restarted.checkpoint().is_none() {
                tokio::time::sleep(std::time::Duration::from_millis(10)).await;
            }
            restarted.order(Order::Stop);
        };
        tokio::join!(restarted.attempt(task), stop);
        let mut task = Task::new(shop.job.clone());
        task.checkpoint = restarted.checkpoint();
        assert_eq!(restarted.attempt(task).await.unwrap().ending, Ending::Completed);

        let (first, again) = (plain.paper(), restarted.paper());
        assert_eq!(first.sheets().len(), again.sheets().len());
        let pages = first.sheets().iter().zip(again.sheets()).map(|(a, b)| [look(a), look(b)]);
        let separate = shop.job.separate;
        let flags = if separate.burst { 2 } else { usize::from(separate.flag) };
        Self { pages: pages.collect(), bytes: plain.wire.bench().arrived, flags }
    }

    /// The most whole pages that one fault may make a mute printer, or a crash, print twice.
    pub fn bound(&self, buffer: usize) -> usize {
        2 + (2 * buffer).div_ceil(self.bytes as usize / self.pages.len())
    }

    /// The whole pages printed twice, or the number of the first page that is not on the paper.
    pub fn repeats(&self, paper: &Paper) -> Result<usize, usize> {
        let (mut reached, mut repeats) = (0, 0);
        for sheet in paper.sheets().iter().filter(|sheet| !sheet.is_spoiled()).map(look) {
            if self.pages.get(reached).is_some_and(|page| page.contains(&sheet)) {
                reached += 1;
            } else if self.pages[self.flags..].iter().any(|page| page.contains(&sheet)) {
                repeats += 1;
            }
        }
        if reached == self.pages.len() { Ok(repeats) } else { Err(reached + 1) }
    }
}
