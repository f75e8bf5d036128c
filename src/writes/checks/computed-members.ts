import { accessible } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { computes, type Vertex } from '../../groups/graph/vertex.ts';
import { StaticGroup } from '../../groups/kinds/static-group.ts';
import { Attributes, type MemberAttribute } from '../../groups/vocabulary.ts';
import { splitOptionalUid } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { quote } from '../../ldap/text.ts';
import type { AddRequest, Modification, ModifyRequest } from '../../ldap/wire/requests.ts';
import { type CheckContext, visibleTo } from './check-context.ts';
import type { GroupChange } from './group-change.ts';
import { modifiedEntry, valuesUnder } from './modified-entry.ts';

/** The values that a writer is shown and the group does not store, by `keyOf`, with the members that they stand for. */
type ComputedValues = Map<string, DnId>;

const MAX_ORIGINALS = 4;

function unwilling(message: string): LdapError {
  return new LdapError(ResultCode.unwillingToPerform, message);
}

/** Refuses an add that would store the members which another group was shown with. */
export async function refuseCopiedMembers(
  request: AddRequest,
  { after }: GroupChange,
  context: CheckContext,
): Promise<void> {
  const { model, graphs, options } = context;
  for (const name of model.memberAttributes) {
    const values = valuesUnder(request, name, model.schema);
    if (values.length === 0) continue;
    if (
      after.computedAttributes.includes(name) &&
      !after.updatesMembers(name) &&
      !model.schema.requires(request, name)
    ) {
      throw unwilling(`this group's ${name} is computed; leave ${name} out of the add`);
    }
    const graph = graphs.peek();
    if (!graph || !after.updatesMembers(name)) continue;
    const written = new Set(values.map((value) => keyOf(name, value, graph)));
    for (const original of possibleOriginals(request, written, graph, options.nestedMemberValues)) {
      const computed = await computedValuesOf(original, name, await storedAt(original, context), graph, context);
      const [example] = computed.values();
      if (example === undefined || ![...computed.keys()].every((key) => written.has(key))) continue;
      const such = quote(graph.dnTable.dnOf(example));
      throw unwilling(
        `leave out the values of ${name} that are there only through a URL or a nested group, such as ${such}`,
      );
    }
  }
}

/** A few groups that have the new group's URLs and nest the same groups, and so show the members that it would. */
function possibleOriginals(
  request: AddRequest,
  written: ReadonlySet<string>,
  graph: GroupGraph,
  isNested: boolean,
): Vertex[] {
  const { model, schema, topology } = graph;
  const urls = model.urlAttributes.flatMap((name) => valuesUnder(request, name, schema).map(String));
  if (urls.length === 0 && !isNested) return [];
  const isAlike = (vertex: Vertex): boolean => {
    if (!vertex.group.mayAlterMemberList() || vertex.urls.length !== urls.length) return false;
    const inner = isNested ? graph.innerGroupsOf(vertex) : [];
    if (urls.length + inner.length === 0) return false;
    return vertex.urls.every(({ text }) => urls.includes(text)) && inner.every(({ key }) => written.has(key));
  };
  return [...topology.vertices.values()].filter(isAlike).slice(0, MAX_ORIGINALS);
}

/**
 * Editors read a list and write it all back. This gives the modify without the values that were there only by
 * computation, and throws if it would change members that this group does not store.
 */
