import type { Daemon } from './processes.ts';

export const SUFFIX = 'dc=example,dc=com';
export const PEOPLE = `ou=people,${SUFFIX}`;
export const GROUPS = `ou=groups,${SUFFIX}`;

export interface Credentials {
  dn: string;
  password: string;
}

/** A real directory server on loopback, with `ou=people` and `ou=groups` under its suffix. */
export interface TestDirectory {
  url: string;
  host: string;
  port: number;
  /** Set if it was started with TLS. `url` then offers StartTLS. */
  ldapsUrl?: string;
  caFile?: string;
  suffix: string;
  /** Exempt from access rules. */
  admin: Credentials;
  /** An ordinary account that may read and write everything. */
  service: Credentials;
  /** Its scratch folder. */
  folder: string;
  readonly pid: number;
  /** The end of its log. */
  output(): string;
  stop(): Promise<void>;
  /** Stops it with SIGKILL. */
  kill(): Promise<void>;
  /** Stops it if it runs, and starts it with the same data and port. */
  restart(): Promise<void>;
  /** Stops it and removes its files. */
  close(): Promise<void>;
}

type Facts = Omit<TestDirectory, 'url' | 'folder' | 'pid' | 'output' | 'stop' | 'kill' | 'restart' | 'close'>;

/** Starts a prepared server, and gives it the life cycle that all kinds share. */
export async function launchDirectory(
  facts: Facts,
  scratch: { path: string; remove(): void },
  launch: () => Promise<Daemon>,
): Promise<TestDirectory> {
  let daemon = await launch();
  return {
    ...facts,
    url: `ldap://${facts.host}:${facts.port}`,
    folder: scratch.path,
    get pid() {
      return daemon.pid;
    },
    output: () => daemon.output(),
    stop: () => daemon.stop(),
    kill: () => daemon.stop('SIGKILL'),
    async restart() {
      await daemon.stop();
      daemon = await launch();
    },
    async close() {
      await daemon.stop('SIGKILL');
      scratch.remove();
    },
  };
}

export const SERVICE: Credentials = { dn: `cn=proxy,${SUFFIX}`, password: 'proxy-secret' };

const BASE_ENTRIES = {
  [SUFFIX]: 'objectClass: dcObject\nobjectClass: organization\ndc: example\no: Example',
  [PEOPLE]: 'objectClass: organizationalUnit\nou: people',
  [GROUPS]: 'objectClass: organizationalUnit\nou: groups',
  [SERVICE.dn]: `objectClass: organizationalRole\nobjectClass: simpleSecurityObject\ncn: proxy\nuserPassword: ${SERVICE.password}`,
};

/** Puts before `ldif` those of the suffix, `ou=people`, `ou=groups` and the service account that it lacks. */
export function withBaseEntries(ldif: Buffer, except: string[] = []): Buffer {
  const lacking = Object.entries(BASE_ENTRIES)
    .filter(([dn]) => !except.includes(dn) && !ldif.includes(`dn: ${dn}\n`))
    .map(([dn, attributes]) => `dn: ${dn}\n${attributes}\n\n`);
  const version = /^\s*version: 1\n/.exec(ldif.toString('latin1', 0, 64))?.[0] ?? '';
  return Buffer.concat([Buffer.from(lacking.join('')), ldif.subarray(version.length), Buffer.from('\n')]);
}
