// Requests to the service, with its token.

const PATIENCE_MS = 10000;

// A refusal, with its HTTP `status`, or a lost connection, with none.
export class ServiceError extends Error {
  constructor(message = "The service does not answer.", status = null) {
    super(message);
    this.status = status;
  }
}

function lost() {
  throw new ServiceError();
}

async function request(path, options) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(`api/${path}`, { headers, ...options }).catch(lost);
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new ServiceError(detail ?? `The service answers with error ${response.status}.`, response.status);
}

export async function ask(path, options = {}) {
  const response = await request(path, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  return response.json().catch(lost);
}

// A plain link could not carry the token. This returns the name that the file was saved under.
export async function download(path) {
  const response = await request(path);
  const [, name] = response.headers.get("Content-Disposition").match(/filename="(.+)"/);
  const href = URL.createObjectURL(await response.blob().catch(lost));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
  return name;
}
