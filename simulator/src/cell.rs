//! Rows and character cells, with every strike that landed on them.

/// How a character was printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attributes {
    /// Bold, emphasised or double-struck.
    pub bold: bool,
    /// Underlined.
    pub underline: bool,
    /// Slanted.
    pub italic: bool,
    /// Struck through.
    pub strike_through: bool,
    /// Of double height.
    pub tall: bool,
}

impl Attributes {
    /// Whether nothing is set.
    pub fn is_plain(self) -> bool {
        self == Self::default()
    }

    /// Whether even a space leaves ink.
    pub(crate) fn is_ruled(self) -> bool {
        self.underline || self.strike_through
    }

    pub(crate) fn names(self) -> Vec<&'static str> {
        let all = [
            (self.bold, "bold"),
            (self.underline, "underline"),
            (self.italic, "italic"),
            (self.strike_through, "strike-through"),
            (self.tall, "tall"),
        ];
        all.into_iter().filter_map(|(set, name)| set.then_some(name)).collect()
    }
}

/// One character hitting the paper once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Strike<'a> {
    /// The character, with any combining marks.
    pub text: &'a str,
    /// The attributes that the printer had set.
    pub attributes: Attributes,
}

/// One character position. A plain space is not a strike; an underlined one is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cell<'a> {
    pub(crate) strikes: Vec<Strike<'a>>,
    /// It is the right half of a wide character.
    pub(crate) covered: bool,
}

impl<'a> Cell<'a> {
    /// Every strike, first to last.
    pub fn strikes(&self) -> &[Strike<'a>] {
        &self.strikes
    }

    /// What a reader sees: the last strike that is not `_`, else `_`, else a space. The right half
    /// of a wide character is empty.
    pub fn text(&self) -> &'a str {
        match self.letter() {
            Some(index) => self.strikes[index].text,
            None if self.covered => "",
            None if self.count("_") > 0 => "_",
            None => " ",
        }
    }

    /// How it looks, whether by command or by overstriking: a character over itself is bold, and
    /// one with `_` is underlined.
    pub fn attributes(&self) -> Attributes {
        let mut all = Attributes::default();
        for Strike { text, attributes } in &self.strikes {
            all.underline |= attributes.underline;
            all.strike_through |= attributes.strike_through;
            if *text != " " {
                all.bold |= attributes.bold;
                all.italic |= attributes.italic;
                all.tall |= attributes.tall;
            }
        }
        match self.text() {
            " " => {}
            "" => all = Attributes::default(),
            "_" => all.bold |= self.count("_") > 1,
            text => {
                all.bold |= self.count(text) > 1;
                all.underline |= self.count("_") > 0;
            }
        }
        all
    }

    /// The index of the strike that is read, unless there are only spaces and underscores.
    pub(crate) fn letter(&self) -> Option<usize> {
        self.strikes.iter().rposition(|strike| strike.text != "_" && strike.text != " ")
    }

    fn count(&self, text: &str) -> usize {
        self.strikes.iter().filter(|strike| strike.text == text).count()
    }

    /// What decides whether two cells look the same. An underscore looks like an underlined space.
    fn look(&self) -> (&'a str, Attributes) {
        match self.text() {
            "_" => (" ", Attributes { underline: true, ..Attributes::default() }),
            text => (text, self.attributes()),
        }
    }
}

/// One line of a sheet. Rows are equal if they look the same.
#[derive(Clone, Debug, Default)]
pub struct Row<'a> {
    /// The last cell has been struck, or is covered.
    cells: Vec<Cell<'a>>,
}

impl<'a> Row<'a> {
    /// Its cells, up to the last that has ink.
    pub fn cells(&self) -> &[Cell<'a>] {
        &self.cells
    }

    /// The cell at `column`, counted from 1; a blank one if the row is shorter.
    pub fn cell(&self, column: usize) -> Cell<'a> {
        self.cells.get(column.wrapping_sub(1)).cloned().unwrap_or_default()
    }

    /// What a reader sees, without trailing blanks.
    pub fn text(&self) -> String {
        let mut text: String = self.cells.iter().map(Cell::text).collect();
        text.truncate(text.trim_end_matches(' ').len());
        text
    }

    pub(crate) fn strike(&mut self, index: usize, strike: Strike<'a>, columns: usize) {
        if strike.text == " " && !strike.attributes.is_ruled() {
            return;
        }
        if self.cells.len() < index + columns {
            self.cells.resize(index + columns, Cell::default());
        }
        self.cells[index].strikes.push(strike);
        for cell in &mut self.cells[index + 1..index + columns] {
            cell.covered = true;
        }
    }

    /// Stretches of cells with the same attributes, as first column, columns and attributes.
    pub(crate) fn emphasis(&self) -> Vec<(usize, usize, Attributes)> {
        let mut spans: Vec<(usize, usize, Attributes)> = Vec::new();
        let mut attributes = Attributes::default();
        for (column, cell) in (1..).zip(&self.cells) {
            if !cell.text().is_empty() {
                attributes = cell.attributes();
            }
            match spans.last_mut() {
                _ if attributes.is_plain() => {}
                Some(span) if span.0 + span.1 == column && span.2 == attributes => span.1 += 1,
                _ => spans.push((column, 1, attributes)),
            }
        }
        spans
    }

    /// The column of the cell that holds byte `offset` of the row's text.
    pub(crate) fn column_at(&self, offset: usize) -> usize {
        let mut end = 0;
        let before = self.cells.iter().take_while(|cell| {
            end += cell.text().len();
            end <= offset
        });
        before.count() + 1
    }
}

impl PartialEq for Row<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cells.iter().map(Cell::look).eq(other.cells.iter().map(Cell::look))
    }
}
