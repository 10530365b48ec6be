import type { Failure } from '../api/messages.js';

const PATIENCE_MS = 5000;

/** The switch answered, and said no. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export async function get<Body>(route: string, token: string | undefined): Promise<Body> {
  const response = await fetch(`v1/${route}`, {
    headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const body: unknown = await response.json();
  if (!response.ok) throw new Refusal(response.status, (body as Failure).message);
  return body as Body;
}
