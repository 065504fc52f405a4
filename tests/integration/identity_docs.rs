//! Each provider's section of `docs/guides/identity.md` holds a config, the claims of a token that it must
//! accept, and the claims of one that it must not.

use jsonwebtoken::Algorithm::RS256;
use jsonwebtoken::{EncodingKey, Header};
use serde_json::json;

use crate::support::*;
use crate::tokens::Pair;

fn blocks<'a>(section: &'a str, language: &str) -> Vec<&'a str> {
    let opened = section.split("```").skip(1).step_by(2);
    opened.filter_map(|block| block.strip_prefix(language)).collect()
}

#[tokio::test]
async fn every_documented_provider_accepts_its_token_and_refuses_the_near_miss() {
    let sections: Vec<_> =
        include_str!("../../docs/guides/identity.md").split("\n### ").skip(1).collect();
    assert_eq!(sections.len(), 15);
    let pair = Pair::rsa();
    for section in sections {
        let (name, folder) = (section.lines().next().unwrap(), Folder::new());
        folder.write("cluster-jwks.json", json!({ "keys": [pair.jwk(json!({}))] }).to_string());
        let documented =
            blocks(section, "toml")[0].replace("{ env = \"JWT_SECRET\" }", &format!("'{SECRET}'"));
        let text = format!("{SERVER}{STORE}endpoint = 'store.test'\n{documented}");
        folder.load(&text).unwrap_or_else(|error| panic!("{name}: {error}"));

        // A test may not reach the provider, so the keys come from a file instead.
        let shared = documented.contains("\nsecret");
        let lines = text.lines().filter(|line| !line.starts_with("jwks_"));
        let keys = |line: &str| {
            if line.starts_with("issuer =") && !shared {
                "\njwks_file = 'cluster-jwks.json'\n"
            } else {
                "\n"
            }
        };
        let service = Service::in_folder(
            folder,
            &lines.flat_map(|line| [line, keys(line)]).collect::<String>(),
        )
        .await;

        let example = blocks(section, "jsonc")[0];
        let parts: Vec<_> =
            example.split("\n// ").skip(1).map(|part| part.split_once('\n').unwrap()).collect();
        let [(may_read, good), near_misses @ ..] = &parts[..] else {
            panic!("{name} needs claims")
        };
        assert!(!near_misses.is_empty());
        let request = json!({ "method": "GET", "key": may_read.strip_prefix("Accepted, and may read ").unwrap() });
        let good = with(serde_json::from_str(good).unwrap(), json!({ "exp": now() + 600 }));
        let refused =
            near_misses.iter().map(|(_, changes)| (serde_json::from_str(changes).unwrap(), false));
        for (changes, allowed) in refused.chain([(json!({}), true)]) {
            let claims = with(good.clone(), changes);
            let secret = EncodingKey::from_secret(SECRET.as_bytes()).unwrap();
            let token = match shared {
                true => jsonwebtoken::encode(&Header::default(), &claims, &secret).unwrap(),
                false => pair.sign(RS256, Some("k1"), &claims),
            };
            let answer = service.call("/presign", &token, request.clone()).await;
            assert_eq!(answer.status == 200, allowed, "{name}: {}", answer.json);
        }
    }
}
