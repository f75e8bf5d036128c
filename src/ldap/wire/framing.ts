import { LdapError, ResultCode } from '../result.ts';
import { malformed, Tag } from './ber.ts';
import { Message } from './message.ts';

const MAX_LENGTH_OCTETS = 8;
const FIRST_ALLOCATION = 128 * 1024;
/** Once so much has come, room is made for the whole message: copying many megabytes would hold up the event loop. */
const WHOLE_FROM = 1024 * 1024;

/** Cuts a byte stream into messages. After it has thrown, the stream cannot be resumed. */
export class Framer {
  /** The size of the largest message accepted. It may be changed between messages. */
  limit: number;
  /** Holds a message that spans chunks. It grows as bytes arrive, so a length alone reserves little. */
  #partial: Buffer | undefined;
  #filled = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Whether a message has begun and not ended. */
  get isMidMessage(): boolean {
    return this.#partial !== undefined;
  }

  /** Calls `onMessage` for each message that `chunk` completes. Messages within the chunk are not copied. */
  push(chunk: Buffer, onMessage: (message: Message) => void): void {
    let at = this.#partial ? this.#continue(chunk, 0, onMessage) : 0;
    while (at < chunk.length) {
      const size = this.#sizeAt(chunk, at, chunk.length);
      if (size === undefined || at + size > chunk.length) {
        this.#continue(chunk, at, onMessage);
        return;
      }
      onMessage(new Message(chunk, at, at + size));
      at += size;
    }
  }

  /** Takes what the unfinished message needs from `chunk`, and returns where the rest begins. */
  #continue(chunk: Buffer, from: number, onMessage: (message: Message) => void): number {
    let partial = this.#partial ?? Buffer.allocUnsafe(2 + MAX_LENGTH_OCTETS);
    let at = from;
    let size = this.#sizeAt(partial, 0, this.#filled);
    while (size === undefined && at < chunk.length) {
      partial[this.#filled++] = chunk[at++] as number;
      size = this.#sizeAt(partial, 0, this.#filled);
    }
    if (size !== undefined) {
      const needed = Math.min(size, this.#filled + chunk.length - at);
      if (needed > partial.length) {
        const room = needed >= WHOLE_FROM ? size : Math.min(size, Math.max(FIRST_ALLOCATION, needed * 4));
        const grown = Buffer.allocUnsafe(room);
        partial.copy(grown, 0, 0, this.#filled);
        partial = grown;
      }
      at += chunk.copy(partial, this.#filled, at, at + needed - this.#filled);
      this.#filled = needed;
    }
    this.#partial = partial;
    if (this.#filled === size) {
      this.#partial = undefined;
      this.#filled = 0;
      onMessage(new Message(partial, 0, size));
    }
    return at;
  }

  /** The size of the message that starts at `at`, or undefined while its header is incomplete. */
  #sizeAt(buffer: Buffer, at: number, end: number): number | undefined {
    if (at === end) return undefined;
    if (buffer[at] !== Tag.sequence) throw malformed('these bytes cannot begin one');
    if (at + 1 === end) return undefined;
    let length = buffer[at + 1] as number;
    let header = 2;
    if (length >= 0x80) {
      header += length - 0x80;
      if (header === 2 || header > 2 + MAX_LENGTH_OCTETS) throw malformed('its length is indefinite or too long');
      if (at + header > end) return undefined;
      length = 0;
      for (let index = at + 2; index < at + header; index++) length = length * 256 + (buffer[index] as number);
    }
    if (header + length > this.limit) {
      throw new LdapError(
        ResultCode.adminLimitExceeded,
        `a message of ${header + length} bytes exceeds the limit of ${this.limit}`,
      );
    }
    return header + length;
  }
}
