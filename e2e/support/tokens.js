import { SignJWT } from "jose";

export const ISSUER = "https://id.example.com/";
export const AUDIENCE = "presignd";
export const TOKEN_SECRET = "e2e-token-secret-0123456789abcdef0123";

/**
 * A token that lasts an hour; `claims` add to the usual ones or replace them. It is signed for
 * the issuer of `issuerSection`, unless `key` gives `{ alg, kid, privateKey }`.
 */
export function mintToken(claims, key = { alg: "HS256", privateKey: Buffer.from(TOKEN_SECRET) }) {
  const exp = Math.floor(Date.now() / 1000) + 3600;
  return new SignJWT({ iss: ISSUER, aud: AUDIENCE, exp, ...claims })
    .setProtectedHeader({ alg: key.alg, kid: key.kid })
    .sign(key.privateKey);
}
