import { ResultCode } from '../ldap/result.ts';
import { type Control, pagedResults, pageOf } from '../ldap/wire/controls.ts';
import { type Message, Op } from '../ldap/wire/message.ts';
import { resultCodeOf } from '../ldap/wire/responses.ts';
import type { Connection } from './connection.ts';

/** The most that Active Directory gives by default. */
export const PAGE_SIZE = 1000;

/** Some of a search's entries, undecoded. The last batch has the final response. */
export interface Batch {
  readonly entries: readonly Message[];
  readonly done?: Message;
}

export async function oneBatch(
  connection: Connection,
  search: Buffer,
  controls: readonly Control[],
): Promise<Required<Batch>> {
  const entries: Message[] = [];
  const done = await connection.request(search, controls, (response) => {
    if (response.tag === Op.searchResultEntry) entries.push(response);
  });
  return { entries, done };
}

/** Pages through a search (RFC 2696). The server works on the next page while this one is used, so two are held. */
export async function* pagedBatches(
  connection: Connection,
  search: Buffer,
  controls: readonly Control[],
  pageSize: number,
): AsyncGenerator<Batch> {
  const fetch = (size: number, cookie?: Buffer): Promise<Required<Batch>> => {
    const page = oneBatch(connection, search, [...controls, pagedResults(size, cookie)]);
    page.catch(() => {});
    return page;
  };
  let next: Promise<Required<Batch>> | undefined = fetch(pageSize);
  try {
    while (next) {
      const page: Required<Batch> = await next;
      const cookie = cookieOf(page.done);
      next = cookie && fetch(pageSize, cookie);
      yield next ? { entries: page.entries } : page;
    }
  } finally {
    // When left early, the server's paging state is released before another search may need it.
    const unused = await next?.catch(() => undefined);
    const cookie = unused && cookieOf(unused.done);
    if (cookie) await fetch(0, cookie).catch(() => {});
  }
}

function cookieOf(done: Message): Buffer | undefined {
  const cookie = resultCodeOf(done) === ResultCode.success ? pageOf(done.controls)?.cookie : undefined;
  return cookie?.length ? cookie : undefined;
}

/** Streams a search without paging. It pauses the connection, which must have no other use. */
export async function* streamedBatches(
  connection: Connection,
  search: Buffer,
  controls: readonly Control[],
): AsyncGenerator<Batch> {
  const entries: Message[] = [];
  let onFull = (): void => {};
  let isOver = false;
  const outcome = connection.request(search, controls, (response) => {
    if (response.tag !== Op.searchResultEntry || entries.push(response) < PAGE_SIZE) return;
    connection.pause();
    onFull();
  });
  const end = (): void => {
    isOver = true;
    onFull();
  };
  outcome.then(end, end);
  while (!isOver) {
    await new Promise<void>((resolve) => {
      onFull = resolve;
      connection.resume();
    });
    yield { entries: entries.splice(0) };
  }
  yield { entries, done: await outcome };
}
