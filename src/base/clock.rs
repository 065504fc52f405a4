//! Wall-clock time in Unix seconds, and the formats that it is written in.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Serialize, Serializer};
use time::format_description::StaticFormatDescription;
use time::format_description::well_known::Rfc3339;
use time::macros::format_description;
use time::parsing::Parsable;
use time::{OffsetDateTime, PrimitiveDateTime, UtcDateTime};

/// The seconds in a day.
pub const DAY: u64 = 86_400;

const AMZ_DATE: StaticFormatDescription =
    format_description!("[year][month][day]T[hour][minute][second]Z");
const WITH_MILLISECONDS: StaticFormatDescription =
    format_description!("[year]-[month]-[day]T[hour]:[minute]:[second].[subsecond digits:3]Z");

pub fn since_epoch() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

pub fn now() -> u64 {
    since_epoch().as_secs()
}

pub fn system_time(unix: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(unix)
}

/// A time after the year 9999 becomes the last second of that year.
fn utc(unix: u64) -> UtcDateTime {
    let unix = i64::try_from(unix).unwrap_or(i64::MAX);
    UtcDateTime::from_unix_timestamp(unix).unwrap_or(UtcDateTime::MAX.truncate_to_second())
}

/// Formats a time for `X-Amz-Date`: `20260101T120000Z`.
pub fn amz_date(unix: u64) -> String {
    utc(unix).format(AMZ_DATE).unwrap_or_default()
}

pub fn parse_amz_date(text: &str) -> Option<u64> {
    // The parser alone would also take a sign before the year.
    if text.len() != "20260101T120000Z".len() {
        return None;
    }
    let time = PrimitiveDateTime::parse(text, AMZ_DATE).ok()?;
    time.as_utc().unix_timestamp().try_into().ok()
}

/// Parses a time in any zone into Unix seconds.
pub fn parse(text: &str, format: &impl Parsable) -> Option<i64> {
    // `UtcDateTime::parse` would panic near the year 9999.
    Some(OffsetDateTime::parse(text, format).ok()?.unix_timestamp())
}

/// Formats a time since the epoch for the audit log: `2026-01-01T12:00:00.123Z`.
pub fn with_milliseconds(time: Duration) -> String {
    let fraction = Duration::from_nanos(time.subsec_nanos().into());
    (utc(time.as_secs()) + fraction).format(WITH_MILLISECONDS).unwrap_or_default()
}

/// An instant in Unix seconds. It is displayed and serialized as `2026-01-01T12:15:00Z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timestamp(pub u64);

impl std::fmt::Display for Timestamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&utc(self.0).format(&Rfc3339).unwrap_or_default())
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_has_a_fixed_width() {
        assert_eq!(Timestamp(1_767_225_605).to_string(), "2026-01-01T00:00:05Z");
        assert_eq!(Timestamp(u64::MAX).to_string(), "9999-12-31T23:59:59Z");
        assert_eq!(with_milliseconds(Duration::from_millis(1_007)), "1970-01-01T00:00:01.007Z");
        assert_eq!(parse("9999-12-31T23:59:59-01:00", &Rfc3339), Some(253_402_304_399));
        assert_eq!(parse_amz_date(&amz_date(1_767_225_605)), Some(1_767_225_605));
    }
}
