// An API that checks Rolecall's access tokens with jose. README.md says how to run it.
import { createServer } from "node:http";
import { createRemoteJWKSet, errors, jwtVerify } from "jose";
import { followRevocations } from "./revocations.js";

const { ISSUER, CLIENT_ID, CLIENT_SECRET, AUDIENCE = CLIENT_ID, PORT = "5001" } = process.env;
if (!ISSUER || !CLIENT_ID || !CLIENT_SECRET) throw new Error("Set ISSUER, CLIENT_ID and CLIENT_SECRET.");

const keys = createRemoteJWKSet(new URL(`${ISSUER}/oauth/jwks`));
const feed = await followRevocations(ISSUER, CLIENT_ID, CLIENT_SECRET, () => keys.reload());

class Refusal extends Error {
  constructor(status, code, challenge) {
    super(code);
    Object.assign(this, { status, headers: challenge ? { "WWW-Authenticate": challenge } : {} });
  }
}

const invalid = (code) => new Refusal(401, code, 'Bearer error="invalid_token"');

async function verify(token) {
  const expected = { issuer: ISSUER, audience: AUDIENCE, typ: "at+jwt", algorithms: ["RS256", "ES256"] };
  try {
    return (await jwtVerify(token, keys, { ...expected, requiredClaims: ["sub", "exp", "iat", "rev"] })).payload;
  } catch (error) {
    // A key set that can't be fetched is no fault of the token.
    const isOutage = !(error instanceof errors.JOSEError) || /GENERIC|JWKS_(TIMEOUT|INVALID)/.test(error.code);
    throw isOutage ? error : invalid("invalid_token");
  }
}

// A token past its size budget leaves its lists out. A busy API would keep this answer for each jti.
async function wholePermissions(token) {
  const options = { headers: { Authorization: `Bearer ${token}` }, signal: AbortSignal.timeout(5000) };
  const response = await fetch(`${ISSUER}/oauth/permissions`, options);
  if (!response.ok) throw response.status === 401 ? invalid("stale_token") : new Refusal(503, "unavailable");
  return (await response.json()).permissions;
}

async function authorize(request, permission) {
  const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
  if (!token) throw new Refusal(401, "missing_token", "Bearer");
  const claims = await verify(token);
  if (feed.outdates(claims)) throw invalid("stale_token");
  if (!feed.isCurrent()) throw new Refusal(503, "unavailable");
  const held = claims.permissions_overflow ? await wholePermissions(token) : claims.permissions;
  const wildcards = permission.startsWith("system:") ? ["system:admin"] : ["system:admin", "admin"];
  if (![permission, ...wildcards].some((name) => held.includes(name))) {
    throw new Refusal(403, "forbidden", 'Bearer error="insufficient_scope"');
  }
  return claims;
}

async function route(request) {
  if (request.method !== "GET" || request.url !== "/api/balance") throw new Refusal(404, "not_found");
  const claims = await authorize(request, "billing:read");
  // The permission holds in the token's organization only, so that is whose data it gets.
  return { reader: claims.sub, account: claims.org_id ?? claims.tenant_id, balance: "$1,056.00" };
}

createServer(async (request, response) => {
  const send = (status, body, headers) =>
    response.writeHead(status, { "Content-Type": "application/json", ...headers }).end(JSON.stringify(body));
  try {
    send(200, await route(request));
  } catch (error) {
    if (error instanceof Refusal) return send(error.status, { code: error.message }, error.headers);
    console.error(error);
    send(503, { code: "unavailable" });
  }
}).listen(Number(PORT), "127.0.0.1", () => console.log(`Listening on http://127.0.0.1:${PORT}`));
