//! Named values as CSV, one a row, in which nothing is a formula to a spreadsheet.

use downrange_protocols::mission::{Item, Reading, Value};

use crate::text::printable;

pub const HEADER: &str = "received,made,packet,field,value,unit\r\n";

pub fn rows(received: &str, reading: &Reading, into: &mut Vec<u8>) {
    let start = format!("{received},{},{}", reading.time, reading.name);
    add(&start, "", &reading.values, into);
    // Marks are rows, so that the columns stay. No field's name ends like these.
    let breaches = reading.breaches().into_iter().map(|(name, it)| (name + ".limit", it.name()));
    for (name, mark) in breaches.chain(reading.repaired.then(|| ("frame.repaired".into(), "true")))
    {
        into.extend(format!("{start},{name},{mark},\r\n").bytes());
    }
}

fn add(start: &str, prefix: &str, items: &[Item], into: &mut Vec<u8>) {
    for Item { name, value, unit, .. } in items {
        let cell = match value {
            Value::List(records) => {
                for (n, record) in records.iter().enumerate() {
                    add(start, &format!("{prefix}{name}.{n}."), record, into);
                }
                continue;
            }
            Value::Text(text) => quoted(text),
            Value::Real(number) if !number.is_finite() => quoted(&number.to_string()),
            // The dictionary keeps names plain.
            other => other.to_string(),
        };
        let unit = if unit.is_empty() { String::new() } else { quoted(unit) };
        into.extend(format!("{start},{prefix}{name},{cell},{unit}\r\n").bytes());
    }
}

/// An apostrophe goes before a formula's sign wherever a cell could start: a spreadsheet that is
/// set to another separator takes no notice of the quotes.
fn quoted(text: &str) -> String {
    let (mut cell, mut may_start) = (String::from('"'), true);
    for c in printable(text).replace('\n', "\\n").chars() {
        match c {
            '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠' if may_start => cell.push('\''),
            '"' => cell.push('"'),
            _ => {}
        }
        cell.push(c);
        may_start = matches!(c, ',' | ';') || may_start && (c == '"' || c.is_whitespace());
    }
    cell + "\""
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_cell_starts_a_formula() {
        assert_eq!(super::quoted(" =1+1;\"@a\"\n-b\t"), "\" '=1+1;\"\"'@a\"\"\\n-b\\t\"");
    }
}
