import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Certificate, createCertificates } from './certificates.ts';
import { launchDirectory, SERVICE, SUFFIX, type TestDirectory, withBaseEntries } from './directory.ts';
import { findSlapd } from './openldap.ts';
import { freePort, isListening } from './ports.ts';
import { run, scratchFolder, startDaemon } from './processes.ts';

export { GROUPS, PEOPLE, SUFFIX, type TestDirectory } from './directory.ts';

export const ADMIN = { dn: `cn=admin,${SUFFIX}`, password: 'admin-secret' };
const PROXY_SCHEMA = fileURLToPath(new URL('../../deploy/schema/openldap.schema', import.meta.url));
const TEST_SCHEMA = fileURLToPath(new URL('slapd-test.schema', import.meta.url));
const DEFAULT_ACCESS = ['to attrs=userPassword by self write by anonymous auth by * none', 'to * by * read'];
const DEFAULT_INDEXES = ['objectClass,entryUUID,entryCSN,cn,uid,member,uniqueMember,memberUid eq'];

export interface SlapdOptions {
  /** Entries to load. The suffix, `ou=people`, `ou=groups` and the service account are added unless it has them. */
  ldif?: string;
  ldifFile?: string;
  /** Loads nothing into the main database, not even the suffix. Only `admin` can bind then. */
  empty?: boolean;
  /** Default: a free one. */
  port?: number;
  /** Tells its changes from those of another provider. */
  serverId?: number;
  syncprov?: boolean;
  sssvlv?: boolean;
  deref?: boolean;
  /** Rules such as `to * by users read`, for all but the service account. Default: all read all but passwords. */
  access?: string[];
  /** Default `write`. With `rules`, the service account is subject to `access` like anyone. */
  serviceAccess?: 'write' | 'read' | 'rules';
  /** For all but the service account. Default: unlimited. */
  sizeLimit?: number | string;
  /** The service account's `limits`, such as `size=5`. Default: none. */
  serviceLimits?: string;
  /** Offers StartTLS and `ldapsUrl`, with a new certificate or the one given. */
  tls?: boolean | (Pick<Certificate, 'certFile' | 'keyFile'> & { caFile: string });
  /**
   * Default `auxiliary`, as in rfc2307bis: it needs a structural class beside it, such as `groupOfMembers`.
   * An entry that is both `groupOfNames` and `groupOfURLs` must also list `groupOfNamesAndURLs`.
   */
  posixGroup?: 'auxiliary' | 'structural';
  /** `false` leaves out deploy/schema/, like a site that cannot load it. */
  proxySchema?: boolean;
  /** Further indexes, such as `mail eq,sub`. */
  indexes?: string[];
  modules?: string[];
  /** Lines of slapd.conf for the global section, after the schemas. */
  globalConfig?: string;
  /** Lines of slapd.conf for the end of the main database: overlays, or whole further databases. */
  config?: string;
  /** Further naming contexts, under the same access rules. `ldif` includes the suffix entry. */
  databases?: { suffix: string; ldif: string; config?: string }[];
  /** Databases glued under the main one. They have no overlays, so they send no events. `ldif` includes the suffix. */
  subordinates?: { suffix: string; ldif: string }[];
  /** slapd's `-d`, for `output()`. Default `none`, which is errors only; `stats` logs each operation. */
  logLevel?: string;
}

