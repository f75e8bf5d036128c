import { Command } from 'commander';
import type { Logger } from 'pino';
import { createLogger } from '../admin/logger.ts';
import { describeLoop, findSelfLoops } from '../app/self-loop.ts';
import { loadSettings } from '../config/load.ts';
import { SettingsError } from '../config/problems.ts';
import type { Settings } from '../config/settings.ts';
import { error, failure, ok } from './check/finding.ts';
import { checkJournal } from './check/journal.ts';
import { checkOffline } from './check/offline.ts';
import { CHECK_FORMATS, type CheckFormat, Report } from './check/report.ts';
import { type ConfigOptions, configOption, examples, formatOption } from './options.ts';

interface Options extends ConfigOptions {
  readonly offline?: boolean;
  readonly format: CheckFormat;
  readonly server?: string;
  readonly database?: string;
}

export function checkCommand(): Command {
  return new Command('check')
    .summary('validate the settings, then the directory')
    .description(
      'Validates the settings, then each server of the directory: TLS, bind, schema, access, change feed, ' +
        'limits on the service account, and indexes. Changes nothing. Exits with 1 on an error, but not on a warning. ' +
        'With --format ldif it prints the fixes for the server that it finds, ready for ldapmodify.',
    )
    .addOption(configOption())
    .addOption(formatOption(CHECK_FORMATS))
    .option('--offline', 'check only the settings and the files that they name')
    .option('--server <url>', 'check only this one of the servers in upstream.url')
    .option('--database <dn>', "OpenLDAP's database in cn=config, for the LDIF")
    .addHelpText(
      'after',
      examples('check', 'check --format ldif > fixes.ldif', 'check --offline --config staging.yaml'),
    )
    .action(check);
}

async function check(options: Options): Promise<void> {
  const settings = readSettings(options);
  const urls = settings instanceof SettingsError ? [] : serversToCheck(settings, options.server);
  const report = new Report(options.config, options.format);
  if (settings instanceof SettingsError) {
    for (const problem of settings.message.split('\n')) report.add(error('settings', problem, 'correct the file'));
  } else {
    await checkAll(settings, urls, options, report, createLogger({ level: 'silent', format: 'json' }, 2));
  }
  report.finish();
  if (report.hasErrors) process.exitCode = 1;
}

/** Whoever asks for JSON gets it for a bad file too. */
function readSettings({ config, format }: Options): Settings | SettingsError {
  try {
    return loadSettings(config);
  } catch (thrown) {
    if (format === 'json' && thrown instanceof SettingsError) return thrown;
    throw thrown;
  }
}

function serversToCheck({ upstream }: Settings, wanted: string | undefined): readonly string[] {
  if (wanted === undefined) return upstream.url;
  const urls = upstream.url.filter((url) => url.toLowerCase() === wanted.toLowerCase().replace(/\/$/, ''));
  if (urls.length === 0) throw new Error(`--server must be one of upstream.url: ${upstream.url.join(', ')}`);
  return urls;
}

async function checkAll(
  settings: Settings,
  urls: readonly string[],
  { offline, database }: Options,
  report: Report,
  log: Logger,
): Promise<void> {
  report.add(ok('settings', 'valid'));
  const loops = await findSelfLoops(settings, !offline);
  for (const loop of loops) report.add(failure('settings', describeLoop(loop), 'correct upstream.url'));
  for await (const finding of checkOffline(settings, log)) report.add(finding);
  if (offline) return;
  if (settings.referentialIntegrity.enabled) report.add(checkJournal(settings.referentialIntegrity.logFile));
  const { checkServer } = await import('./check/server.ts');
  for (const url of urls) {
    if (loops.some((loop) => loop.url === url)) continue;
    report.begin(url);
    await checkServer(settings, { url, database, report, log });
  }
}
