//! The HTTP-Redirect and HTTP-POST bindings, in both directions.

use std::cell::RefCell;
use std::io::Write;

use flate2::write::DeflateEncoder;
use flate2::{Decompress, FlushDecompress, Status};
use percent_encoding::percent_decode_str;

use super::descriptor::Endpoint;
use super::message::Unsigned;
use super::{ASSERTION, POST, PROTOCOL};
use crate::error::Result;
use crate::text::dates;
use crate::xml::algorithms::Trusted;
use crate::xml::read::{self, Element};
use crate::xml::sign::Signer;
use crate::xml::{from_base64, to_base64, verify};

pub const MAX_MESSAGE_BYTES: usize = 1024 * 1024;
const MAX_INFLATED_BYTES: usize = 128 * 1024;
/// The standard says 80 bytes; real service providers send far more.
pub const MAX_RELAY_STATE_BYTES: usize = 4096;
const MAX_ID_BYTES: usize = 512;
const MAX_MESSAGE_AGE_SECONDS: i64 = 15 * 60;

struct QuerySignature {
    algorithm: String,
    octets: String,
    value: Vec<u8>,
}

/// Kept in the sender's own escaping. Some peers escape it again before they check our signature, and they
/// disagree on how: PHP writes `~` as `%7E`, and Python does not.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct RelayState(String);

impl RelayState {
    fn read(raw: &str) -> Result<Self> {
        let text = unescape(raw);
        check_relay_state(Some(&text))?;
        let browsers_keep_it = raw.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"%+-_.~*!()/:".contains(&byte));
        Ok(Self(if browsers_keep_it { raw.to_owned() } else { escape(&text) }))
    }

    pub fn text(&self) -> String {
        unescape(&self.0)
    }
}

/// A message as it arrived. Nothing in it is trusted until [`Inbound::authenticate`] has passed.
pub struct Inbound {
    pub root: Element,
    pub relay_state: Option<RelayState>,
    query_signature: Option<QuerySignature>,
}

/// Where the browser goes next.
#[derive(Debug)]
pub enum Outbound {
    Redirect(String),
    Post { url: String, fields: Vec<(&'static str, String)> },
}

fn raw_parameter<'a>(encoded: &'a str, name: &str) -> Result<Option<&'a str>> {
    let mut found = encoded.split('&').filter_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    let first = found.next();
    ensure!(found.next().is_none(), Invalid, "the parameter {name} is given twice");
    Ok(first)
}

fn unescape(raw: &str) -> String {
    form_urlencoded::parse(format!("={raw}").as_bytes()).map(|(_, value)| value).collect()
}

