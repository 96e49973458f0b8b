import DataLoader from 'dataloader';
import type { Deadline } from '../../deadline.ts';
import type { Attempt, CommandOptions, Mongodb } from '../mongodb.ts';

const MOST_TO_JOIN = 100;

/**
 * Joins the calls that requests make in one turn of the event loop into one command, which costs little more than a
 * single call. A lone request waits for nobody. `command` answers each input in order, with a result or an error.
 */
export function sharedCommand<Input, Output>(
  mongodb: Mongodb,
  command: (inputs: Input[], options: CommandOptions, attempt: Attempt) => Promise<(Output | Error)[]>,
): (input: Input, deadline: Deadline) => Promise<Output> {
  const loader = new DataLoader<{ input: Input; deadline: Deadline }, Output>(
    (calls) => {
      const inputs = calls.map(({ input }) => input);
      const last = calls.map(({ deadline }) => deadline).reduce((a, b) => a.orLater(b));
      return mongodb.run((options, attempt) => command(inputs, options, attempt), last);
    },
    { cache: false, maxBatchSize: MOST_TO_JOIN, batchScheduleFn: setImmediate },
  );
  return async (input, deadline) => {
    deadline.check();
    try {
      return await deadline.race(loader.load({ input, deadline }));
    } catch (error) {
      throw mongodb.explain(error, deadline);
    }
  };
}
