import { afterAll, beforeAll, expect } from 'vitest';
import { DEFAULT_SETTINGS } from '../../src/service/settings.ts';
import { BulkLoader } from '../../src/service/writes/bulk-load.ts';
import { testServer } from '../support/server.ts';
import { members } from './resources.ts';

let charts = 0;

/** Each subject gets ids of its own, `7.a` for `a`, so that the tests of a file can share one store. */
export class Chart {
  readonly prefix = `${++charts}.`;

  constructor(
    readonly server,
    readonly subject = `Patient/${charts}`,
  ) {}

  /** The same subject, as another server on the same store sees it. */
  on(server) {
    return Object.create(this, { server: { value: server } });
  }

  own(resource) {
    const ids = resource.hasMember?.map(({ reference }) => this.prefix + reference.split('/')[1]);
    const id = this.prefix + resource.id;
    return { subject: { reference: this.subject }, ...resource, id, ...(ids && members(...ids)) };
  }

  /** The ids of these resources, as the test wrote them. */
  names(resources) {
    return resources.map(({ id }) => (id.startsWith(this.prefix) ? id.slice(this.prefix.length) : id)).join(' ');
  }

  async save(...observations) {
    const mutation = 'mutation ($resources: [JSON!]!) { saveResources(resources: $resources) }';
    const resources = observations.map((each) => this.own(each));
    if (resources.length > 0) await this.server.query(mutation, { resources });
    return this;
  }

  /** As an import does, for more Observations than a transaction is meant for. */
  async load(observations) {
    const loader = new BulkLoader(this.server.backend.store, DEFAULT_SETTINGS);
    const prepared = observations.map((each) => this.own(each)).map((each) => loader.prepare(each, each.id));
    for (let from = 0; from < prepared.length; from += 2000) {
      await loader.load(prepared.slice(from, from + 2000), { replace: true });
    }
    return this;
  }

  remove(id) {
    return remove(this.server, `Observation/${this.prefix}${id}`);
  }

  async groups(selection, variables = {}) {
    const query = `query ($subject: String, $category: [String!], $code: [String!], $max: Int! = 1,
        $filter: ObservationFilter, $groupBy: Grouping! = EQUIVALENT_CODE) {
      found: lastnObservations(subject: $subject, category: $category, code: $code, max: $max,
        filter: $filter, groupBy: $groupBy) { ${selection} } }`;
    return (await this.server.query(query, { subject: this.subject, ...variables })).found;
  }

  /** One text for each group, with its Observations' ids. */
  async lastN(variables = {}) {
    const groups = await this.groups('observations { id }', variables);
    return groups.map(({ observations }) => this.names(observations));
  }

  async statistics(selection, variables = {}) {
    const query = `query ($subject: String, $code: [String!]!, $duration: Float, $period: PeriodInput, $unit: String) {
      found: observationStatistics(subject: $subject, code: $code, duration: $duration, period: $period, unit: $unit) {
        ${selection} } }`;
    return (await this.server.query(query, { subject: this.subject, code: ['a'], ...variables })).found;
  }

  /** `search` is a query string that is not yet percent-encoded. */
  rest(path, search = '', headers = {}) {
    const pairs = search.split('&').flatMap((pair) => (pair ? [pair.split(/=(.*)/s, 2)] : []));
    const query = new URLSearchParams([['subject', escaped(this.subject)], ...pairs]);
    return fhir(this.server, `${path}?${query}`, { headers });
  }

  async restIds(path, search = '') {
    const { status, body } = await this.rest(path, search);
    expect(status, JSON.stringify(body.issue)).toBe(200);
    return this.names((body.entry ?? []).map(({ resource }) => resource));
  }

  restLastN(search = '') {
    return this.restIds('Observation/$lastn', search);
  }
}

export function escaped(text) {
  return text.replace(/[\\,|$]/g, '\\$&');
}

export async function fhir(server, path, init = {}) {
  const response = await fetch(`${server.url}/fhir${path && `/${path}`}`, init);
  return { status: response.status, body: await response.json() };
}

export function post(server, path, resource) {
  const body = typeof resource === 'string' ? resource : JSON.stringify(resource);
  return fhir(server, path, { method: 'POST', headers: { 'content-type': 'application/fhir+json' }, body });
}

export async function remove(server, reference) {
  const mutation = 'mutation ($reference: String!) { deleteResource(reference: $reference) }';
  return (await server.query(mutation, { reference })).deleteResource;
}

/** One real server for the tests of a file. `given` saves Observations for a new subject. */
export function sharedServer(options = {}) {
  const shared = {
    server: undefined,
    given: (...observations) => new Chart(shared.server).save(...observations),
    /** Runs `test` with a second server on the same store. */
    async beside(env, test) {
      const second = await testServer({ store: shared.server.store, env });
      await test(second).finally(() => second.close());
    },
  };
  beforeAll(async () => {
    shared.server = await testServer(options);
  });
  afterAll(() => shared.server?.close());
  return shared;
}
