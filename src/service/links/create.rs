//! `POST /links`: making a link.

use super::format::{Link, LinkDisposition, store_id};
use crate::base::clock::Timestamp;
use crate::base::problem::Problem;
use crate::policy::Target;
use crate::service::Context;
use crate::service::common::audit::Resource;
use crate::service::wire::{self, LinkBody, LinkRequest};

pub fn create(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: LinkRequest<'_> = wire::parse(body)?;
    context.audit.note_resource(Resource {
        bucket: context.service.policy.alias(asked.bucket.as_deref()),
        key: asked.key.as_deref().or(asked.prefix.as_deref()),
        ..Resource::default()
    });
    let request = asked.validate()?;
    let permit = context.authorize(&request, None)?;

    let folder = match &request.target {
        Target::Prefix(prefix) => Some(prefix.as_str()),
        _ => None,
    };
    let disposition = request.options.disposition.as_ref().map(|asked| {
        let filename = asked.filename.as_ref().map(|name| name.as_str().to_owned());
        LinkDisposition(asked.inline, filename)
    });
    let issued = context.now();
    let lifetime = request.expires_in.or(permit.rule().link_ttl).unwrap_or_default();
    let link = Link {
        alias: permit.bucket().alias.to_string(),
        real_bucket: permit.location().name.as_str().into(),
        store: Some(store_id(&permit.bucket().store)),
        rule: permit.rule().name.to_string(),
        key: folder.unwrap_or(permit.key()).into(),
        is_folder: folder.is_some(),
        disposition,
        issuer: context.caller.issuer().map(Into::into),
        subject: context.caller.subject().into(),
        issued,
        expires: issued + lifetime,
    };

    let settings = &context.service.links;
    let url = format!("{}/l/{}", settings.public_url, link.encrypt(&settings.keyring)?);
    let expires_at = Timestamp(link.expires);
    context.audit.note_expiry(expires_at);
    context.answer.push_json(&LinkBody { url, expires_at })
}
