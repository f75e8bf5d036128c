import type { Socket } from 'node:net';
import { copyBytes } from '../ldap/wire/ber.ts';
import { envelopeSize, type Message, Op, writeEnvelope } from '../ldap/wire/message.ts';

/** More than a stream's own high-water mark, so that `drain` always follows congestion. */
const HIGH_WATER = 128 * 1024;
/** Once a socket is to close: for the peer to take output that still waits, or else only to close its side. */
const FLUSH_TIME = 10_000;
const LINGER_TIME = 1000;
/**
 * A directory writes each entry by itself. Passing them on that way costs a write and a wake-up each, so they wait for
 * the end of their search, for this many bytes, or for this many milliseconds.
 */
const GATHERING = { size: 32 * 1024, time: 2 } as const;

const SLAB_SIZE = 32 * 1024;
const NO_SLAB = Buffer.alloc(0);

/** Messages that need a new envelope are written here one after another, so that a run of them is one slice. */
let slab = NO_SLAB;
let slabUsed = 0;
let unflushed: Outbox[] = [];
let gathering: Outbox[] = [];

function flushAll(): void {
  const outboxes = unflushed;
  unflushed = [];
  for (const outbox of outboxes) outbox.flushIfDue();
}

function flushGathered(): void {
  const outboxes = gathering;
  gathering = [];
  for (const outbox of outboxes) outbox.endGathering();
}

/** Gathers what is bound for one socket into one write. Messages that lie side by side are not copied. */
export class Outbox {
  isCongested = false;
  readonly #onChange: () => void;
  #socket: Socket | undefined;
  #isClosed = false;
  #isScheduled = false;
  #isGathering = false;
  /** Whether anything but entries is waiting. */
  #isUrgent = false;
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
  get unsentBytes(): number {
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
    const { buffer, start, end } = message;
    if (message.id !== id) this.addOperation(id, buffer, message.operationStart, end);
    else if (this.#buffer === slab && this.#end === slabUsed && end - start <= slab.length - slabUsed) {
      // It would have to be joined to what comes before it anyway.
      slabUsed = copyBytes(buffer, start, end, slab, slabUsed);
      this.add(slab, message.tag, this.#end, slabUsed);
    } else this.add(buffer, message.tag, start, end);
  }

  /** Adds a message made of an ID and these bytes: a protocolOp, and any controls. */
  addOperation(id: number, source: Buffer, start = 0, end: number = source.length): void {
    const size = envelopeSize(id, end - start);
    if (size > slab.length - slabUsed) {
      slab = Buffer.allocUnsafeSlow(Math.max(SLAB_SIZE, size));
      slabUsed = 0;
    }
    const [target, at] = [slab, slabUsed];
    slabUsed = copyBytes(source, start, end, target, writeEnvelope(target, at, id, end - start));
    // A slab that was made for one large message is not kept after it.
    if (size > SLAB_SIZE) slab = NO_SLAB;
    this.add(target, source[start], at, at + size);
  }

  /** `tag` is that of the message's protocolOp. */
  add(buffer: Buffer, tag = 0, start = 0, end: number = buffer.length): void {
    if (this.#isClosed) return;
    this.#isUrgent ||= tag !== Op.searchResultEntry;
    if (!this.#isScheduled && unflushed.push(this) === 1) setImmediate(flushAll);
    this.#isScheduled = true;
    if (buffer !== this.#buffer || start !== this.#end) {
      if (this.#buffer) this.#earlier.push(this.#slice(this.#buffer));
      this.#buffer = buffer;
      this.#start = start;
    }
    this.#end = end;
    this.#size += end - start;
    if (this.#size > HIGH_WATER) this.flush();
  }

  flushIfDue(): void {
    this.#isScheduled = false;
    if (this.#isUrgent || this.#size >= GATHERING.size) this.flush();
    else if (this.#size > 0 && !this.#isGathering) {
      this.#isGathering = true;
      if (gathering.push(this) === 1) setTimeout(flushGathered, GATHERING.time);
    }
  }

  endGathering(): void {
    this.#isGathering = false;
    this.flush();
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
    if (this.unsentBytes > HIGH_WATER) this.isCongested = true;
    if (this.isCongested) this.#onChange();
  }

  /** Forgets what has not been written. */
  discard(): void {
    if (this.#earlier.length > 0) this.#earlier = [];
    this.#buffer = undefined;
    this.#size = 0;
    this.#isUrgent = false;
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
