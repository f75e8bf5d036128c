import { Command } from 'commander';
import { createLogger } from '../admin/logger.ts';
import { startProxy } from '../app/proxy.ts';
import { loadSettings } from '../config/load.ts';
import { type ConfigOptions, configOption, examples } from './options.ts';

export function serveCommand(): Command {
  return new Command('serve')
    .summary('run the proxy')
    .description('Runs the proxy. SIGTERM or SIGINT stops it gracefully; a second signal stops it at once.')
    .addOption(configOption())
    .addHelpText('after', examples('serve', 'serve --config /etc/ldap-group-proxy/proxy.yaml'))
    .action(serve);
}

async function serve({ config }: ConfigOptions): Promise<void> {
  const settings = loadSettings(config);
  const logger = createLogger(settings.log);
  const stopped = new Promise<void>((resolve) => {
    let stopping = false;
    const stop = (signal: NodeJS.Signals): void => {
      logger.info({ signal }, stopping ? 'stopping at once' : 'stopping');
      if (stopping) process.exit(1);
      stopping = true;
      resolve();
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
  // Renewal hooks send this by habit, and its default action would end the process.
  process.on('SIGHUP', () =>
    logger.info('SIGHUP ignored: certificates and password files are reread when they change'),
  );

  const proxy = await startProxy(settings, { logger });
  logger.info({ urls: proxy.urls, adminUrl: proxy.adminUrl, consoleUrl: proxy.consoleUrl }, 'listening');
  try {
    await Promise.race([stopped, proxy.failure]);
  } finally {
    await proxy.close();
  }
  logger.info('stopped');
}
