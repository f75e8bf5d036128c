import type { MemberOfType } from '../../groups/member-of.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';
import { baseType } from '../../ldap/entry.ts';
import { isTimestamp } from './timestamps.ts';

/** Active Directory's `;range=` option. `last` is Infinity for `*`. */
export interface Range {
  readonly first: number;
  readonly last: number;
}

export interface WantedAttribute {
  /** The name to return it under. */
  readonly spelling: string;
  readonly range?: Range | undefined;
}

/** The attributes that a search asks for and that may have computed values. */
export interface Wanted {
  readonly memberOf: ReadonlyMap<MemberOfType, WantedAttribute>;
  readonly member: ReadonlyMap<MemberAttribute, WantedAttribute>;
  readonly allUser: boolean;
  /** Whether it asks for anything that differs on a computed group: its members, or the time of its last change. */
  readonly ofGroups: boolean;
}

const DESCRIPTION = /^([^;]*)(?:;range=(\d{1,9})-(\d{1,9}|\*))?$/i;

export function wantedOf(attributes: readonly string[], model: GroupModel): Wanted {
  const { memberOf: types, schema } = model;
  const memberOf = new Map<MemberOfType, WantedAttribute>();
  const member = new Map<MemberAttribute, WantedAttribute>();
  // RFC 4529: `@class` names all that the class allows.
  const ofClass = (name: string): string[] => {
    const { must = [], may = [] } = schema.objectClass(name) ?? {};
    return [...must, ...may].map((each) => schema.attributeType(each)?.name ?? each);
  };
  const hasClasses = attributes.some((each) => each.startsWith('@'));
  const named = hasClasses
    ? attributes.flatMap((each) => (each.startsWith('@') ? ofClass(each.slice(1)) : each))
    : attributes;
  let hasTimestamp = false;
  for (const description of named) {
    const [, spelling, first, last] = description.includes(';')
      ? (DESCRIPTION.exec(description) ?? [])
      : ['', description];
    if (!spelling) continue;
    const range = first ? { first: Number(first), last: last === '*' ? Infinity : Number(last) } : undefined;
    const type = types.named(spelling);
    const attribute = model.memberAttributeOf(spelling);
    if (type && !memberOf.has(type)) memberOf.set(type, { spelling, range });
    else if (attribute) member.set(attribute, { spelling: attribute, range });
    else hasTimestamp ||= isTimestamp(spelling, schema);
  }
  const allUser = attributes.length === 0 || attributes.includes('*');
  const allOperational = attributes.includes('+');
  for (const type of allUser || allOperational ? types.all : []) {
    const isIncluded = allOperational || type.isUserAttribute;
    if (isIncluded && !memberOf.has(type)) memberOf.set(type, { spelling: type.name });
  }
  return { memberOf, member, allUser, ofGroups: allUser || allOperational || hasTimestamp || member.size > 0 };
}

/**
 * The attribute list that makes the directory send all its own member-of values that are wanted: also where `*` or `+`
 * covers the attribute only through the proxy, and without a range, which is cut from the computed values. The same
 * array if it does so already.
 */
export function attributesToSend(attributes: readonly string[], wanted: Wanted, model: GroupModel): readonly string[] {
  let sent = attributes;
  for (const [type, { range }] of wanted.memberOf) {
    const isIt = (each: string): boolean => model.memberOf.named(each) === type;
    if (range) sent = sent.map((each) => (isIt(each) ? baseType(each) : each));
    if (!type.isNative || sent.some(isIt)) continue;
    const isCovered = model.schema.attributeType(type.name)?.operational ? sent.includes('+') : wanted.allUser;
    if (!isCovered) sent = [...(sent.length > 0 ? sent : ['*']), type.name];
  }
  return sent;
}

/** The description and the values that answer a request for a range. */
export function inRange<T>({ spelling, range }: WantedAttribute, values: readonly T[]): [string, readonly T[]] {
  if (!range) return [spelling, values];
  const last = range.last >= values.length - 1 ? '*' : range.last;
  return [`${spelling};range=${range.first}-${last}`, values.slice(range.first, range.last + 1)];
}
