import type { Socket } from 'node:net';
import type { Message } from '../ldap/message.ts';

/** More than a stream's own high-water mark, so that `drain` always follows congestion. */
const HIGH_WATER = 128 * 1024;
/** Once a socket is to close: for the peer to take output that still waits, or else only to close its side. */
const FLUSH_TIME = 10_000;
const LINGER_TIME = 1000;
const SETTLED = Promise.resolve();

let unflushed: Outbox[] = [];

function flushAll(): void {
  const outboxes = unflushed;
  unflushed = [];
  for (const outbox of outboxes) outbox.flush();
}

/** A tick queued from a microtask runs after all microtasks, and so after the handlers that a chunk woke. */
function flushAfterMicrotasks(): void {
  process.nextTick(flushAll);
}

/** Gathers what is bound for one socket into one write. Messages that lie side by side are not copied. */
export class Outbox {
  isCongested = false;
  readonly #onChange: () => void;
  #socket: Socket | undefined;
  #isClosed = false;
  #size = 0;
  #earlier: Buffer[] = [];
  /** The last slice, kept as bounds so that the next message can extend it. */
  #buffer: Buffer | undefined;
  #start = 0;
  #end = 0;

  /** `onChange` is called after each write to a congested socket, and once it has drained. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** Bytes that the kernel has not taken yet. */
  get backlog(): number {
    return this.#size + (this.#socket?.writableLength ?? 0);
  }

  /** Until there is a socket, everything added is kept. */
  attach(socket: Socket): void {
    this.#socket = socket;
    socket.on('drain', () => this.#relieve());
    this.flush();
    if (socket.writableLength <= HIGH_WATER) this.#relieve();
  }

  detach(): void {
    this.flush();
    this.#socket = undefined;
  }

  /** Adds a message under the given ID: the same bytes, if that is its own. */
  addMessage(message: Message, id: number): void {
    if (message.id === id) this.add(message.buffer, message.start, message.end);
    else this.add(message.withId(id));
  }

  add(buffer: Buffer, start = 0, end: number = buffer.length): void {
    if (this.#isClosed) return;
    if (buffer !== this.#buffer || start !== this.#end) {
      if (this.#buffer) this.#earlier.push(this.#slice(this.#buffer));
      else if (unflushed.push(this) === 1) void SETTLED.then(flushAfterMicrotasks);
      this.#buffer = buffer;
      this.#start = start;
    }
    this.#end = end;
    this.#size += end - start;
    if (this.#size > HIGH_WATER) this.flush();
  }

  flush(): void {
    if (!this.#buffer) return;
    if (this.#socket) {
      let bytes = this.#slice(this.#buffer);
      // A slice that has to wait is copied too, or it would keep its whole chunk alive.
      if (this.#earlier.length > 0 || this.#socket.writableLength > 0) bytes = Buffer.concat([...this.#earlier, bytes]);
      this.discard();
      this.#socket.write(bytes);
    }
    if (this.backlog > HIGH_WATER) this.isCongested = true;
    if (this.isCongested) this.#onChange();
  }

  /** Forgets what has not been written. */
  discard(): void {
    if (this.#earlier.length > 0) this.#earlier = [];
    this.#buffer = undefined;
    this.#size = 0;
    if (!this.#socket) this.isCongested = false;
  }

  /** Writes what is left and closes the socket. Whatever is added later is dropped. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (this.#socket?.writable) this.flush();
    this.discard();
    this.isCongested = false;
    if (this.#socket) hangUp(this.#socket);
  }

  #slice(buffer: Buffer): Buffer {
    return this.#start === 0 && this.#end === buffer.length ? buffer : buffer.subarray(this.#start, this.#end);
  }

  #relieve(): void {
    if (!this.isCongested) return;
    this.isCongested = false;
    this.#onChange();
  }
}

/** Closing with input unread would reset the connection and lose the last output, so input is discarded for a while. */
function hangUp(socket: Socket): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), socket.writableLength > 0 ? FLUSH_TIME : LINGER_TIME);
  socket.once('close', () => clearTimeout(timer));
  socket.end().resume();
}
