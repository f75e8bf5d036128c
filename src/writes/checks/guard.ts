import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { GroupModel } from '../../groups/model.ts';
import { type MemberUrl, parseMemberUrl, selfDependence } from '../../groups/urls/member-url.ts';
import { Attributes, memberAttributeOf } from '../../groups/vocabulary.ts';
import { type DnKey, splitOptionalUid } from '../../ldap/dn.ts';
import { attribute } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { quote } from '../../ldap/text.ts';
import { type AddRequest, modificationsOf, type WriteRequest } from '../../ldap/wire/requests.ts';
import { ConfidentialRefusal } from '../refusal.ts';
import type { GroupChange } from './group-change.ts';
import { InvalidRequest } from './request-checks.ts';

/** Gives those of the groups whose members the writer may know. */
export type VisibleTo = (graph: GroupGraph, groups: readonly Vertex[]) => Promise<readonly Vertex[]>;

/** Throws if the request writes a member-of attribute. */
export function refuseMemberOf(request: WriteRequest, { memberOf }: GroupModel): void {
  const type = modificationsOf(request).find(({ attribute }) => memberOf.named(attribute.type))?.attribute.type;
  if (type === undefined) return;
  const code = request.type === 'add' ? ResultCode.unwillingToPerform : ResultCode.constraintViolation;
  throw new InvalidRequest(code, `${type} is computed; change the group instead`);
}

/** The rules for one write to a group. Each check throws to refuse. */
export class GroupGuard {
  readonly #request: WriteRequest;
  readonly #change: GroupChange;
  readonly #model: GroupModel;

  constructor(request: WriteRequest, change: GroupChange, model: GroupModel) {
    this.#request = request;
    this.#change = change;
    this.#model = model;
  }

  /** Refuses bad URLs, and writes to computed members. */
  checkValues(): void {
    const request = this.#request;
    const { schema } = this.#model;
    const { before, after } = this.#change;
    this.#urls();
    const refused = modificationsOf(request).find(({ operation, attribute }) => {
      const name = memberAttributeOf(attribute.type, schema);
      if (!name || !after.computedAttributes.includes(name)) return false;
      if (request.type === 'add') return !after.updatesMembers(name) && !schema.requires(request, name);
      // The write that begins the computing may tidy what was stored.
      return before?.computedAttributes.includes(name) && (operation === 'replace' || !after.updatesMembers(name));
    });
    if (!refused) return;
    const advice = after.mayAlterMemberList() ? 'add or delete single values' : 'change its definition';
    throw new LdapError(ResultCode.unwillingToPerform, `this group's ${refused.attribute.type} is computed; ${advice}`);
  }

  /** Refuses to nest, target or test a group that is hidden, or that would close a loop through a URL. */
  async checkGroupsNamed(currentGraph: () => GroupGraph, visibleTo: VisibleTo): Promise<void> {
    const model = this.#model;
    const { key: own, after } = this.#change;
    const stored = (name: string): string[] => (after.updatesMembers(name) ? this.#freshValues(name) : []);
    const members = [...stored('member'), ...stored('uniqueMember').map((value) => splitOptionalUid(value).dn)]
      .flatMap((dn) => model.memberKey(dn) ?? [])
      .filter((key) => model.mayBeGroup(key));
    const urls = this.#urls();
    const tested = urls.flatMap((url) => url.tested);
    const targets = this.#freshValues(Attributes.targetGroup);
    if (members.length + tested.length + targets.length === 0) return;

    const graph = currentGraph();
    const groupsAt = (keys: readonly (DnKey | undefined)[]): Vertex[] =>
      keys.flatMap((key) => graph.vertexAt(key) ?? []);
    const inner = groupsAt([...members, ...targets.map((dn) => model.schema.dnKey(dn))]);
    const named = [...inner, ...groupsAt(tested)];
    const visible = new Map((await visibleTo(graph, named)).map((group) => [group.key, group]));
    for (const dn of targets) {
      const target = visible.get(model.schema.dnKey(dn) ?? own);
      if (!target || target.key === own) throw violation(`the target ${quote(dn)} is no other group that you can see`);
      if (target.target) throw violation(`the target ${quote(dn)} is itself virtual`);
    }
    const hidden = named.filter(({ key }) => !visible.has(key) && key !== own);
    // A replace may repeat a hidden group, if the writer can see that it is nested here already.
    const [self] = hidden.length > 0 ? await visibleTo(graph, groupsAt([own])) : [];
    if (hidden.some(({ dnId }) => !self || !graph.topology.nested.has(dnId, self.dnId))) {
      throw new ConfidentialRefusal('a value names a group that you cannot see');
    }
    const looping = urls.find((url) => graph.wouldLoop({ group: own, inner: [], tested: url.tested }));
    if (looping) throw selfDependence(looping.text);
    if (graph.wouldLoop({ group: own, inner: inner.map(({ key }) => key), tested: [] })) {
      throw violation('a dynamic group would then depend on itself');
    }
  }

  /** Undefined unless the directory requires a stored member of a group that is added with computed ones only. */
  withPlaceholder(placeholder: string): AddRequest | undefined {
    const request = this.#request;
    const { schema, capabilities } = this.#model;
    if (request.type !== 'add' || capabilities.maintainsLinks) return undefined;
    const added = this.#change.after.computedAttributes
      .filter((name) => schema.requires(request, name) && this.#freshValues(name).length === 0)
      .map((name) => attribute(name, placeholder));
    return added.length > 0 ? { ...request, attributes: [...request.attributes, ...added] } : undefined;
  }

  #urls(): MemberUrl[] {
    return this.#freshValues(Attributes.memberUrl).map((text) => parseMemberUrl(text, this.#model));
  }

  #freshValues(name: string): string[] {
    return this.#change.fresh.attributes
      .filter(({ type }) => this.#model.schema.canonicalName(type) === name.toLowerCase())
      .flatMap(({ values }) => values.map(String));
  }
}

function violation(message: string): LdapError {
  return new LdapError(ResultCode.constraintViolation, message);
}
