import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import { stringify } from 'yaml';
import { startProxy } from '../app/proxy.ts';
import { parseSettings, type SettingsInput } from '../config/settings.ts';
import type { Credentials } from './access.ts';
import { type Export, readExport } from './export.ts';
import { serveDirectory } from './server.ts';

const SAMPLE = fileURLToPath(new URL('sample.ldif', import.meta.url));

export interface DemoOptions {
  /** The user's own export, in place of the sample. */
  readonly ldif?: string | undefined;
  readonly listen: string;
}

export interface Demo extends Export {
  readonly isSample: boolean;
  readonly url: string;
  readonly adminUrl: string | undefined;
  readonly admin: Credentials;
  /** The settings that the proxy runs with, for the other commands to use. */
  readonly settingsFile: string;
  /** Settles if the proxy cannot go on. */
  readonly failure: Promise<unknown>;
  close(): Promise<void>;
}

/** Runs the embedded directory with the proxy in front. Resolves once the proxy is ready and listening. */
export async function startDemo({ ldif, listen }: DemoOptions, logger: Logger): Promise<Demo> {
  const loaded = readExport(ldif ?? SAMPLE);
  const { suffixes } = loaded.store;
  const isSample = ldif === undefined;
  // An export may hold real password hashes, which the administrator can read.
  const admin = { dn: `cn=admin,${suffixes[0]}`, password: isSample ? 'secret' : randomBytes(9).toString('hex') };
  const directory = await serveDirectory(loaded.store, admin);
  const folder = mkdtempSync(join(tmpdir(), 'ldap-group-proxy-demo-'));
  const release = async (): Promise<void> => {
    await directory.close();
    rmSync(folder, { recursive: true, force: true });
  };
  try {
    const settings: SettingsInput = {
      listen,
      admin: { listen: '127.0.0.1:0' },
      upstream: { url: directory.url, 'bind-dn': admin.dn, password: admin.password, 'change-feed': 'poll' },
      groups: { 'base-dn': [...suffixes] },
      'referential-integrity': { enabled: true, 'log-file': 'journal' },
    };
    const settingsFile = join(folder, 'proxy.yaml');
    writeFileSync(settingsFile, stringify(settings));
    const proxy = await startProxy(parseSettings(settings, folder), { logger, listenWhenReady: true });
    const { urls, adminUrl, failure } = proxy;
    const close = (): Promise<void> => proxy.close().finally(release);
    return { ...loaded, isSample, url: urls[0] as string, adminUrl, admin, settingsFile, failure, close };
  } catch (error) {
    await release();
    throw error;
  }
}
