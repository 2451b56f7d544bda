// Loads the page again when access changes. The server decides what it shows then.
const { access } = document.currentScript.dataset;

async function hasChanged() {
  const response = await fetch("/status");
  return response.status === 401 || (response.ok && (await response.json()).access !== access);
}

async function watch() {
  if (await hasChanged().catch(() => false)) location.reload();
  else setTimeout(watch, 1000);
}

setTimeout(watch, 1000);
