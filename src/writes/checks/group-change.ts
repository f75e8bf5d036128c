import type { Group } from '../../groups/kinds/group.ts';
import type { GroupModel } from '../../groups/model.ts';
import { type DnKey, depthOf, isWithin, rebaseDn } from '../../ldap/dn.ts';
import type { Attribute, Entry } from '../../ldap/entry.ts';
import { type Modification, type ModifyDnRequest, newDnOf, type WriteRequest } from '../../ldap/wire/requests.ts';
import { modifiedEntry, rdnAttributesOf } from './modified-entry.ts';

/** What a write does to a group. */
export interface GroupChange {
  readonly key: DnKey;
  /** The group that the entry is before the write, if any, and the one that it is after. */
  readonly before: Group | undefined;
  readonly after: Group;
  /** The values that begin to count: those written and, if the entry changes its kind, those that it had. */
  readonly fresh: Entry;
}

export interface StoredGroups {
  /** What the graph has at this DN, if it is fresh. */
  known(key: DnKey): Group | undefined;
  /** The entry with its object classes alone. The writer's own view does if the service account cannot read. */
  classesAt(dn: string): Promise<Entry | undefined>;
  /** The entry's defining attributes, as the service account reads them. */
  definitionAt(dn: string): Promise<Entry | undefined>;
  /** The same for each entry at or below the DN that has a class of group. */
  definitionsUnder(dn: string): Promise<Entry[]>;
}

/** The groups that the write makes or whose members it may alter. Only a move of a subtree has several. */
export async function groupChangesOf(
  request: WriteRequest,
  model: GroupModel,
  stored: StoredGroups,
): Promise<GroupChange[]> {
  const key = model.schema.dnKey(request.dn);
  if (request.type === 'delete' || key === undefined) return [];
  if (request.type === 'modifyDn') return changesByMove(request, key, model, stored);
  if (!model.mayBeGroup(key)) return [];
  if (request.type === 'modify') return changesByModify(request.dn, key, key, request.modifications, model, stored);
  return newGroup({ dn: request.dn, attributes: [...request.attributes, ...rdnAttributesOf(request.dn)] }, model);
}

function newGroup(entry: Entry, model: GroupModel): GroupChange[] {
  const key = model.schema.dnKey(entry.dn);
  const after = key === undefined ? undefined : model.groupOf(entry, key)?.group;
  return key !== undefined && after ? [{ key, before: undefined, after, fresh: entry }] : [];
}

async function changesByModify(
  dn: string,
  oldKey: DnKey,
  key: DnKey,
  modifications: readonly Modification[],
  model: GroupModel,
  stored: StoredGroups,
): Promise<GroupChange[]> {
  const { schema } = model;
  const nameOf = ({ attribute }: Modification): string => schema.canonicalName(attribute.type);
  const defining = model.definitionAttributes.map((name) => schema.canonicalName(name));
  const changes = modifications.filter((each) => defining.includes(nameOf(each)));
  if (changes.length === 0) return [];
  const written = changes.filter(({ operation }) => operation !== 'delete').map(({ attribute }) => attribute);
  const fresh = { dn, attributes: written };
  const known = changes.some((each) => nameOf(each) === 'objectclass') ? undefined : stored.known(oldKey);
  if (known) return [{ key, before: known, after: known, fresh }];

  const classes = await stored.classesAt(dn);
  const after = classes && model.groupOf(modifiedEntry(classes, changes, schema), key)?.group;
  if (!after) return [];
  const before = model.groupOf(classes, oldKey)?.group;
  if (before && isSameKind(before, after)) return [{ key, before, after, fresh }];
  const definition = (await stored.definitionAt(dn)) ?? classes;
  return [{ key, before, after, fresh: modifiedEntry(definition, changes, schema) }];
}

async function changesByMove(
  request: ModifyDnRequest,
  oldKey: DnKey,
  model: GroupModel,
  stored: StoredGroups,
): Promise<GroupChange[]> {
  const newDn = newDnOf(request);
  const newKey = model.schema.dnKey(newDn);
  if (newKey === undefined) return [];
  const ofRdn = (operation: 'add' | 'delete', dn: string): Modification[] =>
    rdnAttributesOf(dn).map((attribute: Attribute) => ({ operation, attribute }));
  const byRdn = [...(request.deleteOldRdn ? ofRdn('delete', request.dn) : []), ...ofRdn('add', newDn)];
  if (model.mayBeGroup(oldKey)) {
    return model.mayBeGroup(newKey) ? changesByModify(request.dn, oldKey, newKey, byRdn, model, stored) : [];
  }
  if (!model.mayBeGroup(newKey) && !model.bases.groups.some(({ key }) => isWithin(key, newKey))) return [];
  const [top, below] = await Promise.all([stored.definitionAt(request.dn), stored.definitionsUnder(request.dn)]);
  const moved = below.filter(({ dn }) => model.schema.dnKey(dn) !== oldKey);
  return [...(top ? [modifiedEntry(top, byRdn, model.schema)] : []), ...moved].flatMap((entry) =>
    newGroup({ ...entry, dn: rebaseDn(entry.dn, depthOf(oldKey), newDn) }, model),
  );
}

function isSameKind(before: Group, after: Group): boolean {
  return before.constructor === after.constructor && `${before.definingAttributes}` === `${after.definingAttributes}`;
}
