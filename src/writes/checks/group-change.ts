import type { Group } from '../../groups/kinds/group.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { DnKey } from '../../ldap/dn.ts';
import type { Attribute, Entry } from '../../ldap/entry.ts';
import type { Schema } from '../../ldap/schema/schema.ts';
import { type Modification, newDnOf, type WriteRequest } from '../../ldap/wire/requests.ts';

/** What a write does to a group. */
export interface GroupChange {
  readonly key: DnKey;
  /** The group that the entry is before the write, if any, and the one that it is after. */
  readonly before: Group | undefined;
  readonly after: Group;
  /** The values that begin to count: those written and, if the entry changes its kind, those that it had. */
  readonly fresh: Entry;
}

export interface GroupLookup {
  /** What the graph has at this DN, if it is fresh. */
  known(key: DnKey): Group | undefined;
  /** The entry's defining attributes, as the service account reads them. */
  stored(dn: string): Promise<Entry | undefined>;
}

/** Undefined if the write leaves no group, or cannot alter who is in it. */
export async function groupChangeOf(
  request: WriteRequest,
  model: GroupModel,
  lookup: GroupLookup,
): Promise<GroupChange | undefined> {
  const { schema } = model;
  const oldKey = schema.dnKey(request.dn);
  if (request.type === 'delete' || oldKey === undefined) return undefined;
  const key = request.type === 'modifyDn' ? schema.dnKey(newDnOf(request)) : oldKey;
  if (key === undefined || !model.mayBeGroup(key)) return undefined;
  const change = (before: Group | undefined, result: Entry, fresh: Entry): GroupChange | undefined => {
    const after = model.groupOf(result, key)?.group;
    return after && { key, before, after, fresh: before && isSameKind(before, after) ? fresh : result };
  };
  if (request.type === 'add') return change(undefined, request, request);
  if (request.type === 'modifyDn') {
    const moved = model.mayBeGroup(oldKey) ? undefined : await lookup.stored(request.dn);
    return moved && change(undefined, moved, moved);
  }

  const defining = model.definitionAttributes.map((name) => schema.canonicalName(name));
  const changes = request.modifications.filter(({ attribute }) =>
    defining.includes(schema.canonicalName(attribute.type)),
  );
  if (changes.length === 0) return undefined;
  const written = changes.filter(({ operation }) => operation !== 'delete').map(({ attribute }) => attribute);
  const fresh = { dn: request.dn, attributes: written };
  const keepsClasses = changes.every(({ attribute }) => schema.canonicalName(attribute.type) !== 'objectclass');
  const known = keepsClasses ? lookup.known(key) : undefined;
  if (known) return { key, before: known, after: known, fresh };
  const stored = await lookup.stored(request.dn);
  return stored && change(model.groupOf(stored, key)?.group, withChanges(stored, changes, schema), fresh);
}

function isSameKind(before: Group, after: Group): boolean {
  return before.constructor === after.constructor && `${before.storedAttributes}` === `${after.storedAttributes}`;
}

/** Values are told apart by their text alone, so one that is deleted in another spelling stays, and is checked. */
function withChanges(entry: Entry, changes: readonly Modification[], schema: Schema): Entry {
  let attributes: readonly Attribute[] = entry.attributes;
  for (const { operation, attribute } of changes) {
    const isIt = ({ type }: Attribute): boolean => schema.canonicalName(type) === schema.canonicalName(attribute.type);
    const textOf = (value: Buffer): string => value.toString().toLowerCase();
    const deleted = new Set(operation === 'delete' ? attribute.values.map(textOf) : []);
    const stays = (value: Buffer): boolean => operation === 'add' || (deleted.size > 0 && !deleted.has(textOf(value)));
    attributes = attributes.map((each) => (isIt(each) ? { ...each, values: each.values.filter(stays) } : each));
    if (operation !== 'delete') attributes = [...attributes, attribute];
  }
  return { dn: entry.dn, attributes };
}
