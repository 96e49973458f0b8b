import { readCode } from '../../fhir/codes.ts';
import { focusOf } from '../../fhir/distinctions.ts';
import { effectiveTime } from '../../fhir/effective-time.ts';
import { numberOf, objectsOf } from '../../fhir/elements.ts';
import type { JsonObject } from '../../fhir/json.ts';
import { isModified, quantityOf } from '../../fhir/measurements.ts';
import { parseReference, type ResourceKey } from '../../fhir/references.ts';
import { isWithdrawn } from '../../fhir/reports.ts';
import { UCUM, ucumCodeOf, unitOf, valueIn } from '../../fhir/units.ts';
import type { ResourceRecord } from '../../storage/resource-store.ts';
import { linkingKeys } from '../last-n/grouping.ts';
import { judgeCodedValue, valueSetRulesOf } from '../reading/coded-values.ts';
import { type Flag, flagOf, type Reading } from '../reading/flag.ts';
import { rangeText } from '../reading/range-description.ts';
import { readWordedValue } from '../reading/worded-values.ts';
import type { Persons } from '../records/persons.ts';
import type { Terminology } from '../records/terminology.ts';
import type { ServiceSettings } from '../settings.ts';
import { FoundObservation, StoredResource } from '../stored-resource.ts';
import { type Assessment, assess, speaksAgainstNormal } from './assessment.ts';
import { applying, bridgesOf, type Definitions, preferred } from './definitions.ts';
import { definedIntervals } from './intervals.ts';
import { type MeasuredValue, measuredValueOf } from './measured-value.ts';
import { type OwnRange, ownIntervals, ownRangesOf } from './own-ranges.ts';
import { type Circumstances, isPersonal, type Population } from './populations.ts';

export type NowOrLater<T> = T | Promise<T>;

function once<T, Result>(value: NowOrLater<T>, next: (value: T) => NowOrLater<Result>): NowOrLater<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}

function allOf<T>(values: readonly NowOrLater<T>[]): NowOrLater<T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);
}

/** The part of the request context that the Assessor needs. */
interface Sources {
  readonly settings: ServiceSettings;
  readonly definitions: Definitions;
  readonly terminology: Terminology;
  readonly persons: Persons;
  warn(message: string, subject: string): void;
  records(keys: readonly ResourceKey[]): Promise<(ResourceRecord | undefined)[]>;
}

/** One value, and the Observation that it is in. */
interface Result {
  readonly observation: StoredResource;
  readonly holder: JsonObject;
  readonly ranges: readonly OwnRange[];
}

/**
 * Gathers what a flag or a conversion needs. Neither may depend on who asks, so no scope is needed beyond the value's.
 * Methods return a promise only when something must be read, because a promise for each Observation nearly doubles the
 * time of a large answer.
 */
export class Assessor {
  private readonly patients = new Map<string, Promise<JsonObject | undefined>>();
  private readonly readings = new WeakMap<JsonObject, NowOrLater<Reading>>();

  constructor(private readonly context: Sources) {}

  assess(observation: StoredResource, component?: JsonObject): NowOrLater<Assessment | null> {
    if (isWithdrawn(observation.exact)) return null;
    return once(this.reading(observation, component), ({ assessment }) => assessment);
  }

  /** An Observation's flag is the worst of its own and those of its components. */
  flag(observation: StoredResource, component?: JsonObject): NowOrLater<Flag | null> {
    if (isWithdrawn(observation.exact)) return null;
    const holders = component ? [component] : [undefined, ...objectsOf(observation.exact.component)];
    const readings = allOf(holders.map((holder) => this.reading(observation, holder)));
    return once(readings, ([own, ...components]) => (own ? flagOf(own, components) : null));
  }

  rangeText(observation: StoredResource, component?: JsonObject): NowOrLater<string | undefined> {
    return once(this.assess(observation, component), (found) => rangeText(component ?? observation.exact, found));
  }

  /** The value, or one end of its range, in another unit. Undefined where it has no number, or that does not convert. */
  async quantityIn(
    name: string,
    observation: StoredResource,
    holder: JsonObject = observation.exact,
    quantity: JsonObject | undefined = quantityOf(holder),
  ): Promise<JsonObject | undefined> {
    if (!quantity || numberOf(quantity.value) === undefined) return undefined;
    if (name === unitOf(quantity).name) return quantity;
    const unit = { name, ucum: true };
    const bridged = async (): Promise<number | undefined> =>
      valueIn(
        quantity,
        unit,
        bridgesOf(preferred(await this.context.definitions.of(this.codingsOf(observation, holder)))),
      );
    const value = valueIn(quantity, unit) ?? (await bridged());
    if (value === undefined) return undefined;
    return { value, comparator: quantity.comparator, unit: name, system: UCUM, code: ucumCodeOf(unit) };
  }

  /** Several fields of one answer ask about the same value, so each is read once. */
  private reading(observation: StoredResource, component: JsonObject | undefined): NowOrLater<Reading> {
    const holder = component ?? observation.exact;
    let reading = this.readings.get(holder);
    if (!reading) {
      reading = this.read(observation, holder);
      this.readings.set(holder, reading);
    }
    return reading;
  }

