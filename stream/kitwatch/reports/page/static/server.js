// Answers from a running kitwatch.

import { queryString } from "./route.js";

const TOKEN = "kitwatch-token";
const PATIENCE_MS = 15_000;

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);

/** Resolves to `{ data }` or `{ error: { status, message } }`. Status 0 means that nothing answered. */
export async function askServer(view, query) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  let response;
  try {
    response = await fetch(`api/${view}?${queryString(query)}`, {
      headers,
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    const body = await response.json();
    return response.ok ? { data: body } : { error: { status: response.status, message: body.error } };
  } catch {
    const status = response && !response.ok ? response.status : 0;
    return {
      error: {
        status,
        message: status ? `kitwatch answered with error ${status}` : "kitwatch does not answer",
      },
    };
  }
}
