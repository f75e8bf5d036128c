import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import { stringify } from 'yaml';
import { type RunningProxy, startProxy } from '../app/proxy.ts';
import { parseSettings, type SettingsInput } from '../config/settings.ts';
import { messageOf } from '../ldap/result.ts';
import type { Credentials } from './access.ts';
import { type Examples, findExamples } from './examples.ts';
import { type Export, readExport } from './export.ts';
import { serveDirectory } from './server.ts';

const SAMPLE = fileURLToPath(new URL('sample.ldif', import.meta.url));
const SAMPLE_ADMINS = 'cn=admins,ou=groups,dc=example,dc=com';
const CONSOLE_ADDRESS = '127.0.0.1:8389';
const ANY_PORT = '127.0.0.1:0';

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
  readonly consoleUrl: string | undefined;
  readonly examples: Examples;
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
  const settingsFile = join(folder, 'proxy.yaml');
  const start = (consoleAddress: string): Promise<RunningProxy> => {
    const settings: SettingsInput = {
      listen,
      admin: { listen: ANY_PORT },
      console: { listen: consoleAddress, admins: isSample ? [admin.dn, SAMPLE_ADMINS] : [admin.dn] },
      upstream: { url: directory.url, 'bind-dn': admin.dn, password: admin.password, 'change-feed': 'poll' },
      // Active Directory returns memberOf among all user attributes.
      groups: { 'base-dn': [...suffixes], 'member-of-by-default': loaded.store.isActiveDirectory },
      'referential-integrity': { enabled: true, 'log-file': 'journal' },
    };
    writeFileSync(settingsFile, stringify(settings));
    return startProxy(parseSettings(settings, folder), { logger, listenWhenReady: true });
  };
  let proxy: RunningProxy | undefined;
  const close = async (): Promise<void> => {
    try {
      await proxy?.close();
    } finally {
      await directory.close();
      rmSync(folder, { recursive: true, force: true });
    }
  };
  try {
    proxy = await start(CONSOLE_ADDRESS).catch((error: unknown) => {
      if (!messageOf(error).startsWith('console.listen:')) throw error;
      return start(ANY_PORT);
    });
    const { adminUrl, consoleUrl, failure } = proxy;
    const url = proxy.urls[0] as string;
    const examples = await findExamples(loaded.store, url);
    return { ...loaded, isSample, url, adminUrl, consoleUrl, admin, examples, settingsFile, failure, close };
  } catch (error) {
    await close();
    throw error;
  }
}
