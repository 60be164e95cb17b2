//! What in a registration will cause trouble, said before anyone tries to sign in.

use super::descriptor::Key;
use super::provider::{Origin, Provider};
use super::settings::Sign;
use super::{POST, descriptor, presets};
use crate::keys::certificate;
use crate::text::dates::{self, DAY};
use crate::text::names::is_loopback;

pub const NOTICE_DAYS: i64 = 30;

pub fn for_provider(provider: &Provider, now: i64) -> Vec<String> {
    let Provider { descriptor, settings, .. } = provider;
    let mut warnings = expiring(provider, now);
    warnings.extend(descriptor.default_acs().err().map(|error| error.message));
    warnings.extend(provider.recipient().err().map(|error| format!("sign-on will fail: {error}")));
    let mut warn = |applies: bool, text: &str| warnings.extend(applies.then(|| text.to_owned()));

    let in_clear =
        |location: &str| url::Url::parse(location).is_ok_and(|url| url.scheme() == "http" && !is_loopback(&url));
    warn(
        descriptor.post_endpoints().any(|endpoint| in_clear(&endpoint.location)),
        "an assertion consumer service uses plain http, so assertions can be read on the way",
    );
    warn(
        descriptor::default_of(descriptor.endpoints.iter(), |e| e.is_default).is_some_and(|e| e.binding != POST),
        "its default endpoint does not use HTTP-POST; responses go to its HTTP-POST endpoint instead",
    );
    warn(
        !provider.encrypts() && settings.encrypt.is_none() && !descriptor.keys.iter().all(Key::is_given),
        "it names an encryption key but gives no certificate, so assertions are not encrypted; get metadata with one",
    );
    let keys: Vec<_> = descriptor.keys.iter().filter(|key| key.is_given()).map(|key| key.public()).collect();
    warn(keys.iter().any(Option::is_none), "a certificate is unreadable and is not used");
    warn(
        keys.iter().flatten().any(|key| key.security_bits() < 112),
        "a key is weaker than RSA-2048; ask for a new one",
    );
    warn(
        provider.must_sign_requests() && descriptor.trusted(false).keys.is_empty(),
        "its requests must be signed but it has no signing key, so all will be refused; \
         get metadata with a key, or set require_signed_requests=false",
    );
    warn(
        descriptor.want_assertions_signed && settings.sign == Sign::Response,
        "it wants signed assertions, but sign=response leaves them unsigned",
    );
    if let Some(preset) = presets::suggest(provider.entity_id()).filter(|_| settings.preset.is_none()) {
        warn(true, &format!("it looks like {}; preset={} may fit", preset.title, preset.name));
    }
    warnings
}

/// Metadata and certificates that have expired, or will soon.
pub fn expiring(provider: &Provider, now: i64) -> Vec<String> {
    let soon = |end: &i64| *end < now + NOTICE_DAYS * DAY;
    let when = |end: i64| format!("{} on {}", if end <= now { "expired" } else { "expires" }, dates::day(end));
    let metadata = provider.descriptor.expires_at().filter(soon).map(|end| {
        let effect = match provider.origin {
            Origin::Upload => "sign-on goes on, because it was uploaded",
            _ => "it is fetched again on schedule, and sign-on stops while it is expired",
        };
        format!("its metadata {} (validUntil); {effect}", when(end))
    });
    let ends = provider.descriptor.keys.iter().filter_map(|key| certificate::expires_at(&key.certificate));
    let certificate = ends.min().filter(soon).map(|end| {
        format!("a certificate {}; only its key counts, but the service provider may replace it", when(end))
    });
    metadata.into_iter().chain(certificate).collect()
}
