import { mkdir, readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Logger } from 'pino';
import { messageOf } from '../../ldap/result.ts';
import { JournalFile } from './journal-file.ts';
import {
  applyRecord,
  encodeJournal,
  encodeRecord,
  type Intent,
  JOURNAL_HEADER,
  JournalError,
  type JournalRecord,
  type OpenIntent,
  parseJournal,
} from './journal-format.ts';
import { lockJournal, type Unlock } from './journal-lock.ts';

const MIN_COMPACTION_LENGTH = 1024 * 1024;

interface Batch {
  readonly records: JournalRecord[];
  readonly written: Promise<void>;
  mustSync: boolean;
}

/** The write-ahead journal. Records that arrive during a write share the next one. */
export class Journal {
  static async open(path: string, log: Logger): Promise<Journal> {
    let unlock: Unlock | undefined;
    let file: JournalFile | undefined;
    try {
      await mkdir(dirname(path), { recursive: true });
      unlock = await lockJournal(path);
      file = await JournalFile.open(path);
      const bytes = await file.read();
      const { open, lastSeq, length } = parseJournal(bytes);
      if (length < bytes.length) {
        log.warn({ file: path, bytes: bytes.length - length }, 'dropped a torn record from the end of the journal');
        await file.truncate(length);
      }
      if (length === 0) await file.append(JOURNAL_HEADER, true);
      else if (!bytes.subarray(0, JOURNAL_HEADER.length).equals(JOURNAL_HEADER))
        await file.replace(encodeJournal(open.values()));
      else if (bytes[length - 1] !== 0x0a) await file.append(Buffer.from('\n'), true);
      return new Journal(file, unlock, open, lastSeq);
    } catch (error) {
      await file?.close();
      await unlock?.();
      throw unusable(path, error);
    }
  }

  readonly #file: JournalFile;
  readonly #unlock: Unlock;
  readonly #open: Map<number, OpenIntent>;
  #lastSeq: number;
  #compactionLength = MIN_COMPACTION_LENGTH;
  #waiting: Batch | undefined;
  #idle: Promise<unknown> = Promise.resolve();
  #closed: Promise<void> | undefined;

  private constructor(file: JournalFile, unlock: Unlock, open: Map<number, OpenIntent>, lastSeq: number) {
    this.#file = file;
    this.#unlock = unlock;
    this.#open = open;
    this.#lastSeq = lastSeq;
  }

  openIntents(): OpenIntent[] {
    return [...this.#open.values()];
  }

  nextSeq(): number {
    return ++this.#lastSeq;
  }

  /** Resolves once the intent is on disk. */
  begin(intent: Intent): Promise<void> {
    return this.#append([{ type: 'intent', ...intent }], true);
  }

  /** A crash of the host may lose this until `sync` has resolved. */
  markApplied(seq: number): void {
    this.#append([{ type: 'applied', seq }], false).catch(() => undefined);
  }

  sync(): Promise<void> {
    return this.#append([], true);
  }

  /** Resolves once no restart can take the intent up again. */
  end(seq: number): Promise<void> {
    return this.#append([{ type: 'done', seq }], true);
  }

  close(): Promise<void> {
    this.#closed ??= this.#idle
      .then(async () => {
        // Every release opens an empty file, so a proxy that stops with nothing pending can be rolled back.
        if (this.#open.size === 0) await this.#file.truncate(0).catch(() => undefined);
        await this.#file.close();
      })
      .finally(this.#unlock);
    return this.#closed;
  }

  #append(records: readonly JournalRecord[], mustSync: boolean): Promise<void> {
    if (this.#closed) return Promise.reject(new JournalError('the journal is closed'));
    if (!this.#waiting) {
      const written = this.#idle.then(() => {
        this.#waiting = undefined;
        return this.#write(batch);
      });
      const batch: Batch = { records: [], written, mustSync };
      this.#waiting = batch;
      this.#idle = written.catch(() => undefined);
    }
    this.#waiting.records.push(...records);
    this.#waiting.mustSync ||= mustSync;
    return this.#waiting.written;
  }

  async #write({ records, mustSync }: Batch): Promise<void> {
    for (const record of records) applyRecord(this.#open, record);
    try {
      if (!(await this.#file.isIntact())) return await this.#compact();
      if (this.#open.size === 0) return await this.#file.truncate(JOURNAL_HEADER.length);
      await this.#file.append(Buffer.concat(records.map(encodeRecord)), mustSync);
    } catch (error) {
      // A `done` stays in memory, so that the last one can empty the file even on a full disk.
      for (const record of records) if (record.type === 'intent') this.#open.delete(record.seq);
      throw error;
    }
    // The records are safe whether or not there is room for a second copy.
    if (this.#file.length > this.#compactionLength) await this.#compact().catch(() => undefined);
  }

  async #compact(): Promise<void> {
    await this.#file.replace(encodeJournal(this.#open.values()));
    this.#compactionLength = Math.max(MIN_COMPACTION_LENGTH, 2 * this.#file.length);
  }
}

/** The open intents of a journal that another process may be using. None if a file that need not exist does not. */
export async function peekJournal(path: string, mustExist = false): Promise<Intent[]> {
  try {
    return [...parseJournal(await readFile(path)).open.values()].map(({ intent }) => intent);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT' && !mustExist) return [];
    throw unusable(path, error);
  }
}

function unusable(path: string, cause: unknown): JournalError {
  return new JournalError(`cannot use the journal ${path} (referential-integrity.log-file): ${messageOf(cause)}`, {
    cause,
  });
}
