import { lstatSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Command } from 'commander';
import { createLogger } from '../admin/logger.ts';
import { findSelfLoops } from '../app/self-loop.ts';
import { parseSettings, type Settings } from '../config/settings.ts';
import type { Capabilities } from '../ldap/capabilities.ts';
import { LdapError, messageOf, ResultCode } from '../ldap/result.ts';
import { isOutage } from '../upstream/failure.ts';
import type { ServiceClient } from '../upstream/service-client.ts';
import { Upstream } from '../upstream/upstream.ts';
import { checkConnection } from './check/connection.ts';
import { findGroupBases, type GroupBases } from './init/group-bases.ts';
import { type FirstSettings, PASSWORD_VARIABLE, settingsText } from './init/settings-file.ts';
import { type ConfigOptions, configOption, examples } from './options.ts';
import { counted, printLines } from './output.ts';

const LISTEN = 'ldap://127.0.0.1:1389';
/** For when the directory itself has the usual address. */
const OTHER_LISTEN = 'ldap://127.0.0.1:2389';

const PARTIAL = 'A limit cut the search short, so groups elsewhere may have been missed. check has the fix.';
const SHARING =
  'Clients have no other way to this server, so clients-share-transport is on. Each of their connections is first proved anonymous.';

const PRODUCT_NAMES: Readonly<Record<Capabilities['product'], string>> = {
  openldap: 'OpenLDAP',
  '389ds': '389 Directory Server',
  'active-directory': 'Active Directory',
  opendj: 'OpenDJ',
  apacheds: 'ApacheDS',
  lldap: 'lldap',
  unknown: 'an LDAP server',
};

type Found = GroupBases & Pick<Capabilities, 'product'>;
/** `mustShare`: clients can reach the server only by the service account's certificate or socket. */
type Inspected = Found & { readonly mustShare: boolean };

interface Options extends ConfigOptions {
  readonly bindDn?: string;
  readonly passwordFile?: string;
  readonly baseDn?: string;
  readonly startTls?: boolean;
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
  readonly saslExternal?: boolean;
}

export function initCommand(): Command {
  return new Command('init')
    .summary('write a settings file for a directory')
    .description(
      'Reads the directory, finds its kind and where its groups are, and writes a short settings file. ' +
        'It asks no questions, never overwrites a file, and stores no password.',
    )
    .argument('<url>', 'the directory: ldap://, ldaps:// or ldapi://')
    .addOption(configOption())
    .option('-D, --bind-dn <dn>', `the service account, whose password is in ${PASSWORD_VARIABLE} (default: anonymous)`)
    .option('--password-file <file>', 'read the password from this file instead')
    .option('-b, --base-dn <dn>', 'look for groups only here (default: every naming context)')
    .option('--start-tls', 'use StartTLS on an ldap:// address')
    .option('--ca-file <file>', "the authority that signed the directory's certificate")
    .option('--cert-file <file>', 'a client certificate')
    .option('--key-file <file>', "the client certificate's key")
    .option('--sasl-external', 'sign in by the client certificate, or as this user on ldapi://')
    .addHelpText(
      'after',
      examples('init ldap://127.0.0.1', 'init ldaps://ldap.example.com --bind-dn cn=proxy,dc=example,dc=com'),
    )
    .action(init);
}

async function init(url: string, options: Options): Promise<void> {
  const { config } = options;
  if (lstatSync(config, { throwIfNoEntry: false })) throw alreadyExists(config);
  const given = upstreamKeys(url, options);
  const { upstream } = settingsOf(given, options);
  const found = await inspect(upstream, options.baseDn);

  const isTaken = (await findSelfLoops({ listen: [LISTEN], upstream }, true)).length > 0;
  const draft = {
    listen: isTaken ? OTHER_LISTEN : LISTEN,
    upstream: { ...given, url: upstream.url[0], 'clients-share-transport': found.mustShare || undefined },
    bases: found.bases,
    productName: PRODUCT_NAMES[found.product],
  };
  writeNewFile(config, settingsText(draft));

  printLines(summary(found, options));
}

function summary({ product, bases, groups, isPartial, mustShare }: Inspected, options: Options): string[] {
  const { config, bindDn, passwordFile } = options;
  const flag = config === 'proxy.yaml' ? '' : ` --config ${shellWord(config)}`;
  const what =
    groups > 0
      ? `${isPartial ? 'at least ' : ''}${counted(groups, 'group')} under:`
      : `no groups that ${bindDn ?? 'this reader'} can see. They will be looked for under:`;
  return [
    `Found ${PRODUCT_NAMES[product]}, with ${what}`,
    ...bases.map((base) => `  ${base}`),
    ...(isPartial ? [PARTIAL] : []),
    ...(mustShare ? [SHARING] : []),
    `Wrote ${config}.${bindDn && !passwordFile ? ` It takes the password from ${PASSWORD_VARIABLE}.` : ''}`,
    '',
    'Next:',
    `  ldap-group-proxy check${flag}`,
    `  ldap-group-proxy serve${flag}`,
  ];
}

