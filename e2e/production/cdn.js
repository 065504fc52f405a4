// A bucket on Ceph behind the example CDN.
import { PutBucketPolicyCommand } from "@aws-sdk/client-s3";
import { ceph, section } from "../support/index.js";
import { projectFile, startCdn } from "./nginx.js";

/** The secret that the example config has. */
export const CDN_SECRET = "the-cdn-secret";
/** Replacements that take the signature check out of the example config. */
export const WITHOUT_SIGNING = { 'if ($secure_link = "") { return 403; }': "", 'if ($secure_link = "0") { return 410; }': "" };

export const setPolicy = (Bucket, Policy) => ceph.s3.send(new PutBucketPolicyCommand({ Bucket, Policy }));

/** A policy that lets anyone read under `prefix`. */
export const publicPolicy = (bucket, prefix) =>
  JSON.stringify({
    Version: "2012-10-17",
    Statement: [{ Effect: "Allow", Principal: "*", Action: "s3:GetObject", Resource: `arn:aws:s3:::${bucket}/${prefix}*` }],
  });

/** A new bucket with the guide's policy for a CDN's origin, and the CDN. `cdnSection` configures it as `media`. */
export async function startCdnBucket(t, changes) {
  const bucket = await ceph.createBucket();
  const policy = projectFile("docs/guides/cdn.md").split("```json\n").find((block) => block.includes("aws:Referer")).split("```")[0];
  await setPolicy(bucket, policy.replaceAll("acme-uploads", bucket));
  const { url } = await startCdn(t, ceph, bucket, changes);
  const cdnSection = (settings = { signing: "secure_link", secret: CDN_SECRET }) => section("cdns.media", { url, ...settings });
  return { bucket, url, cdnSection };
}
