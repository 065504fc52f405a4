import assert from "node:assert/strict";
import { test } from "node:test";
import { OWN_FILES, ceph, run, scratchDir } from "../support/index.js";
import { serve } from "./fixture.js";

const CHECKS = [
  "not_a_server_error",
  "status_code_conformance",
  "content_type_conformance",
  "response_headers_conformance",
  "response_schema_conformance",
  "ignored_auth",
];

test("Schemathesis finds no server error and no answer outside the schema", async (t) => {
  // Open to any key, so that generated requests get past the policy to the signer and the store.
  const methods = [...OWN_FILES.methods, "CREATE_BUCKET"];
  const rules = [{ ...OWN_FILES, prefixes: [""], methods, versions: true }];
  const { service, alice } = await serve(t, ceph, { rules });

  const { code, stdout, stderr } = await run(
    "schemathesis",
    [
      "run",
      `${service.url}/openapi.yaml`,
      `--url=${service.url}`,
      `--header=Authorization: Bearer ${alice.token}`,
      `--checks=${CHECKS}`,
      "--max-examples=100",
      "--max-redirects=0",
      "--seed=1",
      "--generation-database=none",
      "--suppress-health-check=all",
      "--no-color",
    ],
    { cwd: scratchDir() },
  );
  assert.equal(code, 0, stdout + stderr);

  const outcomes = service.audit().map((line) => line.outcome);
  const allowed = outcomes.filter((outcome) => outcome === "allow").length;
  assert.ok(allowed >= 20, `only ${allowed} generated requests were granted:\n${stdout}`);
  t.diagnostic(
    `${/\d+ generated.*/.exec(stdout)}; ${allowed} of ${outcomes.length} decisions allowed`,
  );
});
