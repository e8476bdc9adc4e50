// Asking the engine, with the token if the user has given one.

// The engine has answered, and said no.
export class Refusal extends Error {
  constructor(status, cause) {
    super(cause);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem("token");
// A header can hold only these characters.
export const keepToken = (text) => sessionStorage.setItem("token", text.trim().replace(/[^ -~]/g, "?"));
export const causeOf = (error) => (error instanceof Refusal ? error.message : "the engine does not answer");

export async function request(path, { body, patienceMs = 30_000 } = {}) {
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: token() ? { Authorization: `Bearer ${token()}` } : {},
    cache: "no-store",
    signal: AbortSignal.timeout(patienceMs),
  });
  if (!response.ok) throw new Refusal(response.status, (await response.json()).error);
  return response;
}

export const ask = async (path, options) => (await request(path, options)).json();
