import { compareText } from '../../fhir/text.ts';
import { withoutAnnotations } from '../../fhir/units/ucum.ts';
import {
  askedUnit,
  type Conversion,
  conversion,
  noteOf,
  SAME_UNIT,
  type Unit,
  type UnitBridge,
  ucumCodeOf,
} from '../../fhir/units.ts';
import type { ConvertedSeries } from './figures.ts';
import type { SelectedSeries } from './selected-series.ts';

/** The series of one measured code that can be given in one unit. */
export interface SeriesInUnit {
  /** Undefined where no value is usable. */
  readonly unit: Unit | undefined;
  /** False where a unit was asked for, and these do not convert to it. */
  readonly inAskedUnit: boolean;
  readonly usable: readonly ConvertedSeries[];
  /** The censored results, such as `<5`, whose bounds convert to the unit. */
  readonly censored: readonly ConvertedSeries[];
  /** Counts the results in `censored`. The first unit also counts the censored results that fit no unit. */
  readonly censoredCount: number;
  /** All of the code's results without a usable number, censored ones too, count with its first unit. */
  readonly unusableCount: number;
}

interface WithUnit {
  readonly source: SelectedSeries;
  readonly unit: Unit;
  readonly last: number;
}

function countOf(all: readonly SelectedSeries[]): number {
  return all.reduce((sum, { count }) => sum + count, 0);
}

function convertedOf({ runs }: UnitSeries<WithUnit>): ConvertedSeries[] {
  return runs.map(({ run, conversion }) => ({ source: run.source, conversion }));
}

/**
 * Groups series by unit, newest first and never empty. Calls `findBridges` only if some units do not convert without.
 */
export async function sortByUnit(
  all: readonly SelectedSeries[],
  asked: string | undefined,
  findBridges: () => Promise<readonly UnitBridge[]>,
): Promise<SeriesInUnit[]> {
  const plain = sortWith(all, asked, []);
  const [first] = plain;
  const isWhole =
    plain.length === 1 &&
    first?.censoredCount === countOf(first?.censored.map(({ source }) => source) ?? []) &&
    first.inAskedUnit;
  const bridges = isWhole ? [] : await findBridges();
  return bridges.length > 0 ? sortWith(all, asked, bridges) : plain;
}

function sortWith(
  all: readonly SelectedSeries[],
  asked: string | undefined,
  bridges: readonly UnitBridge[],
): SeriesInUnit[] {
  const withUnits = all.flatMap((source): WithUnit[] => {
    const { unit } = source.series;
    return unit ? [{ source, unit, last: source.last }] : [];
  });
  const usable = withUnits.filter(({ source }) => !source.series.comparator);
  const censored = withUnits.filter(({ source }) => source.series.comparator);
  const unusableCount = countOf(all) - countOf(usable.map(({ source }) => source));
  const allCensored = countOf(all.filter(({ series }) => series.comparator));
  const isAsked = (unit: Unit | undefined): boolean => asked === undefined || !unit || unit.name === asked;
  if (usable.length === 0) {
    const [newest] = groupByUnit(censored, asked, bridges);
    return [
      {
        unit: undefined,
        inAskedUnit: isAsked(newest?.unit),
        usable: [],
        censored: newest ? convertedOf(newest) : [],
        censoredCount: allCensored,
        unusableCount,
      },
    ];
  }

  // Censored results do not affect the choice of units. Each joins the unit that its bound converts to.
  const units = groupByUnit(usable, asked, bridges);
  const homes = censored.map((each) => homeOf(each, units, bridges));
  const unplaced = allCensored - countOf(homes.flatMap((home) => home?.series.source ?? []));
  return units.map((inUnit, i) => {
    const its = homes.flatMap((home) => (home?.inUnit === inUnit ? home.series : []));
    return {
      unit: inUnit.unit,
      inAskedUnit: isAsked(inUnit.unit),
      usable: convertedOf(inUnit),
      censored: its,
      censoredCount: countOf(its.map(({ source }) => source)) + (i === 0 ? unplaced : 0),
      unusableCount: i === 0 ? unusableCount : 0,
    };
  });
}

