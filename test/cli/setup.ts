import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { GROUPS, PEOPLE } from '../support/directory.ts';
import { run, scratchFolder } from '../support/processes.ts';
import { CLI, settingsFor } from '../support/proxy.ts';

export const cli = (...args: string[]) => run(process.execPath, [CLI, ...args]);

const scratch = scratchFolder('cli');
let files = 0;

export function scratchFile(content: string) {
  const file = join(scratch.path, `file-${++files}`);
  writeFileSync(file, content);
  return file;
}

export const settingsFile = (...args: Parameters<typeof settingsFor>) => scratchFile(stringify(settingsFor(...args)));

export const person = (uid: string) => `uid=${uid},${PEOPLE}`;
export const group = (cn: string) => `cn=${cn},${GROUPS}`;
export const peopleUrl = (filter: string) => `ldap:///${PEOPLE}??sub?${filter}`;

export function entry(dn: string, attributes: Record<string, string | string[]>) {
  const lines = Object.entries({ dn, ...attributes }).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`),
  );
  return `${lines.join('')}\n`;
}

export const personEntry = (uid: string, more = {}) =>
  entry(person(uid), { objectClass: 'inetOrgPerson', uid, cn: uid, sn: 'Sample', ...more });
export const staticGroup = (cn: string, ...member: string[]) =>
  entry(group(cn), { objectClass: 'groupOfNames', cn, member });
export const dynamicGroup = (cn: string, ...memberURL: string[]) =>
  entry(group(cn), { objectClass: 'groupOfURLs', cn, memberURL });

/** Ann is in engineers by URL, and so in its mirror, and in staff by two ways. */
export const COMPANY = [
  personEntry('ann', { title: 'engineer', mail: 'ann@example.com', userPassword: 'ann-secret' }),
  personEntry('bob'),
  personEntry('zoë', { cn: 'Lee, Zoë' }),
  dynamicGroup('engineers', peopleUrl('(title=engineer)')),
  staticGroup('left', group('engineers')),
  staticGroup('right', group('engineers')),
  staticGroup('staff', group('left'), group('right'), person('zoë')),
  entry(group('list'), {
    objectClass: ['groupOfEntries', 'ds-virtual-static-group'],
    cn: 'list',
    'ds-target-group-dn': group('engineers'),
  }),
].join('');
