import { type Channel, meansAbsent, readEntryAt, searchEntries } from '../ldap/channel.ts';
import { parentDn } from '../ldap/dn.ts';
import type { Entry } from '../ldap/entry.ts';
import { ANY_ENTRY, and, type Filter } from '../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { authorizationControls, type Control, ControlOid } from '../ldap/wire/controls.ts';
import { NO_ATTRIBUTES } from '../ldap/wire/requests.ts';
import { completeRanges } from '../upstream/ranges.ts';
import type { FoundEntry } from './lookups.ts';
import type { Rules } from './rules.ts';
import { accountsWith, uidsOf } from './uids.ts';

const MAX_ANCESTORS_TRIED = 16;

/** The directory as the author of a write sees it. Whatever a refusal tells must come from here. */
export class ClientView {
  readonly #channel: Channel;
  readonly #controls: readonly Control[];

  constructor(channel: Channel, writeControls: readonly Control[]) {
    this.#channel = channel;
    const revealing = writeControls.filter(
      ({ oid }) => oid === ControlOid.manageDsaIt || oid === ControlOid.showDeleted,
    );
    this.#controls = [...authorizationControls(writeControls), ...revealing];
  }

  /** The entry's DN as the directory spells it; undefined if it is missing, hidden or fails the filter. */
  async resolve(dn: string, filter: Filter = ANY_ENTRY): Promise<string | undefined> {
    return (await readEntryAt(this.#channel, dn, NO_ATTRIBUTES, { filter, controls: this.#controls }))?.dn;
  }

  /** As `resolve`, for an account that has this uid in the same letter case. */
  async resolveUid(uid: string, rules: Rules, filter: Filter = ANY_ENTRY): Promise<string | undefined> {
    for (const search of accountsWith(rules, [uid])) {
      const request = { ...search, filter: and([search.filter, filter]) };
      const { entries, result } = await searchEntries(this.#channel, request, this.#controls);
      const account = entries.find((entry) => uidsOf(rules, entry).includes(uid));
      if (account) return account.dn;
      if (result.code !== ResultCode.success && !meansAbsent(result.code)) throw LdapError.from(result);
    }
    return undefined;
  }

  async read(dn: string, attributes: readonly string[]): Promise<Entry | undefined> {
    const read = (at: string, wanted: readonly string[]): Promise<Entry | undefined> =>
      readEntryAt(this.#channel, at, wanted, { controls: this.#controls });
    const entry = await read(dn, attributes);
    return entry && completeRanges(entry, (at, description) => read(at, [description]));
  }

  /**
   * As `resolve`, but undefined only for a name that this server does not hold or cannot parse. For a hidden entry
   * and a missing one it throws the same `noSuchObject`, made here because directories answer the two differently.
   */
  async require(dn: string, { schema, capabilities: { uniqueId } }: Rules): Promise<FoundEntry | undefined> {
    const attributes = uniqueId ? [uniqueId.attribute] : NO_ATTRIBUTES;
    const request = { baseObject: dn, scope: 'base', filter: ANY_ENTRY, attributes } as const;
    const { entries, result } = await searchEntries(this.#channel, request, this.#controls);
    if (entries[0]) return { dn: entries[0].dn, id: uniqueId?.of(entries[0]) };
    if (result.code === ResultCode.referral || result.code === ResultCode.invalidDNSyntax) return undefined;
    if (result.code !== ResultCode.success && !meansAbsent(result.code)) throw LdapError.from(result);
    const matchedDn = schema.dnKey(dn) === undefined ? undefined : await this.#visibleAncestor(dn);
    throw new LdapError(ResultCode.noSuchObject, 'no such object', { code: ResultCode.noSuchObject, matchedDn });
  }

  async #visibleAncestor(dn: string): Promise<string | undefined> {
    let above = parentDn(dn);
    for (let tried = 0; above !== '' && tried < MAX_ANCESTORS_TRIED; tried++, above = parentDn(above)) {
      const found = await this.resolve(above);
      if (found !== undefined) return found;
    }
    return undefined;
  }
}
