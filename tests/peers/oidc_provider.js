// npm's oidc-provider, as a customer's identity provider. Its one argument is JSON: port, clients and accounts.
import { generateKeyPairSync } from "node:crypto";
import { text } from "node:stream/consumers";

import Provider from "oidc-provider";

const { port, clients, accounts } = JSON.parse(process.argv[2]);
const jwk = (...kind) => generateKeyPairSync(...kind).privateKey.export({ format: "jwk" });
const page = (title, body) => `<!doctype html><html lang="en"><title>${title}</title><h1>${title}</h1>${body}`;

const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients,
  jwks: { keys: [jwk("rsa", { modulusLength: 2048 }), jwk("ec", { namedCurve: "P-256" }), jwk("ed25519")] },
  cookies: { keys: ["only for tests"] },
  pkce: { required: () => true },
  claims: { openid: ["sub", "amr"], email: ["email", "email_verified"], profile: ["name"], groups: ["groups"] },
  findAccount: (_ctx, sub) => accounts[sub] && { accountId: sub, claims: () => ({ sub, ...accounts[sub] }) },
  // The service under test is on loopback, where the provider sends nothing unless it is told to.
  fetch: (url, { dispatcher: _, ...options }) => fetch(url, options),
  // Its own pages load a font from the internet.
  features: {
    devInteractions: { enabled: false },
    backchannelLogout: { enabled: true },
    jwtUserinfo: { enabled: true },
    rpInitiatedLogout: {
      logoutSource(ctx, form) {
        ctx.body = page("Goodbye", form.replace("</form>", '<button name="logout" value="yes">Leave</button></form>'));
      },
      postLogoutSuccessSource(ctx) {
        ctx.body = page("Gone", "");
      },
    },
  },
  async loadExistingGrant({ oidc }) {
    const grant = new provider.Grant({ clientId: oidc.client.clientId, accountId: oidc.session.accountId });
    grant.addOIDCScope(oidc.params.scope);
    await grant.save();
    return grant;
  },
});

provider.use(async (ctx, next) => {
  if (!ctx.path.startsWith("/interaction/")) return next();
  if (ctx.method === "GET") {
    ctx.body = page("Provider", '<form method="post"><label>Account <input name="account"></label><button>It is me</button></form>');
    return;
  }
  const login = { accountId: new URLSearchParams(await text(ctx.req)).get("account"), amr: ["pwd", "mfa"] };
  ctx.status = 303;
  ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, { login }));
});

provider.listen(port, "127.0.0.1");
