import { mapBounded } from '../../async/map-bounded.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { VirtualStaticGroup } from '../../groups/kinds/virtual-static-group.ts';
import { dnAssertionOf } from '../../groups/member-of.ts';
import type { GroupModel } from '../../groups/model.ts';
import { type MemberUrl, parseMemberUrl, searchesOf, selfDependence } from '../../groups/urls/member-url.ts';
import { Attributes } from '../../groups/vocabulary.ts';
import { readEntryAt } from '../../ldap/channel.ts';
import { type DnKey, inScope, splitOptionalUid } from '../../ldap/dn.ts';
import type { Entry } from '../../ldap/entry.ts';
import { ANY_ENTRY, and, itemsOf, or } from '../../ldap/filter/filter.ts';
import { substitute } from '../../ldap/filter/formula.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { DN_SYNTAX } from '../../ldap/schema/schema.ts';
import { quote } from '../../ldap/text.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { ConfidentialRefusal } from '../refusal.ts';
import { type CheckContext, visibleTo } from './check-context.ts';
import type { GroupChange } from './group-change.ts';
import { valuesUnder } from './modified-entry.ts';

/** What a write has a group take its members from. */
export interface Sources {
  /** DNs. One that is a group would be nested. */
  readonly members: readonly string[];
  readonly targets: readonly string[];
  readonly urls: readonly MemberUrl[];
  /** The groups that the URLs test through the directory's own member-of attribute. */
  readonly testedByDirectory: readonly string[];
}

const DIRECTORY_MEMBER_OF = ['memberof', 'ismemberof'];

/** Throws if a URL is malformed or not allowed. */
export function sourcesOf({ after, fresh }: GroupChange, model: GroupModel): Sources {
  const textsOf = (name: string): string[] => valuesUnder(fresh, name, model.schema).map(String);
  const withDns = after.storedAttributes.filter((name) => name !== Attributes.memberUid);
  const withUrls = model.urlAttributes.filter(
    (name) => name === Attributes.memberUrl || after.definingAttributes.includes(name),
  );
  const urls = withUrls.flatMap(textsOf).map((text) => parseMemberUrl(text, model));
  return {
    members: withDns.flatMap(textsOf).map((value) => splitOptionalUid(value).dn),
    targets: textsOf(Attributes.targetGroup),
    urls,
    testedByDirectory: urls.flatMap(({ text }) => testedByDirectory(text, model)),
  };
}

function testedByDirectory(url: string, { schema, memberOf }: GroupModel): string[] {
  return itemsOf(LdapUrl.valueOf(url, schema).filter).flatMap((item) => {
    const type = schema.attributeType(item.attribute ?? '');
    const isMemberOf = type && (memberOf.named(type.name) || DIRECTORY_MEMBER_OF.includes(type.name.toLowerCase()));
    if (!isMemberOf || type.syntax !== DN_SYNTAX || item.type === 'present') return [];
    if ((memberOf.assertionOf(item)?.type ?? 'native') !== 'native') return [];
    const assertion = dnAssertionOf(item);
    // A pattern could match a hidden group.
    if (!assertion) throw violation(`a URL is not allowed: it must test ${type.name} for a group's whole DN`);
    return assertion.value.toString();
  });
}

/**
 * URLs and nesting are evaluated with the service account's rights, so they would show a hidden group's members. This
 * refuses to nest, mirror or test such a group, and to close a loop through a URL. It needs no graph, so that an empty
 * directory can be filled.
 */
export async function checkNamedGroups(own: DnKey, sources: Sources, context: CheckContext): Promise<void> {
  const { model } = context;
  const graph = context.graphs.peek();
  const selected = model.options.nestSelectedGroups ? await groupsSelected(sources.urls, context) : [];
  const keyed = (dns: readonly string[]): { dn: string; key: DnKey }[] =>
    dns.flatMap((dn) => {
      const key = model.memberKey(dn);
      return key === undefined ? [] : { dn, key };
    });
  const inner = keyed([...sources.members, ...selected]);
  const tested = sources.urls.flatMap((url) => url.tested);
  const named = [...inner, ...tested.map((key) => ({ dn: key, key }))].filter(({ key }) => key !== own);

  for (const dn of sources.targets) await checkTarget(own, dn, graph, context);
  const unknown = named.filter(({ key }) => (model.mayBeGroup(key) ? !graph : model.followsOutsideGroups));
  const isHidden =
    (graph && (await hasHiddenVertex(own, named, graph, context))) ||
    (await mapBounded(unknown, ({ dn }) => isHiddenGroup(dn, context))).includes(true) ||
    (await mapBounded(sources.testedByDirectory, (dn) => isReadable(dn, context))).includes(false);
  if (isHidden) throw new ConfidentialRefusal('a value names a group that you cannot see');

  const looping = sources.urls.find((url) =>
    graph ? graph.wouldLoop({ group: own, inner: [], tested: url.tested }) : url.tested.includes(own),
  );
  if (looping) throw selfDependence(looping.text);
  const nested = [...inner, ...keyed(sources.targets)].map(({ key }) => key).filter((key) => graph?.vertexAt(key));
  if (graph?.wouldLoop({ group: own, inner: nested, tested: [] })) {
    throw new ConfidentialRefusal('a dynamic group would then depend on itself');
  }
}

