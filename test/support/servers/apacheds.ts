import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launchDirectory, SERVICE, SUFFIX, type TestDirectory, withBaseEntries } from '../directory.ts';
import { ldapadd, mustSucceed } from '../ldap-tools.ts';
import { ensurePackages, unpackPackages } from '../packages.ts';
import { freePort, isListening } from '../ports.ts';
import { scratchFolder, startDaemon } from '../processes.ts';

const ADMIN = { dn: 'uid=admin,ou=system', password: 'secret' };

/** Debian's `apacheds` does not depend on all the libraries that it needs. */
const PACKAGES = [
  'apacheds',
  'libapache-directory-api-java',
  'libapache-directory-jdbm-java',
  'libbcprov-java',
  'libcaffeine-java',
  'libcommons-collections4-java',
  'libcommons-lang3-java',
  'libmavibot-java',
  'libmina2-java',
  'libslf4j-java',
];
const UNLISTED_JARS = ['caffeine', 'commons-collections4', 'commons-lang3', 'commons-pool2', 'commons-codec'];

const LOGGING = `log4j.rootCategory=ERROR, out
log4j.appender.out=org.apache.log4j.ConsoleAppender
log4j.appender.out.layout=org.apache.log4j.SimpleLayout
`;

export interface ApacheDsOptions {
  /** Entries to add, parents first. The suffix, `ou=people`, `ou=groups` and the service account are there. */
  ldif?: string;
  /** For all but `admin`. Default: 1,000, as shipped. */
  sizeLimit?: number;
}

/** Starts a real ApacheDS from a scratch folder. As shipped, it checks no access rights and has no `groupOfURLs`. */
export async function startApacheDs({ ldif = '', sizeLimit = 1000 }: ApacheDsOptions = {}): Promise<TestDirectory> {
  await ensurePackages('default-jre-headless');
  // Installing it would add a system user and a service.
  const { root } = await unpackPackages(...PACKAGES);
  const scratch = scratchFolder('apacheds');
  const port = await freePort();
  for (const folder of ['conf', 'log', 'partitions', 'run']) mkdirSync(join(scratch.path, folder));
  const config = readFileSync(join(root, 'etc/apacheds/config.ldif'), 'utf8')
    .replace(/^dn: ads-transportid=ldaps,.*?\n\n/ms, '')
    .replaceAll('ads-transportaddress: 0.0.0.0', 'ads-transportaddress: 127.0.0.1')
    .replace('ads-systemport: 10389', `ads-systemport: ${port}`)
    .replace('ads-maxSizeLimit: 1000', `ads-maxSizeLimit: ${sizeLimit}`);
  writeFileSync(join(scratch.path, 'conf/config.ldif'), config);
  writeFileSync(join(scratch.path, 'conf/log4j.properties'), LOGGING);

  const args = [
    ...['-Xmx256m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', `-Djava.io.tmpdir=${scratch.path}`],
    // It makes itself a certificate with classes that Java 17 keeps internal.
    ...['x509', 'util'].map((name) => `--add-exports=java.base/sun.security.${name}=ALL-UNNAMED`),
    `-Dlog4j.configuration=file:${scratch.path}/conf/log4j.properties`,
    ...['-cp', classPath(root), 'org.apache.directory.server.UberjarMain', scratch.path],
  ];
  const directory = await launchDirectory(
    { host: '127.0.0.1', port, suffix: SUFFIX, admin: ADMIN, service: SERVICE },
    scratch,
    () => startDaemon('java', args, () => isListening(port)),
  );
  // The server has made the suffix, which comes first.
  const entries = String(withBaseEntries(Buffer.from(ldif)));
  await mustSucceed(ldapadd(directory.url, [], { as: ADMIN, input: entries.slice(entries.indexOf('\n\n')) }));
  return directory;
}

/** Each library is among the unpacked files, or was installed already. */
function classPath(root: string) {
  const names = [...readdirSync(join(root, 'usr/share/apacheds/lib')), ...UNLISTED_JARS.map((name) => `${name}.jar`)];
  return names
    .flatMap((name) => [root, '/'].map((top) => join(top, 'usr/share/java', name)).find(existsSync) ?? [])
    .join(':');
}