/** Finds the unit that a censored series joins. Undefined if it converts to none of the units, or to several. */
function homeOf(
  { source, unit }: WithUnit,
  units: readonly UnitSeries<WithUnit>[],
  bridges: readonly UnitBridge[],
): { inUnit: UnitSeries<WithUnit>; series: ConvertedSeries } | undefined {
  const possible = [];
  for (const inUnit of units) {
    const equal = inUnit.runs.find(({ run }) => run.unit.name === unit.name);
    if (equal) return { inUnit, series: { source, conversion: equal.conversion } };
    const found = conversion(unit, inUnit.unit, bridges);
    // Figures in `ng/mL` may include values in `ng{FEU}/mL`, and then a bound in `ng{DDU}/mL` must not join them.
    const fitsAll = inUnit.runs.every(({ run }) => conversion(unit, run.unit, bridges));
    if (found && fitsAll) possible.push({ inUnit, series: { source, conversion: found } });
  }
  return possible.length === 1 ? possible[0] : undefined;
}

export interface InUnit {
  readonly unit: Unit;
  /** The time of its newest value. */
  readonly last: number;
}

/** Runs of values that can be given in one unit. */
export interface UnitSeries<T> {
  readonly unit: Unit;
  readonly runs: { readonly run: T; readonly conversion: Conversion }[];
}

/**
 * The units rule: equal units are one series, and so are units that convert, also by a definition's `bridges`. A series
 * is given in `asked` where it converts to that, else in its newest value's unit. The newest series comes first.
 */
export function groupByUnit<T extends InUnit>(
  runs: readonly T[],
  asked: string | undefined,
  bridges: readonly UnitBridge[] = [],
): UnitSeries<T>[] {
  const units = [...new Map(runs.map(({ unit }) => [JSON.stringify(unit), unit])).values()];
  const ucumNames = new Set(units.flatMap(({ name, ucum }) => (ucum ? [name] : [])));
  const annotated = units.filter(noteOf);
  /** Whether units of this kind come with different annotations, so that a unit without one is ambiguous. */
  const isContested = (unit: Unit): boolean => {
    const related = annotated.filter((other) => conversion(bare(unit), bare(other), bridges.map(bareBridge)));
    return new Set(related.map(noteOf)).size > 1;
  };
  const joining = (from: Unit, to: Unit): Conversion | undefined => {
    if (noteOf(from) === noteOf(to) || !isContested(from)) return conversion(from, to, bridges);
    const named = bridges.filter((bridge) => noteOf(bridge.from) && noteOf(bridge.to));
    return noteOf(from) && noteOf(to) ? conversion(from, to, named) : undefined;
  };
  const inUnit = (members: readonly T[], unit: Unit): UnitSeries<T> | undefined => {
    const converted = members.map((run) => ({ run, conversion: joining(run.unit, unit) }));
    return converted.every((each) => each.conversion) ? { unit, runs: converted as UnitSeries<T>['runs'] } : undefined;
  };

  const all: UnitSeries<T>[] = [];
  for (const run of runs.toSorted((a, b) => b.last - a.last || compareText(a.unit.name ?? '', b.unit.name ?? ''))) {
    const { name } = run.unit;
    // An equal unit comes before one that converts, so that as few values as possible are converted.
    const equal = all.find((series) => series.runs.some((other) => other.run.unit.name === name));
    const series = equal ?? all.find(({ unit }) => joining(run.unit, unit));
    const found = equal?.runs.find((other) => other.run.unit.name === name)?.conversion;
    if (series) series.runs.push({ run, conversion: found ?? (joining(run.unit, series.unit) as Conversion) });
    else
      all.push({ unit: ucumNames.has(name) ? { name, ucum: true } : run.unit, runs: [{ run, conversion: SAME_UNIT }] });
  }
  if (asked === undefined) return all;
  const wanted = askedUnit(asked);
  return all.map((series) => {
    const members = series.runs.map(({ run }) => run);
    return (series.unit.name !== asked && inUnit(members, wanted)) || series;
  });
}

function bare(unit: Unit): Unit {
  const code = ucumCodeOf(unit);
  return code ? { name: withoutAnnotations(code), ucum: true } : unit;
}

function bareBridge({ from, to, factor }: UnitBridge): UnitBridge {
  return { from: bare(from), to: bare(to), factor };
}
