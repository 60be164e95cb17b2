//! One suite for both engines. PostgreSQL runs where `PROCURA_TEST_POSTGRES` names a server, as `tests/run` does.

use super::database::Database;
use super::migrations::{Part, RECORDS, SESSIONS};
use super::record::Record;
use super::sessions::{self, MAX_REFUSALS, Refusal, SignOn, Ticket};
use super::sql::Json;
use super::state;
use super::users::{User, UserFilter};
use crate::error::Result;
use crate::keys::random;

fn on_each_engine(part: &'static Part, test: impl Fn(&Database)) {
    let dir = tempfile::tempdir().unwrap();
    test(&Database::open(dir.path(), None, part, true).unwrap());
    match std::env::var("PROCURA_TEST_POSTGRES") {
        Ok(server) => {
            let name = format!("t{}", random::id());
            let mut client = postgres::Client::connect(&format!("{server}/postgres"), postgres::NoTls).unwrap();
            client.batch_execute(&format!("CREATE DATABASE {name}")).unwrap();
            test(&Database::open(dir.path(), Some(&format!("{server}/{name}")), part, true).unwrap());
        }
        Err(_) => eprintln!("skipped on PostgreSQL: PROCURA_TEST_POSTGRES is not set"),
    }
}

fn user(id: i64, name: &str, unit: &str) -> User {
    let attributes = Json([("note".into(), vec!["'; -- ñ 😀 ?1 $1".into()])].into());
    let (username, folded, email) = (name.into(), Some(name.into()), Some(format!("mail.{name}@example.org")));
    let (uuid, unit, folded_email) = (random::id(), unit.into(), email.clone());
    User { id, uuid, username, folded, email, folded_email, unit, attributes, ..User::default() }
}

#[test]
fn racing_writers_never_lose_an_update() {
    on_each_engine(&RECORDS, |database| {
        let increment = || {
            database.write(|sql| {
                let seen: u32 = state::fact(sql, "n")?.map_or(0, |text| text.parse().unwrap());
                std::thread::yield_now();
                state::set_fact(sql, "n", &(seen + 1).to_string())
            })
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|_| drop(scope.spawn(|| (0..15).for_each(|_| increment().unwrap()))))
        });
        assert_eq!(database.read(|sql| state::fact(sql, "n")).unwrap().as_deref(), Some("60"));
    });
}

#[test]
fn a_failed_change_leaves_nothing_behind() {
    on_each_engine(&RECORDS, |database| {
        let twice =
            database.write(|sql| user(1, "alice", "/").insert(sql).and_then(|()| user(2, "alice", "/").insert(sql)));
        assert!(twice.is_err());
        assert!(database.read(|sql| User::named(sql, "alice")).unwrap().is_none());
    });
}

#[test]
fn searches_keep_to_units_and_byte_order() {
    on_each_engine(&RECORDS, |database| {
        let people = [("a_b", "/emea"), ("ab", "/emea/de"), ("a.c", "/emea/fr"), ("ad", "/emeax"), ("b", "/emea")];
        database
            .write(|sql| people.iter().zip(1..).try_for_each(|((name, unit), id)| user(id, name, unit).insert(sql)))
            .unwrap();
        let find = |prefix: &str, after: Option<&str>| {
            let wanted =
                UserFilter { units: vec!["/emea".into()], prefix: Some(prefix.into()), after: after.map(Into::into) };
            database
                .read(|sql| User::search(sql, &wanted, 10))
                .unwrap()
                .into_iter()
                .map(|user| user.username)
                .collect::<Vec<_>>()
        };
        assert_eq!(find("A", None), ["a.c", "a_b", "ab"]);
        assert_eq!(find("a", Some("a_b")), ["ab"]);
        assert_eq!(find("mail.b@", None), ["b"]);
        assert!(find("a\0", None).is_empty());
        assert_eq!(database.read(|sql| User::get(sql, 1)).unwrap().unwrap().attributes, user(1, "a", "/").attributes);
    });
}

#[test]
fn of_racing_users_of_a_ticket_one_wins() {
    on_each_engine(&SESSIONS, |database| {
        let attempt = || database.write(|sql| Ticket::use_once(sql, "code", 0, 10)).unwrap();
        let winners =
            std::thread::scope(|scope| [(); 6].map(|()| scope.spawn(attempt)).map(|racer| racer.join().unwrap()));
        assert_eq!(winners.iter().filter(|won| **won).count(), 1);
    });
}

#[test]
fn old_records_are_swept_and_refusals_are_capped() {
    on_each_engine(&SESSIONS, |database| {
        let text = String::new;
        let sign_on = |at| SignOn {
            id: SignOn::id_at(at * 1000, "x"),
            at,
            username: text(),
            peer: text(),
            address: text(),
            grants: Json(Vec::new()),
        };
        let refusal = |seq| Refusal { seq, reference: text(), at: 100, path: text(), address: text(), cause: text() };
        let left = database.write(|sql| -> Result<_> {
            SignOn::insert_all(sql, &(1..=40).map(sign_on).collect::<Vec<_>>())?;
            [1, MAX_REFUSALS].into_iter().try_for_each(|seq| refusal(seq).insert(sql))?;
            refusal(0).append(sql)?;
            sessions::sweep(sql, 100, 31)?;
            Ok((SignOn::all(sql)?.len(), SignOn::total_on(sql, 0)?, Refusal::all(sql)?[0].seq))
        });
        assert_eq!(left.unwrap(), (10, 40, MAX_REFUSALS));
    });
}

#[test]
fn a_new_file_gets_large_pages_and_an_existing_one_keeps_its_own() {
    let dir = tempfile::tempdir().unwrap();
    let open = || Database::open(dir.path(), None, &RECORDS, true).unwrap();
    let page_bytes = || open().read(|sql| sql.list::<i64>("PRAGMA page_size", &[])).unwrap();
    open().write(|sql| user(1, "alice", "/").insert(sql)).unwrap();
    assert_eq!(page_bytes(), [8192]);

    let shrink = "PRAGMA journal_mode = DELETE; PRAGMA page_size = 4096; VACUUM; PRAGMA journal_mode = WAL";
    rusqlite::Connection::open(dir.path().join(RECORDS.file)).unwrap().execute_batch(shrink).unwrap();
    open().write(|sql| user(2, "bob", "/").insert(sql)).unwrap();
    assert_eq!(page_bytes(), [4096]);
    assert_eq!(open().read(|sql| sql.count("users", &[])).unwrap(), 2);
}
