// Tokens from the real libraries, under the recipes exactly as the identity guide has them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import fastifyJwt from "@fastify/jwt";
import { JwtService } from "@nestjs/jwt";
import Fastify from "fastify";
import { TOKEN_SECRET as secret, assertProblem, ceph, run, section, sendOk, serverSection, storeSection } from "../support/index.js";
import { serve } from "./fixture.js";

const guide = readFileSync(new URL("../../docs/guides/identity.md", import.meta.url), "utf8");
const recipe = (name) => new RegExp(`### ${name}[^]*?\`\`\`toml\n([^]*?)\`\`\``).exec(guide)[1];

async function mintAll() {
  const python = await run("python3", [fileURLToPath(new URL("mint_tokens.py", import.meta.url)), secret]);
  assert.equal(python.code, 0, python.stderr);
  const fastify = await Fastify().register(fastifyJwt, { secret, sign: { expiresIn: "15m" } });
  const nest = new JwtService({ secret, signOptions: { expiresIn: "15m" } });
  const both = (jwt) => [jwt.sign({ sub: 7 }), jwt.sign({ sub: 7, type: "refresh" })];
  return { ...JSON.parse(python.stdout), NestJS: both(nest), Fastify: both(fastify.jwt) };
}

for (const [name, [access, refresh]] of Object.entries(await mintAll())) {
  test(`${name}: an access token uploads, and a refresh or reset token does not`, async (t) => {
    const bucket = await ceph.createBucket();
    const text = serverSection() + storeSection(ceph) + section("buckets.uploads", { name: bucket }) + recipe(name);
    const { service } = await serve(t, text, { env: { JWT_SECRET: secret } });
    const request = { method: "PUT", key: "users/7/a.txt", content_length: 5 };
    await sendOk(await service.as(access).presign(request), "hello");
    assert.equal(String(await ceph.read(bucket, request.key)), "hello");
    assertProblem(await service.as(refresh).post("/presign", request), 401, "invalid_token");
  });
}