  private read(observation: StoredResource, holder: JsonObject): NowOrLater<Reading> {
    if (isModified(observation.exact) || isModified(holder)) return { ...unjudged(holder), modified: true };
    const result = { observation, holder, ranges: ownRangesOf(holder) };
    const value = measuredValueOf(holder, result.ranges);
    return value
      ? this.readNumber(result, value)
      : once(this.readWords(result), (reading) => this.withValueSets(result, reading));
  }

  private readNumber(result: Result, value: MeasuredValue): NowOrLater<Reading> {
    const { holder, ranges } = result;
    return once(this.definitionsOf(result), ({ all, applied }) => {
      if (ranges.length === 0 && applied.length === 0) return unjudged(holder);
      const judged = { quantity: value.quantity, bridges: bridgesOf(preferred(all)) };
      const own = ranges.length > 0 ? ownIntervals(ranges, judged) : undefined;
      const definitions = applied.map((definition) => definedIntervals(definition, judged));
      return once(this.circumstances(result, [...ranges, ...definitions.flat()]), (circumstances) => {
        const assessment = assess(value, { own, definitions }, circumstances);
        const doubted = !assessment && own !== undefined && speaksAgainstNormal(value.span, own, circumstances);
        return { holder, assessment, verdicts: [], doubted, modified: false };
      });
    });
  }

  private readWords(result: Result): NowOrLater<Reading> {
    const { holder, ranges } = result;
    if (ranges.length === 0) return unjudged(holder);
    return once(this.circumstances(result, ranges), (circumstances) => {
      const { verdict, contradicted } = readWordedValue(holder, ranges, circumstances);
      return { ...unjudged(holder), verdicts: verdict ? [verdict] : [], doubted: contradicted };
    });
  }

  private withValueSets(result: Result, reading: Reading): NowOrLater<Reading> {
    const value = result.holder.valueCodeableConcept;
    if (!value) return reading;
    return once(this.definitionsOf(result), ({ applied }) => {
      // As with ranges, the most preferred definition that names any value set decides.
      const rules = applied.map(valueSetRulesOf).find((each) => each.length > 0);
      if (!rules) return reading;
      return once(this.circumstances(result, rules), async (circumstances) => {
        const { verdict, doubted, faults } = await judgeCodedValue(
          value,
          rules,
          circumstances,
          this.context.terminology,
        );
        for (const fault of faults)
          this.context.warn(`A coded result may lack its flag. ${fault}`, result.observation.subject);
        return { ...reading, verdicts: reading.verdicts.concat(verdict ?? []), doubted: reading.doubted || doubted };
      });
    });
  }

  /**
   * `all` lists the definitions that share a coding with the value. `applied` lists the definitions, or their
   * components, that judge it, with the preferred one first.
   */
  private definitionsOf({
    observation,
    holder,
  }: Result): NowOrLater<{ all: readonly StoredResource[]; applied: readonly JsonObject[] }> {
    const resource = observation.exact;
    if (isAboutSomeoneElse(observation)) return { all: [], applied: [] };
    const codings = this.codingsOf(observation, holder);
    const lists = holder === resource ? [codings] : [codings, this.codingsOf(observation, resource)];
    return once(allOf(lists.map((list) => this.context.definitions.of(list))), ([all = [], ofPanel = []]) => {
      if (all.length + ofPanel.length === 0) return { all, applied: [] };
      const equivalents = this.context.terminology.likelyEquivalences.expand(codings);
      return { all, applied: applying(resource, timeOf(observation), { own: all, ofPanel, codings: equivalents }) };
    });
  }

  private codingsOf(observation: StoredResource, holder: JsonObject): readonly string[] {
    const ofGroup =
      holder === observation.exact && observation instanceof FoundObservation ? observation.groupKeys : undefined;
    return ofGroup ?? linkingKeys(readCode(holder.code), this.context.settings.umbrellaCodings);
  }

  /** Most ranges are for everyone, and then the Patient need not be read. */
  private circumstances({ observation }: Result, ranges: readonly Population[]): NowOrLater<Circumstances> {
    const time = timeOf(observation);
    if (!ranges.some(isPersonal) || isAboutSomeoneElse(observation)) return { patient: undefined, time };
    const survivor = this.context.persons.survivorOf(observation.subject);
    if (survivor === observation.subject) return this.patient(survivor).then((patient) => ({ patient, time }));
    // The retired record supplies only the details that the surviving record lacks.
    return Promise.all([this.patient(observation.subject), this.patient(survivor)]).then(([own, surviving]) => ({
      patient: { birthDate: surviving?.birthDate ?? own?.birthDate, gender: surviving?.gender ?? own?.gender },
      time,
    }));
  }

  private patient(subject: string): Promise<JsonObject | undefined> {
    let patient = this.patients.get(subject);
    if (!patient) {
      const key = parseReference(subject);
      patient = this.context
        .records(key?.type === 'Patient' ? [key] : [])
        .then(([record]) => StoredResource.of(record)?.resource);
      this.patients.set(subject, patient);
    }
    return patient;
  }
}

function unjudged(holder: JsonObject): Reading {
  return { holder, assessment: null, verdicts: [], doubted: false, modified: false };
}

/** A fetus's pulse is judged neither by the definition of a pulse nor by the mother's age. */
function isAboutSomeoneElse({ exact }: StoredResource): boolean {
  return focusOf(exact) !== undefined;
}

function timeOf(observation: StoredResource): number {
  return (observation instanceof FoundObservation ? observation : effectiveTime(observation.exact)).time;
}
