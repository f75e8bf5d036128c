import type { GroupModel } from '../groups/model.ts';
import { Tag } from '../ldap/wire/ber.ts';
import { scanFilter } from '../ldap/wire/filter-ber.ts';
import type { Message } from '../ldap/wire/message.ts';
import { TIMESTAMPS } from './values/timestamps.ts';

/** What a list of attribute descriptions mentions, as bits. */
export const Mention = { memberOf: 1, member: 2, memberUid: 4, allUser: 8, allOperational: 16, timestamp: 32 } as const;

export interface Scan {
  readonly isBaseScope: boolean;
  readonly followsAliases: boolean;
  readonly inFilter: number;
  readonly inAttributes: number;
}

const SEMICOLON = 0x3b;
const AT = 0x40;

/** Tells whether a search may involve groups. It runs on every search, so it decodes as little as it can. */
export class Scanner {
  readonly #maxDepth: number;
  readonly #mentions = new Map<string, number>([
    ['*', Mention.allUser],
    ['+', Mention.allOperational],
  ]);
  /** By length: a description of any other length is never made into a string. */
  readonly #isKnownLength: boolean[] = [];
  #found = 0;

  constructor({ memberOf, memberAttributes, schema }: GroupModel, maxDepth: number) {
    this.#maxDepth = maxDepth;
    for (const attribute of [...memberAttributes, ...TIMESTAMPS]) {
      const { oid = attribute, names = [] } = schema.attributeType(attribute) ?? {};
      const ofMembers = attribute === 'memberUid' ? Mention.memberUid : Mention.member;
      const mention = TIMESTAMPS.includes(attribute) ? Mention.timestamp : ofMembers;
      for (const name of [attribute, oid, ...names]) this.#mentions.set(name.toLowerCase(), mention);
    }
    for (const name of memberOf.byName.keys()) this.#mentions.set(name, Mention.memberOf);
    for (const name of this.#mentions.keys()) this.#isKnownLength[name.length] = true;
  }

  /** Throws if the filter is too deep or the request is malformed. */
  scan(search: Message): Scan {
    const fields = search.fields();
    fields.skip();
    const isBaseScope = fields.integer(Tag.enumerated) === 0;
    const followsAliases = fields.integer(Tag.enumerated) !== 0;
    for (let skipped = 0; skipped < 3; skipped++) fields.skip();
    this.#found = 0;
    scanFilter(fields, this.#maxDepth, this.#visit);
    const inFilter = this.#found & (Mention.memberOf | Mention.member | Mention.memberUid | Mention.timestamp);
    const end = fields.header(Tag.sequence);
    this.#found = fields.offset === end ? Mention.allUser : 0;
    while (fields.offset < end) {
      const descriptionEnd = fields.header();
      this.#visit(fields.buffer, fields.offset, descriptionEnd);
      fields.offset = descriptionEnd;
    }
    return { isBaseScope, followsAliases, inFilter, inAttributes: this.#found };
  }

  readonly #visit = (buffer: Buffer, start: number, end: number): void => {
    let typeEnd = start;
    while (typeEnd < end && buffer[typeEnd] !== SEMICOLON) typeEnd++;
    if (start < end && buffer[start] === AT) this.#found |= Mention.member;
    else if (this.#isKnownLength[typeEnd - start]) {
      this.#found |= this.#mentions.get(buffer.toString('latin1', start, typeEnd).toLowerCase()) ?? 0;
    }
  };
}
