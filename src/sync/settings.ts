import type { Outbound } from '../http/outbound.ts';

export type Credentials =
  | { readonly kind: 'file'; readonly file: string }
  | { readonly kind: 'bearer'; readonly token: string }
  | (OauthClient & { readonly kind: 'secret'; readonly secret: string })
  | (OauthClient & { readonly kind: 'key'; readonly keyFile: string; readonly keyId: string | undefined });

export interface OauthClient {
  readonly clientId: string;
  /** If undefined, the token endpoint is taken from the source's SMART configuration. */
  readonly tokenUrl: string | undefined;
  readonly scope: string | undefined;
}

export interface SourceSettings {
  /** The FHIR base URL, without a closing slash. */
  readonly url: string;
  /** With neither these nor a group, all that the source holds is copied. */
  readonly patients: readonly string[] | undefined;
  readonly group: string | undefined;
  /** Observations are searched for in each of these categories separately. */
  readonly categories: readonly string[] | undefined;
  readonly load: 'search' | 'export';
  readonly pageSize: number;
  readonly intervalMs: number;
  /** The operator has named the interval, so it holds however much a round costs. */
  readonly intervalIsFixed: boolean;
  readonly requestsASecond: number;
  /** How long an export may show no progress. */
  readonly exportWaitMs: number;
  readonly overlapMs: number;
  /** If undefined, the time between verifications depends on how long one takes. */
  readonly verifyIntervalMs: number | undefined;
  readonly credentials: Credentials | undefined;
  /** Extra request headers. They may be credentials, so they are protected like a token. */
  readonly headers: Readonly<Record<string, string>>;
  readonly outbound: Outbound;
  /** The largest page that is read. */
  readonly maxDocumentBytes: number;
}
