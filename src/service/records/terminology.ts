import { LRUCache } from 'lru-cache';
import { readCode } from '../../fhir/codes.ts';
import { addTo } from '../../fhir/collections.ts';
import { codeOf, objectsOf } from '../../fhir/elements.ts';
import { at, invalid, placed, quote } from '../../fhir/errors.ts';
import { type JsonObject, parseJson } from '../../fhir/json.ts';
import { localize, parseReference } from '../../fhir/references.ts';
import { type Criterion, labelOfCriterion, valueSetsOf } from '../../fhir/search/criteria.ts';
import { ACTIVE_MAP, ANY_DEFINITION, valueSetKey } from '../../fhir/search/lookup-keys.ts';
import type { SearchContext } from '../../fhir/search/parameter.ts';
import { CodeSet } from '../../fhir/terminology/code-set.ts';
import { Equivalences } from '../../fhir/terminology/equivalences.ts';
import { splitCanonical } from '../../fhir/terminology/structure.ts';
import { type Rule, readValueSet } from '../../fhir/terminology/value-set.ts';
import { Budget } from '../../storage/budget.ts';
import type { Deadline } from '../../storage/deadline.ts';
import type { ResourceRecord, ResourceStore } from '../../storage/resource-store.ts';
import type { ServiceSettings } from '../settings.ts';

/** The part of the request context that `Terminology` needs. */
interface Sources extends SearchContext {
  readonly store: ResourceStore;
  readonly settings: ServiceSettings;
  readonly deadline: Deadline;
  readRelations(subjects: readonly string[]): Promise<void>;
}

interface Mapped {
  readonly equivalences: Equivalences;
  /**
   * The definitions of mapped codings, by the first key of each test. They are cached to spare each query the look-up.
   */
  readonly definitions: ReadonlyMap<string, readonly ResourceRecord[]>;
}

/** What a process has parsed since it saw a stamp. */
interface Parsed {
  readonly stamp: string;
  /** Keyed by the list of umbrella codings that the maps were joined with. */
  readonly mapped: WeakMap<readonly string[], Mapped>;
  readonly valueSets: LRUCache<string, CodeSet>;
}

const MOST_CODES_KEPT = 500_000;
const MOST_LEVELS = 20;
const STATUS_ORDER = ['retired', 'draft'];

const parsedOfStores = new WeakMap<ResourceStore, Parsed>();

/**
 * The stored ValueSets and ConceptMaps, for one request. Each request reads the stamp, so changes take effect at once.
 */
export class Terminology {
  private parsed: Parsed | undefined;
  private readingStamp: Promise<void> | undefined;
  private readingMaps: Promise<Equivalences> | undefined;
  private readonly readingSets = new Map<string, Promise<ResourceRecord[]>>();

  constructor(private readonly context: Sources) {}

  /** Takes a stamp that another query read. The first stamp is used for the whole request. */
  remember(stamp: string): void {
    if (this.parsed) return;
    const last = parsedOfStores.get(this.context.store);
    this.parsed = last?.stamp === stamp ? last : nothingParsed(stamp);
    parsedOfStores.set(this.context.store, this.parsed);
  }

  /**
   * The equivalences that this process last saw, nearly always current. Compare with `equivalences` before answering.
   */
  get likelyEquivalences(): Equivalences {
    const parsed = this.parsed ?? parsedOfStores.get(this.context.store);
    return parsed?.mapped.get(this.context.settings.umbrellaCodings)?.equivalences ?? Equivalences.NONE;
  }

  /** Whether this request has confirmed which ConceptMaps are current. */
  get isKnown(): boolean {
    return this.mapped !== undefined;
  }

  /** Returns a promise only if something has yet to be read. */
  equivalences(): Equivalences | Promise<Equivalences> {
    if (this.mapped) return this.mapped.equivalences;
    this.readingMaps ??= this.readMaps();
    return this.readingMaps;
  }

  /** The definitions of a coding and of its equivalents. Undefined where it is not mapped, or that is not known yet. */
  definitionsOfEquivalents(key: string): readonly ResourceRecord[] | undefined {
    const { mapped } = this;
    if (!mapped?.equivalences.has(key)) return undefined;
    return mapped.definitions.get(mapped.equivalences.of(key)[0] ?? '') ?? [];
  }

  /**
   * Finds a value set by its canonical URL, with or without `|version`; by `ValueSet/id`; or by `#id` within
   * `container`. Throws `invalid` if the set is unknown, malformed or incomplete, or needs a terminology server.
   */
  valueSet(canonical: string, container?: JsonObject): Promise<CodeSet> {
    return this.resolve(canonical, container, []);
  }

  /** The context for parsing these criteria, with the value sets that their `:in` and `:not-in` name. */
  async searchContext(criteria: readonly Criterion[]): Promise<SearchContext> {
    const valueSets = new Map<string, CodeSet>();
    const reading = criteria.flatMap((criterion) =>
      valueSetsOf(criterion).map(async (canonical) => {
        try {
          valueSets.set(canonical, await this.valueSet(canonical));
        } catch (error) {
          throw placed(labelOfCriterion(criterion), error);
        }
      }),
    );
    await Promise.all(reading);
    return { now: this.context.now, baseUrls: this.context.baseUrls, valueSets };
  }

  private async current(): Promise<Parsed> {
    if (!this.parsed) this.readingStamp ??= this.context.readRelations([]);
    await this.readingStamp;
    return this.parsed as Parsed;
  }

  private get mapped(): Mapped | undefined {
    return this.parsed?.mapped.get(this.context.settings.umbrellaCodings);
  }

