// Requests to the server that the page came from.

const PATIENCE_MS = 120_000;

// The server answered, and said why it refuses.
export class Refusal extends Error {}

// The server finds an entry doubtful, and saves it only if it is sent again with "sure".
export class Question extends Refusal {}

export async function request(address, body) {
  const response = await fetch(address, {
    method: body ? "POST" : "GET",
    body,
    headers: { "X-Requested-With": "fetch" },
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.ok) return response;
  // The login has expired. A reload leads to the login and back, and the forms keep what was typed.
  if (response.status === 401) location.reload();
  const text = await response.text();
  // A proxy whose server is gone answers with a page of its own.
  if (!response.headers.get("Content-Type")?.startsWith("text/plain")) throw new Error(text);
  throw response.status === 409 ? new Question(text) : new Refusal(text);
}

export async function ask(address, body) {
  return (await request(address, body)).text();
}
