import type { Entry } from '../entry.ts';
import type { LdapResult } from '../result.ts';
import { encodeEntryAs } from './attribute-ber.ts';
import { type BerReader, element, integer, octetString, Tag } from './ber.ts';
import { readLargeEntry } from './large-entry.ts';
import { type Message, Op } from './message.ts';

const REFERRAL_TAG = 0xa3;
const ExtendedTag = { name: 0x8a, value: 0x8b } as const;

export function resultCodeOf(response: Message): number {
  return response.fields().integer(Tag.enumerated);
}

export function decodeResult(response: Message): LdapResult {
  return readResult(response.fields());
}

function readResult(fields: BerReader): LdapResult {
  return {
    code: fields.integer(Tag.enumerated),
    matchedDn: fields.string(),
    diagnosticMessage: fields.string(),
    referral: fields.peek() === REFERRAL_TAG ? fields.enter(REFERRAL_TAG).all((uris) => uris.string()) : undefined,
  };
}

/** A response made of an LDAPResult, and of any further fields that its kind has. */
export function encodeResult(tag: number, result: LdapResult, ...further: readonly (Buffer | undefined)[]): Buffer {
  return element(tag, [
    integer(result.code, Tag.enumerated),
    octetString(result.matchedDn ?? ''),
    octetString(result.diagnosticMessage ?? ''),
    result.referral &&
      element(
        REFERRAL_TAG,
        result.referral.map((uri) => octetString(uri)),
      ),
    ...further,
  ]);
}

export interface ExtendedResponse extends LdapResult {
  readonly name?: string | undefined;
  readonly value?: Buffer | undefined;
}

export function decodeExtendedResponse(response: Message): ExtendedResponse {
  const fields = response.fields();
  return {
    ...readResult(fields),
    name: fields.peek() === ExtendedTag.name ? fields.string(ExtendedTag.name) : undefined,
    value: fields.peek() === ExtendedTag.value ? fields.bytes(ExtendedTag.value) : undefined,
  };
}

export function encodeExtendedResponse(response: ExtendedResponse): Buffer {
  const name = response.name === undefined ? undefined : octetString(response.name, ExtendedTag.name);
  return encodeResult(
    Op.extendedResponse,
    response,
    name,
    response.value && octetString(response.value, ExtendedTag.value),
  );
}

/** The DN of a search result entry, without decoding its attributes. */
export function entryDnOf(response: Message): string {
  const dn = response.fields().string();
  // With the extended DN control, Active Directory puts <GUID=...>;<SID=...>; before it.
  return dn.startsWith('<') ? dn.replace(/^(?:<[^>]*>;)+/, '') : dn;
}

export function decodeEntry(response: Message): Entry {
  return readLargeEntry(response.fields());
}

export function encodeEntry(entry: Entry): Buffer {
  return encodeEntryAs(Op.searchResultEntry, entry);
}
