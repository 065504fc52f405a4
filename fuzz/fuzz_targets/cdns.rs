#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| presignd::fuzz::cdns(text));
