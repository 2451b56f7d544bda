// npm's openid-client, driven by a test: each line in is [step, argument], and each line out is its result.
import { createInterface } from "node:readline";
import { importJWK } from "jose";
import * as oidc from "openid-client";

let config, checks, tokens, polling;

async function authentication({ method, secret, key }) {
  if (method === "PrivateKeyJwt") return oidc.PrivateKeyJwt({ key: await importJWK(key), kid: key.kid });
  return oidc[method](secret);
}

function keep(response) {
  tokens = response;
  return { ...response, claims: response.claims() };
}

const steps = {
  async discover({ issuer, id, algorithm, ...credentials }) {
    const metadata = { id_token_signed_response_alg: algorithm };
    const options = { execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks] };
    config = await oidc.discovery(new URL(issuer), id, metadata, await authentication(credentials), options);
    return config.serverMetadata();
  },
  async authorize(redirectUri) {
    checks = {
      pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
      expectedState: oidc.randomState(),
      expectedNonce: oidc.randomNonce(),
      maxAge: 3600,
    };
    return oidc.buildAuthorizationUrl(config, {
      redirect_uri: redirectUri,
      scope: "openid email offline_access",
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      max_age: checks.maxAge,
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: "S256",
    });
  },
  redeem: async (callback) => keep(await oidc.authorizationCodeGrant(config, new URL(callback), checks)),
  async startDevice(parameters) {
    const started = await oidc.initiateDeviceAuthorization(config, parameters);
    // It polls while the test answers. A second between polls keeps the test short.
    polling = oidc.pollDeviceAuthorizationGrant(config, { ...started, interval: 1 });
    polling.catch(() => {});
    return started;
  },
  awaitDevice: async () => keep(await polling),
  refresh: async () => keep(await oidc.refreshTokenGrant(config, tokens.refresh_token)),
  userinfo: () => oidc.fetchUserInfo(config, tokens.access_token, tokens.claims().sub),
  introspect: (name) => oidc.tokenIntrospection(config, tokens[name]),
  revoke: (name) => oidc.tokenRevocation(config, tokens[name]),
  logout: (parameters) => oidc.buildEndSessionUrl(config, { id_token_hint: tokens.id_token, ...parameters }),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [step, argument] = JSON.parse(line);
  try {
    console.log(JSON.stringify((await steps[step](argument)) ?? {}));
  } catch (error) {
    // What the provider said, or else what openid-client objects to.
    const said = error instanceof oidc.WWWAuthenticateChallengeError ? await error.response.json() : error;
    console.log(JSON.stringify({ error: said.error ?? `${error} ${error.cause}` }));
  }
}
