// A real OpenID provider (oidc-provider) that can rotate its keys, go down and misbehave.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import http from "node:http";
import https from "node:https";
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { AUDIENCE, freePort, listen } from "../support/index.js";

const CLIENT_SECRET = "e2e-client-secret";

/** A new key, as `mintToken` takes it, with its JWK forms. */
export async function signingKey(alg = "RS256") {
  const { privateKey, publicKey } = await generateKeyPair(alg, { extractable: true });
  const kid = randomUUID();
  const jwk = async (key) => ({ ...(await exportJWK(key)), kid, alg, use: "sig" });
  return {
    alg,
    kid,
    privateKey,
    privateJwk: await jwk(privateKey),
    publicJwk: await jwk(publicKey),
  };
}

function openIdProvider(issuer, keys) {
  const [{ alg, kid }] = keys;
  return new Provider(issuer, {
    // Nothing needs storing: the clients are static and the tokens are JWTs.
    adapter: class {
      async upsert() {}
    },
    jwks: { keys: keys.map((key) => key.privateJwk) },
    clients: ["alice", "bob", "carol"].map((client_id) => ({
      client_id,
      client_secret: CLIENT_SECRET,
      grant_types: ["client_credentials"],
      id_token_signed_response_alg: alg,
      redirect_uris: [],
      response_types: [],
    })),
    ttl: { ClientCredentials: 3600 },
    features: {
      clientCredentials: { enabled: true },
      devInteractions: { enabled: false },
      resourceIndicators: {
        defaultResource: () => "urn:presignd",
        getResourceServerInfo: () => ({
          scope: "files",
          audience: AUDIENCE,
          accessTokenFormat: "jwt",
          jwt: { sign: { alg, kid } },
        }),
      },
    },
  });
}

class IdentityProvider {
  /** How often the key set has been asked for. */
  fetches = 0;
  /** When set, handles requests for the key set: `(response, answerNormally)`. */
  fault = null;
  #handle;
  #listener;

  constructor(port, tls) {
    this.port = port;
    this.tls = tls;
    this.issuer = `${tls ? "https" : "http"}://127.0.0.1:${port}`;
  }

  /** Publishes exactly these keys, and signs with the first. */
  publish(...keys) {
    this.key = keys[0];
    this.#handle = openIdProvider(this.issuer, keys).callback();
  }

  async start() {
    const server = this.tls ? https.createServer(this.tls) : http.createServer();
    server.on("request", (request, response) => {
      const answerNormally = () => this.#handle(request, response);
      if (request.url !== "/jwks") return answerNormally();
      this.fetches += 1;
      return this.fault ? this.fault(response, answerNormally) : answerNormally();
    });
    this.#listener = await listen(server, this.port);
  }

  stop() {
    return this.#listener.stop();
  }

  /** An access token from the token endpoint. Its `sub` is the client's name. */
  async token(client = "alice") {
    const response = await fetch(`${this.issuer}/token`, {
      method: "POST",
      headers: {
        authorization: `Basic ${btoa(`${client}:${CLIENT_SECRET}`)}`,
        connection: "close",
      },
      body: new URLSearchParams({ grant_type: "client_credentials", scope: "files" }),
    });
    const body = await response.json();
    assert.equal(response.status, 200, JSON.stringify(body));
    return body.access_token;
  }
}

/** Runs until the test `t` ends. With `tls` (`{ key, cert }`) it speaks HTTPS. */
export async function startIdentityProvider(t, { tls, alg } = {}) {
  const provider = new IdentityProvider(await freePort(), tls);
  provider.publish(await signingKey(alg));
  await provider.start();
  t.after(() => provider.stop());
  return provider;
}
