import { createRequire } from 'node:module';
import { type DestinationStream, destination, type Logger, pino, stdSerializers, stdTimeFunctions } from 'pino';
import type { PrettyOptions } from 'pino-pretty';
import type { Settings } from '../config/settings.ts';

const SECRETS = ['password', 'credentials', 'userPassword'];

/** Writes to standard output, or to the file descriptor given. Writes are synchronous, so a crash loses no line. */
export function createLogger({ level, format }: Pick<Settings['log'], 'level' | 'format'>, fd: 1 | 2 = 1): Logger {
  const terminal = (fd === 1 ? process.stdout : process.stderr).isTTY === true;
  const readable = format === 'text' || (format === 'auto' && terminal);
  return pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: stdSerializers.err, error: stdSerializers.err },
      redact: SECRETS.flatMap((key) => [key, `*.${key}`, `*.*.${key}`]),
    },
    readable ? readableStream(fd, terminal) : destination({ dest: fd, sync: true }),
  );
}

function readableStream(fd: number, terminal: boolean): DestinationStream {
  // Loaded only here, so that a server that logs JSON does not hold it in memory.
  const pretty = createRequire(import.meta.url)('pino-pretty') as (options: PrettyOptions) => DestinationStream;
  return pretty({
    destination: fd,
    sync: true,
    singleLine: true,
    colorize: terminal && !process.env.NO_COLOR,
    translateTime: 'SYS:HH:MM:ss.l',
    // A message may quote a client, who must not be able to forge a line or steer the terminal.
    messageFormat: (line, key) => String(line[key] ?? '').replace(/\p{Cc}/gu, ' '),
  });
}
