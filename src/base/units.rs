//! Durations and sizes as people write them.

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;
pub const TIB: u64 = 1 << 40;

/// Longer durations are typing mistakes, and sums of them could overflow.
const MAX_SECONDS: u64 = 10 * 365 * 86_400;

/// Parses a duration such as `900`, `15m`, `1h30m` or `7 days` into seconds.
pub fn parse_duration(text: &str) -> Option<u64> {
    let text = text.trim();
    if text.is_empty() {
        return None;
    }
    let seconds = match text.parse() {
        Ok(seconds) => seconds,
        Err(_) => parse_duration_with_units(text)?,
    };
    (seconds <= MAX_SECONDS).then_some(seconds)
}

/// Adds up the terms of `text`, each of which is a number and a unit.
fn parse_duration_with_units(mut text: &str) -> Option<u64> {
    let mut total: u64 = 0;
    while !text.is_empty() {
        let (number, after_number) = split_while(text, |c| c.is_ascii_digit());
        let (unit, after_unit) = split_while(after_number, |c| c.is_ascii_alphabetic());
        let seconds = number.parse::<u64>().ok()?.checked_mul(seconds_in(unit)?)?;
        total = total.checked_add(seconds)?;
        text = after_unit;
    }
    Some(total)
}

fn seconds_in(unit: &str) -> Option<u64> {
    match unit {
        "s" | "sec" | "secs" | "second" | "seconds" => Some(1),
        "m" | "min" | "mins" | "minute" | "minutes" => Some(60),
        "h" | "hr" | "hrs" | "hour" | "hours" => Some(3_600),
        "d" | "day" | "days" => Some(86_400),
        _ => None,
    }
}

/// Parses a size such as `1024`, `5MiB` or `1.5 GB` into bytes.
pub fn parse_size(text: &str) -> Option<u64> {
    let (number, unit) = split_while(text.trim(), |c| c.is_ascii_digit() || c == '.');
    let unit_bytes = bytes_in(unit)?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    // A dot before three digits could be a thousands separator.
    if fraction.len() > 2 {
        return None;
    }
    // There are no fractions of a byte.
    if unit_bytes == 1 && !fraction.is_empty() {
        return None;
    }
    let without_dot: u64 = format!("{whole}{fraction}").parse().ok()?;
    let divisor = 10u64.pow(fraction.len() as u32);
    Some(without_dot.checked_mul(unit_bytes)? / divisor)
}

/// A bare `M` could mean either MB or MiB, so it is not a unit.
fn bytes_in(unit: &str) -> Option<u64> {
    match unit.to_ascii_lowercase().as_str() {
        "" | "b" => Some(1),
        "kb" => Some(1_000),
        "mb" => Some(1_000_000),
        "gb" => Some(1_000_000_000),
        "tb" => Some(1_000_000_000_000),
        "kib" | "ki" => Some(KIB),
        "mib" | "mi" => Some(MIB),
        "gib" | "gi" => Some(GIB),
        "tib" | "ti" => Some(TIB),
        _ => None,
    }
}

/// Formats a duration as in `1h 30m`.
pub fn show_duration(seconds: u64) -> String {
    if seconds == 0 {
        return "0s".into();
    }
    let amounts = [
        (seconds / 86_400, 'd'),
        (seconds / 3_600 % 24, 'h'),
        (seconds / 60 % 60, 'm'),
        (seconds % 60, 's'),
    ];
    let mut terms = Vec::new();
    for (amount, unit) in amounts {
        if amount > 0 {
            terms.push(format!("{amount}{unit}"));
        }
    }
    terms.join(" ")
}

/// Splits `text` after the leading characters that pass `accept`, and drops any spaces that follow them.
fn split_while(text: &str, accept: impl Fn(char) -> bool) -> (&str, &str) {
    let end = text.find(|c| !accept(c)).unwrap_or(text.len());
    let (head, tail) = text.split_at(end);
    (head, tail.trim_start())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations() {
        for (text, seconds) in [("900", 900), ("15m", 900), ("1h30m", 5400), (" 7 days", 604_800)] {
            assert_eq!(parse_duration(text), Some(seconds), "{text}");
        }
        for text in ["", "m", "1M", "1.5h", "-1s", "1h30", "99999999999999d", "1ms"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
        assert_eq!(show_duration(90_061), "1d 1h 1m 1s");
    }

    #[test]
    fn sizes() {
        for (text, bytes) in [("0", 0), ("5MiB", 5 * MIB), ("5 mb", 5_000_000), ("1.5Ki", 1536)] {
            assert_eq!(parse_size(text), Some(bytes), "{text}");
        }
        for text in ["", "5M", "1.000 MB", "1,5MB", "1.5", "1..MB", "-1", "99999999999TiB"] {
            assert_eq!(parse_size(text), None, "{text}");
        }
    }
}
