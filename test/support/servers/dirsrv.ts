import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { launchDirectory, SERVICE, SUFFIX, type TestDirectory, withBaseEntries } from '../directory.ts';
import { ldapadd, mustSucceed } from '../ldap-tools.ts';
import { ensurePackages } from '../packages.ts';
import { freePort, isListening } from '../ports.ts';
import { scratchFolder, startDaemon } from '../processes.ts';

const ADMIN = { dn: 'cn=Directory Manager', password: 'admin-secret' };
const TEMPLATES = ['template-dse.ldif', 'template-suffix-db.ldif'].map((name) => `/usr/share/dirsrv/data/${name}`);
const PROXY_SCHEMA = fileURLToPath(new URL('../../../deploy/schema/389ds.ldif', import.meta.url));
const FOLDERS = ['bak', 'cert', 'db', 'db_home', 'inst', 'ldif', 'lock', 'log', 'run', 'schema', 'tmp'];
const OPERATIONAL = 'nsUniqueId || entryUUID || entryDN || createTimestamp || modifyTimestamp || numSubordinates';
const EVERYONE_READS = [
  '(targetattr != "userPassword")(version 3.0; acl "read"; allow (read, search, compare) userdn = "ldap:///anyone";)',
];

const enable = (plugIn: string) =>
  `dn: cn=${plugIn},cn=plugins,cn=config\nchangetype: modify\nreplace: nsslapd-pluginEnabled\nnsslapd-pluginEnabled: on\n-\n`;

/** For `config`. Further changes to the same plug-in may follow directly, and another plug-in after an empty line. */
export const MEMBER_OF_PLUG_IN = enable('MemberOf Plugin');
export const REFERENTIAL_INTEGRITY_PLUG_IN = enable('referential integrity postoperation');

export interface DirsrvOptions {
  /** Entries to add, parents first. The suffix, `ou=people`, `ou=groups` and the service account are there. */
  ldif?: string;
  /** `aci` values for the suffix, for all but the service account. Default: all read all but passwords. */
  access?: string[];
  /** For all but the service account. Default: unlimited. */
  sizeLimit?: number;
  /** LDIF changes to cn=config, such as enabling a plug-in. The server is restarted after them. */
  config?: string;
}

/** Starts a real 389 Directory Server from a scratch folder, with deploy/schema/ loaded. */
export async function startDirsrv(options: DirsrvOptions = {}): Promise<TestDirectory> {
  await ensurePackages('389-ds-base');
  const scratch = scratchFolder('dirsrv');
  const port = await freePort();
  writeInstance(scratch.path, port, options.sizeLimit ?? -1);

  // Without -i the pid file is /dev/null, which the server would unlink at exit.
  const args = ['-D', scratch.path, '-i', join(scratch.path, 'pid'), '-d', '0'];
  const directory = await launchDirectory(
    { host: '127.0.0.1', port, suffix: SUFFIX, admin: ADMIN, service: SERVICE },
    scratch,
    () => startDaemon('/usr/sbin/ns-slapd', args, () => isListening(port)),
  );
  const apply = (input: string | Buffer) => mustSucceed(ldapadd(directory.url, [], { as: ADMIN, input }));
  await apply(readFileSync(PROXY_SCHEMA));
  if (options.config) {
    await apply(options.config);
    await directory.restart();
  }
  await apply(withBaseEntries(Buffer.from(options.ldif ?? '')));
  await apply(rights(options.access ?? EVERYONE_READS));
  return directory;
}

/** Does the work of `dscreate`, which needs systemd. */
function writeInstance(folder: string, port: number, sizeLimit: number) {
  const values: Record<string, string | number> = {
    config_dir: folder,
    db_lib: 'bdb',
    ds_bename: 'userRoot',
    ds_passwd: ADMIN.password,
    ds_port: port,
    ds_suffix: SUFFIX,
    ds_user: userInfo().username,
    fqdn: 'localhost',
    ldapi: join(folder, 'ldapi'),
    ldapi_autobind: 'off',
    ldapi_enabled: 'off',
    rootdn: ADMIN.dn,
  };
  for (const name of FOLDERS) {
    values[`${name}_dir`] = join(folder, name);
    mkdirSync(join(folder, name));
  }
  const settings = [
    'nsslapd-listenhost: 127.0.0.1',
    'nsslapd-rootpwstoragescheme: CLEAR',
    'passwordStorageScheme: CLEAR',
    'nsslapd-enable-upgrade-hash: off',
    `nsslapd-sizelimit: ${sizeLimit}`,
  ];
  const dse = TEMPLATES.map((file) => readFileSync(file, 'utf8'))
    .join('\n\n')
    .replace(/^#.*\n/gm, '')
    .replace(/\n{3,}/g, '\n\n')
    .replace(/%([a-z_]+)%/g, (_, name) => String(values[name]))
    .replace('\nnsslapd-port:', `\n${settings.join('\n')}$&`);
  writeFileSync(join(folder, 'dse.ldif'), dse);
  copyFileSync('/etc/dirsrv/schema/99user.ldif', join(folder, 'schema/99user.ldif'));
  for (const name of ['slapd-collations.conf', 'certmap.conf']) {
    copyFileSync(join('/etc/dirsrv/config', name), join(folder, name));
  }
}

function rights(access: string[]) {
  const service = `(targetattr = "* || ${OPERATIONAL}")(version 3.0; acl "proxy"; allow (all) userdn = "ldap:///${SERVICE.dn}";)`;
  const limits = ['nsSizeLimit', 'nsLookThroughLimit', 'nsIDListScanLimit', 'nsTimeLimit', 'nsIdleTimeout'];
  return `dn: ${SUFFIX}
changetype: modify
add: aci
${[service, ...access].map((aci) => `aci: ${aci}`).join('\n')}

dn: ${SERVICE.dn}
changetype: modify
${limits.map((name) => `replace: ${name}\n${name}: -1\n-`).join('\n')}
`;
}
