import type { MemberOfType } from '../../groups/member-of.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';
import { memberAttributeOf } from '../../groups/vocabulary.ts';
import { baseType } from '../../ldap/entry.ts';
import { BerReader } from '../../ldap/wire/ber.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';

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
}

const DESCRIPTION = /^([^;]*)(?:;range=(\d{1,9})-(\d{1,9}|\*))?$/i;

export function wantedOf(attributes: readonly string[], { memberOf: types, schema }: GroupModel): Wanted {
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
  for (const description of named) {
    const [, spelling, first, last] = description.includes(';')
      ? (DESCRIPTION.exec(description) ?? [])
      : ['', description];
    if (!spelling) continue;
    const range = first ? { first: Number(first), last: last === '*' ? Infinity : Number(last) } : undefined;
    const type = types.named(spelling);
    const attribute = memberAttributeOf(spelling, schema);
    if (type && !memberOf.has(type)) memberOf.set(type, { spelling, range });
    else if (attribute) member.set(attribute, { spelling: attribute, range });
  }
  const allUser = attributes.length === 0 || attributes.includes('*');
  const allOperational = attributes.includes('+');
  for (const type of allUser || allOperational ? types.all : []) {
    const isIncluded = allOperational || type.isUserAttribute;
    if (isIncluded && !memberOf.has(type)) memberOf.set(type, { spelling: type.name });
  }
  return { memberOf, member, allUser };
}

/** A range is cut from the computed values, so the directory's own must come whole. The same object if it has none. */
export function withoutMemberOfRanges<Request extends SearchRequest>(request: Request, model: GroupModel): Request {
  const isRanged = (each: string): boolean =>
    each.includes(';') && DESCRIPTION.test(each) && !!model.memberOf.named(each);
  if (!request.attributes.some(isRanged)) return request;
  return { ...request, attributes: request.attributes.map((each) => (isRanged(each) ? baseType(each) : each)) };
}

/** The description and the values that answer a request for a range. */
export function inRange<T>({ spelling, range }: WantedAttribute, values: readonly T[]): [string, readonly T[]] {
  if (!range) return [spelling, values];
  const last = range.last >= values.length - 1 ? '*' : range.last;
  return [`${spelling};range=${range.first}-${last}`, values.slice(range.first, range.last + 1)];
}

/** A control that acts on stored values, and so cannot be honoured on computed ones. */
export interface ValueControl {
  readonly control: Control;
  affects(attribute: string): boolean;
}

export function valueControlsOf(controls: readonly Control[], { schema }: GroupModel): ValueControl[] {
  const found: ValueControl[] = [];
  const matchedValues = findControl(controls, ControlOid.matchedValues);
  const extendedDn = findControl(controls, ControlOid.extendedDn);
  for (const control of [matchedValues, extendedDn]) if (control) found.push({ control, affects: () => true });
  const control = findControl(controls, ControlOid.dereference);
  if (!control?.value) return found;
  const followed = new BerReader(control.value).enter().all((specs) => schema.canonicalName(specs.enter().string()));
  return [...found, { control, affects: (attribute) => followed.includes(schema.canonicalName(attribute)) }];
}

export function wantsMembers({ member, allUser }: Wanted): boolean {
  return allUser || member.size > 0;
}
