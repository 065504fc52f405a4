//! What `dev` prints when it starts.

use crate::cli::config_source::DEFAULT_FILE;

/// The addresses and the token that a developer needs to get going.
pub struct Greeting<'a> {
    pub service_url: &'a str,
    pub store_url: &'a str,
    pub token: &'a str,
    /// Whether `--data` was given.
    pub keeps_data: bool,
}

impl Greeting<'_> {
    fn print_addresses(&self) {
        let Self { service_url, store_url, .. } = self;
        let fate = if self.keeps_data {
            "kept in the --data folder"
        } else {
            "thrown away when you press Ctrl-C"
        };
        say!(
            "presignd is running. Its secrets and files are {fate}.\n\nService  {service_url}\nStore    {store_url}\n"
        );
    }

    pub fn print_for_config(&self, file: &str) {
        let Self { service_url, token, .. } = self;
        self.print_addresses();
        say!(
            r#"It runs the rules of {file}, and reloads them as you edit; its stores are never touched.
Open {service_url} in a browser, or call it with this token:

export TOKEN={token}

Each decision follows here.
"#
        );
    }

    /// `folder` is the one that the built-in rules give the token.
    pub fn print_for_built_in_rules(&self, folder: &str) {
        let Self { service_url, token, .. } = self;
        self.print_addresses();
        if std::path::Path::new(DEFAULT_FILE).exists() {
            say!(
                "It runs built-in rules. For those of ./{DEFAULT_FILE}, add --config {DEFAULT_FILE}\n"
            );
        }
        let escaped_folder = escape_for_quoted_json(folder);
        // The commands need only curl and sed. They hold no comment, because an interactive zsh would
        // take that for a command.
        say!(
            r#"Open {service_url} in a browser, or paste this into another terminal
to upload a file and download it again:

export TOKEN={token}
presign() {{ curl -sS {service_url}/presign -H "Authorization: Bearer $TOKEN" -d "$1"; }}
url() {{ presign "$1" | sed 's/.*"url":"\([^"]*\)".*/\1/'; }}
printf 'Hello, presignd\n' | curl -fsS -X PUT -H 'content-type: text/plain' --data-binary @- \
  "$(url '{{"method":"PUT","key":"{escaped_folder}hello.txt","content_length":16}}')"
curl -fsS "$(url '{{"method":"GET","key":"{escaped_folder}hello.txt"}}')"
presign '{{"method":"GET","key":"users/someone-else/hello.txt"}}'; echo

The token is good under {folder}, so the last request is denied. Each decision follows here.
"#
        );
    }
}

/// Escapes `text` for the inside of a JSON string that stands in a shell's single quotes.
fn escape_for_quoted_json(text: &str) -> String {
    let json = serde_json::Value::from(text).to_string();
    let without_quotes = &json[1..json.len() - 1];
    without_quotes.replace('\'', "\\u0027")
}
