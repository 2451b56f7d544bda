// npm's oidc-provider, in memory. It signs the same permissions, which it is given and doesn't have to work out.
const { generateKeyPairSync } = require("node:crypto");
const { createRequire } = require("node:module");
const { pathToFileURL } = require("node:url");

const [port, permissions] = [Number(process.argv[2]), process.argv.slice(3)];
const installed = createRequire(`${__dirname}/../../tests/peers/`).resolve("oidc-provider");
const jwk = (...kind) => generateKeyPairSync(...kind).privateKey.export({ format: "jwk" });

// Each client is named for the algorithm of its tokens.
const client = (id) => ({
  client_id: id,
  client_secret: "secret",
  grant_types: ["client_credentials"],
  redirect_uris: [],
  response_types: [],
});

import(pathToFileURL(installed)).then(({ default: Provider }) => {
  new Provider(`http://127.0.0.1:${port}`, {
    clients: [client("RS256"), client("ES256")],
    jwks: { keys: [jwk("rsa", { modulusLength: 2048 }), jwk("ec", { namedCurve: "P-256" })] },
    ttl: { ClientCredentials: 300 },
    extraTokenClaims: () => ({ permissions }),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        defaultResource: () => "https://api.example.com",
        getResourceServerInfo: (_request, _resource, { clientId }) => ({
          scope: "",
          accessTokenFormat: "jwt",
          jwt: { sign: { alg: clientId } },
        }),
      },
    },
  }).listen(port, "127.0.0.1");
});
