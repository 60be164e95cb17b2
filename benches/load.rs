//! The benchmark's load generator. It reads one job as JSON, runs it on loopback for its time, and prints the result.

use std::error::Error;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Barrier, OnceLock};
use std::time::{Duration, Instant};

use base64::Engine;
use serde_json::json;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

type Deflater = flate2::write::DeflateEncoder<Vec<u8>>;
type Connection = BufReader<TcpStream>;

const SAMPLE_EVERY: usize = 499;

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Job {
    /// Hash passwords here instead of sending requests.
    argon2: bool,
    port: u16,
    path: String,
    seconds: f64,
    connections: usize,
    /// Requests a second over all connections. Without it, each is sent as soon as the last is answered.
    rate: Option<f64>,
    cookies: Vec<String>,
    providers: Vec<String>,
    /// Post this instead of sending AuthnRequests.
    form: Option<String>,
    /// An AuthnRequest with `{id}` and `{provider}` in it.
    request: String,
    first_number: usize,
    /// So many requests are written before the clock starts, so that writing them takes no core from the server.
    prepared: usize,
}

/// What the connections share.
struct Schedule {
    prepared: Vec<String>,
    ready: Barrier,
    start: OnceLock<Instant>,
    next: AtomicUsize,
}

fn deflater() -> Deflater {
    Deflater::new(Vec::new(), flate2::Compression::default())
}

#[derive(Default)]
struct Tally {
    micros: Vec<u128>,
    refused: usize,
    /// The request's ID and the page that answered it.
    samples: Vec<(String, String)>,
}

impl Job {
    fn request(&self, number: usize, deflater: &mut Deflater) -> Result<String> {
        // Primes, so that neighbouring requests are far apart in the database.
        let cookie = &self.cookies[number * 104_729 % self.cookies.len()];
        let headers = format!("HTTP/1.1\r\nHost: 127.0.0.1:{}\r\nCookie: {cookie}\r\n", self.port);
        if let Some(form) = &self.form {
            return Ok(format!("POST {} {headers}Content-Length: {}\r\n\r\n{form}", self.path, form.len()));
        }
        // A session whose turn comes again goes to another provider, so its row is written each time.
        let provider = &self.providers[(number + number / self.cookies.len()) * 7919 % self.providers.len()];
        let xml = self.request.replace("{id}", &format!("_{number}")).replace("{provider}", provider);
        deflater.write_all(xml.as_bytes())?;
        let encoded = base64::engine::general_purpose::STANDARD.encode(deflater.reset(Vec::new())?);
        let escaped: String = form_urlencoded::byte_serialize(encoded.as_bytes()).collect();
        Ok(format!("GET {}?SAMLRequest={escaped} {headers}\r\n", self.path))
    }

    fn connect(&self) -> Result<Connection> {
        let stream = TcpStream::connect(("127.0.0.1", self.port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(30)))?;
        Ok(BufReader::with_capacity(1 << 16, stream))
    }

    fn run(&self, mut connection: Connection, schedule: &Schedule) -> Result<Tally> {
        let (mut tally, mut deflater, mut body) = (Tally::default(), deflater(), Vec::with_capacity(1 << 16));
        schedule.ready.wait();
        let start = *schedule.start.get_or_init(Instant::now);
        while start.elapsed().as_secs_f64() < self.seconds {
            let position = schedule.next.fetch_add(1, Ordering::Relaxed);
            let number = self.first_number + position;
            let request = schedule.prepared.get(position).cloned();
            let request = request.map_or_else(|| self.request(number, &mut deflater), Ok)?;
            // Timed from when it was due, so that a stall also counts for the requests that it held back.
            let due =
                self.rate.map_or_else(Instant::now, |rate| start + Duration::from_secs_f64(position as f64 / rate));
            let was_free = Instant::now() < due;
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            let sent = if was_free { Instant::now() } else { due };
            connection.get_mut().write_all(request.as_bytes())?;
            let closes = read_reply(&mut connection, &mut body)?;
            if memchr::memmem::find(&body, b"name=\"SAMLResponse\"").is_some() {
                tally.micros.push(sent.elapsed().as_micros());
                let sample = || (format!("_{number}"), String::from_utf8_lossy(&body).into());
                tally.samples.extend(position.is_multiple_of(SAMPLE_EVERY).then(sample));
            } else {
                tally.refused += 1;
            }
            if closes {
                connection = self.connect()?;
            }
        }
        Ok(tally)
    }
}