function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function upstreamKeys(url: string, options: Options): FirstSettings['upstream'] {
  const path = (file: string | undefined): string | undefined => file && resolve(file);
  return {
    url,
    'start-tls': options.startTls,
    'ca-file': path(options.caFile),
    'cert-file': path(options.certFile),
    'key-file': path(options.keyFile),
    'sasl-external': options.saslExternal,
    'bind-dn': options.bindDn,
    'password-file': path(options.passwordFile),
  };
}

function settingsOf(keys: FirstSettings['upstream'], { bindDn, passwordFile, baseDn }: Options): Settings {
  const password =
    bindDn !== undefined && passwordFile === undefined ? process.env[PASSWORD_VARIABLE] || '' : undefined;
  if (password === '')
    throw new Error(`--bind-dn needs its password: set ${PASSWORD_VARIABLE}, or give --password-file`);
  const upstream = Object.fromEntries(Object.entries({ ...keys, password }).filter(([, value]) => value !== undefined));
  try {
    return parseSettings({ upstream, groups: { 'base-dn': baseDn ?? 'dc=unknown' } });
  } catch (error) {
    throw new Error(asOptions(messageOf(error)));
  }
}

async function inspect(options: Settings['upstream'], baseDn: string | undefined): Promise<Inspected> {
  const upstream = new Upstream(options, createLogger({ level: 'silent', format: 'json' }, 2));
  try {
    const { findings, anonymous, isWorthBinding } = await checkConnection(upstream);
    anonymous?.close();
    const problem = findings.find(({ level }) => level === 'error');
    if (problem && !isWorthBinding) throw new Error(`${problem.message}; ${problem.fix}`);
    return { ...(await readGroups(upstream, baseDn)), mustShare: problem !== undefined };
  } catch (error) {
    throw new Error(asOptions(messageOf(error)));
  } finally {
    upstream.close();
  }
}

async function readGroups(upstream: Upstream, baseDn: string | undefined): Promise<Found> {
  const { bindDn, saslExternal } = upstream.options;
  const isAnonymous = bindDn === undefined && !saslExternal;
  const needsAccount = (reason: string): Error =>
    new Error(`${reason}; name an account that may read the directory with --bind-dn`);
  const refused = (error: unknown): never => {
    if (error instanceof LdapError && error.code === ResultCode.confidentialityRequired) {
      throw new Error(`the directory demands TLS (${error.message}); use ldaps:// or --start-tls`);
    }
    throw isAnonymous && error instanceof LdapError && (upstream.isUp || !isOutage(error))
      ? needsAccount(`the directory refuses anonymous readers (${error.message})`)
      : error;
  };
  const service: ServiceClient = await upstream.service().catch(refused);
  const { product, namingContexts } = service.capabilities;
  const roots = baseDn === undefined ? namingContexts : [baseDn];
  const found = await findGroupBases(service, roots).catch(refused);
  if (found.bases.length > 0) return { ...found, product };
  const where = roots.length > 0 ? `nothing in ${roots.join(' or ')}` : 'no naming context';
  if (isAnonymous) throw needsAccount(`the directory shows anonymous readers ${where}`);
  throw new Error(
    `the directory shows the service account ${where}; let it read the groups, name their place with --base-dn, or if the directory is empty add its first entry`,
  );
}

/** Other parts name settings in their advice, and here the user has options. */
function asOptions(message: string): string {
  return message
    .replace(', and upstream.clients-share-transport to true', '')
    .replace(/\bupstream\.url\b/g, 'the URL')
    .replace(/\bupstream\.password(?![-\w])/g, PASSWORD_VARIABLE)
    .replace(
      /\b(?:upstream|groups)\.(bind-dn|base-dn|password-file|start-tls|(?:ca|cert|key)-file|sasl-external)\b/g,
      '--$1',
    );
}

function writeNewFile(file: string, text: string): void {
  try {
    writeFileSync(file, text, { flag: 'wx' });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') throw alreadyExists(file);
    throw new Error(`cannot write ${file}: ${messageOf(error)}`);
  }
}

function alreadyExists(file: string): Error {
  return new Error(
    `${file} exists already, and init never overwrites a file; move it away, or name another with --config`,
  );
}
