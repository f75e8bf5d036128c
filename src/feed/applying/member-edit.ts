import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import { dependsOn, mayAddUnread } from '../../groups/loading/update.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { readEntry } from '../../ldap/wire/attribute-ber.ts';
import { BerReader, octetString, sequence } from '../../ldap/wire/ber.ts';
import { type Control, findControl } from '../../ldap/wire/controls.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import type { Modification, ModifyRequest } from '../../ldap/wire/requests.ts';
import type { Redirects } from '../references/redirects.ts';
import { advanceVersion, presentVersion, VERSION, versionOf } from './versions.ts';

/** RFC 4527: the entry just before the write, and just after it. */
const READ_ENTRY = ['1.3.6.1.1.13.1', '1.3.6.1.1.13.2'];
const VERSION_CONTROLS = READ_ENTRY.map((oid) => ({ oid, critical: false, value: sequence(octetString(VERSION)) }));

/** Those of a modify's changes that the graph depends on. */
export function relevantTo(graph: GroupGraph, key: DnKey, { modifications }: ModifyRequest): Modification[] {
  return modifications.filter(({ attribute }) => dependsOn(graph.topology, key, attribute.type));
}

/** The controls that let `applyMemberEdit` spare reading a large group again. None for any other modify. */
export function versionControls(graph: GroupGraph, request: ModifyRequest, own: readonly Control[]): Control[] {
  const vertex = graph.vertexAt(graph.schema.dnKey(request.dn));
  if (!vertex || presentVersion(vertex) === undefined) return [];
  const isUsable = (oid: string): boolean => graph.capabilities.controls.has(oid) && !findControl(own, oid);
  return READ_ENTRY.every(isUsable) && memberEditsOf(graph, vertex, request) ? VERSION_CONTROLS : [];
}

/**
 * Makes a confirmed modify's own change in the graph. That is exact only if the graph had the very version of the group
 * that the modify was applied to, or shows the change already, as it does for clean-up. False if the group must be read.
 */
export function applyMemberEdit(
  graph: GroupGraph,
  request: ModifyRequest,
  response: Message,
  redirects: Redirects,
): boolean {
  const vertex = graph.vertexAt(graph.schema.dnKey(request.dn));
  if (!vertex) return false;
  const [before, after] = READ_ENTRY.map((oid) => versionIn(findControl(response.controls, oid)));
  const isVersioned = before !== undefined && after !== undefined && before !== after;
  if (isVersioned && presentVersion(vertex) === after) return true;
  const edits = memberEditsOf(graph, vertex, request);
  const isListed = edits && outcomeOf(graph, edits);
  if (!isListed) return false;
  // A value that is about to be rewritten already counts as its replacement.
  const isPlain = (dnId: DnId): boolean => {
    const target = redirects.targetOf(dnId);
    return target === undefined || (!isListed.get(dnId) && (!target || isListed.get(target) === true));
  };
  if (![...isListed.keys()].every(isPlain)) return false;
  const { listed } = graph.topology;
  const differing = [...isListed.keys()].filter((dnId) => listed.has(dnId, vertex.dnId) !== isListed.get(dnId));
  if (!isVersioned || presentVersion(vertex) !== before) return differing.length === 0;
  const added = differing.filter((dnId) => isListed.get(dnId));
  const removed = differing.filter((dnId) => !isListed.get(dnId));
  if (removed.length >= listed.countOf(vertex.dnId)) return false;
  graph.topology.editMembers(vertex.dnId, added, removed);
  advanceVersion(vertex, after);
  return true;
}

/** Undefined unless all that matters in the modify is that it adds and deletes single members. */
function memberEditsOf(graph: GroupGraph, vertex: Vertex, request: ModifyRequest): Modification[] | undefined {
  const [stored, ...others] = vertex.group.storedAttributes;
  if (stored === undefined || stored === 'memberUid' || others.length > 0) return undefined;
  // A URL such as (member=DN) selects groups by their values.
  const tested = [...graph.topology.selections.attributes].map((name) => graph.schema.canonicalName(name));
  if (tested.includes(stored.toLowerCase())) return undefined;
  const edits = relevantTo(graph, vertex.key, request);
  const isMemberEdit = ({ operation, attribute: { type, values } }: Modification): boolean =>
    type.toLowerCase() === stored.toLowerCase() &&
    values.length > 0 &&
    // A DN may be in `uniqueMember` several times, with different UIDs.
    (operation === 'add' || (operation === 'delete' && stored !== 'uniqueMember'));
  return edits.every(isMemberEdit) ? edits : undefined;
}

/** Whether each DN is listed afterwards. Undefined if one is no entry that the graph knows, which may take a read. */
function outcomeOf(graph: GroupGraph, edits: readonly Modification[]): Map<DnId, boolean> | undefined {
  const isListed = new Map<DnId, boolean>();
  for (const { operation, attribute } of edits) {
    for (const value of attribute.values) {
      const dnId = graph.dnTable.find(graph.model.memberKey(value.toString()));
      const isKnown = graph.topology.entries.has(dnId) && mayAddUnread(graph.topology, dnId);
      if (!dnId || (operation === 'add' && !isKnown)) return undefined;
      isListed.set(dnId, operation === 'add');
    }
  }
  return isListed;
}

function versionIn(control: Control | undefined): string | undefined {
  try {
    return control?.value && versionOf(readEntry(new BerReader(control.value).enter(Op.searchResultEntry)));
  } catch {
    return undefined;
  }
}
