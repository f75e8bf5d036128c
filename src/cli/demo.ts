import { basename, delimiter, dirname } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { createLogger } from '../admin/logger.ts';
import { serverUrl } from '../config/addresses.ts';
import { type Demo, type DemoOptions, startDemo } from '../demo/demo.ts';
import { tourOf } from '../demo/tour.ts';
import { messageOf } from '../ldap/result.ts';
import { examples } from './options.ts';
import { printable } from './output.ts';

const NO_GROUPS = 'the file has no groups. Export them too, with their objectClass and member values.';

export function demoCommand(): Command {
  return new Command('demo')
    .summary('try the proxy on a sample directory, or on your own export')
    .description('Run an in-memory directory with the proxy in front, and print commands to try. Nothing is saved.')
    .option('--ldif <file>', 'entries to load in place of the sample company')
    .option('--listen <url>', 'where the proxy listens; port 0 takes any free port', listenUrl, 'ldap://127.0.0.1:1389')
    .addHelpText('after', examples('demo', 'demo --ldif export.ldif --listen ldap://127.0.0.1:0'))
    .action(run);
}

function listenUrl(text: string): string {
  const { data, error } = serverUrl('listen').safeParse(text);
  if (data === undefined) throw new InvalidArgumentError(`It ${error?.issues[0]?.message}.`);
  if (data.startsWith('ldaps:')) throw new InvalidArgumentError('The demo has no certificate; use ldap://.');
  return data;
}

async function run(options: DemoOptions): Promise<void> {
  const demo = await startDemo(options, createLogger({ level: 'warn', format: 'text' }, 2)).catch(withRemedy);
  // On Ctrl-C under `npm start` the signal comes twice, so a second one must not cut the clean-up short.
  const stopped = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
  try {
    process.stdout.write(welcome(demo));
    await Promise.race([stopped, demo.failure]);
  } finally {
    await demo.close();
  }
}

function withRemedy(error: unknown): never {
  if (!messageOf(error).includes('EADDRINUSE')) throw error;
  throw new Error(`${messageOf(error)}\nAdd --listen ldap://127.0.0.1:0 to take a free port.`, { cause: error });
}

function welcome(demo: Demo): string {
  const { store, madeUp, admin } = demo;
  const { groupCount } = demo.examples;
  const signIn = demo.isSample ? 'ann with the password ann' : `${admin.dn} with the password ${admin.password}`;
  const lines = [
    `The proxy is listening on ${demo.url}, in front of an in-memory directory.`,
    `  Entries:  ${store.entries.size} under ${store.suffixes.join(' and ')}, readable anonymously`,
    ...(madeUp.length > 0
      ? [`  Made up:  ${madeUp.length} for parents that the file lacks, such as ${madeUp[0]}`]
      : []),
    `  Groups:   ${groupCount || NO_GROUPS}`,
    `  To write: bind as ${admin.dn} with the password ${admin.password}`,
    `  Metrics:  ${demo.adminUrl}/metrics`,
    '',
    `Open the console at ${demo.consoleUrl} and sign in as ${signIn}`,
    '',
    'Try these in another terminal. ldapsearch is in the package ldap-utils or openldap-clients.',
    ...tourOf(demo, programWords()).flatMap(({ title, commands }) => [
      '',
      `# ${title}`,
      ...commands.map((words) => words.map(shellWord).join(' ')),
    ]),
    '',
    'Ctrl-C stops the demo. Nothing is saved.',
  ];
  return `${lines.map(printable).join('\n')}\n`;
}

/** How another terminal can run this program. Folders that npm puts on the path are not on that terminal's. */
function programWords(): string[] {
  const script = process.argv[1] as string;
  const isOnPath = process.env.PATH?.split(delimiter).includes(dirname(script)) && !script.includes('node_modules');
  return isOnPath ? [basename(script)] : ['node', script];
}

function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
