import { setImmediate } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Pace } from '../../src/service/pace.ts';
import { aliased } from '../fuzz/awkward-store.ts';
import { overriding, result } from '../server/exchanges.ts';
import { testServer } from '../support/server.ts';

it('builds a long list in many turns of the event loop, whole and in order', async ({ onTestFinished }) => {
  let turns = 0;
  const countTurns = async () => {
    while (!s.logs.some(({ msg }) => msg === 'request')) turns = await setImmediate(turns + 1);
  };
  const s = await testServer({
    wrapBackend: (backend) => {
      const read: typeof backend.store.read = async (...args) => {
        const records = await backend.store.read(...args);
        if (records[0]) void countTurns();
        return records;
      };
      return overriding(backend, { store: overriding(backend.store, { read }) });
    },
  });
  onTestFinished(s.close);
  const texts = Array.from({ length: 3000 }, (_, i) => `${i}`);
  await s.save(result('a', 'p', { note: texts.map((text) => ({ text })) }));
  const { observation } = await s.query(`{ observation(id: "a") { note { text ${aliased(100, 'time')} } } }`);
  expect(observation.note.map(({ text }) => text)).toEqual(texts);
  // A slower machine takes more turns, never fewer.
  expect(turns).toBeGreaterThan(5);
});

it('resumes nothing of an abandoned answer, whose remaining fields would fill the memory unpaid', async () => {
  const pace = new Pace();
  const resumed: number[] = [];
  for (const item of [1, 2, 3]) void pace.later(item).then(() => resumed.push(item) && pace.abandon());
  await new Promise<void>((resolve) => pace.schedule(resolve));
  expect(resumed).toEqual([1]);
});
