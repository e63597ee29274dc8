//! Delimited text as a grid of cells, so that Python makes strings only of the columns it needs.

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use super::convert::DataError;

/// Rows of trimmed cells. Empty lines are skipped, and rows may differ in length.
#[pyclass(frozen, module = "dejd_rs._lib")]
#[derive(Default)]
pub struct Grid {
    text: String,
    /// Cell i is `text[cell_ends[i]..cell_ends[i + 1]]`, and likewise for the cells of a row.
    cell_ends: Vec<u32>,
    row_ends: Vec<u32>,
    lines: Vec<u32>,
    widths: Vec<u32>,
}

impl Grid {
    fn push_row<'a>(&mut self, line: usize, cells: impl Iterator<Item = &'a str>) {
        let (first, mut width) = (self.cell_ends.len(), 0);
        for cell in cells.map(str::trim) {
            self.text.push_str(cell);
            self.cell_ends.push(self.text.len() as u32);
            if !cell.is_empty() {
                width = self.cell_ends.len() - first;
            }
        }
        self.row_ends.push(self.cell_ends.len() as u32 - 1);
        self.lines.push(line as u32);
        self.widths.push(width as u32);
    }

    fn cell(&self, row: usize, column: usize) -> &str {
        let cell = (self.row_ends[row] as usize).saturating_add(column);
        if cell >= self.row_ends[row + 1] as usize {
            return "";
        }
        &self.text[self.cell_ends[cell] as usize..self.cell_ends[cell + 1] as usize]
    }

    fn split(text: &str, delimiter: Option<u8>) -> csv::Result<Self> {
        let mut grid = Self { cell_ends: vec![0], row_ends: vec![0], ..Self::default() };
        let Some(delimiter) = delimiter else {
            for (index, line) in text.lines().enumerate().filter(|line| !line.1.trim().is_empty()) {
                // Odd pieces were inside quotes, and are one cell each.
                let cells = line.split('"').enumerate().flat_map(|(piece, text)| {
                    let cells =
                        text.split(move |c: char| piece % 2 == 0 && c.is_ascii_whitespace());
                    cells.filter(move |cell| piece % 2 == 1 || !cell.is_empty())
                });
                grid.push_row(index + 1, cells);
            }
            return Ok(grid);
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record)? {
            // A record's position is where reading began, before any empty lines.
            let (line, offset) =
                record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
            let skipped =
                text.as_bytes()[offset..].iter().take_while(|&&byte| byte == b'\n').count();
            grid.push_row(line + skipped, record.iter());
        }
        Ok(grid)
    }
}

#[pymethods]
impl Grid {
    /// Lines end in "\n". No delimiter means runs of white space.
    #[new]
    fn new(py: Python<'_>, text: &str, delimiter: Option<u8>) -> PyResult<Self> {
        if text.len() >= u32::MAX as usize - 2 {
            return Err(DataError::new_err("the text is over 4 GiB"));
        }
        // The cells' text, their ends and the rows', with room for each vector to double.
        crate::memory::ensure(text.len() / 2)?;
        py.detach(|| Self::split(text, delimiter))
            .map_err(|error| DataError::new_err(error.to_string()))
    }

    fn __len__(&self) -> usize {
        self.lines.len()
    }

    /// The line of the text on which each row starts.
    fn lines<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u32>> {
        self.lines.clone().into_pyarray(py)
    }

    /// The length of each row, up to its last cell that is not empty.
    fn widths<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u32>> {
        self.widths.clone().into_pyarray(py)
    }

    /// The length of each row, empty cells included.
    fn lengths<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u32>> {
        PyArray1::from_iter(py, self.row_ends.windows(2).map(|ends| ends[1] - ends[0]))
    }

    /// The cells of one row, up to its width.
    fn row(&self, row: usize) -> Vec<&str> {
        (0..self.widths.get(row).map_or(0, |&width| width as usize))
            .map(|column| self.cell(row, column))
            .collect()
    }

    /// The cells of one column in rows `start` to `stop`. A row too short gives "".
    fn column(&self, column: usize, start: usize, stop: usize) -> Vec<&str> {
        (start..stop.min(self.lines.len())).map(|row| self.cell(row, column)).collect()
    }
}
