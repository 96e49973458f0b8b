import { readFileSync } from 'node:fs';
import { parse, validate } from 'graphql';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import * as operations from '../../src/dashboard/operations.generated.ts';
import { demoResources } from '../../src/demo/demo-resources.ts';
import { schema } from '../../src/graphql/schema/index.ts';
import { type TestServer, testServer } from '../support/server.ts';
import { subscriber } from '../support/subscribers.ts';

let server: TestServer;
beforeAll(async () => {
  server = await testServer();
  await server.save(...demoResources(Date.now(), 1, 3));
});
afterAll(() => server.close());

describe('the example operations, with their defaults, on the demo', () => {
  it('CurrentResults reads a critical potassium', async () => {
    const { lastnObservations } = await server.query(operations.CurrentResults);
    const { current } = lastnObservations.find(({ display }: any) => display === 'Potassium');
    expect(current).toMatchObject({
      valueText: expect.stringMatching(/^6\.\d mmol\/L$/),
      flag: { severity: 'CRITICAL' },
    });
  });

  it('LatestResults gives five of each vital sign, and nothing entered in error', async () => {
    const { lastnObservations } = await server.query(operations.LatestResults);
    expect(lastnObservations).toHaveLength(6);
    for (const { observations } of lastnObservations) {
      expect(observations.map(({ status }: any) => status)).toEqual(Array(5).fill('final'));
    }
  });

  it('Trend gives every weight in kilograms, the one in pounds too', async () => {
    const [{ statistics, observations }] = (await server.query(operations.Trend)).lastnObservations;
    expect(statistics).toMatchObject([{ unit: 'kg', count: 19, totalCount: 19 }]);
    expect(statistics[0].regression.gradient).toBeLessThan(0);
    expect(observations.find(({ id }: any) => id === 'demo-1-weight-3').quantity.value).toBeCloseTo(79.832, 3);
  });

  it('Ward flags the patient with pneumonia', async () => {
    const { subjects } = await server.query(operations.Ward);
    const flags = subjects[1].lastnObservations.map((group: any) => [
      group.display,
      group.observations[0].assessment.level,
    ]);
    expect(Object.fromEntries(flags)).toEqual({
      'Oxygen saturation': 'CRITICAL_LOW',
      Temperature: 'HIGH',
      'Heart rate': 'HIGH',
    });
  });

  it('LongTrend and Profile sum up a glucose sensor', async () => {
    const [{ count, points, maximum }] = (await server.query(operations.LongTrend)).lastnObservations[0].statistics;
    expect(count).toBeGreaterThan(500);
    expect(points.length).toBeLessThanOrEqual(500);
    expect(Math.max(...points.map(({ value }: any) => value))).toBe(maximum);
    const [{ share, hoursOfDay }] = (await server.query(operations.Profile)).lastnObservations[0].statistics;
    expect(share).toBeGreaterThan(0);
    expect(hoursOfDay).toHaveLength(24);
  });

  it('LiveWard opens with three beds', async () => {
    const stream = subscriber('graphql-ws', server.url, operations.LiveWard);
    const { data } = await stream.next().finally(stream.close);
    expect(data.subjects.map((bed: any) => bed.lastnObservations.length)).toEqual([3, 3, 3]);
  });

  it("CodeMenu lists the patient's codes", async () => {
    const { nodes, next } = (await server.query(operations.CodeMenu)).observationCodes;
    expect(nodes.map(({ display }: any) => display)).toEqual(expect.arrayContaining(['Blood pressure', 'Lipid panel']));
    expect(next).toBeNull();
  });

  it('PatientSearch and Subject find the patients', async () => {
    expect((await server.query(operations.PatientSearch)).patients.nodes).toHaveLength(17);
    expect((await server.query(operations.Subject)).subjects[0].patient.id).toBe('demo-1');
  });
});

// They are in the package, where a program may read one and send it as it is.
it.each(['1-latest-results', '2-trend', '3-ward', '4-code-menu', '5-patient-search', '6-subject'])(
  'the released file %s needs no other',
  (name) => {
    const text = readFileSync(new URL(`../../schema/operations/${name}.graphql`, import.meta.url), 'utf8');
    expect(validate(schema, parse(text))).toEqual([]);
  },
);
