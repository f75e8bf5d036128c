import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { MemberOfType } from '../../groups/member-of.ts';
import { MEMBER_ATTRIBUTES, type MemberAttribute, memberAttributeOf } from '../../groups/vocabulary.ts';
import { type DnKey, splitOptionalUid } from '../../ldap/dn.ts';
import type { Attribute } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type EncodedValue, encodedValue } from '../../ldap/wire/attribute-ber.ts';
import { type Control, ControlOid } from '../../ldap/wire/controls.ts';
import type { Message } from '../../ldap/wire/message.ts';
import type { MemberOptions } from '../options.ts';
import { EntryEditor } from './entry-editor.ts';
import { computes, type MemberView } from './member-view.ts';
import { inRange, type ValueControl, type Wanted, type WantedAttribute, wantsMembers } from './wanted.ts';

export interface Decoration {
  readonly wanted: Wanted;
  readonly typesOnly: boolean;
  readonly valueControls: readonly ValueControl[];
  readonly options: MemberOptions;
}

export interface Decorated {
  readonly operation: Buffer;
  readonly controls: readonly Control[];
}

const PARTIAL_RANGE = /;range=(?!0-\*)/i;

/** Puts computed values into entries. */
export class Decorator {
  readonly #view: MemberView;
  readonly #decoration: Decoration;

  /** Throws if a critical control would act on a member-of attribute. */
  constructor(view: MemberView, decoration: Decoration) {
    this.#view = view;
    this.#decoration = decoration;
    for (const type of decoration.valueControls.length > 0 ? view.graph.model.memberOf.all : []) {
      this.#requireHonourable(type.name, decoration.wanted.memberOf.has(type));
    }
  }

  /** Asks what `decorate` will first ask, so that many entries' questions go to the directory together. */
  anticipate(key: DnKey): void {
    const dnId = this.#view.graph.dnTable.find(key);
    if (this.#decoration.wanted.memberOf.size > 0) this.#view.groupsOf(dnId, false);
    const vertex = this.#computedGroupAt(dnId);
    if (vertex) this.#view.viewer.accessToGroup(vertex);
  }

  /** Undefined if the entry is to stay as it is. */
  decorate(entry: Message, key: DnKey): OrUnknown<Decorated | undefined> {
    const { wanted } = this.#decoration;
    const dnId = this.#view.graph.dnTable.find(key);
    const vertex = this.#computedGroupAt(dnId);
    if (!vertex && wanted.memberOf.size === 0) return undefined;
    const editor = new EntryEditor(entry);
    for (const [type, attribute] of wanted.memberOf) {
      if (this.#setMemberOf(editor, dnId, type, attribute) === UNKNOWN) return UNKNOWN;
    }
    for (const attribute of vertex ? MEMBER_ATTRIBUTES : []) {
      if (vertex && this.#setMembers(editor, vertex, attribute) === UNKNOWN) return UNKNOWN;
    }
    const { operation } = editor;
    // Dereferenced stored members would pass for all the members.
    const controls = vertex ? entry.controls.filter(({ oid }) => oid !== ControlOid.dereference) : entry.controls;
    if (operation) return { operation, controls };
    return vertex && { operation: entry.operation, controls };
  }

  #computedGroupAt(dnId: DnId): Vertex | undefined {
    const { wanted, options, valueControls } = this.#decoration;
    const vertex = wantsMembers(wanted) || valueControls.length > 0 ? this.#view.graph.vertexOf(dnId) : undefined;
    if (!vertex || vertex.group.computedAttributes.length > 0) return vertex;
    return options.nestedMemberValues && this.#view.graph.innerGroupsOf(vertex).length > 0 ? vertex : undefined;
  }

  #setMemberOf(editor: EntryEditor, dnId: DnId, type: MemberOfType, wanted: WantedAttribute): OrUnknown<undefined> {
    const { model, schema } = this.#view.graph;
    const groups = this.#view.groupsOf(dnId, type.isDirect);
    if (groups === UNKNOWN) return UNKNOWN;
    const values = groups.map(({ encodedDn }) => encodedDn);
    const native = type.isNative ? editor.remove((description) => model.memberOf.named(description) === type) : [];
    if (native.some(isPartial) && !model.bases.namingContexts.every(({ key }) => model.mayBeGroup(key))) {
      throw new LdapError(ResultCode.adminLimitExceeded, `the directory sends only part of this entry's ${type.name}`);
    }
    for (const value of native.flatMap((attribute) => attribute.values)) {
      const key = schema.dnKey(value.toString());
      if (key === undefined || !model.mayBeGroup(key)) values.push(encodedValue(value));
    }
    this.#add(editor, wanted, values, native);
  }

  #setMembers(editor: EntryEditor, vertex: Vertex, attribute: MemberAttribute): OrUnknown<undefined> {
    const { wanted, options } = this.#decoration;
    const { graph } = this.#view;
    const { computedAttributes } = vertex.group;
    const isIt = (description: string): boolean => memberAttributeOf(description, graph.schema) === attribute;
    if (vertex.masked.includes(attribute)) editor.remove(isIt);
    if (!computes(vertex, attribute, options.nestedMemberValues)) return;
    const isInAll = wanted.allUser && (attribute === computedAttributes[0] || vertex.group.updatesMembers(attribute));
    const named = wanted.member.get(attribute) ?? (isInAll ? { spelling: attribute } : undefined);
    this.#requireHonourable(attribute, named !== undefined);
    if (!named || (computedAttributes.length > 0 && !options.allowRetrievingMembership)) return;

    const members = this.#view.membersOf(vertex, options.nestedMemberValues ? 'nested' : 'direct');
    if (members === UNKNOWN) return UNKNOWN;
    if (members.length === 0) return;
    // The graph has the stored members too, and stands in where the directory has sent only a range of them.
    const stored = editor.remove(isIt).filter((each) => !named.range && !isPartial(each));
    const keyOf = (value: Buffer): DnKey | undefined => graph.model.memberKey(splitOptionalUid(value.toString()).dn);
    const kept = stored.flatMap(({ values }) => values).filter((value) => keyOf(value) !== undefined);
    const keptNames = new Set(kept.map((value) => graph.dnTable.find(keyOf(value))));
    const added = members.filter((member) => !keptNames.has(member)).map((member) => graph.dnTable.dnOf(member));
    this.#add(
      editor,
      named,
      [...kept, ...added].map((value) => encodedValue(value)),
      stored,
    );
  }

  /** With types only, an attribute that the directory has sent had values. */
  #add(editor: EntryEditor, wanted: WantedAttribute, all: readonly EncodedValue[], sent: readonly Attribute[]): void {
    const { typesOnly } = this.#decoration;
    const [description, values] = inRange(wanted, all);
    if (values.length > 0 || (typesOnly && sent.length > 0)) editor.add(description, typesOnly ? [] : values);
  }

  #requireHonourable(attribute: string, isReturned: boolean): void {
    for (const { control, affects } of this.#decoration.valueControls) {
      if (!control.critical || !affects(attribute) || (!isReturned && control.oid !== ControlOid.dereference)) continue;
      throw new LdapError(
        ResultCode.unavailableCriticalExtension,
        `the control ${control.oid} cannot be applied to ${attribute}, which is computed`,
      );
    }
  }
}

function isPartial({ type }: Attribute): boolean {
  return PARTIAL_RANGE.test(type);
}
