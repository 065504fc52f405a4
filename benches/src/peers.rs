//! The peers' signers, set up for the same work as ours.

use anyhow::Result;
use aws_sdk_s3::config::{Credentials, Region};
use aws_sdk_s3::presigning::PresigningConfig;
use rusty_s3::{S3Action, UrlStyle};

use crate::store::{BUCKET, ENDPOINT, KEY_ID, LIFETIME, REGION, SECRET};

pub struct Rusty(rusty_s3::Bucket, rusty_s3::Credentials);

impl Rusty {
    pub fn new() -> Result<Self> {
        let bucket =
            rusty_s3::Bucket::new(ENDPOINT.parse()?, UrlStyle::VirtualHost, BUCKET, REGION)?;
        Ok(Self(bucket, rusty_s3::Credentials::new(KEY_ID, SECRET)))
    }

    pub fn presign(&self, key: &str) -> String {
        self.0.get_object(Some(&self.1), key).sign(LIFETIME).into()
    }
}

pub struct Sdk(aws_sdk_s3::Client);

impl Default for Sdk {
    fn default() -> Self {
        let config = aws_sdk_s3::Config::builder()
            .endpoint_url(ENDPOINT)
            .region(Region::new(REGION))
            .credentials_provider(Credentials::new(KEY_ID, SECRET, None, None, "static"));
        Self(aws_sdk_s3::Client::from_conf(config.build()))
    }
}

impl Sdk {
    pub async fn presign(&self, key: &str) -> Result<String> {
        let request = self.0.get_object().bucket(BUCKET).key(key);
        Ok(request.presigned(PresigningConfig::expires_in(LIFETIME)?).await?.uri().to_owned())
    }
}
