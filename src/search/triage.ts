import type { Base } from '../groups/bases.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import { dnAssertionOf, IN_CHAIN } from '../groups/member-of.ts';
import type { GroupModel } from '../groups/model.ts';
import { type DnKey, isWithin, ROOT_KEY } from '../ldap/dn.ts';
import { itemsOf } from '../ldap/filter/filter.ts';
import { type Control, ControlOid } from '../ldap/wire/controls.ts';
import type { Message } from '../ldap/wire/message.ts';
import { decodeSearchRequest } from '../ldap/wire/requests.ts';
import type { MemberOptions } from './options.ts';
import { findsOnlyAccounts } from './plan/timestamp-terms.ts';
import { hasOwnCookie } from './run/cursors.ts';
import { Mention, Scanner } from './scanner.ts';
import { offeredDerefSpecs } from './values/dereference.ts';
import { wantedOf } from './values/wanted.ts';

export type Need =
  | 'nothing'
  | 'root-dse'
  | 'subschema'
  /** The graph, but only for dynamic and virtual groups that turn up among the results. */
  | 'groups-met'
  | 'graph';

/** A search with one of these follows the directory's own changes, so it gets stored data. */
const REPLICATION: readonly string[] = [
  ControlOid.syncRequest,
  ControlOid.persistentSearch,
  ControlOid.dirSync,
  ControlOid.changeNotification,
];

/** Decides what a search needs of the proxy. */
export class Triage {
  readonly model: GroupModel;
  readonly #options: MemberOptions;
  readonly #scanner: Scanner;
  readonly #subschema: DnKey | undefined;
  /** What in an attribute list asks for a member-of attribute. */
  readonly #asksMemberOf: number;
  /** An application sends the same base again and again. */
  #lastBase: { readonly dn: string; readonly key: DnKey | undefined } | undefined;

  constructor(model: GroupModel, options: MemberOptions, maxFilterDepth: number) {
    const { schema, subschemaDn } = model.capabilities;
    const isInAll = model.memberOf.all.some(({ isUserAttribute }) => isUserAttribute);
    this.model = model;
    this.#options = options;
    this.#scanner = new Scanner(model, maxFilterDepth);
    this.#subschema = subschemaDn === undefined ? undefined : schema.dnKey(subschemaDn);
    this.#asksMemberOf = Mention.memberOf | Mention.allOperational | (isInAll ? Mention.allUser : 0);
  }

  /** `graph` is undefined while it cannot be trusted. */
  needOf(search: Message, controls: readonly Control[], graph: GroupGraph | undefined): Need {
    const { isBaseScope, followsAliases, inFilter, inAttributes } = this.#scanner.scan(search);
    if (!isBaseScope && !inFilter && !inAttributes && controls.length === 0) return 'nothing';
    const base = this.#baseOf(search);
    if (isBaseScope && base === ROOT_KEY) return 'root-dse';
    if (isBaseScope && base !== undefined && base === this.#subschema) return 'subschema';
    if (controls.some(({ oid }) => REPLICATION.includes(oid))) return 'nothing';

    if (hasOwnCookie(controls)) return 'graph';
    if (inFilter & Mention.memberOf && (graph || !this.#testsOnlyOwnValues(search))) return 'graph';
    // The directory may not know this rule, which must give FALSE and not Undefined outside the groups too.
    if (inFilter & Mention.member && search.operation.includes(IN_CHAIN)) return 'graph';

    // A base that is no DN, such as Active Directory's <SID=...>, may be anywhere.
    const meets = (bases: readonly Base[]): boolean =>
      base === undefined || bases.some(({ key }) => isWithin(base, key) || (!isBaseScope && isWithin(key, base)));
    const { namingContexts, groups } = this.model.bases;
    if (inAttributes & this.#asksMemberOf && (namingContexts.length === 0 || meets(namingContexts))) return 'graph';
    const meetsGroups = followsAliases || meets(groups);
    if (controls.length > 0 && this.#dereferencesComputed(controls, meetsGroups)) return 'graph';
    if (!meetsGroups) return 'nothing';
    if (inFilter & Mention.member) return 'graph';
    if (graph && !this.#mayMeetComputed(graph, isBaseScope && !followsAliases ? base : undefined)) {
      return inFilter & Mention.memberUid && this.#options.nestedMemberFilter ? 'graph' : 'nothing';
    }
    if (inFilter & Mention.memberUid || inAttributes & Mention.member) return 'graph';
    // Java clients always follow aliases, and their polls for changed people must go on while there is no graph.
    const mayTimeGroups = inFilter & Mention.timestamp && (graph || meets(groups));
    if (mayTimeGroups && !findsOnlyAccounts(decodeSearchRequest(search).filter, this.model.schema)) return 'graph';
    return inAttributes & (Mention.allUser | Mention.memberUid | Mention.timestamp) ? 'groups-met' : 'nothing';
  }

  #baseOf(search: Message): DnKey | undefined {
    const dn = search.fields().string();
    if (this.#lastBase?.dn !== dn) this.#lastBase = { dn, key: this.model.schema.dnKey(dn) };
    return this.#lastBase.key;
  }

  /** Whether every member-of term is on a value that only the directory knows, so that it can answer without a graph. */
  #testsOnlyOwnValues(search: Message): boolean {
    const { memberOf, capabilities } = this.model;
    return itemsOf(decodeSearchRequest(search).filter).every((item) => {
      const assertion = memberOf.assertionOf(item);
      return (
        !assertion || (assertion.type === 'native' && (capabilities.hasInChainRule || !dnAssertionOf(item)?.inChain))
      );
    });
  }

  /** Whether the dereference control follows a computed attribute, or reads one of the entries that it reaches. */
  #dereferencesComputed(controls: readonly Control[], meetsGroups: boolean): boolean {
    const { model } = this;
    return offeredDerefSpecs(controls, model).some(({ attribute, attributes }) => {
      if (model.memberOf.named(attribute) || (meetsGroups && model.memberAttributeOf(attribute))) return true;
      const { memberOf, ofGroups } = wantedOf(attributes, model);
      return memberOf.size > 0 || ofGroups;
    });
  }

  #mayMeetComputed(graph: GroupGraph, only: DnKey | undefined): boolean {
    if (this.#options.nestedMemberValues) return true;
    const { computed } = graph.topology;
    const vertex = graph.vertexAt(only);
    return vertex ? computed.has(vertex) : computed.size > 0;
  }
}
