use std::collections::HashSet;

use super::*;

fn identify(host: &str) -> Option<(&'static str, Option<&str>)> {
    Provider::of_host(host).map(|known| (known.provider.name, known.region))
}

#[test]
fn the_default_provider_is_generic() {
    assert_eq!(Provider::generic().name, "generic");
    let defaults = PROVIDERS.iter().filter(|provider| provider.is_default());
    assert_eq!(defaults.count(), 1);
}

#[test]
fn names_are_unique() {
    let mut seen = HashSet::new();
    for provider in PROVIDERS {
        // Names are looked up without regard to case.
        let is_new = seen.insert(provider.name.to_ascii_lowercase());
        assert!(is_new, "two rows are named {}", provider.name);
    }
}

#[test]
fn every_risk_of_a_provider_is_in_the_list_of_all_risks() {
    for risk in PROVIDERS.iter().flat_map(|provider| provider.risks) {
        assert!(Risk::ALL.contains(risk), "{risk:?}");
    }
}

#[test]
fn hosts_name_their_provider_and_region() {
    for (host, provider, region) in [
        ("b.s3.eu-west-1.amazonaws.com", "aws", Some("eu-west-1")),
        ("b.s3-us-west-2.amazonaws.com", "aws", Some("us-west-2")),
        ("s3-fips-us-gov-west-1.amazonaws.com", "aws", Some("us-gov-west-1")),
        ("s3-external-1.amazonaws.com", "aws", Some("us-east-1")),
        ("bucket.vpce-1a2b-3c.s3.eu-west-1.vpce.amazonaws.com", "aws", Some("eu-west-1")),
        ("a-b-1.s3.amazonaws.com", "aws", None),
        ("b.s3-accelerate.dualstack.amazonaws.com", "aws", None),
        ("b.storage.yandexcloud.net", "yandex", Some("ru-central1")),
        ("storage.yandexcloud.kz:443", "yandex", Some("kz1")),
        ("hb.kz-ast.vkcloud-storage.ru", "vk", Some("kz-ast")),
        ("hb.kz-ast.vkcs.cloud", "vk", Some("kz-ast")),
        ("my-bucket.hb.vkcs.cloud", "vk", Some("ru-msk")),
        ("ib.bizmrg.com", "vk", Some("ru-msk")),
        ("a1.eu.r2.cloudflarestorage.com", "r2", None),
        ("storage.europe-west3.rep.googleapis.com", "gcs", None),
        ("s3.eu-central-003.backblazeb2.com", "b2", Some("eu-central-003")),
        ("ams3.digitaloceanspaces.com", "spaces", None),
    ] {
        assert_eq!(identify(host), Some((provider, region)), "{host}");
    }
    for host in [
        "127.0.0.1:9000",
        "s3-lb-1.eu-west-1.elb.amazonaws.com",
        "ec2-1-2-3-4.compute-1.amazonaws.com",
        "mystorage.yandexcloud.net",
        "vm.vkcs.cloud",
    ] {
        assert_eq!(identify(host), None, "{host}");
    }
}

#[test]
fn a_regions_host_names_that_region() {
    for (provider, region) in [
        ("yandex", "kz1"),
        ("yandex", "ru-central1"),
        ("vk", "ru-msk"),
        ("vk", "kz-ast"),
        ("b2", "us-west-004"),
        ("aws", "eusc-de-east-1"),
    ] {
        let host = Provider::named(provider).unwrap().endpoint_in(region).unwrap();
        assert_eq!(identify(&host), Some((provider, Some(region))));
    }
}
