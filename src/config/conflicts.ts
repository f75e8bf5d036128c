import { isOid } from '../ldap/text.ts';
import { adminAddress } from './addresses.ts';
import { readFlag } from './fields.ts';
import type { KeyPath, Problem } from './problems.ts';
import { DEFAULT_ADMIN_ADDRESS, MAINTAINED_BY_DEFAULT } from './schema.ts';

/** Settings that contradict each other. This reads the input as written, so that other problems do not hide these. */
export function conflictsIn(input: unknown): Problem[] {
  return [
    tlsConflicts,
    consoleConflicts,
    accountConflicts,
    declaredConflicts,
    kindConflicts,
    criteriaConflicts,
  ].flatMap((rule) => [...rule(input)]);
}

export function valueAt(input: unknown, path: KeyPath): unknown {
  return path.reduce((value, step) => (value as Record<string, unknown> | undefined)?.[step], input);
}

function itemsAt(input: unknown, path: KeyPath): unknown[] {
  return [valueAt(input, path) ?? []].flat();
}

function has(input: unknown, ...path: KeyPath): boolean {
  return valueAt(input, path) !== undefined;
}

function* tlsConflicts(input: unknown): Iterable<Problem> {
  for (const section of ['tls', 'upstream']) {
    for (const [given, needed] of [
      ['cert-file', 'key-file'],
      ['key-file', 'cert-file'],
    ] as const) {
      if (!has(input, section, given) || has(input, section, needed)) continue;
      yield { path: [section, needed], message: `is required with ${section}.${given}` };
    }
  }
  const certificate = has(input, 'tls', 'cert-file');
  const key = has(input, 'tls', 'key-file');
  for (const [index, url] of itemsAt(input, ['listen']).entries()) {
    if (certificate || key || typeof url !== 'string' || !/^\s*ldaps:/i.test(url)) continue;
    yield { path: ['listen', index], message: 'ldaps:// needs tls.cert-file and tls.key-file' };
  }
}

function* consoleConflicts(input: unknown): Iterable<Problem> {
  const [own, admin] = ['console', 'admin'].map((section) => {
    const written = valueAt(input, [section, 'listen']) ?? (section === 'admin' ? DEFAULT_ADMIN_ADDRESS : 'off');
    return adminAddress().safeParse(written).data;
  });
  if (!own) return;
  const path = ['console', 'listen'];
  if (own.port !== 0 && own.port === admin?.port && own.host === admin.host) {
    yield { path, message: 'must differ from admin.listen' };
  }
  const isLoopback = /^(localhost|::1|127(\.\d+){3})$/i.test(own.host);
  const hasFrontEnd = readFlag(String(valueAt(input, ['console', 'tls-front-end'])));
  if (isLoopback || hasFrontEnd || has(input, 'tls', 'cert-file')) return;
  yield {
    path,
    message: 'would take passwords in the clear; set tls.cert-file or console.tls-front-end, or use 127.0.0.1',
  };
}

function* accountConflicts(input: unknown): Iterable<Problem> {
  const name = has(input, 'upstream', 'bind-dn');
  const passwords = ['password', 'password-file'].filter((key) => has(input, 'upstream', key));
  if (passwords.length === 2) {
    yield { path: ['upstream', 'password-file'], message: 'cannot be used together with upstream.password' };
  }
  if (name && passwords.length === 0) {
    yield { path: ['upstream', 'bind-dn'], message: 'needs upstream.password or upstream.password-file' };
  }
  if (!name && passwords[0]) yield { path: ['upstream', passwords[0]], message: 'needs upstream.bind-dn' };
  if (!readFlag(String(valueAt(input, ['upstream', 'sasl-external'])))) return;
  const path = ['upstream', 'sasl-external'];
  if (name) yield { path, message: 'cannot be used together with upstream.bind-dn' };
  const isLocal = itemsAt(input, ['upstream', 'url']).every((url) => /^\s*ldapi:/i.test(String(url)));
  if (!isLocal && !has(input, 'upstream', 'cert-file'))
    yield { path, message: 'needs upstream.cert-file, or ldapi://' };
}

function* declaredConflicts(input: unknown): Iterable<Problem> {
  const seen = new Set<string>();
  for (const [index, group] of itemsAt(input, ['groups', 'declared']).entries()) {
    if (typeof group !== 'object') continue;
    const path = ['groups', 'declared', index];
    if (has(group, 'member-url') === has(group, 'target')) {
      yield { path, message: 'needs either member-url or target, and not both' };
    }
    const dn = valueAt(group, ['dn']);
    if (typeof dn !== 'string') continue;
    const spelling = dn.toLowerCase().replace(/\s*([,=+])\s*/g, '$1');
    if (seen.has(spelling)) yield { path: [...path, 'dn'], message: 'is declared twice; member-url takes a list' };
    seen.add(spelling);
  }
}

function* kindConflicts(input: unknown): Iterable<Problem> {
  for (const [index, kind] of itemsAt(input, ['groups', 'kinds']).entries()) {
    if (typeof kind !== 'object' || has(kind, 'member-attribute') !== has(kind, 'url-attribute')) continue;
    yield { path: ['groups', 'kinds', index], message: 'needs either member-attribute or url-attribute, and not both' };
  }
}

function* criteriaConflicts(input: unknown): Iterable<Problem> {
  const path = ['referential-integrity', 'check-references-filter-criteria'];
  const listed = itemsAt(input, ['referential-integrity', 'attribute-type']).filter((each) => typeof each === 'string');
  const maintained = (listed.length > 0 ? listed : MAINTAINED_BY_DEFAULT).map((name) => name.trim().toLowerCase());
  for (const [index, criterion] of itemsAt(input, path).entries()) {
    const name = typeof criterion === 'string' ? /^([^:]*):/.exec(criterion)?.[1]?.trim() : undefined;
    if (name === undefined || !isOid(name) || maintained.includes(name.toLowerCase())) continue;
    yield { path: [...path, index], message: `${name} must also be listed in referential-integrity.attribute-type` };
  }
}
