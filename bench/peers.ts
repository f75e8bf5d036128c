import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { valuesOf, withClient } from '../test/support/client.ts';
import { SUFFIX, type TestDirectory } from '../test/support/directory.ts';
import { ldapmodify, mustSucceed } from '../test/support/ldap-tools.ts';
import { findSlapd } from '../test/support/openldap.ts';
import { ensurePackages } from '../test/support/packages.ts';
import { freePort, isListening } from '../test/support/ports.ts';
import { scratchFolder, startDaemon } from '../test/support/processes.ts';
import { startDirsrv } from '../test/support/servers/dirsrv.ts';
import { eventually } from '../test/support/wait.ts';
import type { Company } from './company.ts';
import { startCompany } from './directory.ts';

export interface Peer {
  name: string;
  url: string;
  /** Whether it knows only static groups. */
  isStaticOnly?: boolean;
  close(): Promise<unknown>;
}

function configFile(lines: string[]) {
  const file = join(scratchFolder('peer').path, 'peer.conf');
  writeFileSync(file, `${lines.join('\n')}\n`);
  return file;
}

export async function startBackLdap(directory: TestDirectory): Promise<Peer> {
  const slapd = await findSlapd();
  const port = await freePort();
  const url = `ldap://127.0.0.1:${port}`;
  const file = configFile([
    ...['core', 'cosine', 'inetorgperson'].map((name) => `include "${join(slapd.schemas, name)}.schema"`),
    ...[`modulepath "${slapd.modules}"`, 'moduleload back_ldap.so', 'loglevel 0', 'sizelimit unlimited'],
    ...['database ldap', `suffix "${SUFFIX}"`, `uri "${directory.url}"`],
  ]);
  const args = ['-d', 'none', '-f', file, '-h', url];
  const { stop } = await startDaemon(slapd.program, args, () => isListening(port), { env: slapd.env });
  return { name: 'back-ldap', url, close: () => stop() };
}

/** In TCP mode it understands nothing, so it shows the most that any proxy can reach. */
export async function startHaproxy(directory: TestDirectory): Promise<Peer> {
  await ensurePackages('haproxy');
  const port = await freePort();
  const file = configFile([
    ...['global', 'maxconn 400', 'listen ldap', 'mode tcp', `bind 127.0.0.1:${port}`],
    ...['connect', 'client', 'server'].map((side) => `timeout ${side} 10m`),
    `server directory ${directory.host}:${directory.port}`,
  ]);
  const { stop } = await startDaemon('/usr/sbin/haproxy', ['-db', '-f', file], () => isListening(port));
  return { name: 'HAProxy', url: `ldap://127.0.0.1:${port}`, close: () => stop() };
}

export async function startDynlist(company: Company): Promise<Peer> {
  const config = 'overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames*';
  const { url, close } = await startCompany(company, { modules: ['dynlist'], config });
  return { name: 'dynlist', url, close };
}

const replace = (dn: string, type: string, value: string) =>
  `dn: ${dn}\nchangetype: modify\nreplace: ${type}\n${type}: ${value}\n\n`;

/** The plug-in is switched on after the load and run once, which is far quicker than running it for each add. */
export async function startMemberOf(company: Company): Promise<Peer> {
  const config = replace('cn=config', 'nsslapd-maxbersize', String(2 ** 27));
  const server = await startDirsrv({ ldif: [...company.ldif()].join(''), config });
  const input = replace('cn=MemberOf Plugin,cn=plugins,cn=config', 'nsslapd-pluginEnabled', 'on');
  await mustSucceed(ldapmodify(server.url, [], { as: server.admin, input }));
  await server.restart();
  await withClient(server.url, server.admin, async (client) => {
    const task = 'cn=bench,cn=memberOf task,cn=tasks,cn=config';
    await client.add(task, { objectClass: 'extensibleObject', cn: 'bench', basedn: SUFFIX, filter: '(uid=*)' });
    const exitCode = async () => (await valuesOf(client, task, 'nsTaskExitCode'))[0] ?? false;
    const code = await eventually(exitCode, { timeout: 4 * 3600_000, interval: 1000 });
    if (code !== '0') throw new Error(`the memberOf task of 389 DS ended with ${code}`);
  });
  return { name: '389 DS memberOf', url: server.url, isStaticOnly: true, close: server.close };
}
