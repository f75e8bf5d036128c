import { constants } from 'node:fs';
import { type FileHandle, open, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';

/** It holds DNs, so only its owner may read it. */
const MODE = 0o600;

/** A file that grows at its end, and that a failed write leaves as it was. One call at a time. */
export class JournalFile {
  static async open(path: string): Promise<JournalFile> {
    const handle = await open(path, constants.O_RDWR | constants.O_CREAT, MODE);
    try {
      await syncFolderOf(path);
      return new JournalFile(path, handle, (await handle.stat()).size);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  readonly #path: string;
  #handle: FileHandle;
  length: number;

  private constructor(path: string, handle: FileHandle, length: number) {
    this.#path = path;
    this.#handle = handle;
    this.length = length;
  }

  read(): Promise<Buffer> {
    return this.#handle.readFile();
  }

  /** False once something else, such as log rotation, has moved, removed or cut the file. */
  async isIntact(): Promise<boolean> {
    const [held, named] = await Promise.all([this.#handle.stat(), stat(this.#path).catch(() => undefined)]);
    return held.ino === named?.ino && held.size === this.length;
  }

  async append(bytes: Buffer, durable: boolean): Promise<void> {
    try {
      await writeAt(this.#handle, bytes, this.length);
      if (durable) await this.#handle.datasync();
    } catch (error) {
      // Should this fail too, the file is no longer intact and will be replaced.
      await this.#handle.truncate(this.length).catch(() => undefined);
      throw error;
    }
    this.length += bytes.length;
  }

  /** Needs no free space. */
  async truncate(length: number): Promise<void> {
    await this.#handle.truncate(length);
    await this.#handle.datasync();
    this.length = length;
  }

  /** After a crash the file has either its old contents or these. */
  async replace(bytes: Buffer): Promise<void> {
    const aside = `${this.#path}.new`;
    const handle = await open(aside, 'w', MODE);
    try {
      await writeAt(handle, bytes, 0);
      await handle.datasync();
      await rename(aside, this.#path);
      await syncFolderOf(this.#path);
    } catch (error) {
      await handle.close();
      await rm(aside, { force: true });
      throw error;
    }
    const previous = this.#handle;
    this.#handle = handle;
    this.length = bytes.length;
    await previous.close();
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}

async function writeAt(handle: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let written = 0; written < bytes.length; ) {
    written += (await handle.write(bytes, written, bytes.length - written, position + written)).bytesWritten;
  }
}

async function syncFolderOf(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await open(dirname(path), 'r');
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}
