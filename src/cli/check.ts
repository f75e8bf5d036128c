import { Command } from 'commander';
import { createLogger } from '../admin/logger.ts';
import { loadSettings } from '../config/load.ts';
import { type Finding, ok } from './check/finding.ts';
import { checkJournal } from './check/journal.ts';
import { checkOffline } from './check/offline.ts';
import { type ConfigOptions, configOption, examples } from './options.ts';
import { counted, printable } from './output.ts';

interface Options extends ConfigOptions {
  readonly offline?: boolean;
}

export function checkCommand(): Command {
  return new Command('check')
    .summary('validate the settings, then the directory')
    .description(
      'Validates the settings, then each server of the directory: TLS, bind, schema, access, change feed, ' +
        'limits on the service account, and indexes. Changes nothing. Exits with 1 on an error, but not on a warning.',
    )
    .addOption(configOption())
    .option('--offline', 'check only the settings and the files that they name')
    .addHelpText('after', examples('check', 'check --offline --config staging.yaml'))
    .action(check);
}

async function check({ config, offline }: Options): Promise<void> {
  const settings = loadSettings(config);
  const log = createLogger({ level: 'silent', format: 'json' }, 2);
  const counts = { ok: 0, warning: 0, error: 0 };
  const report = ({ level, topic, message, fix }: Finding): void => {
    counts[level]++;
    console.log(`  ${level.padEnd(8)} ${topic}: ${printable(message)}`);
    if (fix) console.log(`${' '.repeat(11)}fix: ${printable(fix)}`);
  };

  console.log(config);
  report(ok('settings', 'valid'));
  for await (const finding of checkOffline(settings, log)) report(finding);
  if (!offline) {
    if (settings.referentialIntegrity.enabled) report(checkJournal(settings.referentialIntegrity.logFile));
    const { checkServer } = await import('./check/server.ts');
    for (const url of settings.upstream.url) {
      console.log(url);
      for await (const finding of checkServer(settings, url, log)) report(finding);
    }
  }

  const totals = `${counted(counts.error, 'error')}, ${counted(counts.warning, 'warning')}.`;
  console.log(`
${counts.error + counts.warning === 0 ? 'No problems found.' : totals}`);
  if (counts.error > 0) process.exitCode = 1;
}
