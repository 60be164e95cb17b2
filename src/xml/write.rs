//! Writes XML that is already in exclusive canonical form, so that signing it needs no second pass.
//!
//! The caller keeps one rule: declare a namespace on each element that uses its prefix, unless an enclosing
//! element of the signed part uses it too. Order of attributes, escaping and end tags are handled here.

pub struct Writer {
    out: String,
}

impl Default for Writer {
    /// With room for a usual message, which saves copying it as it grows.
    fn default() -> Self {
        Self { out: String::with_capacity(12 * 1024) }
    }
}

/// Attributes whose value is empty are left out, which is how optional ones are written.
pub type Attributes<'a> = &'a [(&'a str, &'a str)];

fn escape(out: &mut String, text: &str, replacement: impl Fn(u8) -> Option<&'static str>) {
    // Most text needs no escaping. Without a branch, the compiler has this look at many bytes at a time.
    let is_special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'&') | (byte == b'<') | (byte == b'>');
    if text.bytes().fold(0, |found, byte| found | u8::from(is_special(byte))) == 0 {
        return out.push_str(text);
    }
    let mut start = 0;
    for (position, byte) in text.bytes().enumerate() {
        if let Some(reference) = replacement(byte) {
            out.push_str(&text[start..position]);
            out.push_str(reference);
            start = position + 1;
        }
    }
    out.push_str(&text[start..]);
}

/// Canonical XML 1.0, section 2.3, text nodes.
pub fn push_text(out: &mut String, text: &str) {
    escape(out, text, |byte| match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'>' => Some("&gt;"),
        b'\r' => Some("&#xD;"),
        _ => None,
    });
}

/// Canonical XML 1.0, section 2.3, attribute nodes: everything after the name.
pub fn push_attribute_value(out: &mut String, value: &str) {
    out.push_str("=\"");
    escape(out, value, |byte| match byte {
        b'&' => Some("&amp;"),
        b'<' => Some("&lt;"),
        b'"' => Some("&quot;"),
        b'\t' => Some("&#x9;"),
        b'\n' => Some("&#xA;"),
        b'\r' => Some("&#xD;"),
        _ => None,
    });
    out.push('"');
}

impl Writer {
    pub fn element(&mut self, name: &str, attributes: Attributes, content: impl FnOnce(&mut Self)) {
        let given = attributes.iter().filter(|(_, value)| !value.is_empty());
        let mut ordered: Vec<_> = given
            .map(|(name, value)| (!name.starts_with("xmlns"), name.as_bytes().contains(&b':'), name, value))
            .collect();
        ordered.sort_unstable();
        self.out.extend(["<", name]);
        for (_, _, name, value) in ordered {
            self.out.extend([" ", name]);
            push_attribute_value(&mut self.out, value);
        }
        self.out.push('>');
        content(self);
        self.out.extend(["</", name, ">"]);
    }

    pub fn leaf(&mut self, name: &str, attributes: Attributes, text: &str) {
        self.element(name, attributes, |xml| push_text(&mut xml.out, text));
    }

    pub fn empty(&mut self, name: &str, attributes: Attributes) {
        self.element(name, attributes, |_| {});
    }

    /// Embeds what another `Writer` wrote.
    pub fn embed(&mut self, xml: &str) {
        self.out.push_str(xml);
    }

    pub fn position(&self) -> usize {
        self.out.len()
    }

    pub fn finish(self) -> String {
        self.out
    }
}
