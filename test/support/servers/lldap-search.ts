// How the stand-in for lldap answers a search. See lldap.ts.
import { createHash } from 'node:crypto';
import type { Filter } from '../../../src/ldap/filter/filter.ts';
import type { SearchRequest } from '../../../src/ldap/wire/requests.ts';
import { GROUPS, PEOPLE, SUFFIX } from '../directory.ts';

export interface LldapData {
  /** By name. Keys are `cn`, `sn`, `givenname`, `mail`, or a custom attribute in lower case. */
  users: Record<string, Record<string, string>>;
  /** The members' names. A group cannot hold a group. */
  groups: Record<string, string[]>;
}

export class Refusal extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

type Values = Record<string, string[]>;
interface Row {
  dn: string;
  values: Values;
}

/** RFC 3339, not generalized time, and a change of membership does not move it. */
const STAMP = ['2024-01-01T00:00:00+00:00'];
const ALIASES = { uniquemember: 'member', ismemberof: 'memberof', distinguishedname: 'dn', uuid: 'entryuuid' };
const UNLISTED = ['dn', 'entrydn', 'memberof', 'modifytimestamp'];

const nameOf = (description: string) => ALIASES[description.toLowerCase()] ?? description.toLowerCase();
const uuidOf = (dn: string) =>
  createHash('md5')
    .update(dn)
    .digest('hex')
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const rowOf = (dn: string, values: Values): Row => ({
  dn,
  values: {
    dn: [dn],
    entrydn: [dn],
    entryuuid: [uuidOf(dn)],
    createtimestamp: STAMP,
    modifytimestamp: STAMP,
    ...values,
  },
});

function rowsOf({ users, groups }: LldapData, viewer: string): Row[] {
  const sees = (user: string) => user === viewer || groups.lldap_strict_readonly.includes(viewer);
  const groupsOf = (user: string) => Object.keys(groups).filter((name) => groups[name].includes(user));
  const people = Object.keys(users)
    .filter(sees)
    .map((uid) =>
      rowOf(`uid=${uid},${PEOPLE}`, {
        objectclass: ['inetOrgPerson', 'posixAccount', 'mailAccount', 'person'],
        uid: [uid],
        memberof: groupsOf(uid).map((cn) => `cn=${cn},${GROUPS}`),
        ...Object.fromEntries(Object.entries(users[uid]).map(([name, value]) => [name, [value]])),
      }),
    );
  const lists = (sees('') ? Object.keys(groups) : groupsOf(viewer)).map((cn) =>
    rowOf(`cn=${cn},${GROUPS}`, {
      objectclass: ['groupOfUniqueNames', 'groupOfNames'],
      cn: [cn],
      uid: [cn],
      entrydn: [`uid=${cn},${GROUPS}`],
      member: groups[cn].filter(sees).map((uid) => `uid=${uid},${PEOPLE}`),
    }),
  );
  return [...people, ...lists];
}

/** Two-valued: an unknown attribute is FALSE. A built-in attribute is always present, `memberOf` too. */
function compile(filter: Filter): (row: Row) => boolean {
  if ('filters' in filter) {
    const parts = filter.filters.map(compile);
    return (row) => parts[filter.type === 'and' ? 'every' : 'some']((part) => part(row));
  }
  if (filter.type === 'not') {
    const part = compile(filter.filter);
    return (row) => !part(row);
  }
  const name = nameOf(filter.attribute ?? '');
  const texts = ({ values }: Row) => (values[name === 'entrydn' ? 'dn' : name] ?? []).map((each) => each.toLowerCase());
  if (filter.type === 'present') return ({ values }) => name in values;
  if (filter.type === 'equalityMatch') return (row) => texts(row).includes(String(filter.value).toLowerCase());
  if (filter.type !== 'substrings' || !['uid', 'cn', 'mail'].includes(name))
    throw new Refusal(53, 'unsupported filter');
  const parts = [filter.initial, ...filter.any, filter.final].map((part) => String(part ?? '').replace(/\W/g, '\\$&'));
  return (row) => texts(row).some((text) => new RegExp(`^${parts.join('.*')}$`, 'i').test(text));
}

/** Scope and limits are ignored, a missing base gives an empty success, and the suffix has no entry. */
export function search(data: LldapData, viewer: string, request: SearchRequest): [string, Values][] {
  const base = request.baseObject.toLowerCase().replace(/\s*([,=])\s*/g, '$1');
  if (!base.includes('=')) throw new Refusal(34, 'not a DN');
  if ((base === PEOPLE || base === GROUPS) && request.scope === 'base') {
    return [[request.baseObject, { objectClass: ['top', 'organizationalUnit'] }]];
  }
  if (!base.endsWith(SUFFIX)) return [];
  const rows = rowsOf(data, viewer).filter(({ dn }) => dn === base || dn.endsWith(`,${base}`));
  return rows.filter(compile(request.filter)).map((row) => [row.dn, selected(row, request.attributes)]);
}

function selected({ values }: Row, asked: readonly string[]): Values {
  const listed = [...Object.keys(values).filter((name) => !UNLISTED.includes(name)), 'uniquemember'];
  const all = asked.length === 0 || asked.includes('*') ? listed : [];
  const spellings = new Map([...asked, ...all].map((name) => [name.toLowerCase(), name]));
  // A person's groups are fetched only if `memberOf` itself is named.
  const shown = { ...values, dn: undefined, ...(values.memberof && !spellings.has('memberof') && { memberof: [] }) };
  return Object.fromEntries(
    [...spellings.values()].map((name) => [name, shown[nameOf(name)]]).filter(([, each]) => each),
  );
}
