import DataLoader from 'dataloader';
import { readCode } from '../../fhir/codes.ts';
import { addTo } from '../../fhir/collections.ts';
import { tryParseDate } from '../../fhir/dates.ts';
import { UNDATED } from '../../fhir/effective-time.ts';
import { codeOf, isPresent, objectOf, objectsOf } from '../../fhir/elements.ts';
import type { Json, JsonObject } from '../../fhir/json.ts';
import { definedMemberIds, definitionKey, MANY_MEMBERS, memberKey } from '../../fhir/search/lookup-keys.ts';
import { words } from '../../fhir/text.ts';
import { bridgeOf, type UnitBridge } from '../../fhir/units.ts';
import type { Deadline } from '../../storage/deadline.ts';
import type { ResourceRecord, ResourceStore } from '../../storage/resource-store.ts';
import type { Pace } from '../pace.ts';
import type { Terminology } from '../records/terminology.ts';
import { StoredResource } from '../stored-resource.ts';

type Codings = readonly string[];

/** Finds ObservationDefinitions for one request. A coding's definition also applies to equivalent codings. */
export class Definitions {
  private loader: DataLoader<Codings, null> | undefined;
  private panelLoader: DataLoader<string, readonly StoredResource[]> | undefined;
  private readonly byCoding = new Map<string, StoredResource[]>();
  private readonly byId = new Map<string, StoredResource>();

  constructor(
    private readonly store: ResourceStore,
    private readonly deadline: Deadline,
    private readonly terminology: Terminology,
    private readonly pace: Pace,
  ) {}

  /** For each list of coding keys, the definitions that share one, last saved first. Drafts only if there is no other. */
  async forEach(lists: readonly Codings[]): Promise<(readonly StoredResource[])[]> {
    const unknown = lists.flat().filter((coding) => !this.isKnown(coding));
    this.loader ??= new DataLoader((calls) => this.find(calls), {
      cache: false,
      batchScheduleFn: this.pace.schedule,
    });
    if (lists.length > 0)
      await Promise.all([unknown.length > 0 && this.loader.load(unknown), this.terminology.equivalences()]);
    return lists.map((codings) => preferred(this.sharing(codings)));
  }

  /** All definitions that share one of these codings, drafts too, unsorted. Returns a promise only if it must read. */
  of(codings: Codings): readonly StoredResource[] | Promise<readonly StoredResource[]> {
    const areKnown = this.terminology.isKnown && codings.every((coding) => this.isKnown(coding));
    return areKnown ? this.sharing(codings) : this.forEach([codings]).then(() => this.sharing(codings));
  }

  /** For each list of coding keys, the conversions that its definitions give between two units. */
  async bridges(lists: readonly Codings[]): Promise<UnitBridge[][]> {
    return (await this.forEach(lists)).map(bridgesOf);
  }

  /** The definitions that name this one in `hasMember`, the preferred first. */
  panelsOf(definition: StoredResource): Promise<readonly StoredResource[]> {
    this.panelLoader ??= new DataLoader((ids) => this.findPanels(ids), { batchScheduleFn: this.pace.schedule });
    return this.panelLoader.load(definition.id);
  }

  private async findPanels(ids: readonly string[]): Promise<(readonly StoredResource[])[]> {
    const lookup = { type: 'ObservationDefinition', clauses: [[...ids.map(memberKey), MANY_MEMBERS]] };
    const byMember = new Map<string, StoredResource[]>();
    for (const panel of (await this.store.find(lookup, this.deadline)).flatMap(
      (each) => StoredResource.of(each) ?? [],
    )) {
      for (const id of definedMemberIds(panel.resource)) addTo(byMember, id, panel);
    }
    return ids.map((id) => preferred(byMember.get(id) ?? []));
  }

  /** Caches definitions that another query read. `records` must hold all the definitions of these codings. */
  remember(codings: Codings, records: readonly ResourceRecord[]): void {
    const fresh = new Set(codings.filter((coding) => !this.byCoding.has(coding)));
    for (const coding of fresh) this.byCoding.set(coding, []);
    for (const record of records) {
      const definition = this.definitionOf(record);
      if (!definition) continue;
      for (const coding of readCode(definition.resource.code).keys) {
        if (fresh.has(coding)) this.byCoding.get(coding)?.push(definition);
      }
    }
  }

