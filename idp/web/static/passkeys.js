// Runs a WebAuthn ceremony for each form marked `data-passkey`, and submits the form with the browser's answer.

const toBytes = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
const toText = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");

const EXPLANATIONS = {
  NotAllowedError: "No passkey was used. It was cancelled, took too long, or this device has none that fits.",
  InvalidStateError: "This device has a passkey for your account already.",
  NotSupportedError: "This device can't make a passkey of a kind that works here.",
};

class Refused extends Error {}
class SignInNeeded extends Error {}

// A browser runs one ceremony at a time.
let running = new AbortController();

async function fetchOptions(form, signal) {
  const body = new URLSearchParams(new FormData(form));
  const response = await fetch(form.dataset.options, { method: "POST", body, signal, redirect: "manual" });
  if (response.status >= 500) throw new Error("the service is down");
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  if (response.status === 401 || !isJson) throw new SignInNeeded();
  const options = await response.json();
  if (!response.ok) throw new Refused(options.detail);
  options.challenge = toBytes(options.challenge);
  for (const each of [options.user ?? [], options.allowCredentials ?? [], options.excludeCredentials ?? []].flat()) {
    each.id = toBytes(each.id);
  }
  return options;
}

function submit(form, { id, rawId, type, response }) {
  const parts = { transports: response.getTransports?.() };
  for (const name of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (response[name]) parts[name] = toText(response[name]);
  }
  form.elements.credential.value = JSON.stringify({ id, rawId: toText(rawId), type, response: parts });
  form.submit();
}

function begin() {
  running.abort();
  running = new AbortController();
  return running;
}

function tell(form, text) {
  const notice = form.querySelector("[data-passkey-problem]");
  notice.hidden = !text;
  notice.querySelector("span").textContent = text;
}

async function ask(form) {
  const { signal } = begin();
  tell(form, "");
  if (location.origin !== form.dataset.origin) return tell(form, `Passkeys work only at ${form.dataset.origin}.`);
  try {
    const publicKey = await fetchOptions(form, signal);
    submit(form, await navigator.credentials[form.dataset.passkey]({ publicKey, signal }));
  } catch (error) {
    if (signal.aborted) return;
    // Posted without an answer, the form meets the same guard, and its page says what to do.
    if (error instanceof SignInNeeded) return form.submit();
    tell(form, error instanceof Refused ? error.message : (EXPLANATIONS[error.name] ?? "That didn't work. Try again."));
    suggestOnReturn(form);
  }
}

// Offers passkeys among the address field's suggestions. Nobody asked for it, so it fails in silence.
async function suggest(form) {
  const field = document.getElementById(form.dataset.suggestIn);
  if (!field || location.origin !== form.dataset.origin) return;
  if (!(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
  field.setAttribute("autocomplete", "username webauthn");
  const ceremony = begin();
  try {
    const publicKey = await fetchOptions(form, ceremony.signal);
    // The browser would wait for ever, and the challenge doesn't.
    setTimeout(() => {
      if (ceremony.signal.aborted) return;
      ceremony.abort();
      suggestOnReturn(form);
    }, publicKey.timeout);
    submit(form, await navigator.credentials.get({ publicKey, signal: ceremony.signal, mediation: "conditional" }));
  } catch {}
}

function suggestOnReturn(form) {
  const field = document.getElementById(form.dataset.suggestIn);
  for (const event of field ? ["focus", "pointerdown"] : []) {
    field[`on${event}`] = () => {
      field.onfocus = field.onpointerdown = null;
      suggest(form);
    };
  }
}

if (window.PublicKeyCredential) {
  for (const note of document.querySelectorAll("[data-passkey-unsupported]")) note.hidden = true;
  for (const form of document.querySelectorAll("form[data-passkey]")) {
    form.hidden = false;
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      ask(form);
    });
    suggest(form);
  }
}
