import type { GroupGraph } from '../groups/graph.ts';
import type { GraphSource } from '../groups/graph-source.ts';
import type { Group } from '../groups/group.ts';
import { type MemberUrl, parseMemberUrl, selfDependence } from '../groups/member-url.ts';
import type { GroupModel } from '../groups/model.ts';
import type { Vertex } from '../groups/vertex.ts';
import { Attributes } from '../groups/vocabulary.ts';
import { type DnKey, splitOptionalUid } from '../ldap/dn.ts';
import { attribute, type Entry } from '../ldap/entry.ts';
import type { AddRequest, Modification, ModifyRequest, WriteRequest } from '../ldap/requests.ts';
import { LdapError, ResultCode } from '../ldap/result.ts';
import { quote } from '../ldap/text.ts';
import { memberAttributeOf } from '../search/member-view.ts';

/** The author of a write. */
export interface Writer {
  /** Those of the groups whose members the writer may know. */
  visible(graph: GroupGraph, groups: readonly Vertex[]): Promise<readonly Vertex[]>;
  /** The entry's classes, if the writer can read it. */
  read(dn: string): Promise<Entry | undefined>;
}

type Definer = AddRequest | ModifyRequest;

/** Throws if the request writes a member-of attribute. */
export function refuseMemberOf(request: WriteRequest, { memberOf }: GroupModel): void {
  if (request.type !== 'add' && request.type !== 'modify') return;
  const type = modificationsOf(request).find(({ attribute }) => memberOf.named(attribute.type))?.attribute.type;
  if (type === undefined) return;
  const code = request.type === 'add' ? ResultCode.unwillingToPerform : ResultCode.constraintViolation;
  throw new LdapError(code, `${type} is computed; change the group instead`);
}

/** Checks one add or modify under the bases of groups. */
export class GroupGuard {
  /** Undefined if the request cannot concern a group. Throws for a URL that is malformed or not allowed. */
  static of(request: WriteRequest, model: GroupModel, graphs: GraphSource, writer: Writer): GroupGuard | undefined {
    if (request.type !== 'add' && request.type !== 'modify') return undefined;
    const key = model.schema.dnKey(request.dn);
    if (key === undefined || !model.mayBeGroup(key)) return undefined;
    return request.type === 'add' && !model.groupOf(request, key)
      ? undefined
      : new GroupGuard(request, key, model, graphs, writer);
  }

  readonly #request: Definer;
  readonly #key: DnKey;
  readonly #model: GroupModel;
  readonly #graphs: GraphSource;
  readonly #writer: Writer;
  readonly #urls: readonly MemberUrl[];

  private constructor(request: Definer, key: DnKey, model: GroupModel, graphs: GraphSource, writer: Writer) {
    this.#request = request;
    this.#key = key;
    this.#model = model;
    this.#graphs = graphs;
    this.#writer = writer;
    this.#urls = this.#newValues(Attributes.memberUrl).map((text) => parseMemberUrl(text, model));
  }

