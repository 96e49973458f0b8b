import type { Operation } from '../operations.generated.ts';
import { ApiError, asApiError, errorOf, type Reply, type Warning } from './errors.ts';
import { storedSession } from './session.ts';
import { renewSession } from './sign-in.ts';

export const ENDPOINT = 'graphql';

/** Every variable is required, so that an operation's defaults, which are for the demo, never apply by accident. */
export async function send<Data, Variables>(
  operation: Operation<Data, Variables>,
  variables: NoInfer<Required<Variables>>,
  signal: AbortSignal,
): Promise<Data> {
  return (await ask(operation, variables, signal)).data;
}

export interface Answer<Data> {
  readonly data: Data;
  readonly warnings: readonly Warning[];
}

/** Works like `send`, but also returns the warnings that must be shown beside the results. */
export async function ask<Data, Variables>(
  operation: Operation<Data, Variables>,
  variables: NoInfer<Required<Variables>>,
  signal: AbortSignal,
): Promise<Answer<Data>> {
  const body = JSON.stringify({ query: operation, variables });
  const token = storedSession()?.accessToken;
  try {
    return await post<Data>(body, signal);
  } catch (error) {
    if (!(error instanceof ApiError && error.code === 'UNAUTHENTICATED' && (await renewSession(token)))) throw error;
    return post<Data>(body, signal);
  }
}

/** A token may read Observations but not Patients. This then loads again without Patients, and so without names. */
export function namedIfAllowed<T>(load: (withPatients: boolean) => Promise<T>): Promise<T> {
  return load(true).catch((error: unknown) => {
    if (asApiError(error).code !== 'FORBIDDEN') throw error;
    return load(false);
  });
}

export function authorization(): { authorization?: string } {
  const session = storedSession();
  return session ? { authorization: `Bearer ${session.accessToken}` } : {};
}

async function post<Data>(body: string, signal: AbortSignal): Promise<Answer<Data>> {
  const headers = { 'content-type': 'application/json', ...authorization() };
  const response = await fetch(ENDPOINT, { method: 'POST', headers, body, signal }).catch(() => undefined);
  const reply: Reply<Data> | undefined = await response?.json().catch(() => undefined);
  signal.throwIfAborted();
  if (!response) throw new ApiError('The server cannot be reached.');
  const error = reply && errorOf(reply);
  if (error) throw error;
  if (!reply?.data) throw new ApiError(`The server answered with status ${response.status} and no data.`);
  return { data: reply.data, warnings: reply.extensions?.warnings ?? [] };
}

export function graphiqlLink<Data, Variables>(
  operation: Operation<Data, Variables>,
  variables: NoInfer<Required<Variables>>,
): string {
  const json = JSON.stringify(variables, null, 2);
  return `${ENDPOINT}?query=${encodeURIComponent(operation)}&variables=${encodeURIComponent(json)}`;
}
