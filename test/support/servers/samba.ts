import { randomInt } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAuthority } from '../certificates.ts';
import { GROUPS, launchDirectory, PEOPLE, SERVICE, SUFFIX, type TestDirectory } from '../directory.ts';
import { ldapadd, ldapsearch, mustSucceed } from '../ldap-tools.ts';
import { ensurePackages } from '../packages.ts';
import { reserve } from '../ports.ts';
import { mustRun, scratchFolder, startDaemon } from '../processes.ts';

/** People may bind as `name@example.com`. */
export const REALM = 'example.com';

const PORT = 389;
const ADMIN = { dn: `cn=Administrator,cn=Users,${SUFFIX}`, password: 'Admin-secret-1' };

export interface SambaOptions {
  /** Entries to add, each after its parent and its members. `ou=people` and `ou=groups` are there. */
  ldif?: string;
}

/** The LDIF of an enabled account. Active Directory takes passwords only over TLS, as `ldif` is loaded. */
export function sambaUser(name: string, password: string, { parent = PEOPLE, attributes = '' } = {}) {
  return `dn: cn=${name},${parent}
objectClass: user
sAMAccountName: ${name}
userPrincipalName: ${name}@${REALM}
userAccountControl: 512
unicodePwd:: ${Buffer.from(`"${password}"`, 'utf16le').toString('base64')}
${attributes}

`;
}

/**
 * Starts Samba as an Active Directory domain controller, on a loopback address of its own. Needs root, for port 389.
 * It spells DNs its own way: `CN=ann,OU=people,DC=example,DC=com`.
 */
export async function startSamba(options: SambaOptions = {}): Promise<TestDirectory> {
  if (process.getuid?.() !== 0) throw new Error('Samba listens on port 389, so this test must run as root.');
  await ensurePackages('samba-ad-dc', 'samba-ad-provision');
  const scratch = scratchFolder('samba');
  const host = await freeAddress();
  const { caFile, configuration } = await provision(scratch.path, host);
  const ldapsUrl = `ldaps://${host}:636`;
  const answers = async () => (await ldapsearch(ldapsUrl, ['-b', '', '-s', 'base'], { caFile })).code === 0;
  const directory = await launchDirectory(
    { host, port: PORT, ldapsUrl, caFile, suffix: SUFFIX, admin: ADMIN, service: SERVICE },
    scratch,
    () => startDaemon('/usr/sbin/samba', ['-i', '-M', 'single', ...configuration], answers),
  );
  await mustSucceed(ldapadd(ldapsUrl, [], { as: ADMIN, caFile, input: BASE_ENTRIES + (options.ldif ?? '') }));
  return directory;
}

const BASE_ENTRIES = `dn: ${SUFFIX}
changetype: modify
replace: pwdProperties
pwdProperties: 0
-
replace: minPwdLength
minPwdLength: 0

dn: ${PEOPLE}
objectClass: organizationalUnit

dn: ${GROUPS}
objectClass: organizationalUnit

${sambaUser('proxy', SERVICE.password, { parent: SUFFIX })}
dn: cn=Domain Admins,cn=Users,${SUFFIX}
changetype: modify
add: member
member: ${SERVICE.dn}

`;

async function freeAddress() {
  for (;;) {
    const host = `127.0.0.${randomInt(100, 250)}`;
    if (await reserve(PORT, host)) return host;
  }
}

async function provision(folder: string, host: string) {
  const { caFile, issue } = await createAuthority(folder);
  const { certFile, keyFile } = await issue([host]);
  const settings = {
    interfaces: `${host}/8`,
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    'vfs objects': 'dfs_samba4 acl_xattr xattr_tdb',
    'ldap server require strong auth': 'no',
    'tls cafile': caFile,
    'tls certfile': certFile,
    'tls keyfile': keyFile,
    'pid directory': folder,
    'ncalrpc dir': join(folder, 'ncalrpc'),
    'winbindd socket directory': join(folder, 'winbindd'),
    'log file': join(folder, 'log'),
  };
  // An empty file keeps the machine's own smb.conf out of it.
  const configFile = join(folder, 'etc/smb.conf');
  mkdirSync(join(folder, 'etc'));
  writeFileSync(configFile, '');
  // The server is given these too, since provisioning saves only some of them.
  const configuration = [
    `--configfile=${configFile}`,
    ...Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`),
  ];
  await mustRun('samba-tool', [
    ...['domain', 'provision', ...configuration, `--targetdir=${folder}`, '--dns-backend=NONE'],
    ...[`--realm=${REALM}`, '--domain=EXAMPLE', '--host-name=dc', `--host-ip=${host}`, `--adminpass=${ADMIN.password}`],
  ]);
  return { caFile, configuration };
}
