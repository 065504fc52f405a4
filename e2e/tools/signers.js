// Other people's signers. Each takes a request and resolves to its presigned URL, offline.
import assert from "node:assert/strict";
import { join } from "node:path";
import { GetObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { run, scratchDir } from "../support/index.js";

/** The keys of AWS's documentation, which open nothing. */
export const KEYS = {
  AWS_ACCESS_KEY_ID: "AKIAIOSFODNN7EXAMPLE",
  AWS_SECRET_ACCESS_KEY: "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY",
  AWS_EC2_METADATA_DISABLED: "true",
};

/** Left alone, version 1 of the AWS CLI presigns with Signature Version 2. */
export const V4_ONLY = "s3 =\n  signature_version = s3v4\n";

async function output(command, args, env) {
  const { code, stdout, stderr } = await run(command, args, { env });
  assert.equal(code, 0, stderr);
  return stdout.trim();
}

export const awsPresign = (args, env) => output("aws", ["s3", "presign", ...args], env);

const BOTO3 = [
  "import sys, boto3, botocore.config as c",
  "endpoint, region, operation, key, ttl = sys.argv[1:]",
  "s3 = boto3.client('s3', region, endpoint_url=endpoint, config=c.Config(signature_version='s3v4'))",
  "print(s3.generate_presigned_url(operation, {'Bucket': 'photos', 'Key': key}, int(ttl)))",
].join("\n");

export const signers = {
  boto3({ endpoint, region, method, key, ttl }) {
    const operation = `${method.toLowerCase()}_object`;
    return output("python3", ["-c", BOTO3, endpoint, region, operation, key, `${ttl}`], KEYS);
  },

  "the SDK for JavaScript"({ endpoint, region, method, key, ttl }) {
    const credentials = {
      accessKeyId: KEYS.AWS_ACCESS_KEY_ID,
      secretAccessKey: KEYS.AWS_SECRET_ACCESS_KEY,
    };
    const s3 = new S3Client({ endpoint, region, credentials, forcePathStyle: true });
    const Command = method === "PUT" ? PutObjectCommand : GetObjectCommand;
    return getSignedUrl(s3, new Command({ Bucket: "photos", Key: key }), { expiresIn: ttl });
  },

  "the AWS CLI"({ endpoint, region, key, ttl }) {
    const file = join(scratchDir({ config: `[default]\n${V4_ONLY}` }), "config");
    const flags = ["--endpoint-url", endpoint, "--region", region, "--expires-in", `${ttl}`];
    return awsPresign([`s3://photos/${key}`, ...flags], { ...KEYS, AWS_CONFIG_FILE: file });
  },
};
