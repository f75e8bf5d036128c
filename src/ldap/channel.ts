import type { Entry } from './entry.ts';
import { ANY_ENTRY, type Filter } from './filter/filter.ts';
import { LdapError, type LdapResult, ResultCode } from './result.ts';
import type { Control } from './wire/controls.ts';
import { type Message, Op } from './wire/message.ts';
import { encodeSearchRequest, NO_ATTRIBUTES, type SearchRequest } from './wire/requests.ts';
import { decodeEntry, decodeResult } from './wire/responses.ts';

/** Takes each entry, reference and intermediate response. If it throws, the request is abandoned and rejects. */
export type OnResponse = (response: Message) => void;

/** A way to ask a directory, as whoever the connection is bound as. */
export interface Channel {
  /**
   * Sends a protocolOp, and resolves with its final response whatever the result code.
   * Rejects with `unavailable` if the connection is lost first: the outcome of a write is then unknown.
   */
  request(operation: Buffer, controls?: readonly Control[], onResponse?: OnResponse): Promise<Message>;
}

export interface SearchOutcome {
  readonly entries: Entry[];
  readonly result: LdapResult;
}

/** One search with a small answer, collected. References are dropped. */
export async function searchEntries(
  channel: Channel,
  request: SearchRequest,
  controls?: readonly Control[],
): Promise<SearchOutcome> {
  const entries: Entry[] = [];
  const done = await channel.request(encodeSearchRequest(request), controls, (response) => {
    if (response.tag === Op.searchResultEntry) entries.push(decodeEntry(response));
  });
  return { entries, result: decodeResult(done) };
}

/** Asks whether one entry is there and passes the filter, and leaves the result for the caller to judge. */
export function probeEntry(
  channel: Channel,
  dn: string,
  filter: Filter,
  controls?: readonly Control[],
): Promise<SearchOutcome> {
  return searchEntries(channel, { baseObject: dn, scope: 'base', filter, attributes: NO_ATTRIBUTES }, controls);
}

/** Whether a read's result says that the entry is not there for this reader, as opposed to that the read failed. */
export function meansAbsent(code: number): boolean {
  return (
    code === ResultCode.noSuchObject ||
    code === ResultCode.invalidDNSyntax ||
    code === ResultCode.referral ||
    code === ResultCode.insufficientAccessRights
  );
}

export interface ReadOptions {
  readonly filter?: Filter;
  readonly typesOnly?: boolean;
  readonly controls?: readonly Control[];
}

/** The entry, or undefined if it is missing, hidden or fails the filter. Throws if the directory cannot say. */
export async function readEntryAt(
  channel: Channel,
  dn: string,
  attributes: readonly string[],
  { filter = ANY_ENTRY, typesOnly = false, controls }: ReadOptions = {},
): Promise<Entry | undefined> {
  const { entries, result } = await searchEntries(
    channel,
    { baseObject: dn, scope: 'base', filter, typesOnly, attributes },
    controls,
  );
  if (result.code !== ResultCode.success && !meansAbsent(result.code)) throw LdapError.from(result);
  return entries[0];
}
