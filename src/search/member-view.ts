import type { GroupGraph } from '../groups/graph.ts';
import type { Name } from '../groups/names.ts';
import type { Vertex } from '../groups/vertex.ts';
import { MEMBER_ATTRIBUTES, type MemberAttribute } from '../groups/vocabulary.ts';
import type { Depth } from '../groups/walk-down.ts';
import type { Schema } from '../ldap/schema.ts';
import type { Viewer } from './viewer.ts';

export function memberAttributeOf(description: string, schema: Schema): MemberAttribute | undefined {
  const name = schema.canonicalName(description);
  return MEMBER_ATTRIBUTES.find((attribute) => attribute.toLowerCase() === name);
}

/** Whether the proxy, and not the directory alone, says who is in this attribute of the group. */
export function computes({ group }: Vertex, attribute: MemberAttribute, isNested: boolean): boolean {
  if (group.computedAttributes.includes(attribute)) return true;
  return isNested && attribute !== 'memberUid' && group.storedAttributes.includes(attribute);
}

/** Memberships as one client may know them. Every method may add to the viewer's doubts. */
export class MemberView {
  readonly graph: GroupGraph;
  readonly viewer: Viewer;
  #hasMembers: Map<Vertex, boolean> | undefined;

  constructor(graph: GroupGraph, viewer: Viewer) {
    this.graph = graph;
    this.viewer = viewer;
  }

  /** The groups of an entry that the client has read. */
  groupsOf(name: Name, isDirect: boolean): readonly Vertex[] {
    const { all, direct } = this.graph.membershipsOf(name);
    const groups = isDirect ? direct : all;
    return this.viewer.isSelf(name) ? groups : groups.filter((vertex) => this.viewer.sees(vertex));
  }

  /** The groups for which an assertion that `attribute` has the entry is TRUE by computing; `only` narrows them to one. */
  holdersOf(name: Name, attribute: MemberAttribute, isNested: boolean, only?: Name): Vertex[] {
    const { all, direct } = this.graph.membershipsOf(name);
    const groups = isNested ? all : [...direct.filter(({ target }) => !target), ...all.filter(({ target }) => target)];
    const holders = groups.filter(
      (vertex) => (only ?? vertex.name) === vertex.name && computes(vertex, attribute, isNested),
    );
    if (holders.length === 0 || this.viewer.isSelf(name)) return holders;
    const visible = holders.filter((vertex) => this.viewer.sees(vertex));
    return this.viewer.mayRead(name) ? visible : [];
  }

  membersOf(vertex: Vertex, depth: Depth): Name[] {
    if (!this.viewer.sees(vertex)) return this.#hasSelf(vertex, depth) ? [this.viewer.self] : [];
    return this.graph.membersOf(vertex, depth).filter((name) => this.viewer.isSelf(name) || this.viewer.mayRead(name));
  }

  hasMembers(vertex: Vertex): boolean {
    const { doubts } = this.viewer;
    this.#hasMembers ??= new Map();
    const answer = this.#hasMembers.get(vertex) ?? this.membersOf(vertex, 'direct').length > 0;
    if (this.viewer.doubts === doubts) this.#hasMembers.set(vertex, answer);
    return answer;
  }

  #hasSelf(vertex: Vertex, depth: Depth): boolean {
    return this.groupsOf(this.viewer.self, depth === 'direct').includes(vertex);
  }
}
