import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { loadSettings, reasonOf } from '../config/load.ts';
import { messageOf } from '../ldap/result.ts';
import { decodeText } from '../ldap/text.ts';
import { type ConfigOptions, configOption, examples, formatOption } from './options.ts';
import { printable, printLines } from './output.ts';
import { jsonParts, textLines } from './preview/report.ts';
import { type PreviewAccount, runPreview } from './preview/run.ts';
import { Progress } from './progress.ts';

const FORMATS = ['text', 'json'] as const;
const PASSWORD_VARIABLE = 'LDAP_AS_PASSWORD';
/** As with `diff`, so that a script can tell a loss from a preview that could not be made. */
const ExitCode = { someoneLoses: 1, error: 2 } as const;

interface Options extends ConfigOptions {
  readonly format: (typeof FORMATS)[number];
  readonly as?: string;
  readonly passwordFile?: string;
  readonly all?: boolean;
}

export function previewCommand(): Command {
  return new Command('preview')
    .summary('show who would gain or lose a group behind the proxy')
    .description(
      'Asks the directory and the proxy who is in which group, and shows the differences with their reasons. ' +
        'Changes nothing, and needs no running proxy. Exits with 1 if anyone loses a group, and with 2 on an error.',
    )
    .option('--as <dn>', `ask as this account; its password comes from --password-file or ${PASSWORD_VARIABLE}`)
    .option('--password-file <file>', 'a file that holds the password for --as')
    .option('--all', 'list every group and entry, however long the text gets')
    .addOption(configOption())
    .addOption(formatOption(FORMATS))
    .addHelpText('after', examples('preview', 'preview --as cn=wiki,dc=example,dc=com --password-file wiki.password'))
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : ExitCode.error))
    .action(preview);
}

async function preview(options: Options): Promise<void> {
  const progress = new Progress(process.stderr);
  try {
    const account = accountOf(options);
    const result = await runPreview(loadSettings(options.config), account, progress).finally(() => progress.clear());
    if (result.differences.some(({ losses }) => losses.size > 0)) process.exitCode = ExitCode.someoneLoses;
    if (options.format === 'text') return printLines(textLines(result, options.all === true));
    for (const part of jsonParts(result)) if (!process.stdout.write(part)) await once(process.stdout, 'drain');
  } catch (error) {
    // A reader such as `head` may leave before the output ends.
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
    console.error(messageOf(error).split('\n').map(printable).join('\n'));
    process.exitCode = ExitCode.error;
  }
}

function accountOf({ as: name, passwordFile }: Options): PreviewAccount | undefined {
  if (name === undefined && passwordFile !== undefined) throw new Error('--password-file needs --as');
  if (name === undefined) return undefined;
  if (name === '') return { name, password: '' };
  const password = passwordFile === undefined ? process.env[PASSWORD_VARIABLE] : readPassword(passwordFile);
  // A bind with an empty password succeeds as anonymous, and the preview would then be of the wrong account.
  if (!password) throw new Error(`--as needs a password: use --password-file, or set ${PASSWORD_VARIABLE}`);
  return { name, password };
}

function readPassword(file: string): string {
  try {
    return decodeText(readFileSync(file)).replace(/\r?\n$/, '');
  } catch (error) {
    throw new Error(`the password file ${reasonOf(error)}`);
  }
}
