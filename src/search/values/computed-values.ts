import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { MemberOfType } from '../../groups/member-of.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';
import { type DnKey, splitOptionalUid } from '../../ldap/dn.ts';
import type { Attribute } from '../../ldap/entry.ts';
import type { FilterItem } from '../../ldap/filter/filter.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { normalizeTime } from '../../ldap/schema/generalized-time.ts';
import { type EncodedValue, encodedValue } from '../../ldap/wire/attribute-ber.ts';
import { type EntryReads, mapKnown } from './deferred-reads.ts';
import { withoutExtendedPart } from './dn-matching.ts';
import { matchedValuesTest, type ValueTest } from './matched-values.ts';
import { addsMembers } from './member-assertion.ts';
import type { MemberView } from './member-view.ts';
import { changeTimeOf, hasComputedTime, isTimestamp } from './timestamps.ts';
import { inRange, type Wanted, type WantedAttribute } from './wanted.ts';

/** The attributes of an entry that the client has read, whether in a search result or in a dereference control. */
export interface Attributes {
  /** Takes out the attributes whose descriptions pass the test, and returns them. */
  remove(test: (description: string) => boolean): Attribute[];
  add(description: string, values: readonly EncodedValue[]): void;
}

/** How the client wants values returned. */
export interface ValueForm {
  readonly typesOnly?: boolean;
  /** Reads with Active Directory's extended DN control, whose entries are named as the values must be. */
  readonly extendedDns?: EntryReads | undefined;
  readonly matchedValues?: readonly FilterItem[] | undefined;
}

const PARTIAL_RANGE = /;range=(?!0-\*)/i;

/** Puts the computed values of the wanted attributes in place of the stored ones. */
export class ComputedValues {
  readonly #view: MemberView;
  readonly #wanted: Wanted;
  readonly #form: ValueForm;

  constructor(view: MemberView, wanted: Wanted, form: ValueForm) {
    this.#view = view;
    this.#wanted = wanted;
    this.#form = form;
  }

