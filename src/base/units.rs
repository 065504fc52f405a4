//! Durations and sizes as people write them.

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;
pub const TIB: u64 = 1 << 40;

/// Longer durations are typing mistakes, and sums of them could overflow.
const MAX_SECONDS: u64 = 10 * 365 * 86_400;

/// Seconds in `900`, `15m`, `1h30m` or `7 days`.
pub fn parse_duration(text: &str) -> Option<u64> {
    let mut rest = text.trim();
    let mut total = rest.parse::<u64>().ok();
    if total.is_some() {
        rest = "";
    }
    while !rest.is_empty() {
        let (number, tail) = split_while(rest, |c| c.is_ascii_digit());
        let (unit, tail) = split_while(tail, |c| c.is_ascii_alphabetic());
        let seconds = match unit {
            "s" | "sec" | "secs" | "second" | "seconds" => 1,
            "m" | "min" | "mins" | "minute" | "minutes" => 60,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3_600,
            "d" | "day" | "days" => 86_400,
            _ => return None,
        };
        let part = number.parse::<u64>().ok()?.checked_mul(seconds)?;
        total = Some(total.unwrap_or(0).checked_add(part)?);
        rest = tail;
    }
    total.filter(|seconds| *seconds <= MAX_SECONDS)
}

/// Bytes in `1024`, `5MiB` or `1.5 GB`. A bare `M` could mean either kind, so it is refused.
pub fn parse_size(text: &str) -> Option<u64> {
    let (number, unit) = split_while(text.trim(), |c| c.is_ascii_digit() || c == '.');
    let unit: u64 = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => 1,
        "kb" => 1_000,
        "mb" => 1_000_000,
        "gb" => 1_000_000_000,
        "tb" => 1_000_000_000_000,
        "kib" | "ki" => KIB,
        "mib" | "mi" => MIB,
        "gib" | "gi" => GIB,
        "tib" | "ti" => TIB,
        _ => return None,
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    // Three decimals could be a thousands separator, and no byte has a fraction.
    if fraction.len() > 2 || (unit == 1 && !fraction.is_empty()) {
        return None;
    }
    let scaled = format!("{whole}{fraction}").parse::<u64>().ok()?.checked_mul(unit)?;
    Some(scaled / 10u64.pow(fraction.len() as u32))
}

/// `seconds` as in `1h 30m`.
pub fn show_duration(seconds: u64) -> String {
    let parts = [
        (seconds / 86_400, 'd'),
        (seconds / 3_600 % 24, 'h'),
        (seconds / 60 % 60, 'm'),
        (seconds % 60, 's'),
    ];
    let parts: Vec<_> =
        parts.iter().filter(|(n, _)| *n > 0).map(|(n, unit)| format!("{n}{unit}")).collect();
    if parts.is_empty() { "0s".into() } else { parts.join(" ") }
}

fn split_while(text: &str, keep: impl Fn(char) -> bool) -> (&str, &str) {
    let (head, tail) = text.split_at(text.find(|c| !keep(c)).unwrap_or(text.len()));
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
