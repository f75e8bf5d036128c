import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from 'ldapts';
import { onTestFinished } from 'vitest';
import { peekJournal } from '../../src/integrity/journal/journal.ts';
import { connect, valuesOf } from '../support/client.ts';
import type { Credentials, TestDirectory } from '../support/directory.ts';
import { ldapadd, mustSucceed } from '../support/ldap-tools.ts';
import { type Link, startLink } from '../support/link.ts';
import { run, scratchFolder } from '../support/processes.ts';
import { CLI, settingsFor, spawnProxy, startTestProxy } from '../support/proxy.ts';
import { type SlapdOptions, startSlapd } from '../support/slapd.ts';
import { eventually } from '../support/wait.ts';

/** Keys of `referential-integrity`. */
export type IntegritySettings = Record<string, unknown>;
/** Other sections of the settings. */
export type Sections = Record<string, Record<string, unknown>>;

/** Work waits until something needs it. */
export const DEFERRED = { 'update-interval': '1000 m' };
export const CHECKED = { 'check-references': true };

/** A directory, a link in front of it and a journal, for one test. All that it starts ends with that test. */
export class Site {
  readonly directory: TestDirectory;
  readonly link: Link;
  readonly folder: string;
  readonly journal: string;
  /** The administrator, straight at the directory. */
  direct!: Client;

  private constructor(directory: TestDirectory, link: Link, folder: string) {
    this.directory = directory;
    this.link = link;
    this.folder = folder;
    this.journal = join(folder, 'referint');
  }

  static async at(directory: TestDirectory) {
    const scratch = scratchFolder('integrity');
    const site = new Site(directory, await startLink(directory), scratch.path);
    onTestFinished(async () => {
      await site.link.close();
      scratch.remove();
    });
    site.direct = await site.connect(directory.url);
    return site;
  }

  static async withSlapd(ldif: string, options: SlapdOptions = {}) {
    const directory = await startSlapd({ syncprov: true, ldif, ...options });
    onTestFinished(() => directory.close());
    return Site.at(directory);
  }

  async connect(url: string, as: Credentials = this.directory.admin) {
    const client = await connect(url, as);
    onTestFinished(() => client.unbind().catch(() => {}));
    return client;
  }

  async restartDirectory() {
    await this.directory.restart();
    this.direct = await this.connect(this.directory.url);
  }

  async add(input: string) {
    await mustSucceed(ldapadd(this.directory.url, [], { as: this.directory.admin, input }));
  }

  /** What the directory itself holds, sorted. */
  stored(dn: string, attribute = 'member') {
    return valuesOf(this.direct, dn, attribute);
  }

  pending() {
    return peekJournal(this.journal);
  }

  journalText() {
    return readFileSync(this.journal, 'utf8');
  }

  async settled() {
    await eventually(async () => (await this.pending()).length === 0);
  }

  settings(integrity: IntegritySettings = {}, sections: Sections = {}) {
    return {
      ...sections,
      upstream: { url: this.link.url, ...sections.upstream },
      'referential-integrity': { enabled: true, 'log-file': this.journal, ...integrity },
    };
  }

  /** A proxy in this process, and the administrator's connection to it. */
  async startProxy(integrity?: IntegritySettings, sections?: Sections) {
    const proxy = await startTestProxy(this.directory, this.settings(integrity, sections));
    onTestFinished(() => proxy.close());
    return { proxy, client: await this.connect(proxy.url) };
  }

  /** As `startProxy`, in a process of its own. */
  async spawnProxy(integrity?: IntegritySettings, sections?: Sections) {
    const proxy = await spawnProxy(this.directory, this.settings(integrity, sections));
    onTestFinished(() => proxy.close());
    return { proxy, client: await this.connect(proxy.url) };
  }
}

/** A new slapd with these entries, behind a new proxy. */
export async function start(ldif: string, integrity?: IntegritySettings, options?: SlapdOptions) {
  const site = await Site.withSlapd(ldif, options);
  return { site, ...(await site.startProxy(integrity)) };
}

/** The value of one series, named without `ldap_proxy_`. */
export async function metric({ adminUrl }: { adminUrl?: string }, series: string) {
  const lines = (await (await fetch(`${adminUrl}/metrics`)).text()).split('\n');
  const line = lines.find((each) => each.startsWith(`ldap_proxy_${series} `));
  if (!line) throw new Error(`there is no series ${series}`);
  return Number(line.split(' ').at(-1));
}

export const logOf = (proxy: { logs: unknown[] }) => proxy.logs.map((line) => JSON.stringify(line)).join('\n');

export const sorted = (...values: string[]) => values.sort();

/** Runs `audit` from dist/ with these settings. */
export function audit(
  site: Site,
  args: string[] = [],
  integrity?: IntegritySettings,
  sections: Sections = { upstream: { url: site.directory.url } },
) {
  const settings = settingsFor(site.directory, site.settings(integrity, sections));
  const file = join(site.folder, 'audit.yaml');
  writeFileSync(file, JSON.stringify(settings));
  return run(process.execPath, [CLI, 'audit', '--config', file, ...args]);
}