async function checkTarget(
  own: DnKey,
  dn: string,
  graph: GroupGraph | undefined,
  context: CheckContext,
): Promise<void> {
  const key = context.model.schema.dnKey(dn);
  let target: object | undefined;
  if (graph) target = (await visibleTo(context.writer, graph, verticesAt([key], graph)))[0]?.group;
  else if (key !== undefined) {
    const entry = await readAsWriter(dn, ['objectClass'], context);
    target = entry && (await isReadable(dn, context)) ? context.model.groupOf(entry, key)?.group : undefined;
  }
  if (!target || key === own) throw violation(`the target ${quote(dn)} is no other group that you can see`);
  if (target instanceof VirtualStaticGroup || graph?.vertexAt(key)?.target) {
    throw violation(`the target ${quote(dn)} is itself virtual`);
  }
}

function verticesAt(keys: readonly (DnKey | undefined)[], graph: GroupGraph): Vertex[] {
  return keys.flatMap((key) => graph.vertexAt(key) ?? []);
}

async function hasHiddenVertex(
  own: DnKey,
  named: readonly { key: DnKey }[],
  graph: GroupGraph,
  { writer }: CheckContext,
): Promise<boolean> {
  const groups = verticesAt(
    named.map(({ key }) => key),
    graph,
  );
  const visible = new Set(await visibleTo(writer, graph, groups));
  const hidden = groups.filter((group) => !visible.has(group));
  if (hidden.length === 0) return false;
  // A replace may repeat a hidden group, if the writer can see that it is nested here already.
  const [self] = await visibleTo(writer, graph, verticesAt([own], graph));
  return hidden.some(({ dnId }) => !self || !graph.topology.nested.has(dnId, self.dnId));
}

/** For an entry that the graph cannot tell about. Most are people, which the writer's own read settles. */
async function isHiddenGroup(dn: string, context: CheckContext): Promise<boolean> {
  const shown = await readAsWriter(dn, ['objectClass'], context);
  const entry = shown?.attributes.length ? shown : await (await context.service()).read(dn, ['objectClass']);
  return entry !== undefined && context.model.kindOf(entry) !== undefined && !(await isReadable(dn, context));
}

/** Whether the writer is sent each of the attributes that define the group's members. A missing entry is not readable. */
async function isReadable(dn: string, context: CheckContext): Promise<boolean> {
  const { model, service, writer, authorization } = context;
  const attributes = [...model.memberAttributes, ...model.urlAttributes, Attributes.targetGroup];
  const shown = await readEntryAt(writer.channel, dn, attributes, { typesOnly: true, controls: authorization });
  if (!shown) return false;
  const namesIn = (entry: Entry | undefined): string[] =>
    entry?.attributes.map(({ type }) => model.schema.canonicalName(type)) ?? [];
  const stored = await service()
    .then((client) => readEntryAt(client, dn, attributes, { typesOnly: true }))
    // With the service account out of order, a writer who reads the members is given the benefit.
    .catch((error: unknown) => (shown.attributes.length > 0 ? shown : Promise.reject(error)));
  return namesIn(stored).every((name) => namesIn(shown).includes(name));
}

function readAsWriter(
  dn: string,
  attributes: readonly string[],
  { writer, authorization }: CheckContext,
): Promise<Entry | undefined> {
  return readEntryAt(writer.channel, dn, attributes, { controls: authorization });
}

/** The DNs of the groups that the URLs may select, whatever their terms on other groups come to. */
async function groupsSelected(urls: readonly MemberUrl[], { model, service }: CheckContext): Promise<string[]> {
  const found: string[] = [];
  for (const url of urls) {
    const searches = searchesOf([url]).map(({ filter }) => filter);
    const filter = and([model.definitionFilter, searches.length > 0 && needsSearch(url) ? or(searches) : ANY_ENTRY]);
    for (const { dn: baseObject } of model.bases.groups) {
      await (await service()).search({ baseObject, scope: 'sub', filter, attributes: NO_ATTRIBUTES }, ({ dn }) => {
        const key = model.schema.dnKey(dn);
        if (key !== undefined && inScope(key, url.base, url.scope)) found.push(dn);
      });
    }
  }
  return found;
}

/** Whether an entry must match one of the URL's searches, so that its terms on groups cannot select one alone. */
function needsSearch({ condition }: MemberUrl): boolean {
  return substitute(condition, (leaf) => leaf.type !== 'search') === false;
}

function violation(message: string): LdapError {
  return new LdapError(ResultCode.constraintViolation, message);
}
