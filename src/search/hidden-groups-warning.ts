import type { Logger } from 'pino';

/** Where people bind as themselves there are many identities, and the first few tell the story. */
const MAX_IDENTITIES = 100;

/** Says once for each account that it gets the directory's own `memberOf`, since it may not read the groups. */
export class HiddenGroupsWarning {
  readonly #log: Logger;
  readonly #warned = new Set<string>();

  constructor(log: Logger) {
    this.#log = log;
  }

  give(identity = 'anonymous or unproved'): void {
    if (this.#warned.has(identity) || this.#warned.size >= MAX_IDENTITIES) return;
    this.#warned.add(identity);
    this.#log.warn(
      { identity, fix: 'let it read the groups, or add it to groups.trusted-readers' },
      "this account gets no computed groups where it cannot read the group, only the directory's own memberOf",
    );
  }
}
