//! History files: `date`, `return:SYM`, and `cov:SYM:SYM` for one triangle of the realized covariance.

use std::io::{self, Write};

use crate::model::Day;

fn triangle(assets: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..assets).flat_map(move |first| (0..=first).map(move |second| (first, second)))
}

pub struct CsvHistory<W: Write>(csv::Writer<W>);

impl<W: Write> CsvHistory<W> {
    pub fn new(output: W, symbols: &[String]) -> io::Result<Self> {
        let returns = symbols.iter().map(|symbol| format!("return:{symbol}"));
        let covariances =
            triangle(symbols.len()).map(|(first, second)| format!("cov:{}:{}", symbols[first], symbols[second]));
        let mut writer = csv::Writer::from_writer(output);
        writer.write_record(["date".to_owned()].into_iter().chain(returns).chain(covariances))?;
        Ok(Self(writer))
    }

    /// What is unknown is left blank.
    pub fn push(&mut self, day: &Day) -> io::Result<()> {
        let covariances = triangle(day.returns.len())
            .map(|pair| day.covariance.as_ref().map_or(f64::NAN, |covariance| covariance[pair]));
        let numbers = day.returns.iter().copied().chain(covariances);
        let cells = numbers.map(|number| if number.is_finite() { format!("{number:e}") } else { String::new() });
        Ok(self.0.write_record([day.date.to_string()].into_iter().chain(cells))?)
    }

    pub fn finish(self) -> io::Result<W> {
        self.0.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}
