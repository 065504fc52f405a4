//! One URL, or a batch of them.

use serde_json::value::RawValue;

use super::audit::Decision;
use super::wire::{self, BatchRequest, Object, PresignRequest, Refusal};
use super::{Call, Service, sign};
use crate::base::json;
use crate::base::problem::Problem;
use crate::policy::{Denial, Method};

/// Enough for a usual answer, so that its buffer need not grow.
const ANSWER_BYTES: usize = 640;

impl Service {
    pub async fn presign(&self, call: &mut Call<'_>, body: &[u8]) -> Result<Vec<u8>, Problem> {
        self.charge(call, 1).await?;
        let mut out = Vec::with_capacity(ANSWER_BYTES);
        self.decide(call, &wire::parse(body)?, &mut String::with_capacity(ANSWER_BYTES), &mut out)?;
        Ok(out)
    }

    pub async fn batch(&self, call: &mut Call<'_>, body: &[u8]) -> Result<Vec<u8>, Problem> {
        if let Ok(BatchRequest { requests }) = wire::parse(body) {
            self.charge(call, requests.count).await?;
            return self.decide_all(call, requests.items.iter().map(|Object(asked)| Ok(asked)));
        }
        // Something is malformed. Read the requests one by one, so that it fails alone.
        let batch = wire::parse::<BatchRequest<&RawValue>>(body);
        self.charge(call, batch.as_ref().map_or(1, |batch| batch.requests.count)).await?;
        let requests: Vec<_> =
            batch?.requests.items.iter().map(|raw| wire::parse(raw.get().as_bytes())).collect();
        self.decide_all(call, requests.iter().map(Result::as_ref))
    }

    fn decide_all<'a>(
        &self,
        call: &mut Call<'_>,
        requests: impl ExactSizeIterator<Item = Result<&'a PresignRequest<'a>, &'a Problem>>,
    ) -> Result<Vec<u8>, Problem> {
        let mut url = String::with_capacity(ANSWER_BYTES);
        let mut out = Vec::with_capacity(ANSWER_BYTES * requests.len());
        call.expect(requests.len());
        out.extend_from_slice(b"{\"results\":[");
        for (index, asked) in requests.enumerate() {
            if index > 0 {
                out.push(b',');
            }
            let result = match asked {
                Ok(asked) => self.decide(call, asked, &mut url, &mut out),
                Err(problem) => {
                    call.record(&Decision::default(), Some(problem.code));
                    Err(problem.clone())
                }
            };
            if let Err(problem) = result {
                json::push(&mut out, &Refusal { error: problem.body() })?;
            }
        }
        out.extend_from_slice(b"]}");
        Ok(out)
    }

    /// Validates, authorizes, signs into `out`, and records the outcome.
    fn decide(
        &self,
        call: &mut Call<'_>,
        asked: &PresignRequest<'_>,
        url: &mut String,
        out: &mut Vec<u8>,
    ) -> Result<(), Problem> {
        let mut decision = Decision {
            bucket: self.policy.alias(asked.bucket.as_deref()),
            key: asked.key.as_deref().or(asked.prefix.as_deref()),
            method: Method::named(&asked.method),
            ..Decision::default()
        };
        let request = asked.validate();
        let grant = match &request {
            Ok(request) => self.policy.authorize(call.caller, request),
            Err(problem) => Err(Denial::from(problem.clone())),
        };
        let result = match &grant {
            Ok(grant) => {
                decision.rule = Some(&grant.rule().name);
                decision.key = Some(grant.key()).filter(|key| !key.is_empty()).or(decision.key);
                sign::answer(grant, call.now, url, out).map(|end| decision.expires_at = Some(end))
            }
            Err(denial) => {
                decision.rule = denial.rule.map(|rule| rule.name.as_str());
                Err(denial.problem.clone())
            }
        };
        call.record(&decision, result.as_ref().err().map(|problem| problem.code));
        result
    }
}