fn line(connection: &mut impl BufRead) -> Result<String> {
    let mut line = String::new();
    match connection.read_line(&mut line)? {
        0 => Err("the server closed the connection".into()),
        _ => Ok(line.trim_end().to_ascii_lowercase()),
    }
}

/// Says whether the server closes the connection after it.
fn read_reply(connection: &mut impl BufRead, body: &mut Vec<u8>) -> Result<bool> {
    let (mut length, mut closes) = (None, false);
    body.clear();
    loop {
        match line(connection)?.as_str() {
            "" => break,
            "connection: close" => closes = true,
            header => length = length.or(header.strip_prefix("content-length: ").and_then(|text| text.parse().ok())),
        }
    }
    if let Some(length) = length {
        connection.take(length).read_to_end(body)?;
        return Ok(closes);
    }
    loop {
        let length = u64::from_str_radix(&line(connection)?, 16)?;
        connection.take(length).read_to_end(body)?;
        line(connection)?;
        if length == 0 {
            return Ok(closes);
        }
    }
}

/// At its fastest: one thread, with memory that is allocated once.
fn argon2_count(seconds: f64) -> Result<f64> {
    let (hasher, start, mut count) = (argon2::Argon2::default(), Instant::now(), 0.0);
    let mut memory = vec![argon2::Block::default(); hasher.params().block_count()];
    while start.elapsed().as_secs_f64() < seconds {
        let outcome = hasher.hash_password_into_with_memory(b"password", &[0; 16], &mut [0; 32], &mut memory);
        count += outcome.map(|()| 1.0).map_err(|cause| cause.to_string())?;
    }
    Ok(count)
}

fn main() -> Result<()> {
    let job: Job = serde_json::from_reader(std::io::stdin().lock())?;
    if job.argon2 {
        println!("{}", json!({ "count": argon2_count(job.seconds)? }));
        return Ok(());
    }
    let mut deflater = deflater();
    let prepared = (0..job.prepared).map(|position| job.request(job.first_number + position, &mut deflater));
    let schedule = Schedule {
        prepared: prepared.collect::<Result<_>>()?,
        ready: Barrier::new(job.connections),
        start: OnceLock::new(),
        next: AtomicUsize::new(0),
    };
    let connections = (0..job.connections).map(|_| job.connect()).collect::<Result<Vec<_>>>()?;
    let tallies = std::thread::scope(|scope| {
        let threads: Vec<_> =
            connections.into_iter().map(|connection| scope.spawn(|| job.run(connection, &schedule))).collect();
        threads.into_iter().map(|thread| thread.join().map_err(|_| "a thread panicked")?).collect::<Result<Vec<_>>>()
    })?;
    let mut micros: Vec<_> = tallies.iter().flat_map(|tally| &tally.micros).collect();
    micros.sort_unstable();
    let result = json!({
        "count": micros.len(),
        "rate": micros.len() as f64 / schedule.start.wait().elapsed().as_secs_f64(),
        "refused": tallies.iter().map(|tally| tally.refused).sum::<usize>(),
        "p50": micros.get(micros.len() / 2),
        "p99": micros.get(micros.len() * 99 / 100),
        "samples": tallies.iter().flat_map(|tally| &tally.samples).collect::<Vec<_>>(),
    });
    println!("{result}");
    Ok(())
}
