//! Readings as JSON, as CSV or as an Excel workbook.

use axum::Json;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use rust_xlsxwriter::{ExcelDateTime, Workbook};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::stored::Readings;

pub const CSV: &str = "text/csv";
pub const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

#[derive(Clone, Copy, ToSchema)]
#[schema(rename_all = "lowercase")]
pub enum Format {
    Json,
    Csv,
    Xlsx,
}

impl Format {
    pub fn named(name: &str) -> Option<Self> {
        let formats = [("json", Self::Json), ("csv", Self::Csv), ("xlsx", Self::Xlsx)];
        formats
            .into_iter()
            .find(|format| format.0.eq_ignore_ascii_case(name))
            .map(|format| format.1)
    }
}

pub fn render(readings: &Readings, format: Format) -> anyhow::Result<Response> {
    let table = || match readings {
        Readings::Bank(rows) => Table::of(rows),
        Readings::Pack(rows) => Table::of(rows),
    };
    let (content_type, extension, bytes) = match format {
        Format::Json => return Ok(Json(readings).into_response()),
        Format::Csv => (format!("{CSV}; charset=utf-8"), "csv", table()?.to_csv()?),
        Format::Xlsx => (XLSX.into(), "xlsx", table()?.to_xlsx()?),
    };
    let disposition = format!("attachment; filename=\"packgate-history.{extension}\"");
    Ok(([(CONTENT_TYPE, content_type), (CONTENT_DISPOSITION, disposition)], bytes).into_response())
}

/// The time is the first column. Rows may be shorter than the header.
struct Table {
    header: Vec<String>,
    rows: Vec<Vec<Value>>,
}

impl Table {
    fn of(readings: &[impl Serialize]) -> anyhow::Result<Self> {
        let mut table = Self { header: vec!["time".into()], rows: Vec::new() };
        for reading in readings {
            let mut row = Vec::new();
            for (name, value) in columns(serde_json::to_value(reading)?) {
                let column =
                    table.header.iter().position(|known| *known == name).unwrap_or_else(|| {
                        table.header.push(name);
                        table.header.len() - 1
                    });
                row.resize(row.len().max(column + 1), Value::Null);
                row[column] = value;
            }
            table.rows.push(row);
        }
        Ok(table)
    }

    fn to_csv(&self) -> anyhow::Result<Vec<u8>> {
        let mut csv = csv::Writer::from_writer(Vec::new());
        csv.write_record(&self.header)?;
        for row in &self.rows {
            csv.write_record((0..self.header.len()).map(|column| match row.get(column) {
                None | Some(Value::Null) => String::new(),
                // A spreadsheet would run it as a formula.
                Some(Value::String(text)) if text.starts_with(['=', '+', '-', '@']) => {
                    format!("'{text}")
                }
                Some(Value::String(text)) => text.clone(),
                Some(other) => other.to_string(),
            }))?;
        }
        Ok(csv.into_inner()?)
    }

    fn to_xlsx(&self) -> anyhow::Result<Vec<u8>> {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet().set_name("History (UTC)")?.set_freeze_panes(1, 1)?;
        sheet.write_row_with_format(
            0,
            0,
            &self.header,
            &rust_xlsxwriter::Format::new().set_bold(),
        )?;
        sheet.set_column_range_width(0, self.header.len() as u16 - 1, 22)?;
        let time_format = rust_xlsxwriter::Format::new().set_num_format("yyyy-mm-dd hh:mm:ss");
        for (row, values) in (1..).zip(&self.rows) {
            for (column, value) in (0..).zip(values) {
                match value {
                    Value::String(time) if column == 0 => {
                        let time = ExcelDateTime::from_timestamp(
                            time.parse::<jiff::Timestamp>()?.as_second(),
                        )?;
                        sheet.write_datetime_with_format(row, column, time, &time_format)?
                    }
                    Value::String(text) => sheet.write_string(row, column, text)?,
                    Value::Number(number) => {
                        sheet.write_number(row, column, number.as_f64().unwrap_or_default())?
                    }
                    Value::Bool(flag) => sheet.write_boolean(row, column, *flag)?,
                    _ => continue,
                };
            }
        }
        Ok(workbook.save_to_buffer()?)
    }
}

/// A reading's fields with one value each: a column for each cell, sensor and reason.
fn columns(reading: Value) -> Vec<(String, Value)> {
    let mut columns = Vec::new();
    let Value::Object(fields) = reading else { return columns };
    let numbered = |values: Value, name: fn(usize) -> String| {
        let values = if let Value::Array(values) = values { values } else { Vec::new() };
        (1..).map(name).zip(values)
    };
    for (name, value) in fields {
        match (name.as_str(), value) {
            ("cell_voltages_v", cells) => {
                columns.extend(numbered(cells, |cell| format!("cell_{cell}_v")))
            }
            ("temperatures_c", sensors) => {
                columns.extend(numbered(sensors, |sensor| format!("temperature_{sensor}_c")))
            }
            (_, Value::Object(reasons)) => {
                let titled = |(limit, reason): (String, Value)| {
                    (
                        format!("{}_reason", &limit[..limit.len() - "_v".len()]),
                        reason["text"].clone(),
                    )
                };
                columns.extend(reasons.into_iter().map(titled));
            }
            (_, Value::Array(names)) => columns.push((
                name,
                names.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" ").into(),
            )),
            (_, value) => columns.push((name, value)),
        }
    }
    columns
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn csv_has_a_column_for_each_cell_and_keeps_text_as_text() {
        let rows = [
            json!({"time": "t1", "current_a": -1.5, "cell_voltages_v": null, "alarms": []}),
            json!({"time": "t2", "current_a": null, "cell_voltages_v": [3.3, null], "alarms": ["a", "b"],
                   "reasons": {"charge_current_limit_a": {"text": "=1+1-2 is cold, at 0 °C"}}}),
        ];
        let csv = String::from_utf8(Table::of(&rows).unwrap().to_csv().unwrap()).unwrap();
        let expected = "time,current_a,alarms,cell_1_v,cell_2_v,charge_current_limit_reason\nt1,-1.5,,,,\nt2,,a b,3.3,,\"'=1+1-2 is cold, at 0 °C\"\n";
        assert_eq!(csv, expected);
    }
}
