// Puts what went wrong with a request into words. `what` names the request without any id: "a search for Patients".
import { objectOf, objectsOf, textOf } from '../../fhir/elements.ts';
import { isObject, type Json } from '../../fhir/json.ts';
import { waitAskedBy } from './pace.ts';
import { SourceError } from './source-error.ts';

export function isWebPage(body: string): boolean {
  return /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|h1|title)/i.test(body.slice(0, 500));
}

/** What the errors of an OperationOutcome say. Undefined for anything else, and for one with only warnings. */
export function errorsIn(outcome: Json | undefined): string | undefined {
  if (!isObject(outcome) || outcome.resourceType !== 'OperationOutcome') return undefined;
  const errors = objectsOf(outcome.issue).filter(({ severity }) => severity === 'error' || severity === 'fatal');
  const texts = errors.map((issue) => textOf(issue.diagnostics ?? objectOf(issue.details)?.text ?? issue.code));
  return errors.length > 0 ? texts.join(' ') : undefined;
}

export function httpFailure(
  what: string,
  { status, headers }: Response,
  body: string,
  sent: 'token' | 'headers' | 'nothing',
): SourceError {
  const page = isWebPage(body);
  const advice = {
    nothing: ' If it needs credentials, set LASTN_SOURCE_TOKEN, LASTN_SOURCE_CLIENT_ID or LASTN_SOURCE_HEADERS.',
    headers: ' Check LASTN_SOURCE_HEADERS.',
    token: status === 401 ? ' It refuses the token.' : " The token's scopes may not allow that.",
  }[sent];
  const message = `The source answered ${what} with HTTP ${status}${page ? ' and a web page' : ''}.`;
  return new SourceError(status === 401 || status === 403 ? message + advice : message, {
    status,
    webPage: page,
    transient: status === 408 || status === 429 || (status >= 500 && status !== 501),
    retryAfterMs: waitAskedBy({ status, headers }),
    detail: errorsIn(parsedOrNull(body)),
  });
}

export function notJson(what: string, body: string): SourceError {
  const answered = (form: string): string => `The source answered ${what} with ${form}`;
  if (isWebPage(body)) return new SourceError(`${answered('a web page')}, not FHIR JSON. It may be a sign-in page.`);
  if (/^\s*</.test(body)) return new SourceError(`${answered('XML')}, though JSON was asked for.`);
  if (/^\s*\{/.test(body))
    return new SourceError(`${answered('JSON')} that is cut off or broken.`, { transient: true });
  return new SourceError(`${answered(body.trim() ? 'something that is not FHIR JSON' : 'an empty body')}.`);
}

export function parsedOrNull(text: string): Json {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
