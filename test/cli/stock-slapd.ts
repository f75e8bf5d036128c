import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launchDirectory, SERVICE, SUFFIX, withBaseEntries } from '../support/directory.ts';
import { ldapmodify } from '../support/ldap-tools.ts';
import { findSlapd } from '../support/openldap.ts';
import { freePort, isListening } from '../support/ports.ts';
import { mustRun, scratchFolder, startDaemon } from '../support/processes.ts';

const ADMIN = { dn: `cn=admin,${SUFFIX}`, password: 'admin-secret' };
const DEBIAN_ACCESS = ['to attrs=userPassword by self write by anonymous auth by * none', 'to * by * read'];

/** This process, as slapd names the peer of a local socket. */
export const PEER = `gidNumber=${process.getgid!()}+uidNumber=${process.getuid!()},cn=peercred,cn=external,cn=auth`;

/**
 * OpenLDAP as a distribution sets it up: cn=config, a size limit of 500, few indexes, no overlay, no schema for dynamic
 * groups, and a service account with no rights of its own.
 */
export async function startStockSlapd({ ldif = '', access = DEBIAN_ACCESS, monitor = false, database = '' } = {}) {
  const slapd = await findSlapd();
  const scratch = scratchFolder('stock');
  const [config, data, socket] = ['slapd.d', 'data', 'ldapi'].map((name) => join(scratch.path, name));
  for (const folder of [config, data]) mkdirSync(folder);
  const schemas = ['core', 'cosine', 'nis', 'inetorgperson'].map(
    (name) => `include: file://${slapd.schemas}/${name}.ldif`,
  );
  const records = [
    'dn: cn=config\nobjectClass: olcGlobal\ncn: config',
    `dn: cn=module{0},cn=config\nobjectClass: olcModuleList\nolcModulePath: ${slapd.modules}\nolcModuleLoad: back_mdb`,
    'dn: cn=schema,cn=config\nobjectClass: olcSchemaConfig\ncn: schema',
    schemas.join('\n'),
    'dn: olcDatabase={-1}frontend,cn=config\nobjectClass: olcDatabaseConfig\nobjectClass: olcFrontendConfig\nolcSizeLimit: 500' +
      (access.length > 0
        ? '\nolcAccess: to dn.exact="" by * read\nolcAccess: to dn.base="cn=Subschema" by * read'
        : ''),
    `dn: olcDatabase=config,cn=config\nobjectClass: olcDatabaseConfig\nolcAccess: to * by dn.exact=${PEER} manage`,
    monitor && 'dn: olcDatabase=monitor,cn=config\nobjectClass: olcDatabaseConfig',
    [
      'dn: olcDatabase=mdb,cn=config\nobjectClass: olcDatabaseConfig\nobjectClass: olcMdbConfig',
      `olcSuffix: ${SUFFIX}\nolcDbDirectory: ${data}\nolcDbMaxSize: 1073741824\nolcDbNoSync: TRUE`,
      `olcRootDN: ${ADMIN.dn}\nolcRootPW: ${ADMIN.password}\nolcDbIndex: objectClass,cn,uid,member,memberUid eq`,
      ...access.map((rule) => `olcAccess: ${rule}`),
      ...(database ? [database] : []),
    ].join('\n'),
  ];
  const file = join(scratch.path, 'load.ldif');
  for (const [choice, text] of [
    [['-n', '0'], `${records.filter(Boolean).join('\n\n')}\n`],
    [['-b', SUFFIX], withBaseEntries(Buffer.from(ldif))],
  ] as const) {
    writeFileSync(file, text);
    await mustRun(slapd.program, ['-T', 'add', '-F', config, ...choice, '-l', file], { env: slapd.env });
  }

  const port = await freePort();
  const ldapiUrl = `ldapi://${encodeURIComponent(socket)}`;
  const args = ['-d', 'none', '-F', config, '-h', `${ldapiUrl} ldap://127.0.0.1:${port}`];
  const directory = await launchDirectory(
    { host: '127.0.0.1', port, suffix: SUFFIX, admin: ADMIN, service: SERVICE },
    scratch,
    () => startDaemon(slapd.program, args, () => isListening(port), { env: slapd.env }),
  );
  const configure = (input: string) => ldapmodify(ldapiUrl, ['-Q', '-Y', 'EXTERNAL'], { input });
  return Object.assign(directory, { ldapiUrl, configure });
}
