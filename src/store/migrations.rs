//! The schema, as numbered scripts. A released script never changes: a change is a new one at the end.

use super::database::Database;
use super::record::insertion;
use super::sql::{Argument, Sql};
use super::sqlite::Tuning;
use crate::error::Result;

pub struct Part {
    pub file: &'static str,
    /// The table that holds the number of scripts that have run.
    version_table: &'static str,
    pub(super) lock: i64,
    pub(super) tuning: Tuning,
    scripts: &'static [&'static str],
}

pub static RECORDS: Part = Part {
    file: "procura.db",
    version_table: "records_version",
    lock: 0x7072_6f63_0001,
    // In one long import, the time for finding pages in the log grows with the square of their number.
    tuning: Tuning { page_bytes: 8192, log_pages: 500 },
    scripts: &[include_str!("schema/records_1.sql")],
};

pub static SESSIONS: Part = Part {
    file: "procura-sessions.db",
    version_table: "sessions_version",
    lock: 0x7072_6f63_0002,
    // Sign-ons change rows all over the file. With a long log, a page is copied back once for many changes.
    tuning: Tuning { page_bytes: 4096, log_pages: 12_000 },
    scripts: &[include_str!("schema/sessions_1.sql")],
};

fn version(sql: &Sql, part: &Part) -> Result<usize> {
    if !sql.0.has_table(part.version_table)? {
        return Ok(0);
    }
    let found =
        sql.list::<i64>(&format!("SELECT version FROM {}", part.version_table), &[])?.pop().unwrap_or(0) as usize;
    let known = part.scripts.len();
    ensure!(
        found <= known,
        Conflict,
        "the database has format {found}, from a newer Procura; this one reads up to {known}. Upgrade the program"
    );
    Ok(found)
}

pub(super) fn migrate(database: &Database, part: &Part, may_create: bool) -> Result<()> {
    let found = database.read(|sql| version(sql, part))?;
    ensure!(found > 0 || may_create, NotFound, "the database holds no installation; restore it from a backup");
    if found == part.scripts.len() {
        return Ok(());
    }
    database.write(|sql| {
        // Another node may have been quicker.
        part.scripts[version(sql, part)?..].iter().try_for_each(|script| sql.0.define(script))?;
        sql.execute(&format!("UPDATE {} SET version = ?1", part.version_table), &[&(part.scripts.len() as i64)])
            .map(drop)
    })
}

impl Part {
    /// Each table with its columns, a unique one first, read from the scripts so that none can be forgotten.
    fn tables(&self) -> impl Iterator<Item = (&'static str, Vec<&'static str>)> {
        let definitions = self.scripts.iter().flat_map(|script| script.split("CREATE TABLE ").skip(1));
        let tables = definitions.filter_map(|definition| {
            let (name, body) = definition.split_once("\n)")?.0.split_once(" (\n")?;
            Some((
                name,
                body.lines().filter_map(|line| line.split_whitespace().next()).filter(|word| *word != "--").collect(),
            ))
        });
        tables.filter(|(name, _)| *name != self.version_table)
    }

    /// Copies every row into an empty database of either engine, and returns their number.
    pub fn copy(&self, from: &Sql, to: &Sql, progress: &dyn Fn(u64)) -> Result<u64> {
        const BATCH: usize = 500;
        let mut copied = 0;
        for (table, columns) in self.tables() {
            ensure!(
                to.count(table, &[])? == 0,
                Conflict,
                "the target database already holds an installation; use an empty one"
            );
            let select =
                |rest: &str| format!("SELECT {} FROM {table} {rest} ORDER BY 1 LIMIT {BATCH}", columns.join(", "));
            let mut rows = from.rows(&select(""), &[])?;
            while let Some(last) = rows.last() {
                let values: Vec<_> = rows.iter().flatten().map(|value| value as &dyn Argument).collect();
                copied += to.execute(&insertion(table, &columns, rows.len()), &values)?;
                progress(copied);
                rows = from.rows(&select(&format!("WHERE {} > ?1", columns[0])), &[&last[0]])?;
            }
        }
        Ok(copied)
    }
}
