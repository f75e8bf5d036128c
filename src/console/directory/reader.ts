import { anyReadableEntry } from '../../access/finder.ts';
import { mapBounded } from '../../async/map-bounded.ts';
import { forEachYielding } from '../../async/yielding.ts';
import type { Base } from '../../groups/bases.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { type Channel, meansAbsent, readEntryAt } from '../../ldap/channel.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import { LdapError, type LdapResult, ResultCode } from '../../ldap/result.ts';
import { element, octetString, sequence } from '../../ldap/wire/ber.ts';
import { ControlOid, pagedResults, pageOf } from '../../ldap/wire/controls.ts';
import { Op } from '../../ldap/wire/message.ts';
import { encodeSearchRequest, type SearchRequest } from '../../ldap/wire/requests.ts';
import { decodeEntry, decodeResult } from '../../ldap/wire/responses.ts';
import { Refusal } from '../refusal.ts';

export const IS_DIRECT_MEMBER_OF = 'isDirectMemberOf';

const PAGE_SIZE = 500;
/** How many containers are tried in place of a base that the account may not search. */
const MAX_CONTAINERS = 200;

export type OnEntry = (entry: Entry) => void;

/**
 * Reads the directory as the signed-in account, for one request. The console shows only what comes through here: the
 * graph merely says what to ask, and names the reason for a membership that LDAP has shown.
 */
export class Reader {
  readonly graph: GroupGraph;
  readonly isAdmin: boolean;
  readonly #proxy: Channel;
  readonly #directory: Channel;

  constructor(graph: GroupGraph, proxy: Channel, directory: Channel, isAdmin: boolean) {
    this.graph = graph;
    this.#proxy = proxy;
    this.#directory = directory;
    this.isAdmin = isAdmin;
  }

  /** The attributes that list all of an entry's groups. */
  get memberOfNames(): string[] {
    return this.graph.model.memberOf.all.filter(({ isDirect }) => !isDirect).map(({ name }) => name);
  }

  /** Refuses text that is no DN. */
  keyOf(dn: string): DnKey {
    const key = this.graph.schema.dnKey(dn);
    if (!key) throw new Refusal(400, 'That is not a DN. One looks like uid=ann,ou=people,dc=example,dc=com.');
    return key;
  }

  /** Undefined if the entry is missing, is hidden or fails the filter. */
  read(dn: string, attributes: readonly string[], filter?: Filter): Promise<Entry | undefined> {
    return readEntryAt(this.#proxy, dn, attributes, { filter: filter ?? anyReadableEntry(this.graph.capabilities) });
  }

  /** Those of the attributes that the entry stores and the account may read. */
  async storedTypes(dn: string, attributes: readonly string[]): Promise<string[]> {
    if (attributes.length === 0) return [];
    const { schema, capabilities } = this.graph;
    const filter = anyReadableEntry(capabilities);
    const entry = await readEntryAt(this.#directory, dn, attributes, { filter, typesOnly: true });
    const sent = new Set(entry?.attributes.map(({ type }) => schema.canonicalName(type)));
    return attributes.filter((attribute) => sent.has(schema.canonicalName(attribute)));
  }

  /** Whether the account may know who is in the group. If not, a Compare is refused. */
  async maySeeMembers(groupDn: string): Promise<boolean> {
    const assertion = sequence(octetString(IS_DIRECT_MEMBER_OF), octetString(groupDn));
    const request = element(Op.compareRequest, [octetString(groupDn), assertion]);
    const result = decodeResult(await this.#proxy.request(request));
    const answers: number[] = [ResultCode.compareTrue, ResultCode.compareFalse, ResultCode.unwillingToPerform];
    if (!answers.includes(result.code) && !meansAbsent(result.code)) throw LdapError.from(result);
    return answers.includes(result.code);
  }

  /** One search, whose result the caller judges. Pages get past the size limit of some servers. */
  async search(request: SearchRequest, onEntry: OnEntry, isPaged = false): Promise<LdapResult> {
    const operation = encodeSearchRequest(request);
    const usesPages = isPaged && this.graph.capabilities.controls.has(ControlOid.pagedResults);
    for (let cookie: Buffer | undefined; ; ) {
      const done = await this.#proxy.request(operation, usesPages ? [pagedResults(PAGE_SIZE, cookie)] : [], (each) => {
        if (each.tag === Op.searchResultEntry) onEntry(decodeEntry(each));
      });
      const result = decodeResult(done);
      // OpenLDAP refuses the first page in this way to an account that may not page.
      if (usesPages && !cookie && result.code === ResultCode.adminLimitExceeded) return this.search(request, onEntry);
      cookie = pageOf(done.controls)?.cookie;
      if (result.code !== ResultCode.success || !cookie?.length) return result;
    }
  }

  /**
   * Searches the subtree of each base. Many accounts may read `ou=people` but not the suffix, so the containers under
   * a base that is refused are searched in its place. False if a limit ended a search.
   */
  async searchUnder(
    bases: readonly Base[],
    request: Omit<SearchRequest, 'baseObject' | 'scope'>,
    onEntry: OnEntry,
  ): Promise<boolean> {
    const limits: number[] = [
      ResultCode.sizeLimitExceeded,
      ResultCode.timeLimitExceeded,
      ResultCode.adminLimitExceeded,
    ];
    let isWhole = true;
    let spare = MAX_CONTAINERS;
    for (let level = bases.map(({ dn }) => dn); level.length > 0; ) {
      const refused = await mapBounded(level, async (baseObject) => {
        const result = await this.search({ ...request, baseObject, scope: 'sub' }, onEntry);
        if (meansAbsent(result.code)) return this.#containersIn(baseObject);
        if (limits.includes(result.code)) isWhole = false;
        else if (result.code !== ResultCode.success) throw LdapError.from(result);
        return [];
      });
      const containers = refused.flat();
      if (containers.length > spare) isWhole = false;
      level = containers.slice(0, spare).map((dnId) => this.graph.dnTable.dnOf(dnId));
      spare -= level.length;
    }
    return isWhole;
  }

  async #containersIn(dn: string): Promise<DnId[]> {
    const { dnTable, schema } = this.graph;
    const parent = dnTable.find(schema.dnKey(dn));
    const containers: DnId[] = [];
    await forEachYielding(parent ? dnTable.childrenOf(parent) : [], (child) => {
      if (dnTable.hasChildren(child)) containers.push(child);
    });
    return containers;
  }
}
