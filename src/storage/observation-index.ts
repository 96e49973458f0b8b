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

/** An Observation as the index has it. Comparing `version` shows whether the store has a later one. */
export interface Hit extends Timed {
  readonly version: number;
  readonly subject: string;
  readonly label: string;
  /** The stored record, if the request has `withRecords` and the backend could read it along with the hits. */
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
  /** The newest `max` hits and all that tie with the last of them, newest first and then by id. Never empty. */
  readonly hits: readonly Hit[];
  readonly total: number | undefined;
  /** No Observation in the bucket is older than this. The bound may be far too early, which only costs time. */
  readonly oldest: number;
  /**
   * Every ObservationDefinition that shares a coding with the bucket's code, if the request has `withDefinitions` and
   * the backend could read them along with the hits.
   */
  readonly definitions?: readonly ResourceRecord[];
}

export interface ReportRequest extends Selection {
  /** Selects only the Observations that have one of these times. */
  readonly times?: readonly number[];
  /** Returns at most this many reports. Which ones is not defined. */
  readonly limit?: number;
}

/** What the index knows of which result an Observation reports. */
export interface IndexedReport extends Timed {
  readonly label: string;
  /** See `packReport`. */
  readonly report: readonly string[];
}

export interface SearchRequest extends WideSelection {
  /** The order is newest first and then by id. `oldestFirst` reverses both. */
  readonly oldestFirst: boolean;
  /** Orders by `lastUpdated`, which `after.time` then holds too. A hit's `time` is still the Observation's time. */
  readonly byLastUpdated?: boolean;
  readonly after?: Timed;
  readonly limit: number;
  readonly withTotal: boolean;
}

export interface SearchResult {
  readonly hits: readonly Hit[];
  /** Counts all the matches, wherever the page starts. */
  readonly total: number | undefined;
}

/**
 * Asks which subjects have a selected Observation, one page at a time. `condition` may test neither the subject nor
 * the id of an Observation.
 */
export interface ScreeningRequest extends WideSelection {
  /** A subject is `clear` when all its selected Observations within `margin` of the newest one meet this. */
  readonly clear: Condition;
  /** In milliseconds. */
  readonly margin: number;
  /** The last subject of the previous page. Every page reflects the writes acknowledged before the first page. */
  readonly after: string | undefined;
  /** A page with fewer subjects than this is the last. */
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
 * Finds, groups and aggregates Observations. Each method answers its requests in order, in a fixed number of round
 * trips apart from paging. An answer is complete and reflects every acknowledged write, or else the call fails.
 */
export interface ObservationIndex {
  /** A backend that also reads the subjects' relations passes them to `onRelations`, which saves a round trip. */
  lastN(
    requests: readonly LastNRequest[],
    deadline: Deadline,
    onRelations?: (read: Relations) => void,
  ): Promise<Bucket[][]>;
  search(requests: readonly SearchRequest[], deadline: Deadline): Promise<SearchResult[]>;
  /** The values behind statistics and trends. Requests of several kinds may be mixed. */
  measurements(requests: readonly MeasurementRequest[], deadline: Deadline): Promise<MeasurementAnswer[]>;
  /** Returns each request's reports in no particular order. */
  reports(requests: readonly ReportRequest[], deadline: Deadline): Promise<IndexedReport[][]>;
  panels(selections: readonly Selection[], deadline: Deadline): Promise<Panel[][]>;
  /** The distinct labels of the selected Observations' codes. */
  labels(selection: WideSelection, deadline: Deadline): Promise<string[]>;
  /** Narrows down whom a worklist must look at. */
  screen(request: ScreeningRequest, deadline: Deadline): Promise<Screened[]>;
  /** Returns the key of every catalog entry that some Observation has, without scanning the Observations. */
  catalog(deadline: Deadline): Promise<string[]>;
}

/** An index throws this, and the service reports it, since only the service knows the limit's name. */
export class TooManyHits extends Error {}
