//! An Excel workbook, sent as its rows come. The crates for this keep a whole sheet in memory or on the disk.

use std::fmt::Write as _;
use std::io::Write;

use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use super::table::{Cell, Sheet};

/// Further rows go on a new sheet. Excel takes twice as many, but a plain zip entry ends at 4 GB.
const ROWS_IN_A_SHEET: usize = 500_000;
/// Excel's number for 1970-01-01.
const EPOCH_DAY: f64 = 25_569.0;

const MAIN: &str = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const TYPES: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";

const SHEET_START: &str = r#"<sheetViews><sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/></sheetView></sheetViews><cols><col min="1" max="200" width="22" customWidth="1"/></cols><sheetData>"#;
/// Style 1 is a time, and style 2 is bold.
const STYLES: &str = concat!(
    r#"<numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd hh:mm:ss"/></numFmts>"#,
    r#"<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>"#,
    r#"<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>"#,
    r#"<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>"#,
    r#"<cellXfs count="3"><xf xfId="0"/><xf xfId="0" numFmtId="164" applyNumberFormat="1"/><xf xfId="0" fontId="1" applyFont="1"/></cellXfs>"#,
    r#"<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>"#,
);

pub struct Workbook<W: Write> {
    zip: ZipWriter<StreamWriter<W>>,
    header: Vec<Cell>,
    rows_in_a_sheet: usize,
    sheets: usize,
    /// In the open sheet, with its header.
    rows: usize,
}

impl<W: Write> Workbook<W> {
    pub fn new(out: W, header: Vec<Cell>) -> Self {
        let zip = ZipWriter::new_stream(out);
        Self { zip, header, rows_in_a_sheet: ROWS_IN_A_SHEET, sheets: 0, rows: 0 }
    }

    fn start_part(&mut self, name: &str, xml: &str) -> anyhow::Result<()> {
        self.zip.start_file(name, SimpleFileOptions::default().compression_level(Some(2)))?;
        Ok(write!(self.zip, r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>{xml}"#)?)
    }

    fn start_sheet(&mut self) -> anyhow::Result<()> {
        (self.sheets, self.rows) = (self.sheets + 1, 0);
        let name = format!("xl/worksheets/sheet{}.xml", self.sheets);
        self.start_part(&name, &format!(r#"<worksheet xmlns="{MAIN}">{SHEET_START}"#))?;
        self.write_row(&self.header.clone(), r#" s="2""#)
    }

    fn end_sheet(&mut self) -> anyhow::Result<()> {
        Ok(self.zip.write_all(b"</sheetData></worksheet>")?)
    }

    /// Text is an inline string, which is never taken for a formula.
    fn write_row(&mut self, row: &[Cell], text_style: &str) -> anyhow::Result<()> {
        self.rows += 1;
        let mut xml = format!(r#"<row r="{}">"#, self.rows);
        for cell in row {
            match cell {
                Cell::Empty => write!(xml, "<c/>"),
                Cell::Time(time_ms) => {
                    let days = EPOCH_DAY + time_ms.div_euclid(1000) as f64 / 86_400.0;
                    write!(xml, r#"<c s="1"><v>{days}</v></c>"#)
                }
                Cell::Number(number) => write!(xml, "<c><v>{number}</v></c>"),
                Cell::Flag(flag) => write!(xml, r#"<c t="b"><v>{}</v></c>"#, u8::from(*flag)),
                Cell::Text(text) => {
                    write!(
                        xml,
                        r#"<c t="inlineStr"{text_style}><is><t>{}</t></is></c>"#,
                        escaped(text)
                    )
                }
            }?;
        }
        Ok(self.zip.write_all((xml + "</row>").as_bytes())?)
    }
}

impl<W: Write> Sheet for Workbook<W> {
    fn write(&mut self, row: &[Cell]) -> anyhow::Result<()> {
        if self.rows > self.rows_in_a_sheet {
            self.end_sheet()?;
        }
        if self.sheets == 0 || self.rows > self.rows_in_a_sheet {
            self.start_sheet()?;
        }
        self.write_row(row, "")
    }

    fn finish(mut self: Box<Self>) -> anyhow::Result<()> {
        if self.sheets == 0 {
            self.start_sheet()?;
        }
        self.end_sheet()?;
        let each = |part: fn(usize) -> String| (1..=self.sheets).map(part).collect::<String>();
        let sheets = each(|n| {
            let number = if n > 1 { format!(" {n}") } else { String::new() };
            format!(r#"<sheet name="History (UTC){number}" sheetId="{n}" r:id="sheet{n}"/>"#)
        });
        let relations = each(|n| {
            relation(&format!("sheet{n}"), "worksheet", &format!("worksheets/sheet{n}.xml"))
        }) + &relation("styles", "styles", "styles.xml");
        let types = each(|n| content_type(&format!("worksheets/sheet{n}"), "worksheet"))
            + &content_type("styles", "styles")
            + &content_type("workbook", "sheet.main");
        let related = |list| {
            format!(r#"<Relationships xmlns="{PACKAGE}/relationships">{list}</Relationships>"#)
        };
        for (name, xml) in [
            ("xl/styles.xml", format!(r#"<styleSheet xmlns="{MAIN}">{STYLES}</styleSheet>"#)),
            (
                "xl/workbook.xml",
                format!(
                    r#"<workbook xmlns="{MAIN}" xmlns:r="{RELATIONS}"><bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>"#
                ),
            ),
            ("xl/_rels/workbook.xml.rels", related(relations)),
            ("_rels/.rels", related(relation("workbook", "officeDocument", "xl/workbook.xml"))),
            (
                "[Content_Types].xml",
                format!(
                    r#"<Types xmlns="{PACKAGE}/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>{types}</Types>"#
                ),
            ),
        ] {
            self.start_part(name, &xml)?;
        }
        self.zip.finish()?;
        Ok(())
    }
}

fn relation(id: &str, kind: &str, target: &str) -> String {
    format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
}

fn content_type(part: &str, kind: &str) -> String {
    format!(r#"<Override PartName="/xl/{part}.xml" ContentType="{TYPES}.{kind}+xml"/>"#)
}

/// XML cannot hold control characters at all.
fn escaped(text: &str) -> String {
    let is_forbidden = |it: char| it.is_control() || matches!(it, '\u{FFFE}' | '\u{FFFF}');
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(is_forbidden, "\u{FFFD}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_past_a_sheets_end_go_on_the_next_under_the_header() {
        let (mut bytes, text) = (Vec::new(), |text: &str| vec![Cell::Text(text.into())]);
        let mut book =
            Box::new(Workbook { rows_in_a_sheet: 2, ..Workbook::new(&mut bytes, text("name")) });
        ["a", "<b>", "=1&\0"].into_iter().for_each(|name| book.write(&text(name)).unwrap());
        book.finish().unwrap();

        let mut zip = zip::ZipArchive::new(std::io::Cursor::new(bytes)).unwrap();
        let texts = [1, 2].map(|sheet| {
            let part = zip.by_name(&format!("xl/worksheets/sheet{sheet}.xml")).unwrap();
            let xml = std::io::read_to_string(part).unwrap();
            let sheet = roxmltree::Document::parse(&xml).unwrap();
            let texts = sheet.descendants().filter(|node| node.is_text());
            texts.filter_map(|node| node.text()).collect::<Vec<_>>().join(" ")
        });
        assert_eq!(texts, ["name a <b>", "name =1&\u{FFFD}"]);
    }
}
