import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { run, scratchDir } from "../support/index.js";

/** A new authority, and a certificate from it for `name`. */
export async function issueCertificate(name = "IP:127.0.0.1") {
  const cwd = scratchDir();
  async function create(file, options) {
    const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1 \
      -subj /CN=${file} -keyout ${file}.key -out ${file}.pem ${options}`;
    const { code, stderr } = await run("openssl", command.trim().split(/\s+/), { cwd });
    assert.equal(code, 0, stderr);
  }
  await create("ca", "");
  await create(
    "server",
    `-CA ca.pem -CAkey ca.key -addext subjectAltName=${name} -addext basicConstraints=CA:FALSE`,
  );
  const read = (file) => readFileSync(join(cwd, file), "utf8");
  return { ca: read("ca.pem"), tls: { key: read("server.key"), cert: read("server.pem") } };
}
