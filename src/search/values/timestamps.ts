import type { Vertex } from '../../groups/graph/vertex.ts';
import { formatTime } from '../../ldap/schema/generalized-time.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import type { MemberOptions } from '../options.ts';
import type { MemberView } from './member-view.ts';

/** The attributes by which clients tell that an entry has changed. The second is Active Directory's. */
export const TIMESTAMPS: readonly string[] = ['modifytimestamp', 'whenchanged'];

export function isTimestamp(description: string, schema: Schema): boolean {
  return TIMESTAMPS.includes(schema.canonicalName(description));
}

/** Whether the group's shown members can change without a change to its own entry. */
export function hasComputedTime({ group }: Vertex, options: MemberOptions): boolean {
  return options.nestedMemberValues || group.computedAttributes.length > 0;
}

export function groupsWithComputedTime({ graph, options }: MemberView): Vertex[] {
  return [...(options.nestedMemberValues ? graph.topology.vertices.values() : graph.topology.computed)];
}

/**
 * When the group's shown members last changed, as `YYYYMMDDhhmmss`. It moves on by a second once that second has begun,
 * so that a client which read the group between two changes in one second still notices the later one. It is never in
 * the future, since clients that poll would skip other entries' changes up to that time.
 */
export function changeTimeOf(vertex: Vertex, { graph, options }: MemberView): string {
  const changedAt = graph.membersChangedAt(vertex, options.nestedMemberValues ? 'nested' : 'direct');
  return formatTime(new Date(Math.min(Date.now(), changedAt + 1000))).slice(0, -1);
}
