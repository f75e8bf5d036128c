import { crc32 } from 'node:zlib';
import { z } from 'zod';

const MAGIC = 'ldap-group-proxy journal ';
const VERSION = 2;
export const JOURNAL_HEADER: Buffer = Buffer.from(`${MAGIC}${VERSION}\n`);
/** Version 2 only adds optional fields, so one reader serves both. */
const READABLE_HEADERS = [Buffer.from(`${MAGIC}1\n`), JOURNAL_HEADER];

/** The uids that a write takes from an entry, for `memberUid`. */
export interface UidChange {
  /** No other entry has these. */
  readonly freed: readonly string[];
  readonly shared: readonly string[];
  /** The uid that the entry has instead, if any. */
  readonly to?: string | undefined;
}

/** A delete, rename or change of uid whose references may still need work. */
export interface Intent {
  readonly seq: number;
  /** Milliseconds since 1970. Only the age that is reported depends on it. */
  readonly time: number;
  readonly dn: string;
  /** The entry's unique ID, if the directory has them. */
  readonly id?: string | undefined;
  /** Absent for a delete. */
  readonly newDn?: string | undefined;
  /** Whether the entry had subordinates. */
  readonly subtree: boolean;
  /** `observed` is a change that was noticed afterwards, when its DN may already have been used again. */
  readonly origin: 'request' | 'observed';
  readonly uids?: UidChange | undefined;
  /** The service account had not seen the entry, so its failing to find it proves nothing. */
  readonly hidden?: boolean | undefined;
  /** The URL of the server that the write went to. */
  readonly server?: string | undefined;
  /** That server's `contextCSN` values before the write, which tell whether another server has caught up. */
  readonly position?: readonly string[] | undefined;
  /** The unique IDs of the entries that held the DN or a freed uid before the write. Absent if they are not known. */
  readonly referrers?: readonly string[] | undefined;
}

export type JournalRecord =
  ({ readonly type: 'intent' } & Intent) | { readonly type: 'applied' | 'done'; readonly seq: number };

/** An intent that is not done. `applied` says that the directory is known to have made the change. */
export interface OpenIntent {
  readonly intent: Intent;
  applied: boolean;
}

export interface JournalContents {
  readonly open: Map<number, OpenIntent>;
  readonly lastSeq: number;
  /** Where the last good record ends. What follows is torn. */
  readonly length: number;
}

export class JournalError extends Error {
  override readonly name: string = 'JournalError';
}

const seq = z.int().positive();
const recordSchema: z.ZodType<JournalRecord> = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('intent'),
    seq,
    time: z.int(),
    dn: z.string().min(1),
    id: z.string().optional(),
    newDn: z.string().min(1).optional(),
    subtree: z.boolean(),
    origin: z.enum(['request', 'observed']),
    uids: z.object({ freed: z.array(z.string()), shared: z.array(z.string()), to: z.string().optional() }).optional(),
    hidden: z.boolean().optional(),
    server: z.string().optional(),
    position: z.array(z.string()).optional(),
    referrers: z.array(z.string()).optional(),
  }),
  z.object({ type: z.enum(['applied', 'done']), seq }),
]);

const CHECKSUM_LENGTH = 8;
const NEWLINE = 0x0a;

function checksum(json: string | Buffer): string {
  return crc32(json).toString(16).padStart(CHECKSUM_LENGTH, '0');
}

export function encodeRecord(record: JournalRecord): Buffer {
  const json = JSON.stringify(record);
  return Buffer.from(`${checksum(json)} ${json}\n`);
}

/** A whole journal that holds just these intents. */
export function encodeJournal(open: Iterable<OpenIntent>): Buffer {
  const lines = [JOURNAL_HEADER];
  for (const { intent, applied } of open) {
    lines.push(encodeRecord({ type: 'intent', ...intent }));
    if (applied) lines.push(encodeRecord({ type: 'applied', seq: intent.seq }));
  }
  return Buffer.concat(lines);
}

export function applyRecord(open: Map<number, OpenIntent>, record: JournalRecord): void {
  if (record.type === 'intent') {
    const { type: _, ...intent } = record;
    open.set(intent.seq, { intent, applied: false });
  } else if (record.type === 'done') {
    open.delete(record.seq);
  } else {
    const known = open.get(record.seq);
    if (known) known.applied = true;
  }
}

/**
 * Damage at the end is a write that a crash cut short, and nothing was done on the strength of it. Damage before a
 * good record is an error: to skip an `intent` would lose work, and to skip a `done` would repeat it on a reused DN.
 */
export function parseJournal(bytes: Buffer): JournalContents {
  const open = new Map<number, OpenIntent>();
  if (!hasHeader(bytes)) return { open, lastSeq: 0, length: 0 };
  let lastSeq = 0;
  let length = JOURNAL_HEADER.length;
  let damagedLine: number | undefined;
  for (let start = length, line = 2; start < bytes.length; line++) {
    const newline = bytes.indexOf(NEWLINE, start);
    const end = newline < 0 ? bytes.length : newline;
    const record = decodeRecord(bytes.subarray(start, end), line);
    start = end + 1;
    if (!record) {
      damagedLine ??= line;
      continue;
    }
    if (damagedLine !== undefined) throw new JournalError(`line ${damagedLine} is damaged, and good records follow it`);
    applyRecord(open, record);
    lastSeq = Math.max(lastSeq, record.seq);
    length = Math.min(start, bytes.length);
  }
  return { open, lastSeq, length };
}

/** False for a file that is empty, or was cut short while it was being made. */
function hasHeader(bytes: Buffer): boolean {
  const start = bytes.subarray(0, JOURNAL_HEADER.length);
  if (READABLE_HEADERS.some((header) => start.equals(header.subarray(0, start.length))))
    return start.length === JOURNAL_HEADER.length;
  const version = new RegExp(`^${MAGIC}(\\d+)\\n`).exec(bytes.toString('latin1', 0, 64))?.[1];
  throw new JournalError(
    version
      ? `it has format version ${version}, and this release reads versions up to ${VERSION}`
      : 'it is not a journal of this proxy',
  );
}

/** Undefined if the checksum fails. */
function decodeRecord(bytes: Buffer, line: number): JournalRecord | undefined {
  const json = bytes.subarray(CHECKSUM_LENGTH + 1);
  if (json.length === 0 || bytes.toString('latin1', 0, CHECKSUM_LENGTH + 1) !== `${checksum(json)} `) return undefined;
  try {
    return recordSchema.parse(JSON.parse(json.toString()));
  } catch {
    throw new JournalError(`line ${line} is intact, but is no record of this format`);
  }
}