  /** Throws if the request writes computed members. */
  async checkMembers(): Promise<void> {
    const request = this.#request;
    const { schema } = this.#model;
    const changes = modificationsOf(request);
    const onMembers = changes.filter(({ attribute }) => memberAttributeOf(attribute.type, schema));
    // A change of class may be what ends the computing, and must then be able to bring members.
    const changesClass = changes.some(({ attribute }) => schema.canonicalName(attribute.type) === 'objectclass');
    if (onMembers.length === 0 || (request.type === 'modify' && changesClass)) return;
    const group = await this.#group();
    const refused = onMembers.find(({ operation, attribute }) => {
      const name = memberAttributeOf(attribute.type, schema);
      if (!name || !group?.computedAttributes.includes(name)) return false;
      if (request.type === 'add') return !group.updatesMembers(name) && !schema.requires(request, name);
      return !group.updatesMembers(name) || operation === 'replace';
    });
    if (!refused) return;
    if (request.type === 'modify' && !(await this.#writer.read(request.dn)))
      throw new LdapError(ResultCode.noSuchObject, '');
    const advice = group?.mayAlterMemberList() ? 'add or delete single values' : 'change its definition';
    throw new LdapError(ResultCode.unwillingToPerform, `this group's ${refused.attribute.type} is computed; ${advice}`);
  }

  /** Throws if the request nests, targets or tests a group that it may not. */
  async checkGroupsNamed(): Promise<void> {
    const model = this.#model;
    const uniqueMembers = this.#newValues('uniqueMember').map((value) => splitOptionalUid(value).dn);
    const members = [...this.#newValues('member'), ...uniqueMembers]
      .flatMap((dn) => model.memberKey(dn) ?? [])
      .filter((key) => model.mayBeGroup(key));
    const tested = this.#urls.flatMap((url) => url.tested);
    const targets = this.#newValues(Attributes.targetGroup);
    if (members.length + tested.length + targets.length === 0) return;

    const graph = this.#graphs.current();
    const groupsAt = (keys: readonly (DnKey | undefined)[]): Vertex[] =>
      keys.flatMap((key) => (key === this.#key ? [] : (graph.vertexAt(key) ?? [])));
    // A replace may repeat a nested group that the writer cannot see.
    const nested = groupsAt(members).filter(
      ({ name }) => !graph.topology.nested.has(name, graph.names.find(this.#key)),
    );
    const inner = [...nested, ...groupsAt(targets.map((dn) => model.schema.dnKey(dn)))];
    const named = [...inner, ...groupsAt(tested)];
    const visible = new Map((await this.#writer.visible(graph, named)).map((group) => [group.key, group]));
    for (const dn of targets) {
      const target = visible.get(model.schema.dnKey(dn) ?? this.#key);
      if (!target) throw violation(`the target ${quote(dn)} is no other group that you can see`);
      if (target.target) throw violation(`the target ${quote(dn)} is itself virtual`);
    }
    if (named.some(({ key }) => !visible.has(key))) throw violation('a value names a group that you cannot see');
    const looping = this.#urls.find((url) => graph.wouldLoop({ group: this.#key, inner: [], tested: url.tested }));
    if (looping) throw selfDependence(looping.text);
    if (graph.wouldLoop({ group: this.#key, inner: inner.map(({ key }) => key), tested: [] })) {
      throw violation('a dynamic group would then depend on itself');
    }
  }

  /** Undefined unless the directory requires a stored member of a group that is added with computed ones only. */
  withPlaceholder(placeholder: string): AddRequest | undefined {
    const request = this.#request;
    const model = this.#model;
    if (request.type !== 'add' || model.capabilities.maintainsLinks) return undefined;
    const added = (model.groupOf(request, this.#key)?.group.computedAttributes ?? [])
      .filter((name) => model.schema.requires(request, name) && this.#newValues(name).length === 0)
      .map((name) => attribute(name, placeholder));
    return added.length > 0 ? { ...request, attributes: [...request.attributes, ...added] } : undefined;
  }

  /** Plain changes of members go on while there is no graph, so the entry itself is asked then. */
  async #group(): Promise<Group | undefined> {
    const request = this.#request;
    const graph = this.#graphs.peek();
    if (graph && request.type === 'modify') return graph.vertexAt(this.#key)?.group;
    const entry = request.type === 'add' ? request : await this.#writer.read(request.dn);
    return entry && this.#model.groupOf(entry, this.#key)?.group;
  }

  #newValues(name: string): string[] {
    const { schema } = this.#model;
    return modificationsOf(this.#request)
      .filter((each) => each.operation !== 'delete' && schema.canonicalName(each.attribute.type) === name.toLowerCase())
      .flatMap((each) => each.attribute.values.map(String));
  }
}

function modificationsOf(request: Definer): readonly Modification[] {
  if (request.type === 'modify') return request.modifications;
  return request.attributes.map((each) => ({ operation: 'add', attribute: each }));
}

function violation(message: string): LdapError {
  return new LdapError(ResultCode.constraintViolation, message);
}
