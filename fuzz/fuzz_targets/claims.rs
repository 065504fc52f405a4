#![no_main]

libfuzzer_sys::fuzz_target!(|head: &[u8]| presignd::fuzz::claims(head));
