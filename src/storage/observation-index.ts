import type { Timed } from '../fhir/effective-time.ts';
import type { Condition } from '../fhir/search/condition.ts';
import type { Deadline } from './deadline.ts';
import type { MeasurementAnswer, MeasurementRequest } from './measurement-requests.ts';
import type { Relations, ResourceRecord } from './resource-store.ts';
import type { Selection } from './selection.ts';

export type { Selection };

/** The Observations of several subjects that meet a condition, or with `undefined` those of the whole store. */
export interface WideSelection {
  readonly subjects: readonly string[] | undefined;
  readonly condition: Condition;
}

/** An Observation as the index has it. `version` shows whether the store has moved on since. */
export interface Hit extends Timed {
  readonly version: number;
  readonly subject: string;
  readonly label: string;
  /** The store's own record, where the request has `withRecords` and the backend could read it on the way. */
  readonly record?: ResourceRecord;
}

export interface LastNRequest extends Selection {
  readonly max: number;
  readonly withTotal: boolean;
  /** The resources will be loaded next, so a backend may save a step by giving each hit its `record`. */
  readonly withRecords?: boolean;
  /** The definitions of the codes will be looked up next, so a backend may give each bucket its `definitions`. */
  readonly withDefinitions?: boolean;
  /** An index may give up with `TooManyHits` once it knows that the answer has more hits than this. */
  readonly mostHits: number;
}

/** The Observations with one label. */
export interface Bucket {
  /** The newest `max` and all that tie with the last of them: newest first, then by id. Never empty. */
  readonly hits: readonly Hit[];
  readonly total: number | undefined;
  /** None of its Observations is older than this. It may be far too early, which only costs time. */
  readonly oldest: number;
  /**
   * Every ObservationDefinition that shares a coding with its code, where the request has `withDefinitions` and the
   * backend could read them on the way.
   */
  readonly definitions?: readonly ResourceRecord[];
}

export interface ReportRequest extends Selection {
  /** Only those with one of these times. */
  readonly times?: readonly number[];
  /** Any this many of them. */
  readonly limit?: number;
}

/** What the index knows of which result an Observation reports. */
export interface IndexedReport extends Timed {
  readonly label: string;
  /** See `packReport`. */
  readonly report: readonly string[];
}

export interface SearchRequest extends WideSelection {
  /** By time, then by id; `oldestFirst` reverses both. */
  readonly oldestFirst: boolean;
  /** Orders by `lastUpdated` in place of the time, and `after.time` is then one. A hit's `time` stays what it is. */
  readonly byLastUpdated?: boolean;
  readonly after?: Timed;
  readonly limit: number;
  readonly withTotal: boolean;
}

export interface SearchResult {
  readonly hits: readonly Hit[];
  /** Of all the matches, wherever the page starts. */
  readonly total: number | undefined;
}

/**
 * Asks which subjects have a selected Observation, one page at a time. `condition` may test neither the subject nor
 * the id of an Observation.
 */
export interface ScreeningRequest extends WideSelection {
  /** A subject is `clear` when all its selected Observations within `margin` of the newest one meet this. */
  readonly clear: Condition;
  /** Milliseconds. */
  readonly margin: number;
  /** The last subject of the page before. The first page has every acknowledged write, and so do those after it. */
  readonly after: string | undefined;
  /** A shorter page is the last. */
  readonly limit: number;
}

/** Subjects come in the order of their UTF-8 bytes. Observations that have no subject are left out. */
export interface Screened {
  readonly subject: string;
  readonly clear: boolean;
}

/** An Observation that names members. */
export interface Panel {
  readonly id: string;
  readonly label: string;
  readonly members: readonly string[];
}

/**
 * Which Observations there are, in which buckets, with which values. Each method answers all its requests in a fixed
 * number of round trips, bar paging, and in their order. It answers in full and for every acknowledged write, or fails.
 */
export interface ObservationIndex {
  /** A backend that reads the subjects' relations on the way tells `onRelations`, which saves a round trip. */
  lastN(
    requests: readonly LastNRequest[],
    deadline: Deadline,
    onRelations?: (read: Relations) => void,
  ): Promise<Bucket[][]>;
  search(requests: readonly SearchRequest[], deadline: Deadline): Promise<SearchResult[]>;
  /** The values behind statistics and trends. Requests of several kinds may be mixed. */
  measurements(requests: readonly MeasurementRequest[], deadline: Deadline): Promise<MeasurementAnswer[]>;
  /** In no particular order. */
  reports(requests: readonly ReportRequest[], deadline: Deadline): Promise<IndexedReport[][]>;
  panels(selections: readonly Selection[], deadline: Deadline): Promise<Panel[][]>;
  /** The distinct labels of the selected Observations' codes. */
  labels(selection: WideSelection, deadline: Deadline): Promise<string[]>;
  /** Narrows down whom a worklist must look at. */
  screen(request: ScreeningRequest, deadline: Deadline): Promise<Screened[]>;
  /** The key of every catalog entry that some Observation has, without a scan. */
  catalog(deadline: Deadline): Promise<string[]>;
}

/** Thrown by an index; the service, which knows the limit's name, reports it. */
export class TooManyHits extends Error {}
