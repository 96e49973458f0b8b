import DataLoader from 'dataloader';
import { codeOfLabel } from '../../fhir/codes.ts';
import { addTo } from '../../fhir/collections.ts';
import { parseSeries } from '../../fhir/measurements.ts';
import { allOf, type Condition, NEVER, oneOf } from '../../fhir/search/condition.ts';
import type {
  MeasurementAnswer,
  MeasurementKind,
  MeasurementRequest,
  SeriesSummary,
  SeriesValues,
} from '../../storage/measurement-requests.ts';
import type { Selection } from '../../storage/selection.ts';
import type { RequestContext } from '../request-context.ts';
import type { Selected } from './options.ts';
import { SelectedSeries, type SeriesAccess } from './selected-series.ts';
import type { Steps } from './steps.ts';
import { summarize } from './value-groups.ts';

/** The memory that one series needs while its figures are computed: its codes, units, conditions and promises. */
const BYTES_PER_SERIES = 8192;

interface SeriesOptions extends Selected {
  readonly steps: Steps;
  /** How many Observations to expect, where they are known to be too few to be worth aggregating. */
  readonly expected?: number;
}

/** The series that meet a condition in each of a person's records. */
export async function readSeries(
  context: RequestContext,
  records: readonly string[],
  condition: Condition,
  options: SeriesOptions,
): Promise<SelectedSeries[]> {
  const readers = records.map((subject) => new SeriesReader(context, { subject, condition }, options.steps));
  return (await Promise.all(readers.map((reader) => reader.series(options)))).flat();
}

/** Finds the series of one selection, and fetches their values and aggregates on demand. */
class SeriesReader implements SeriesAccess {
  /** Series that want their values together are read by one query. */
  private readonly valueLoader = new DataLoader((all: readonly SelectedSeries[]) => this.readValues(all), {
    cache: false,
  });

  constructor(
    private readonly context: RequestContext,
    readonly selection: Selection,
    readonly steps: Steps,
  ) {}

  /** The engine aggregates all that it can, unless the values are few or a regression needs every one. */
  async series({ totals, distribution, regression, expected }: SeriesOptions): Promise<SelectedSeries[]> {
    if (this.selection.condition === NEVER) return [];
    // A distribution brings its own totals.
    const withTotals = totals && !distribution;
    const readsAll = regression || expected !== undefined;
    const found = readsAll ? undefined : await this.ask({ ...this.selection, kind: 'summaries', withTotals });
    const bySeries = new Map<string, SeriesSummary[]>();
    for (const summary of found?.summaries ?? []) addTo(bySeries, summary.series, summary);
    const { budget } = this.context.deadline;
    budget.spend(BYTES_PER_SERIES * bySeries.size);
    const all = [...bySeries].map(([series, summaries]) => new SelectedSeries(this, series, summaries));
    if (found?.others.length === 0) return all;

    const selection = found ? this.narrowedTo(found.others) : this.selection;
    for (const read of await this.ask({ ...selection, kind: 'values', series: found?.others, expected })) {
      budget.spend(BYTES_PER_SERIES);
      all.push(new SelectedSeries(this, read.series, [await summarize(read, this.steps)], read));
    }
    return all;
  }

  ask<K extends MeasurementKind>(request: MeasurementRequest<K> & { kind: K }): Promise<MeasurementAnswer<K>> {
    return this.context.ask('measurements', request as MeasurementRequest) as Promise<MeasurementAnswer<K>>;
  }

  valuesOf(series: SelectedSeries): Promise<SeriesValues> {
    return this.valueLoader.load(series);
  }

  /**
   * Narrows to the series' codes. An engine can look up a code directly, but must test every Observation for a series.
   */
  narrowedTo(series: readonly string[]): Selection {
    const codes = series.map((key) => codeOfLabel(parseSeries(key).observation).normalized);
    const condition: Condition = allOf([this.selection.condition, oneOf('code', [...new Set(codes)])]);
    return { subject: this.selection.subject, condition };
  }

  private async readValues(all: readonly SelectedSeries[]): Promise<SeriesValues[]> {
    const series = all.map(({ key }) => key);
    const expected = all.reduce((sum, { count }) => sum + count, 0);
    const found = await this.ask({ ...this.narrowedTo(series), kind: 'values', series, expected });
    const byKey = new Map(found.map((each) => [each.series, each]));
    // A series may have been deleted since it was found.
    return series.map(
      (key) => byKey.get(key) ?? { series: key, times: new Float64Array(), values: new Float64Array() },
    );
  }
}
