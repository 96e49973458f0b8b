import { Presets, SingleBar } from 'cli-progress';
import type { Notices } from './notices.ts';

const CLEAR_LINE = '\r\x1b[K';
const SAVE_CURSOR = '\x1b7';

/** Escapes control characters, and those that reorder or break a line, so that a terminal does not act on them. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (char) => {
    return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** Prints a command's messages, one to a line. On a terminal it also shows a progress bar below them. */
export class Terminal implements Notices {
  private bar: SingleBar | undefined;

  constructor(private readonly stream: NodeJS.WriteStream) {}

  get showsProgress(): boolean {
    return !!this.stream.isTTY && process.env.TERM !== 'dumb';
  }

  rejected(place: string, cause: string): void {
    this.say(`rejected: ${place}: ${cause}`);
  }

  skipped(place: string, reason: string): void {
    this.say(`skipped: ${place}: ${reason}`);
  }

  warning(message: string): void {
    this.say(`warning: ${message}`);
  }

  suggestCheck(): void {
    this.say('Run `lastn check` to see what in this data could mislead, such as one test under two codes.');
  }

  say(line: string): void {
    const text = `${printable(line)}\n`;
    // When the bar stops, it clears the line at the saved cursor. So the cursor is saved again below each message.
    this.stream.write(this.bar ? `${CLEAR_LINE}${text}${SAVE_CURSOR}` : text);
  }

  /** With no total, only the count of `things` shows. */
  startProgress(things: string, total?: number): void {
    if (!this.showsProgress) return;
    const format = `${total ? '{bar} {percentage}% | ' : ''}{count} ${things} | {duration_formatted}`;
    // With `linewrap` the bar is cut to the width, and the terminal's own modes stay as they are if we are killed.
    const options = {
      format,
      stream: this.stream,
      barsize: 30,
      clearOnComplete: true,
      forceRedraw: true,
      linewrap: true,
    };
    this.bar = new SingleBar(options, Presets.shades_classic);
    this.bar.start(total ?? 1, 0, { count: 0 });
  }

  progress(count: number, done = 0): void {
    this.bar?.update(done, { count: count.toLocaleString('en') });
  }

  stopProgress(): void {
    this.bar?.stop();
    this.bar = undefined;
  }
}
