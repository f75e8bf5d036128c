import type { DnKey } from '../../ldap/dn.ts';
import { type Entry, hasAttribute } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { encodedValue } from '../../ldap/wire/attribute-ber.ts';
import type { Fault } from '../finding.ts';
import { type DnTable, NO_DN_ID } from '../graph/dn-table.ts';
import type { Draft, Vertex } from '../graph/vertex.ts';
import type { Group } from '../kinds/group.ts';
import type { GroupModel } from '../model.ts';
import { sidOf } from '../security-ids.ts';
import { type MemberUrl, parseMemberUrl } from '../urls/member-url.ts';
import type { MemberAttribute } from '../vocabulary.ts';
import { numberMembers } from './member-ids.ts';

const NONE: readonly never[] = [];

/** Undefined if the entry is no group. It numbers new DNs and changes nothing else, so other work may run meanwhile. */
export async function draftOf(
  stored: Entry,
  key: DnKey,
  model: GroupModel,
  dnTable: DnTable,
): Promise<Draft | undefined> {
  const found = model.groupOf(stored, key);
  if (!found) return undefined;
  const { group, kind, entry } = found;
  const { target, ...whole } = group.define(entry);
  const { members = NONE, memberUids = NONE, memberUrls = NONE } = target === undefined ? whole : {};
  const isStored = (attribute: string): boolean => hasAttribute(stored, attribute);
  // A declaration is in no attribute, so those that the entry would show its members in stand for it.
  const defining = [...group.definingAttributes, ...(entry === stored ? NONE : group.computedAttributes)];
  const unlisted = model.memberAttributes.filter((attribute) => !group.storedAttributes.includes(attribute));
  const wouldPassForMembers = (name: MemberAttribute): boolean =>
    group.computedAttributes.includes(name) || (target !== undefined && group.computedAttributes.length > 0);
  const faults = unknownAttributes(group, stored, model);
  const urls = parseUrls(memberUrls, model, faults);
  const targetKey = target === undefined ? undefined : model.memberKey(target);
  const vertex: Vertex = {
    // What every lookup of a person's groups reads comes first, so that it shares a line of the processor's cache.
    reachedIn: 0,
    directIn: 0,
    outer: NONE,
    outerVersion: -1,
    seenBy: -1,
    encodedDn: encodedValue(entry.dn),
    dnId: dnTable.intern(key, entry.dn),
    key,
    dn: entry.dn,
    kindName: kind.kindName,
    group,
    urls: orNone(urls),
    faults: orNone(faults),
    target:
      target === undefined ? undefined : { dn: target, dnId: targetKey ? dnTable.intern(targetKey, target) : NO_DN_ID },
    objectClasses: model.classesOf(stored),
    sid: sidOf(entry),
    definers: model.vocabulary.shared([...new Set(defining.filter(isStored))]),
    masked: orNone(unlisted.filter((name) => isStored(name) && wouldPassForMembers(name))),
  };
  const primaryNames = (target === undefined && model.primaryGroups?.namesOf(entry)) || NONE;
  return { vertex, memberUids, primaryNames, ...(await numberMembers(members, model, dnTable)) };
}

function parseUrls(texts: readonly string[], model: GroupModel, faults: Fault[]): MemberUrl[] {
  return texts.flatMap((text) => {
    try {
      return parseMemberUrl(text, model);
    } catch (error) {
      if (!(error instanceof LdapError)) throw error;
      const isAllowable = error.code === ResultCode.constraintViolation && error.message.includes('url-attributes');
      const fix = isAllowable ? 'add the attribute to groups.url-attributes' : 'correct or remove the URL';
      faults.push({ kind: 'bad-url', message: error.message, fix });
      return [];
    }
  });
}

/** A misspelled attribute in `groups.kinds` must not make its groups look empty. */
function unknownAttributes({ definingAttributes }: Group, stored: Entry, { schema, options }: GroupModel): Fault[] {
  const isConfigured = (name: string): boolean =>
    options.kinds?.some((kind) => kind.memberAttribute === name || kind.urlAttribute === name) === true;
  return definingAttributes
    .filter((name) => isConfigured(name) && !schema.attributeType(name) && !hasAttribute(stored, name))
    .map((name) => ({
      kind: 'unreadable-members',
      message: `the schema has no attribute ${name}`,
      fix: 'correct groups.kinds',
    }));
}

/** Most of these lists are empty, and can share one array. */
function orNone<T>(items: readonly T[]): readonly T[] {
  return items.length > 0 ? items : NONE;
}
