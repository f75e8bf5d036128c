import { Option } from 'commander';

export interface ConfigOptions {
  readonly config: string;
}

export function configOption(): Option {
  return new Option('-c, --config <file>', 'the settings file').default('proxy.yaml').env('LDAP_GROUP_PROXY_CONFIG');
}

/** The first format is the default. */
export function formatOption(formats: readonly string[]): Option {
  const option = new Option('-f, --format <format>', 'how to print the result').choices(formats).default(formats[0]);
  const parse = option.parseArg;
  return option.argParser((value, previous) => parse?.(value.toLowerCase(), previous));
}

/** Text for `addHelpText('after', ...)`. */
export function examples(...commands: readonly string[]): string {
  return `\nExamples:\n${commands.map((command) => `  ldap-group-proxy ${command}`).join('\n')}`;
}