/** Starts a real OpenLDAP from a scratch folder. */
export async function startSlapd(options: SlapdOptions = {}): Promise<TestDirectory> {
  const slapd = await findSlapd();
  const scratch = scratchFolder('slapd');
  const tls = options.tls === true ? await createCertificates(scratch.path) : options.tls || undefined;
  const ldif = options.ldifFile ? readFileSync(options.ldifFile) : Buffer.from(options.ldif ?? '');
  const subordinates = (options.subordinates ?? []).map((database) => ({ ...database, isSubordinate: true }));
  const gluedSuffixes = subordinates.map(({ suffix }) => suffix);
  const databases = [
    ...subordinates,
    { suffix: SUFFIX, ldif: withBaseEntries(ldif, gluedSuffixes), config: options.config },
    ...(options.databases ?? []),
  ].map((database, index) => ({ ...database, folder: join(scratch.path, `db${index}`) }));

  const configFile = join(scratch.path, 'slapd.conf');
  const lines = [
    ...schemaSection(slapd.schemas, scratch.path, options),
    ...moduleSection(slapd.modules, options),
    ...globalSection(options),
    tls && `TLSCACertificateFile "${tls.caFile}"`,
    tls && `TLSCertificateFile "${tls.certFile}"\nTLSCertificateKeyFile "${tls.keyFile}"`,
    options.globalConfig,
    ...databases.flatMap((database) => databaseSection(database, options)),
  ];
  writeFileSync(configFile, `${lines.filter(Boolean).join('\n')}\n`);

  for (const { folder } of databases) mkdirSync(folder);
  const stamping = options.syncprov ? ['-w', '-S', String(options.serverId ?? 0)] : [];
  for (const { suffix, ldif, folder } of databases) {
    if (options.empty && suffix === SUFFIX) continue;
    const file = join(scratch.path, 'load.ldif');
    writeFileSync(file, ldif);
    const args = [
      '-T',
      'add',
      '-q',
      '-g',
      '-f',
      configFile,
      '-b',
      suffix,
      '-l',
      file,
      ...(gluedSuffixes.includes(suffix) ? [] : stamping),
    ];
    // slapadd 2.5 now and then aborts with a double free. Bad input ends it with 1 instead, and is not tried again.
    for (let triesLeft = 2; ; triesLeft--) {
      const { code, stderr } = await run(slapd.program, args, { env: slapd.env });
      if (code === 0) break;
      if (code !== -1 || triesLeft === 0) throw new Error(`slapadd exited with ${code}\n${stderr}`);
      rmSync(folder, { recursive: true });
      mkdirSync(folder);
    }
    rmSync(file);
  }

  const host = '127.0.0.1';
  const port = options.port ?? (await freePort());
  const ldapsUrl = tls && `ldaps://${host}:${await freePort()}`;
  const urls = [ldapsUrl, `ldap://${host}:${port}`].filter(Boolean).join(' ');
  const args = ['-d', options.logLevel ?? 'none', '-f', configFile, '-h', urls];
  return launchDirectory(
    { host, port, ldapsUrl, caFile: tls?.caFile, suffix: SUFFIX, admin: ADMIN, service: SERVICE },
    scratch,
    () => startDaemon(slapd.program, args, () => isListening(port), { env: slapd.env }),
  );
}

function schemaSection(schemas: string, folder: string, options: SlapdOptions) {
  const stock = (name: string) => join(schemas, `${name}.schema`);
  let nis = stock('nis');
  if (options.posixGroup !== 'structural') {
    const text = readFileSync(nis, 'utf8').replace(/(NAME 'posixGroup'[^)]*?)STRUCTURAL/, '$1AUXILIARY');
    nis = join(folder, 'nis.schema');
    writeFileSync(nis, text);
  }
  const files = [...['core', 'cosine', 'inetorgperson', 'dyngroup'].map(stock), nis, TEST_SCHEMA];
  if (options.proxySchema !== false) files.push(PROXY_SCHEMA);
  return files.map((file) => `include "${file}"`);
}

function overlaysOf(options: SlapdOptions) {
  return (['syncprov', 'sssvlv', 'deref'] as const).filter((name) => options[name]);
}

function moduleSection(folder: string | undefined, options: SlapdOptions) {
  if (!folder) return [];
  // Some builds have the backend compiled in.
  const backend = existsSync(join(folder, 'back_mdb.so')) ? ['back_mdb'] : [];
  const names = new Set([...backend, ...overlaysOf(options), ...(options.modules ?? [])]);
  return [`modulepath "${folder}"`, ...[...names].map((name) => `moduleload ${name}.so`)];
}

function globalSection(options: SlapdOptions) {
  return [
    'loglevel 0',
    'allow bind_v2',
    options.serverId !== undefined && `serverID ${options.serverId}`,
    `sizelimit ${options.sizeLimit ?? 'unlimited'}`,
    'access to dn.base="" by * read',
    'access to dn.base="cn=Subschema" by * read',
  ];
}

interface Database {
  suffix: string;
  folder: string;
  config?: string;
  isSubordinate?: boolean;
}

function databaseSection(database: Database, options: SlapdOptions) {
  const { serviceAccess = 'write', serviceLimits = 'size=unlimited time=unlimited' } = options;
  return [
    'database mdb',
    `suffix "${database.suffix}"`,
    `directory "${database.folder}"`,
    `rootdn "${ADMIN.dn}"`,
    database.suffix === SUFFIX && `rootpw ${ADMIN.password}`,
    'maxsize 17179869184',
    'dbnosync',
    ...[...DEFAULT_INDEXES, ...(options.indexes ?? [])].map((index) => `index ${index}`),
    `limits dn.exact="${SERVICE.dn}" ${serviceLimits}`,
    `access to dn.base="${SERVICE.dn}" attrs=userPassword by anonymous auth by * break`,
    serviceAccess !== 'rules' && `access to * by dn.exact="${SERVICE.dn}" ${serviceAccess} by * break`,
    ...(options.access ?? DEFAULT_ACCESS).map((rule) => `access ${rule.replace(/^access /, '')}`),
    ...(database.isSubordinate ? ['subordinate'] : overlaysOf(options).map((name) => `overlay ${name}`)),
    database.config,
  ];
}