  private async readMaps(): Promise<Equivalences> {
    const { store, deadline, settings } = this.context;
    const parsed = await this.current();
    // The maps are cached for the whole process, so they are not charged to the request that happens to come first.
    const read =
      this.mapped ?? (await readMapped(store, settings.umbrellaCodings, deadline.withBudget(Budget.UNLIMITED)));
    // Another request may have read them meanwhile.
    const mapped = this.mapped ?? read;
    parsed.mapped.set(settings.umbrellaCodings, mapped);
    return mapped.equivalences;
  }

  /** `outer` are the value sets that include this one. */
  private async resolve(name: string, container: JsonObject | undefined, outer: readonly string[]): Promise<CodeSet> {
    const { valueSets } = await this.current();
    const isContained = name.startsWith('#');
    const known = isContained ? undefined : valueSets.get(name);
    if (known) return known;
    if (!isContained && outer.includes(name)) throw invalid(`The value set ${quote(name)} includes itself.`);
    const named = `${outer[0] === undefined ? 'The' : `Within ${quote(outer[0])}, the`} value set ${quote(name)}`;
    if (outer.length > MOST_LEVELS) throw invalid(`${named} is included more than ${MOST_LEVELS} levels deep.`);
    this.context.deadline.check();

    const resource = isContained ? containedIn(container, name) : await this.stored(name, named);
    const content = at(`${named} is malformed`, () => readValueSet(resource));
    if ('unusable' in content) throw invalid(`${named} ${content.unusable}`);
    // Rules are resolved one after another, so that a set which many of them include is worked out only once.
    const unionOf = async (rules: readonly Rule[]): Promise<CodeSet> => {
      const sets: CodeSet[] = [];
      for (const { codes, valueSets: others } of rules) {
        let set = codes;
        for (const other of others) {
          const inner = await this.resolve(other, isContained ? container : resource, [...outer, name]);
          set = set?.and(inner) ?? inner;
        }
        sets.push(set ?? CodeSet.EMPTY);
      }
      return CodeSet.union(sets);
    };
    const set = (await unionOf(content.include)).without(await unionOf(content.exclude));
    if (!isContained) valueSets.set(name, set);
    return set;
  }

  private async stored(canonical: string, named: string): Promise<JsonObject> {
    const [url, version] = splitCanonical(canonical);
    const reading = this.readingSets.get(url) ?? this.versionsOf(url);
    this.readingSets.set(url, reading);
    const all = (await reading).toSorted((a, b) => b.saved - a.saved).map(resourceOf);
    const [chosen] = all.filter((each) => !version || codeOf(each.version) === version).sort(byPreference);
    if (chosen) return chosen;
    const versions = all.flatMap((each) => codeOf(each.version) ?? []).map(quote);
    const otherwise = all.length > 0 ? 'The one with that URL has no version.' : 'Import or PUT it.';
    const advice = versions.length > 0 ? `Stored versions: ${versions.slice(0, 10).join(', ')}.` : otherwise;
    throw invalid(`${named} is not stored here. ${advice}`);
  }

  private async versionsOf(url: string): Promise<ResourceRecord[]> {
    const { store, deadline, baseUrls } = this.context;
    const found = await store.find({ type: 'ValueSet', clauses: [[valueSetKey(url)]] }, deadline);
    // An R4 definition names its value sets by reference.
    const key = parseReference(localize(url, baseUrls));
    if (found.length > 0 || key?.type !== 'ValueSet') return found;
    return (await store.read([key], deadline)).flatMap((record) => (record?.json ? record : []));
  }
}

async function readMapped(store: ResourceStore, umbrellas: readonly string[], deadline: Deadline): Promise<Mapped> {
  const maps = await store.find({ type: 'ConceptMap', clauses: [[ACTIVE_MAP]] }, deadline);
  const equivalences = maps.length > 0 ? new Equivalences(maps.map(resourceOf), umbrellas) : Equivalences.NONE;
  const definitions = new Map<string, ResourceRecord[]>();
  const lookup = { type: 'ObservationDefinition', clauses: [[ANY_DEFINITION]] };
  for (const record of maps.length > 0 ? await store.find(lookup, deadline) : []) {
    for (const key of readCode(resourceOf(record).code).keys) {
      if (equivalences.has(key)) addTo(definitions, equivalences.of(key)[0] ?? key, record);
    }
  }
  return { equivalences, definitions };
}

function nothingParsed(stamp: string): Parsed {
  const valueSets = new LRUCache<string, CodeSet>({
    maxSize: MOST_CODES_KEPT,
    sizeCalculation: (set, name) => set.size + name.length + 1,
  });
  return { stamp, mapped: new WeakMap(), valueSets };
}

function resourceOf({ json }: ResourceRecord): JsonObject {
  return parseJson(json ?? '{}') as JsonObject;
}

function containedIn(container: JsonObject | undefined, name: string): JsonObject {
  const found = objectsOf(container?.contained).find(
    (each) => each.resourceType === 'ValueSet' && `#${each.id}` === name,
  );
  if (found) return found;
  throw invalid(`The value set ${quote(name)} is not contained in the resource that names it.`);
}

/** Sorts value sets in use first, then drafts, then retired ones. Within each, the highest version comes first. */
function byPreference(a: JsonObject, b: JsonObject): number {
  const rank = ({ status }: JsonObject): number => {
    const position = STATUS_ORDER.indexOf(codeOf(status) ?? '');
    return position < 0 ? STATUS_ORDER.length : position;
  };
  return rank(b) - rank(a) || (codeOf(b.version) ?? '').localeCompare(codeOf(a.version) ?? '', 'en', { numeric: true });
}
