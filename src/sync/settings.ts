import type { Outbound } from '../http/outbound.ts';

export type Credentials =
  | { readonly kind: 'file'; readonly file: string }
  | { readonly kind: 'bearer'; readonly token: string }
  | (OauthClient & { readonly kind: 'secret'; readonly secret: string })
  | (OauthClient & { readonly kind: 'key'; readonly keyFile: string; readonly keyId: string | undefined });

export interface OauthClient {
  readonly clientId: string;
  /** Without it, the source's SMART configuration names it. */
  readonly tokenUrl: string | undefined;
  readonly scope: string | undefined;
}

export interface SourceSettings {
  /** The FHIR base URL, without a closing slash. */
  readonly url: string;
  /** With neither these nor a group, all that the source holds is copied. */
  readonly patients: readonly string[] | undefined;
  readonly group: string | undefined;
  /** Observations are searched for in each of these in turn. */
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
  /** Without it, the time between verifications follows from how long one takes. */
  readonly verifyIntervalMs: number | undefined;
  readonly credentials: Credentials | undefined;
  /** They may be credentials, and are guarded as a token is. */
  readonly headers: Readonly<Record<string, string>>;
  readonly outbound: Outbound;
  /** The largest page that is read. */
  readonly maxDocumentBytes: number;
}
