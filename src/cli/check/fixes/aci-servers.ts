import { textsOf } from '../../../ldap/entry.ts';
import { lackedBy, VIRTUAL_GROUPS } from './definitions.ts';
import {
  add,
  type ChangeRecord,
  contextHolding,
  type FixContext,
  type Fixes,
  modify,
  NO_FIXES,
  secretAttributes,
  writtenAttributes,
} from './fixes.ts';

// 389 DS and OpenDJ keep access rules in `aci` values, and an account's limits in its own entry.

const DIRSRV_LIMITS = [
  ...['nsSizeLimit', 'nsPagedSizeLimit', 'nsTimeLimit', 'nsIdleTimeout'],
  ...['nsLookThroughLimit', 'nsPagedLookThroughLimit', 'nsIDListScanLimit', 'nsPagedIDListScanLimit'],
];
const OPENDJ_LIMITS = ['size', 'time', 'lookthrough', 'idle-time'].map((name) => `ds-rlim-${name}-limit`);

export async function dirsrvFixes(context: FixContext): Promise<Fixes> {
  const root = await context.service.read('', ['nsBackendSuffix']);
  // Each value is a backend's name, a colon, and its suffix.
  const named = (root ? textsOf(root, 'nsBackendSuffix') : []).map((value) => /^([^:]+):(.*)$/s.exec(value) ?? []);
  const backends = new Map(named.map(([, name = '', suffix = '']) => [suffix, name]));
  const lacking = lackedBy(context.service.capabilities.schema, VIRTUAL_GROUPS);
  const added = Object.entries(lacking ?? {}).filter(([, values]) => values.length > 0);
  return {
    ...aciFixes(context, liftLimits(context, DIRSRV_LIMITS, '-1'), ''),
    index: (base, name) =>
      dirsrvIndex(backends.get(contextHolding(base, [...backends.keys()], context) ?? '') ?? 'userRoot', name),
    schema: () =>
      lacking
        ? [modify('Optional: the schema for virtual static groups.', 'cn=schema', 'add', Object.fromEntries(added))]
        : [],
  };
}

export function openDjFixes(context: FixContext): Fixes {
  const { account } = context;
  const why = 'A load lists every entry, which no index can narrow.';
  const privilege = account ? [modify(why, account, 'add', { 'ds-privilege-name': 'unindexed-search' })] : [];
  return aciFixes(context, [...liftLimits(context, OPENDJ_LIMITS, '0'), ...privilege], '+');
}

/** `operational` is the server's name for all operational attributes, if "all but these" leaves them out. */
function aciFixes(context: FixContext, limits: ChangeRecord[], operational: string): Fixes {
  const { account, service } = context;
  const grant = (base: string, why: string, rules: readonly (readonly [string, string, string])[]): ChangeRecord[] => {
    const suffix = contextHolding(base, service.capabilities.namingContexts, context);
    if (account === undefined || suffix === undefined) return [];
    const who = `userdn = "ldap:///${account.replace(/\\?"/g, '\\22')}"`;
    const aci = rules.map(
      ([name, target, rights]) =>
        `(targetattr ${target})(version 3.0; acl "ldap-group-proxy ${name}"; allow (${rights}) ${who};)`,
    );
    return [modify(why, suffix, 'add', { aci })];
  };
  const read = 'read, search, compare';
  const writeRights = (base: string): ChangeRecord[] =>
    writtenAttributes(context).flatMap(({ why, names }) =>
      grant(base, why, [['cleans up', `= "${names.join(' || ')}"`, 'write']]),
    );
  const readRights = (base: string): ChangeRecord[] => {
    const granted = grant(base, 'Let the service account read all but passwords and keys.', [
      ['reads', `!= "${[...secretAttributes(context), 'aci'].join(' || ')}"`, read],
      ...(operational ? [['reads operational attributes', `= "${operational}"`, read] as const] : []),
    ]);
    // While entries are hidden, neither the limits nor the right to write can be tested, so these come along.
    const isWriter = context.settings.referentialIntegrity.enabled;
    return granted.length === 0 ? [] : [...granted, ...limits, ...(isWriter ? writeRights(base) : [])];
  };
  return {
    ...NO_FIXES,
    instructions: ['Apply as Directory Manager:  ldapmodify -c -x -H URL -D "cn=Directory Manager" -W -f FILE'],
    limits: () => limits,
    readRights,
    writeRights,
  };
}

function liftLimits({ account }: FixContext, names: readonly string[], none: string): ChangeRecord[] {
  const values = Object.fromEntries(names.map((name) => [name, none]));
  return account === undefined ? [] : [modify("Lift the service account's limits.", account, 'replace', values)];
}

function dirsrvIndex(backend: string, name: string): ChangeRecord[] {
  const task = `ldap-group-proxy-${name}`;
  return [
    add(`Index ${name}.`, `cn=${name},cn=index,cn=${backend},cn=ldbm database,cn=plugins,cn=config`, {
      objectClass: ['top', 'nsIndex'],
      cn: name,
      nsSystemIndex: 'false',
      nsIndexType: 'eq',
    }),
    add('Build that index. The database takes no writes meanwhile.', `cn=${task},cn=index,cn=tasks,cn=config`, {
      objectClass: ['top', 'extensibleObject'],
      cn: task,
      nsInstance: backend,
      nsIndexAttribute: name,
    }),
  ];
}