pub fn escape(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

fn binary(raw: &str, name: &str) -> Result<Vec<u8>> {
    // A sender that did not escape its base64 meant '+' by '+'.
    from_base64(&percent_decode_str(raw).decode_utf8_lossy()).ok_or_else(|| error!(Invalid, "{name} is not base64"))
}

fn inflate(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    thread_local! {
        // Setting one up takes about as long as inflating a request.
        static INFLATER: RefCell<Decompress> = RefCell::new(Decompress::new(false));
    }
    INFLATER.with_borrow_mut(|inflater| {
        inflater.reset(false);
        let mut xml = Vec::new();
        loop {
            xml.reserve(xml.len().max(2048));
            let status =
                inflater.decompress_vec(&bytes[inflater.total_in() as usize..], &mut xml, FlushDecompress::None);
            ensure!(
                xml.len() <= MAX_INFLATED_BYTES,
                TooLarge,
                "the message inflates to more than {MAX_INFLATED_BYTES} bytes"
            );
            match status {
                Ok(Status::StreamEnd) => return Ok(Some(xml).filter(|xml| !xml.is_empty())),
                Ok(_) if xml.len() == xml.capacity() => {}
                _ => return Ok(None),
            }
        }
    })
}

pub fn check_relay_state(relay_state: Option<&str>) -> Result<()> {
    let length = relay_state.map_or(0, str::len);
    ensure!(length <= MAX_RELAY_STATE_BYTES, TooLarge, "RelayState is longer than {MAX_RELAY_STATE_BYTES} bytes");
    Ok(())
}

impl Inbound {
    /// `encoded` is the query string or the form body, exactly as received.
    pub fn decode(encoded: &str) -> Result<Self> {
        let (name, raw) = match (raw_parameter(encoded, "SAMLRequest")?, raw_parameter(encoded, "SAMLResponse")?) {
            (Some(raw), None) => ("SAMLRequest", raw),
            (None, Some(raw)) => ("SAMLResponse", raw),
            _ => {
                return Err(error!(
                    Invalid,
                    "this address takes one SAMLRequest or SAMLResponse; start at the application"
                ));
            }
        };
        let bytes = binary(raw, name)?;
        ensure!(bytes.len() <= MAX_MESSAGE_BYTES, TooLarge, "the message is larger than {MAX_MESSAGE_BYTES} bytes");
        // Some senders deflate a POST, and some do not deflate a redirect.
        let is_plain =
            str::from_utf8(&bytes).is_ok_and(|text| text.trim_start_matches('\u{feff}').trim_start().starts_with('<'));
        let xml = if is_plain { None } else { inflate(&bytes)? }.unwrap_or(bytes);
        let root = read::parse(&read::decode(&xml)?)?;

        let raw_relay_state = raw_parameter(encoded, "RelayState")?;
        let relay_state = raw_relay_state.map(RelayState::read).transpose()?;
        let query_signature = match (raw_parameter(encoded, "SigAlg")?, raw_parameter(encoded, "Signature")?) {
            // Bindings 3.4.4.1: over the octets received, in this order whatever their order in the URL.
            (Some(algorithm), Some(value)) if !value.is_empty() => {
                let relay_state = raw_relay_state.map(|raw| format!("&RelayState={raw}")).unwrap_or_default();
                let octets = format!("{name}={raw}{relay_state}&SigAlg={algorithm}");
                Some(QuerySignature { algorithm: unescape(algorithm), octets, value: binary(value, "Signature")? })
            }
            _ => None,
        };
        Ok(Self { root, relay_state, query_signature })
    }

    pub fn expect(&self, name: &str) -> Result<()> {
        ensure!(self.root.is(PROTOCOL, name), Invalid, "expected a SAML 2.0 {name}, but got <{}>", self.root.name);
        Ok(())
    }

    pub fn issuer(&self) -> Result<String> {
        Ok(self.root.only(ASSERTION, "Issuer")?.text())
    }

    pub fn id(&self) -> Result<&str> {
        let id = self.root.filled("ID").filter(|id| id.len() <= MAX_ID_BYTES);
        id.ok_or_else(|| error!(Invalid, "the {} needs an ID of 1 to {MAX_ID_BYTES} bytes", self.root.name))
    }

    /// Checks signature, destination and age, and says whether the message was signed.
    ///
    /// A signature that is not `required` must still be right, unless there is no key to check it with.
    pub fn authenticate(&self, trusted: &dyn Fn() -> Trusted, required: bool, own_url: &str, now: i64) -> Result<bool> {
        let name = &self.root.name;
        let has_signature = self.query_signature.is_some() || verify::is_signed(&self.root);
        ensure!(
            has_signature || !required,
            Forbidden,
            "the {name} must be signed, and is not; turn on signing at the sender"
        );
        let trusted = has_signature.then(trusted).filter(|trusted| required || !trusted.keys.is_empty());
        match (&trusted, &self.query_signature) {
            (Some(trusted), Some(query)) => trusted.verify(&query.algorithm, query.octets.as_bytes(), &query.value)?,
            (Some(trusted), None) => verify::verify(&self.root, trusted)?,
            (None, _) => {}
        }
        match self.root.filled("Destination") {
            Some(other) if other != own_url => {
                return Err(error!(
                    Invalid,
                    "the {name}'s Destination is {other:?}; set it to {own_url} at the sender"
                ));
            }
            // Bindings 3.4.5.2 and 3.5.5.2.
            None if trusted.is_some() => return Err(error!(Invalid, "a signed {name} must have a Destination")),
            _ => {}
        }
        let issued = self.root.attribute("IssueInstant").and_then(dates::parse_instant);
        let issued = issued.ok_or_else(|| error!(Invalid, "the {name} has no readable IssueInstant"))?;
        ensure!(
            (now - issued).abs() <= MAX_MESSAGE_AGE_SECONDS,
            Invalid,
            "the {name}'s IssueInstant is {} but it is now {}; start again at the application, or check its clock",
            dates::instant(issued),
            dates::instant(now)
        );
        Ok(trusted.is_some())
    }
}

impl Outbound {
    pub fn post(url: &str, field: &'static str, xml: &str, relay_state: Option<&str>) -> Self {
        let relay_state = relay_state.map(|value| ("RelayState", value.to_owned()));
        Self::Post { url: url.to_owned(), fields: [(field, to_base64(xml))].into_iter().chain(relay_state).collect() }
    }

    /// Signs `message` in the way of the endpoint's binding. `message` must name `url` as its destination.
    pub fn signed(
        endpoint: &Endpoint,
        url: &str,
        message: Unsigned,
        relay_state: Option<&RelayState>,
        signer: Signer,
    ) -> Result<Self> {
        let field = if message.is_request { "SAMLRequest" } else { "SAMLResponse" };
        if endpoint.binding == POST {
            return Ok(Self::post(
                url,
                field,
                &message.sign(Some(signer))?,
                relay_state.map(RelayState::text).as_deref(),
            ));
        }
        let mut deflater = DeflateEncoder::new(Vec::new(), flate2::Compression::default());
        deflater.write_all(message.xml.as_bytes())?;
        let mut query = format!("{field}={}", escape(&to_base64(deflater.finish()?)));
        query.extend(relay_state.filter(|state| !state.0.is_empty()).map(|state| format!("&RelayState={}", state.0)));
        query += &format!("&SigAlg={}", escape(signer.algorithm()));
        let signature = escape(&to_base64(signer.sign_bytes(query.as_bytes())?));
        Ok(Self::Redirect(format!("{url}{}{query}&Signature={signature}", if url.contains('?') { '&' } else { '?' })))
    }
}

#[cfg(test)]
mod tests {
    use flate2::{Compress, Compression, FlushCompress};

    use super::{MAX_INFLATED_BYTES, inflate};

    /// With references into `earlier`, as if that had come before it in the same stream.
    fn deflate(earlier: &[u8], text: &[u8]) -> Vec<u8> {
        let (mut deflater, mut bytes) = (Compress::new(Compression::best(), false), Vec::with_capacity(1 << 16));
        deflater.compress_vec(earlier, &mut bytes, FlushCompress::Sync).unwrap();
        bytes.clear();
        deflater.compress_vec(text, &mut bytes, FlushCompress::Finish).unwrap();
        bytes
    }

    #[test]
    fn every_size_up_to_the_limit_inflates_whole() {
        for size in [1, 2047, 2048, 2049, 4096, 100_000, MAX_INFLATED_BYTES] {
            let text = vec![b'x'; size];
            assert_eq!(inflate(&deflate(b"", &text)).unwrap(), Some(text));
        }
        let fault = inflate(&deflate(b"", &vec![b'x'; MAX_INFLATED_BYTES + 1])).unwrap_err();
        assert!(fault.message.contains("inflates to more than"));
    }

    #[test]
    fn a_stream_that_is_cut_off_is_refused_and_spoils_nothing_for_the_next() {
        let text = b"<AuthnRequest ID='_1'><Issuer>https://sp.example.org</Issuer></AuthnRequest>".repeat(100);
        let whole = deflate(b"", &text);
        for length in 0..whole.len() {
            assert_eq!(inflate(&whole[..length]).unwrap(), None);
            assert_eq!(inflate(&whole).unwrap().as_ref(), Some(&text));
        }
    }

    #[test]
    fn a_message_cannot_quote_the_one_before_it() {
        let text: Vec<u8> = (0..3000).flat_map(|number: u32| number.to_string().into_bytes()).collect();
        assert!(inflate(&deflate(b"", &text)).unwrap().is_some());
        assert_eq!(inflate(&deflate(&text, &text)).unwrap(), None);
    }
}
