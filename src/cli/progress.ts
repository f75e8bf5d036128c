/** Milliseconds between updates. A run that ends sooner shows nothing. */
const TERMINAL_INTERVAL = 500;
const LOG_INTERVAL = 5000;
const ERASE_LINE = '\r\x1b[K';

export interface ProgressStream {
  readonly isTTY?: boolean;
  write(text: string): unknown;
}

/** Tells how a long command is getting on: one line rewritten on a terminal, and a line now and then elsewhere. */
export class Progress {
  readonly #stream: ProgressStream;
  #timer: NodeJS.Timeout | undefined;

  constructor(stream: ProgressStream) {
    this.#stream = stream;
  }

  show(describe: () => string): void {
    this.clear();
    const stream = this.#stream;
    const start = Date.now();
    const update = (): void => {
      const line = `${describe()} (${Math.floor((Date.now() - start) / 1000)} s)`;
      // The cursor is left at the start, so that a log line overwrites this one.
      stream.write(stream.isTTY ? `${ERASE_LINE}${line}\r` : `${line}\n`);
    };
    this.#timer = setInterval(update, stream.isTTY ? TERMINAL_INTERVAL : LOG_INTERVAL).unref();
  }

  clear(): void {
    if (this.#timer && this.#stream.isTTY) this.#stream.write(ERASE_LINE);
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
