import { mapBounded } from '../../async/map-bounded.ts';
import type { Disclosure } from '../../groups/explain.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { Nesting } from './nesting.ts';
import type { Reader } from './reader.ts';
import type { VisibleGroups } from './visible-groups.ts';

/** What an explanation about a group may mention to the account. `inner` is what the group nests. */
export async function disclosureOf(reader: Reader, visible: VisibleGroups, inner: Nesting): Promise<Disclosure> {
  const { graph } = reader;
  const isDefinitionVisible = ({ dn }: Vertex): boolean => visible.get(dn)?.isDefinitionVisible ?? false;
  const groups = inner.groups.flatMap((dn) => visible.get(dn)?.vertex ?? []);
  const tested = new Set(groups.filter(isDefinitionVisible).flatMap((vertex) => testedBy(reader, vertex)));
  await visible.load([...tested].map(({ dn }) => dn));
  const open = await mapBounded([...tested], async ({ dn, key }) =>
    (await reader.maySeeMembers(dn)) ? key : undefined,
  );
  const related = new Set([...groups, ...tested].map(({ key }) => key));
  return {
    groups: groups.map((vertex) => graph.vertexOf(vertex.dnId) ?? vertex),
    showsDefinition: (vertex) => related.has(vertex.key) && isDefinitionVisible(vertex),
    showsMembers: ({ key }) => open.includes(key),
  };
}

/** The groups that the filters of a group's URLs name. */
export function testedBy({ graph }: Reader, vertex: Vertex): Vertex[] {
  return [...new Set(vertex.urls.flatMap(({ tested }) => tested.flatMap((key) => graph.vertexAt(key) ?? [])))];
}