  private isKnown(coding: string): boolean {
    return this.byCoding.has(coding) || this.terminology.definitionsOfEquivalents(coding) !== undefined;
  }

  private sharing(codings: Codings): readonly StoredResource[] {
    const ofEquivalents = codings.flatMap((coding) => this.terminology.definitionsOfEquivalents(coding) ?? []);
    const own = codings.flatMap((coding) => this.byCoding.get(coding) ?? []);
    return [...new Set([...own, ...ofEquivalents.flatMap((record) => this.definitionOf(record) ?? [])])];
  }

  private definitionOf(record: ResourceRecord): StoredResource | undefined {
    const definition = this.byId.get(record.id) ?? StoredResource.of(record);
    if (definition) this.byId.set(record.id, definition);
    return definition;
  }

  private async find(calls: readonly Codings[]): Promise<null[]> {
    const codings = [...new Set(calls.flat())];
    const lookup = { type: 'ObservationDefinition', clauses: [codings.map(definitionKey)] };
    this.remember(codings, await this.store.find(lookup, this.deadline));
    return calls.map(() => null);
  }
}

/** Sorts definitions with the last saved first. Drafts are kept only if there is nothing else. */
export function preferred(definitions: readonly StoredResource[]): readonly StoredResource[] {
  if (definitions.length < 2) return definitions;
  const adopted = definitions.filter(({ resource }) => !isDraft(resource));
  return (adopted.length > 0 ? adopted : definitions).toSorted((a, b) => b.saved - a.saved);
}

function isDraft({ status, experimental }: JsonObject): boolean {
  return codeOf(status)?.toLowerCase() === 'draft' || String(experimental) === 'true';
}

/** The definitions that share a coding with a value. */
export interface Candidates {
  readonly own: readonly StoredResource[];
  /** For a component, the definitions of its Observation, which in R5 may define components too. */
  readonly ofPanel: readonly StoredResource[];
  readonly codings: Codings;
}

/** The definitions that judge a value, in order of preference. A panel's definition of its component comes first. */
export function applying(observation: JsonObject, time: number, { own, ofPanel, codings }: Candidates): JsonObject[] {
  const partsOf = ({ exact }: StoredResource): JsonObject[] =>
    objectsOf(exact.component).filter(({ code }) => readCode(code).keys.some((key) => codings.includes(key)));
  const panels = ofPanel.filter((definition) => partsOf(definition).length > 0);
  const fitting = preferred(
    [...new Set([...panels, ...own])].filter(({ resource }) => fits(resource, observation, time)),
  );
  return [
    ...fitting.filter((each) => panels.includes(each)).flatMap(partsOf),
    ...fitting.filter((each) => own.includes(each)).map(({ exact }) => exact),
  ];
}

function fits({ effectivePeriod, method, bodySite }: JsonObject, observation: JsonObject, time: number): boolean {
  return (
    isWithin(objectOf(effectivePeriod), time) &&
    !differ(method, observation.method) &&
    !differ(bodySite, observation.bodySite)
  );
}

/** A period that cannot be read holds no result, and an undated result lies in no period. */
function isWithin({ start, end }: JsonObject = {}, time: number): boolean {
  if (!isPresent(start) && !isPresent(end)) return true;
  const edge = (date: Json | undefined, side: 'start' | 'end'): number =>
    tryParseDate(codeOf(date) ?? '')?.[side] ?? Number.NaN;
  return (
    time !== UNDATED &&
    (!isPresent(start) || time >= edge(start, 'start')) &&
    (!isPresent(end) || time <= edge(end, 'end'))
  );
}

/** Whether both concepts are given and differ. Names are compared only if the two share no code system. */
function differ(defined: Json | undefined, observed: Json | undefined): boolean {
  if (!defined || !observed) return false;
  const [a, b] = [readCode(defined), readCode(observed)];
  if ([a, b].some(({ keys, name }) => keys.length === 0 && !name)) return false;
  if (a.keys.some((key) => b.keys.includes(key))) return false;
  const systemOf = (key: string): string => key.slice(0, key.indexOf('|'));
  if (a.keys.some((key) => b.keys.some((other) => systemOf(key) === systemOf(other)))) return true;
  return !a.name || !b.name || words(a.name) !== words(b.name);
}

export function bridgesOf(definitions: readonly StoredResource[]): UnitBridge[] {
  return definitions.flatMap(({ resource }) => bridgeOf(resource) ?? []);
}