export async function withoutComputedMembers(
  request: ModifyRequest,
  { key, before, after }: GroupChange,
  context: CheckContext,
): Promise<ModifyRequest> {
  const { model, graphs, options } = context;
  const nameOf = ({ attribute }: Modification): MemberAttribute | undefined => model.memberAttributeOf(attribute.type);
  const rewritten = listsRewritten(request.modifications, nameOf);
  for (const name of new Set(request.modifications.flatMap((each) => nameOf(each) ?? []))) {
    // The write that begins or ends the computing may tidy what is stored.
    if (!before?.computedAttributes.includes(name) || !after.computedAttributes.includes(name)) continue;
    if (!after.updatesMembers(name)) throw unwilling(`this group's ${name} is computed; change its definition`);
    if (rewritten.has(name) && !(after instanceof StaticGroup)) {
      throw unwilling(`this group's ${name} is computed; add or delete single values`);
    }
  }
  const isShownComputed = options.nestedMemberValues || after.computedAttributes.length > 0;
  if (rewritten.size === 0 || !isShownComputed || !(before instanceof StaticGroup && after instanceof StaticGroup))
    return request;

  const graph = graphs.current();
  const vertex = graph.vertexAt(key);
  if (
    !vertex ||
    (after.computedAttributes.length === 0 && after.storedAttributes.length === 1 && !graph.nestsGroups(vertex))
  )
    return request;
  const stored = await storedAt(vertex, context);
  const computed = new Map<MemberAttribute | undefined, ComputedValues>();
  for (const name of rewritten) computed.set(name, await computedValuesOf(vertex, name, stored, graph, context));
  if ([...computed.values()].every(({ size }) => size === 0)) return request;

  const leftOut = new Map([...computed].map(([name, values]) => [name, new Map(values)]));
  const modifications = request.modifications.flatMap((modification): Modification | [] => {
    const { operation, attribute } = modification;
    const name = nameOf(modification);
    const shown = computed.get(name);
    if (!name || !shown) return modification;
    // A delete of the whole attribute would fail if all its values were computed.
    if (operation === 'delete') return attribute.values.length > 0 ? modification : { operation: 'replace', attribute };
    for (const value of attribute.values) leftOut.get(name)?.delete(keyOf(name, value, graph));
    const values = attribute.values.filter((value) => !shown.has(keyOf(name, value, graph)));
    return operation === 'add' && values.length === 0 ? [] : { operation, attribute: { ...attribute, values } };
  });
  const staysMember = memberAfter(vertex, modifiedEntry(stored, modifications, model.schema), graph);
  const staying = [...leftOut.values()].flatMap((values) => [...values.values()]).find(staysMember);
  if (staying === undefined) return { ...request, modifications };
  const member = quote(graph.dnTable.dnOf(staying));
  throw unwilling(`${member} is a member by nesting or by another attribute, and cannot be removed from this list`);
}

/** The attributes whose whole list is written anew: by a replace, or by a delete of all values and then an add. */
function listsRewritten(
  modifications: readonly Modification[],
  nameOf: (modification: Modification) => MemberAttribute | undefined,
): Set<MemberAttribute> {
  const emptied = new Set<MemberAttribute>();
  const rewritten = new Set<MemberAttribute>();
  for (const modification of modifications) {
    const name = nameOf(modification);
    if (!name) continue;
    const { operation, attribute } = modification;
    if (operation === 'delete' && attribute.values.length === 0) emptied.add(name);
    if (operation === 'replace' || (operation === 'add' && emptied.has(name))) rewritten.add(name);
  }
  return rewritten;
}

function keyOf(name: MemberAttribute, value: Buffer, { schema }: GroupGraph): string {
  const text = value.toString();
  return name === Attributes.memberUid ? text : (schema.dnKey(splitOptionalUid(text).dn) ?? text);
}

async function storedAt({ dn, group }: Vertex, { service }: CheckContext): Promise<Entry> {
  return (await (await service()).read(dn, group.storedAttributes)) ?? { dn, attributes: [] };
}

async function computedValuesOf(
  vertex: Vertex,
  name: MemberAttribute,
  stored: Entry,
  graph: GroupGraph,
  { options, writer }: CheckContext,
): Promise<ComputedValues> {
  const isNested = options.nestedMemberValues;
  if (!computes(vertex, name, isNested) || (await visibleTo(writer, graph, [vertex])).length === 0) return new Map();
  const storedKeys = new Set(valuesUnder(stored, name, graph.schema).map((value) => keyOf(name, value, graph)));
  const keysOf = (dnId: DnId): string[] =>
    (name === Attributes.memberUid ? graph.uidsOf(dnId) : [graph.dnTable.keyOf(dnId)]).filter(
      (key) => !storedKeys.has(key),
    );
  const members = graph.membersOf(vertex, isNested ? 'nested' : 'direct').filter((dnId) => keysOf(dnId).length > 0);
  const viewer = await writer.viewerOf(graph);
  const shown = viewer
    ? await viewer.resolve(() =>
        accessible(members, (dnId) => (viewer.isSelf(dnId) ? 'yes' : viewer.accessToEntry(dnId))),
      )
    : members;
  return new Map(shown.flatMap((dnId) => keysOf(dnId).map((key) => [key, dnId] as const)));
}

/** Tells who is a member once the group stores what `result` has. */
function memberAfter(vertex: Vertex, result: Entry, graph: GroupGraph): (dnId: DnId) => boolean {
  const { dnTable, schema } = graph;
  const listed = new Set(
    vertex.group.storedAttributes.flatMap((name) =>
      valuesUnder(result, name, schema).flatMap((value) =>
        name === Attributes.memberUid
          ? graph.entriesWithUid(value.toString())
          : dnTable.find(schema.dnKey(splitOptionalUid(value.toString()).dn)),
      ),
    ),
  );
  const inner = [...listed].flatMap((dnId) => graph.vertexOf(dnId) ?? []);
  return (dnId) =>
    listed.has(dnId) ||
    inner.some((group) => graph.membership(group, dnId) === 'yes') ||
    graph.edgesFrom(dnId).some(({ holder, via }) => holder === vertex.dnId && via === 'primary');
}
