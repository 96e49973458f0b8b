// Says whether the page is live, and whether the store keeps up with the FHIR server that it follows.
import { send } from '../client/api.ts';
import { isRefusal } from '../client/errors.ts';
import { Loader } from '../client/loader.ts';
import { instantText } from '../model/dates.ts';
import { sourceWarnings } from '../model/source.ts';
import { FollowedSource } from '../operations.generated.ts';
import { byId } from './dom.ts';

const SOURCE_INTERVAL_MS = 15_000;

const badge = byId('live', HTMLElement);
const connectionWarning = byId('connection-warning', HTMLElement);
const sourceWarning = byId('source-warning', HTMLElement);
const answerWarnings = byId('answer-warnings', HTMLElement);
const loader = new Loader();
let nextLook: number | undefined;
let state: 'off' | 'live' | 'stale' = 'off';
let answeredAt = 0;
let warned: readonly string[] = [];

/** Clears the badge and the answer's warnings, for when the page follows no subscription. */
export function clearConnection(): void {
  state = 'off';
  say(connectionWarning, '');
  showWarnings([]);
  showBadge();
}

/** Shows the warnings that came with the server's answer. */
export function showWarnings(messages: readonly string[]): void {
  warned = [...new Set(messages)];
  // Skip the server's warnings about the source if the page shows its own, which uses the reader's time zone.
  const isSaid = (message: string): boolean =>
    sourceWarning.textContent !== '' && /^(The first load from|This copy of) /.test(message);
  say(answerWarnings, warned.filter((message) => !isSaid(message)).join('\n'));
}

export function noteAnswer(): void {
  answeredAt = Date.now();
}

export function showConnection(problem: string | undefined): void {
  // Until the stream broke, silence meant that nothing had changed.
  if (state === 'live') noteAnswer();
  state = problem ? 'stale' : 'live';
  say(connectionWarning, problem ? `Not live: these are the results as of ${instantText(answeredAt)}. ${problem}` : '');
  showBadge();
}

/** Polls the state of the followed source, if there is one. Calls `grew` at each poll during the first load. */
export function watchSource(grew: () => void, wasLoading = false): void {
  clearTimeout(nextLook);
  const lookAgain = (isLoading = wasLoading): void => {
    nextLook = setTimeout(watchSource, SOURCE_INTERVAL_MS, grew, isLoading);
  };
  loader.start(
    async (signal) => {
      const { source } = await send(FollowedSource, {}, signal);
      say(sourceWarning, source ? sourceWarnings(source, Date.now()).join(' ') : '');
      showWarnings(warned);
      showBadge();
      if (wasLoading) grew();
      if (source) lookAgain(source.loading);
    },
    (error) => (isRefusal(error) ? say(sourceWarning, '') : lookAgain()),
  );
}

function showBadge(): void {
  const isBehind = state === 'live' && sourceWarning.textContent !== '';
  badge.className = isBehind ? 'stale' : state;
  badge.textContent = isBehind ? 'May be incomplete' : { off: '', live: 'Live', stale: 'Not live' }[state];
}

/** Screen readers announce an alert at every write, so unchanged text is not written again. */
function say(alert: HTMLElement, text: string): void {
  if (alert.textContent !== text) alert.textContent = text;
}
