import { EARLIEST, LATEST } from '../../fhir/dates.ts';
import { parseSeries, type Series } from '../../fhir/measurements.ts';
import type {
  Division,
  InGroup,
  MeasurementAnswer,
  MeasurementKind,
  MeasurementRequest,
  OfSeries,
  Point,
  SeriesSummary,
  SeriesValues,
  Slices,
  Totals,
  ValueCounts,
} from '../../storage/measurement-requests.ts';
import type { Selection } from '../../storage/selection.ts';
import type { Steps } from './steps.ts';
import { addTotals } from './totals.ts';
import { extremesBy, groupCountOf, newestUntil, totalsBy, valuesBy } from './value-groups.ts';

/** How a series reaches the index. */
export interface SeriesAccess {
  readonly selection: Selection;
  readonly steps: Steps;
  ask<K extends MeasurementKind>(request: MeasurementRequest<K> & { kind: K }): Promise<MeasurementAnswer<K>>;
  valuesOf(series: SelectedSeries): Promise<SeriesValues>;
  narrowedTo(series: readonly string[]): Selection;
}

/** Up to this many values cost less to read, along with those of other series, than a query of their own. */
export const FEW_VALUES = 100;
/** With fewer values than this in each group, counting the equal ones saves nothing. */
const WORTH_COUNTING = 20;

/** One slice that also holds the undated values. */
export const ALL_TIME: Slices = { edges: [EARLIEST - 1, LATEST + 1] };

/**
 * The values of one series within one selection, in the series' own unit. The engine aggregates them where they are
 * many. Where they are few, or it cannot, they are read once and kept.
 */
export class SelectedSeries {
  readonly series: Series;
  readonly count: number;
  /** Present if totals were asked for, or the values were read. */
  readonly totals: Totals | undefined;
  /** The times of the oldest and the newest value. */
  readonly first: number;
  readonly last: number;
  private readonly positions: readonly number[];
  private read: Promise<SeriesValues> | undefined;

  constructor(
    private readonly access: SeriesAccess,
    readonly key: string,
    summaries: readonly SeriesSummary[],
    read?: SeriesValues,
  ) {
    this.series = parseSeries(key);
    this.count = summaries.reduce((sum, { count }) => sum + count, 0);
    const totals = summaries.flatMap((summary) => summary.totals ?? []);
    this.totals = totals.length > 0 ? addTotals(totals) : undefined;
    this.first = summaries.reduce((least, { first }) => Math.min(least, first), Infinity);
    this.last = summaries.reduce((most, { last }) => Math.max(most, last), -Infinity);
    this.positions = summaries.flatMap(({ position }) => position ?? []);
    if (read) this.read = Promise.resolve(read);
  }

  get selection(): Selection {
    return this.access.selection;
  }

  values(): Promise<SeriesValues> {
    // A series with one value needs no read, since its totals give that value.
    this.read ??=
      this.totals?.count === 1
        ? Promise.resolve({
            series: this.key,
            times: Float64Array.of(this.first),
            values: Float64Array.of(this.totals.minimum),
          })
        : this.access.valuesOf(this);
    return this.read;
  }

  async totalsBy(by: Division): Promise<InGroup<Totals>[]> {
    const found = this.isAggregated && (await this.access.ask({ ...this.named, kind: 'totals', by }));
    return found || totalsBy(await this.values(), by, this.access.steps);
  }

  async countsBy(by: Division): Promise<InGroup<ValueCounts>[]> {
    const pays = this.isAggregated && this.count >= WORTH_COUNTING * groupCountOf(by);
    const found = pays && (await this.access.ask({ ...this.named, kind: 'counts', by }));
    if (found) return found;
    const read = await this.values();
    return by === ALL_TIME ? [{ group: 0, values: read.values }] : valuesBy(read, by, this.access.steps);
  }

  async extremesBy(by: Slices): Promise<InGroup<Point>[]> {
    const found = this.isAggregated && (await this.access.ask({ ...this.named, kind: 'extremes', by }));
    return found || extremesBy(await this.values(), by, this.access.steps);
  }

  /**
   * The values at the series' newest time up to `until`. If the engine is asked, it gives only the first, with its id.
   */
  async newestUntil(until: number): Promise<(Point & { readonly id?: string })[]> {
    if (until < this.first) return [];
    return this.isAggregated
      ? this.firstListedUntil(until)
      : newestUntil(await this.values(), until, this.access.steps);
  }

  /** The newest value up to `until`. A tie goes to the Observation that last N lists first. */
  firstListedUntil(until: number): Promise<MeasurementAnswer<'newest'>> {
    return this.access.ask({ ...this.access.narrowedTo([this.key]), kind: 'newest', series: this.key, until });
  }

  private get isAggregated(): boolean {
    return !this.read && this.count > FEW_VALUES;
  }

  private get named(): Selection & OfSeries {
    return { ...this.access.narrowedTo([this.key]), series: this.key, positions: this.positions };
  }
}
