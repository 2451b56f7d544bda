// Follows Rolecall's revocation feed, so that a stale token is refused with no call per request.
import { setTimeout as sleep } from "node:timers/promises";

const CLAIMS = ["sub", "sid", "jti", "org_id", "tenant_id"];
const POLL_MS = 500;
const GRACE_MS = 60_000;
const KEEP_MS = (6 * 60 + 5) * 60_000;

// An epoch is a version 7 UUID, which starts with the time of the set-up or the restore that began it.
function beganAt(epoch) {
  const time = parseInt(epoch.replace("-", "").slice(0, 12), 16);
  return time <= Date.now() ? Math.floor(time / 1000) : 0;
}

// Resolves after the first read. `reloadKeys` runs when every token goes stale, as when leaked keys are withdrawn.
export async function followRevocations(issuer, clientId, clientSecret, reloadKeys) {
  const headers = { Authorization: `Basic ${btoa(`${clientId}:${clientSecret}`)}` };
  const entries = new Map();
  let [epoch, rev, readAt] = [undefined, 0, -Infinity];

  async function read() {
    const options = { headers, redirect: "error", signal: AbortSignal.timeout(5000) };
    const response = await fetch(`${issuer}/oauth/revocations?after=${rev}`, options);
    if (!response.ok) throw new Error(`The revocation feed answered ${response.status}.`);
    const page = await response.json();
    if (page.epoch !== epoch) {
      [epoch, rev, readAt] = [page.epoch, 0, -Infinity];
      entries.clear();
      return read();
    }
    for (const entry of page.entries) {
      const claim = CLAIMS.find((name) => name in entry);
      entries.set(`${claim} ${entry[claim]}`, { rev: entry.rev, forgetAt: performance.now() + KEEP_MS });
    }
    if (page.entries.some((entry) => "tenant_id" in entry)) await reloadKeys();
    rev = page.rev;
    if (page.more) return read();
    readAt = performance.now();
  }

  async function follow() {
    for (;;) {
      await sleep(POLL_MS);
      await read().catch((error) => console.error(error.message));
    }
  }

  await read();
  follow();
  setInterval(() => entries.forEach((entry, key) => entry.forgetAt < performance.now() && entries.delete(key)), 600_000);
  return {
    isCurrent: () => performance.now() - readAt < GRACE_MS,
    outdates: (claims) =>
      claims.iat < beganAt(epoch) || CLAIMS.some((name) => entries.get(`${name} ${claims[name]}`)?.rev > claims.rev),
  };
}