  /** The group at this DN, if any of its wanted attributes may differ from what is stored. */
  groupAt(dnId: DnId): Vertex | undefined {
    const vertex = this.#wanted.ofGroups ? this.#view.graph.vertexOf(dnId) : undefined;
    return vertex && hasComputedTime(vertex, this.#view.options) ? vertex : undefined;
  }

  mayChange(dnId: DnId): boolean {
    return this.#wanted.memberOf.size > 0 || this.groupAt(dnId) !== undefined;
  }

  /** After UNKNOWN the attributes are half changed, and must be thrown away. */
  apply(attributes: Attributes, dnId: DnId): OrUnknown<undefined> {
    for (const [type, wanted] of this.#wanted.memberOf) {
      if (this.#setMemberOf(attributes, dnId, type, wanted) === UNKNOWN) return UNKNOWN;
    }
    const vertex = this.groupAt(dnId);
    if (!vertex) return;
    const { graph, options } = this.#view;
    for (const masked of vertex.masked) attributes.remove((each) => graph.model.memberAttributeOf(each) === masked);
    const isWithheld = vertex.group.computedAttributes.length > 0 && !options.allowRetrievingMembership;
    for (const attribute of isWithheld ? [] : this.membersShownIn(vertex)) {
      if (this.#setMembers(attributes, vertex, attribute) === UNKNOWN) return UNKNOWN;
    }
    for (const { type, values } of attributes.remove((each) => isTimestamp(each, graph.schema))) {
      attributes.add(
        type,
        values.map((value) => encodedValue(laterOf(value.toString(), changeTimeOf(vertex, this.#view)))),
      );
    }
  }

  /** The wanted attributes in which the group has computed members. */
  membersShownIn(vertex: Vertex): MemberAttribute[] {
    const { graph, options } = this.#view;
    const { member, allUser } = this.#wanted;
    const { computedAttributes, storedAttributes } = vertex.group;
    const isInAll = (attribute: MemberAttribute): boolean =>
      attribute === computedAttributes[0] || attribute === 'memberUid' || storedAttributes.includes(attribute);
    return graph.model.memberAttributes.filter(
      (each) =>
        (member.has(each) || (allUser && isInAll(each))) &&
        addsMembers(graph, vertex, each, options.nestedMemberValues),
    );
  }

  #setMemberOf(attributes: Attributes, dnId: DnId, type: MemberOfType, wanted: WantedAttribute): OrUnknown<undefined> {
    const { model } = this.#view.graph;
    const visible = this.#view.groupsOf(dnId, type.isDirect);
    if (visible === UNKNOWN) return UNKNOWN;
    const stored = type.isNative ? attributes.remove((each) => model.memberOf.named(each) === type) : [];
    if (stored.some(isPartial) && !model.bases.namingContexts.every(({ key }) => model.mayBeGroup(key))) {
      throw new LdapError(ResultCode.adminLimitExceeded, `the directory sends only part of this entry's ${type.name}`);
    }
    const { extendedDns } = this.#form;
    const isMatched = this.#matchedValuesTest(type.name);
    const groups = isMatched ? visible.filter(({ dn }) => isMatched(dn)) : visible;
    const kept = stored.length > 0 ? this.#keptOwnValues(stored, groups) : [];
    const computed = extendedDns ? this.#encodeDns(groups.map(({ dn }) => dn)) : groups.map((each) => each.encodedDn);
    if (kept === UNKNOWN || computed === UNKNOWN) return UNKNOWN;
    this.#add(attributes, wanted, kept.length > 0 ? [...computed, ...kept] : computed, stored);
  }

  #keptOwnValues(stored: readonly Attribute[], computed: readonly Vertex[]): OrUnknown<EncodedValue[]> {
    const keys = new Set(computed.map(({ key }) => key));
    const values = stored.flatMap((attribute) => attribute.values);
    const isKept = mapKnown(values, (value) => {
      const key = this.#view.graph.schema.dnKey(withoutExtendedPart(value.toString()));
      return key === undefined || (!keys.has(key) && this.#view.keepsOwnValue(key));
    });
    return isKept === UNKNOWN ? UNKNOWN : values.filter((_, at) => isKept[at]).map((value) => encodedValue(value));
  }

  #setMembers(attributes: Attributes, vertex: Vertex, attribute: MemberAttribute): OrUnknown<undefined> {
    const view = this.#view;
    const members = view.membersOf(vertex, view.options.nestedMemberValues ? 'nested' : 'direct');
    if (members === UNKNOWN) return UNKNOWN;
    if (members.length === 0) return;
    const wanted = this.#wanted.member.get(attribute) ?? { spelling: attribute };
    // The graph has the stored members too, and stands in where the directory has sent only a range of them.
    const stored = attributes
      .remove((each) => view.graph.model.memberAttributeOf(each) === attribute)
      .filter((each) => !wanted.range && !isPartial(each));
    const values = stored.flatMap((each) => each.values);
    const all = attribute === 'memberUid' ? this.#withUids(values, members) : this.#withDns(attribute, values, members);
    if (all === UNKNOWN) return UNKNOWN;
    this.#add(attributes, wanted, all, stored);
  }

  #withUids(stored: readonly Buffer[], members: readonly DnId[]): OrUnknown<EncodedValue[]> {
    const uids = mapKnown(members, (dnId) => this.#view.uidsOf(dnId));
    if (uids === UNKNOWN) return UNKNOWN;
    const added = uids.flat().filter(this.#matchedValuesTest('memberUid') ?? Boolean);
    return [...new Set([...stored.map(String), ...added])].map((uid) => encodedValue(uid));
  }

  /** The placeholder is left out, since the group now has real members. */
  #withDns(attribute: MemberAttribute, stored: readonly Buffer[], members: readonly DnId[]): OrUnknown<EncodedValue[]> {
    const { model, dnTable } = this.#view.graph;
    const keyOf = (value: Buffer): DnKey | undefined =>
      model.memberKey(splitOptionalUid(withoutExtendedPart(value.toString())).dn);
    const kept = stored.filter((value) => keyOf(value) !== undefined);
    const listed = new Set(kept.map((value) => dnTable.find(keyOf(value))));
    const dns = members.filter((dnId) => !listed.has(dnId)).map((dnId) => dnTable.dnOf(dnId));
    const added = this.#encodeDns(dns.filter(this.#matchedValuesTest(attribute) ?? Boolean));
    return added === UNKNOWN ? UNKNOWN : kept.map((value) => encodedValue(value)).concat(added);
  }

  #matchedValuesTest(attribute: string): ValueTest | undefined {
    const { matchedValues } = this.#form;
    return matchedValues && matchedValuesTest(matchedValues, attribute, this.#view);
  }

  #encodeDns(dns: readonly string[]): OrUnknown<EncodedValue[]> {
    return mapKnown(dns, (dn) => {
      const entry = this.#form.extendedDns?.get(dn);
      return entry === UNKNOWN ? UNKNOWN : encodedValue(entry?.dn ?? dn);
    });
  }

  /** With types only, an attribute that the directory has sent had values. */
  #add(to: Attributes, wanted: WantedAttribute, all: readonly EncodedValue[], sent: readonly Attribute[]): void {
    const { typesOnly } = this.#form;
    const [description, values] = inRange(wanted, all);
    if (values.length > 0 || (typesOnly && sent.length > 0)) to.add(description, typesOnly ? [] : values);
  }
}

function isPartial({ type }: Attribute): boolean {
  return PARTIAL_RANGE.test(type);
}

/** Active Directory writes its times with a fraction, and its clients expect one. */
function laterOf(stored: string, computed: string): string {
  if ((normalizeTime(stored) ?? '') >= computed) return stored;
  return `${computed}${stored.endsWith('.0Z') ? '.0Z' : 'Z'}`;
}
