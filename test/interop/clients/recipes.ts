import { readFileSync } from 'node:fs';

const MANUAL = readFileSync(new URL('../../../docs/clients.md', import.meta.url), 'utf8');

/** The first code block under a client's heading in the manual, pointed at `url`. */
export function recipe(client: string, url: string) {
  const block = new RegExp(`^#+ ${client}$.*?^\`\`\`\\w*\\n(.*?)^\`\`\``, 'ms').exec(MANUAL);
  if (!block) throw new Error(`docs/clients.md has no recipe for ${client}`);
  return block[1].replaceAll('ldap://127.0.0.1:1389', url);
}
