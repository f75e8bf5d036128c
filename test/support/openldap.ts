import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { unpackPackages } from './packages.ts';

const MULTIARCH = process.arch === 'arm64' ? 'aarch64-linux-gnu' : 'x86_64-linux-gnu';
const SCHEMA_FOLDERS = ['etc/ldap/schema', 'etc/openldap/schema', 'usr/local/etc/openldap/schema'];
const MODULE_FOLDERS = [
  'usr/lib/ldap',
  `usr/lib/${MULTIARCH}/ldap`,
  'usr/lib64/openldap',
  'usr/lib/openldap',
  'usr/local/libexec/openldap',
];

/** Finds a program of OpenLDAP: the installed one, or else Debian's, unpacked into .cache/. */
export async function findOpenLdap(name: string) {
  const installed = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/libexec']
    .map((folder) => join(folder, name))
    .find(existsSync);
  if (installed) return { program: installed, root: '/', env: {} };
  try {
    const { root, env } = await unpackPackages('slapd', 'ldap-utils');
    return { program: join(root, name === 'slapd' ? 'usr/sbin' : 'usr/bin', name), root, env };
  } catch (cause) {
    throw new Error(
      `The tests need OpenLDAP's ${name}, which is not installed and could not be unpacked. Install slapd and ` +
        `ldap-utils (Debian, Ubuntu) or openldap-servers and openldap-clients (Fedora).\n${cause.message}`,
      { cause },
    );
  }
}

export async function findSlapd() {
  const { program, root, env } = await findOpenLdap('slapd');
  const holding = (folders: string[], file: string) =>
    folders.map((folder) => join(root, folder)).find((folder) => existsSync(join(folder, file)));
  const schemas = holding(SCHEMA_FOLDERS, 'core.schema');
  if (!schemas) throw new Error(`${program} has no core.schema in any of ${SCHEMA_FOLDERS.join(', ')}`);
  return { program, env, schemas, modules: holding(MODULE_FOLDERS, 'syncprov.so') };
}
